"""How wrong a fit is on days it has not seen, measured inside the training period.

Two errors are measured. Scatter: a window rolls through the training days, and each is predicted from the days
outside it. Drift: from every week's end, later weeks' levels are predicted by the mean so far.
"""

from functools import cache

import numpy as np

from loadcube.methods.bounds.design import Days
from loadcube.methods.bounds.simplex import fit_quantiles

ANCHORS = np.array([0.1, 0.5, 0.9])
WINDOWS = 6
LEAST_DAYS = 14  # two windows, each with every day of the week


def centre_and_widths(
    anchors: np.ndarray, design: np.ndarray, training: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median and its positive distances to the outer ANCHORS, each (days, slots), for the rows of `design`.

    An outer quantile rests on few readings, so each width is averaged over an hour either side, and with that
    slot's mean width over the `training` design.
    """
    typical = training.mean(axis=0)
    widths = (_neighbours(anchors.shape[1]) @ np.diff(anchors, axis=0)).transpose(0, 2, 1)
    usual = np.abs(typical @ widths)
    # A slot that never varied (lighting by day) still needs a width to measure its errors in.
    floor = 0.25 * usual + 0.01 * usual.mean() + 1e-3 * np.abs(anchors[1] @ typical).mean() + 1e-12
    below, above = np.maximum((design + typical) / 2 @ widths, floor[:, None, :])
    return design @ anchors[1].T, below, above


def held_out_errors(kw: np.ndarray, design: np.ndarray, anchors: np.ndarray, days: Days) -> np.ndarray:
    """Every reading's error from the median fitted without its window, in widths of that fit; sorted."""
    windows = min(WINDOWS, len(days) // 7)
    window = np.arange(len(days)) * windows // len(days)
    errors = np.empty_like(kw)
    for which in range(windows):
        out = window == which
        refitted = fit_quantiles(design[~out], kw[~out].T, ANCHORS, anchors)
        centre, below, above = centre_and_widths(refitted, design[out], design)
        error = kw[out] - centre
        errors[out] = error / np.where(error < 0, below, above)
    return np.sort(errors[np.isfinite(errors)])


def drift_rate(kw: np.ndarray, residuals: np.ndarray, days: Days) -> float:
    """b in "relative squared error of the level = b x horizon in days", as for a random walk.

    A week's level is its mean residual over the mean size of the load. b = sum of squared errors / sum of
    horizons, over every origin and every later week; a horizon counts from the middle of the weeks averaged.
    """
    present = np.isfinite(residuals)
    size = np.abs(kw[present]).mean()
    week = (days.number[-1] - days.number) // 7
    counts = np.bincount(week, present.sum(axis=1))[::-1]
    sums = np.bincount(week, np.sum(residuals, axis=1, where=present))[::-1]
    kept = np.flatnonzero(counts >= 0.5 * counts.max())
    if len(kept) < 2 or size == 0:
        return 0.0
    level, seen = sums[kept] / counts[kept] / size, np.arange(1, len(kept) + 1)
    later = seen[:, None] < seen[None, :]
    error = level[None, :] - (np.cumsum(level) / seen)[:, None]
    horizon = 7 * (kept[None, :] - (np.cumsum(kept) / seen)[:, None])
    return float(np.sum(error[later] ** 2) / np.sum(horizon[later]))


@cache
def _neighbours(slots: int) -> np.ndarray:
    """(slots, slots): the mean over an hour either side, round midnight."""
    apart = np.abs(np.subtract.outer(np.arange(slots), np.arange(slots)))
    near = np.minimum(apart, slots - apart) <= slots // 24
    return near / near.sum(axis=1, keepdims=True)
