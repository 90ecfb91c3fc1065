"""Scores of estimates against what happened. Each skips the points where either side is missing."""

import numpy as np
from numpy.typing import ArrayLike

Axis = int | tuple[int, ...] | None


def mean_present(values: ArrayLike, axis: Axis = None) -> np.ndarray:
    """The mean of the finite values, in float64. NaN, with no warning, where there is none."""
    values = np.asarray(values)
    present = np.isfinite(values)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sum(values, axis=axis, where=present, dtype=np.float64) / present.sum(axis=axis)


def pinball(actual: ArrayLike, estimate: ArrayLike, quantile: ArrayLike, axis: Axis = None) -> np.ndarray:
    """Mean of max(q e, (q - 1) e) with e = actual - estimate, in the unit of the inputs."""
    error, q = np.subtract(actual, estimate), np.asarray(quantile)
    return mean_present(np.maximum(q * error, (q - 1) * error), axis)


def coverage(actual: ArrayLike, low: ArrayLike, high: ArrayLike, axis: Axis = None) -> np.ndarray:
    """The share, 0 to 1, of actual values that lie in [low, high]."""
    margin = np.minimum(np.subtract(actual, low), np.subtract(high, actual))
    return mean_present(np.where(np.isnan(margin), np.nan, margin >= 0), axis)


def mape(actual: ArrayLike, estimate: ArrayLike, axis: Axis = None) -> np.ndarray:
    """Mean of 100 |estimate - actual| / |actual|, in percent, over the actual values that are not zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return mean_present(100 * np.abs(np.subtract(estimate, actual)) / np.abs(actual), axis)


def rmse(actual: ArrayLike, estimate: ArrayLike, axis: Axis = None) -> np.ndarray:
    """The root of the mean squared error, in the unit of the inputs."""
    return np.sqrt(mean_present(np.square(np.subtract(estimate, actual)), axis))
