"""Composition with no sub-metering at all, from a table of shares by hour (the paper's 0% case)."""

import numpy as np
from numpy.typing import NDArray

from loadcube.methods.flex.categories import MINUTES_A_DAY, Floats

# Round figures for a British home without storage heaters, in percent. They are an illustration, not a survey.
# Columns: the local hour, then CTIM1, QTIM1, RC, RUC, SMPS, Lighting and Unexplained.
BRITISH_HOME = np.array(
    [
        [0, 8, 27, 7, 3, 37, 18, 0],
        [3, 4, 40, 6, 2, 38, 10, 0],
        [6, 5, 27, 17, 10, 28, 13, 0],
        [8, 12, 14, 20, 18, 22, 14, 0],
        [11, 24, 16, 10, 16, 27, 7, 0],
        [14, 20, 16, 9, 17, 31, 7, 0],
        [18, 11, 10, 9, 27, 27, 16, 0],
        [21, 11, 11, 10, 10, 32, 26, 0],
    ],
    dtype=float,
)
# The paper's statistics put the controllable share anywhere from 15% to 50%: a standard deviation of 0.1.
SHARE_DEVIATION = 0.1
TRAINING_DAYS = 7


def shares_by_minute(hours: Floats, shares: Floats) -> NDArray[np.float64]:
    """(categories, 1440) shares, interpolated around the clock from `shares` (categories, rows) at `hours`."""
    clock = np.arange(MINUTES_A_DAY) / 60
    return np.array([np.interp(clock, hours, row, period=24) for row in shares / shares.sum(axis=0)])


def drawn_days(total_kw: Floats, shares: Floats, rng: np.random.Generator) -> NDArray[np.float64]:
    """A week of loads (days, categories, minutes) to train the network on: Dirichlet shares of `total_kw`."""
    concentration = 0.25 / SHARE_DEVIATION**2 - 1
    draws = rng.gamma(concentration * shares, size=(TRAINING_DAYS, *shares.shape))
    return total_kw * draws / draws.sum(axis=1, keepdims=True)
