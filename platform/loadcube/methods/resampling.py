"""Mean power brought from one length of interval to another, with the energy kept."""

import numpy as np

from loadcube.core.timeline import Timeline


def coarsen(kw: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each run of `factor` intervals along the last axis, as a slower meter would record it.

    A gap spoils its run, and an incomplete last run is dropped. With a factor of 1 the result is `kw` itself.
    """
    if factor == 1:
        return kw
    runs = kw.shape[-1] // factor
    return kw[..., : runs * factor].reshape(*kw.shape[:-1], runs, factor).mean(axis=-1)


def averaged(kw: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Power (rows, time) on a finer grid of the same span, as means over `timeline`'s intervals."""
    if kw.shape[1] == len(timeline):
        return kw
    if kw.shape[1] % len(timeline):
        raise ValueError(f"{kw.shape[1]} intervals do not divide into {len(timeline)}")
    return coarsen(kw, kw.shape[1] // len(timeline))


def regridded(kw: np.ndarray, old: Timeline, new: Timeline) -> np.ndarray:
    """Mean power in each interval of `new`, with the energy kept. Beyond `old`, its first or last power holds."""
    old_edges, edges = (np.append(timeline.seconds, timeline.stop_s) for timeline in (old, new))
    at = np.clip(np.searchsorted(old_edges, edges) - 1, 0, len(old) - 1)
    out = np.empty((len(kw), len(new)), np.float32)
    for row, power in zip(out, kw.astype(np.float64), strict=True):
        energy = (np.cumsum(power) - power)[at] * old.interval_s + power[at] * (edges - old_edges[at])
        row[:] = np.diff(energy) / new.interval_s
    return out
