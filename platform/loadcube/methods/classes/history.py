"""Looking back along the day axis of ``(day, slot)`` arrays, and smoothing along the clock."""

import numba
import numpy as np
from scipy.ndimage import gaussian_filter1d


def earlier(values: np.ndarray, days: int, fill: float = np.nan) -> np.ndarray:
    """Row d holds what row d - ``days`` held; the first rows hold ``fill``."""
    shifted = np.full(values.shape, fill, dtype=np.float64)
    shifted[days:] = values[: max(len(values) - days, 0)]
    return shifted


def fading_mean(values: np.ndarray, half_life: float, counted: np.ndarray | None = None) -> np.ndarray:
    """The mean of each column up to and including each day, with weights that halve every ``half_life`` days.

    It skips NaN and the days that ``counted`` marks False, and is NaN until it has met a value.
    """
    counted = np.ones(len(values), dtype=bool) if counted is None else counted
    return _fading_mean(np.ascontiguousarray(values, dtype=np.float64), 0.5 ** (1 / half_life), counted)


@numba.njit(cache=True, nogil=True)
def _fading_mean(values: np.ndarray, keep: float, counted: np.ndarray) -> np.ndarray:
    means = np.empty(values.shape)
    mean, weight = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    mean[:] = np.nan
    for day in range(len(values)):
        for column in range(len(mean)):
            value = values[day, column]
            weight[column] *= keep
            if counted[day] and np.isfinite(value):
                weight[column] += 1
                mean[column] = value if weight[column] == 1 else mean[column] + (value - mean[column]) / weight[column]
            means[day, column] = mean[column]
    return means


def like_days(values: np.ndarray, kinds: np.ndarray, half_life: float, lead: int) -> np.ndarray:
    """For each day, the fading mean over the days of its own kind that lie ``lead`` days back or more."""
    means = np.empty(values.shape)
    for kind in np.unique(kinds):
        same = kinds == kind
        means[same] = earlier(fading_mean(values, half_life, same), lead)[same]
    return means


def smooth(values: np.ndarray, hours: float) -> np.ndarray:
    """A Gaussian blur along the clock, with a standard deviation of ``hours``."""
    return gaussian_filter1d(values, hours * values.shape[1] / 24, axis=1, mode="nearest")


def parts_of_day(values: np.ndarray, parts: int) -> np.ndarray:
    """``(..., slot)`` to ``(..., part)``: the means of equal stretches of the day, a slot at least."""
    edges = part_edges(values.shape[-1], parts)
    lengths = np.diff(edges, append=values.shape[-1])
    weights = np.repeat(np.eye(len(edges)) / lengths, lengths, axis=0).astype(values.dtype)
    return (values.reshape(-1, len(weights)) @ weights).reshape(*values.shape[:-1], -1)


def part_edges(slots: int, parts: int) -> np.ndarray:
    """The first slot of each stretch."""
    return np.unique(np.arange(parts) * slots // parts)
