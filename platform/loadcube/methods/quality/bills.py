"""Metered energy against billed energy."""

import numpy as np

LEAST_COMPLETENESS = 0.8  # a bill with less of its period metered is not judged
_SLACK_KWH = 2.0  # two register readings, each in whole kWh


def period_sums(by_day: np.ndarray, rows: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """For each bill, the sum of `by_day[row, first:stop]`."""
    if not len(rows):
        return np.zeros(0)
    running = np.zeros((len(by_day), by_day.shape[1] + 1))
    np.cumsum(by_day, axis=1, dtype=np.float64, out=running[:, 1:])
    return running[rows, stop] - running[rows, first]


def disagrees(metered: np.ndarray, completeness: np.ndarray, billed: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether each bill is further than `tolerance` (a share) from anything that the meter could have seen.

    With a share c of the period metered, the missing part is allowed anything from nothing to twice the
    metered rate: the whole lies between M and M (1 + 2 (1 - c) / c).
    """
    share = np.maximum(completeness, LEAST_COMPLETENESS)
    most = metered * (1 + 2 * (1 - share) / share)
    slack = tolerance * np.abs(billed) + _SLACK_KWH
    outside = (billed < np.minimum(metered, most) - slack) | (billed > np.maximum(metered, most) + slack)
    return outside & (completeness >= LEAST_COMPLETENESS)
