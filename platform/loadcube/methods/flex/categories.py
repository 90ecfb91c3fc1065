"""The load categories of the paper's Table I, and one more for load that no known appliance explains."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

MINUTES_A_DAY = 1440

DESCRIPTIONS = {
    "CTIM1": "constant-torque motors: washing, drying, air conditioning",
    "QTIM1": "quadratic-torque motors: fridges and freezers",
    "RC": "controllable resistive load: water and space heating",
    "RUC": "uncontrollable resistive load: cooking and ironing",
    "SMPS": "electronics",
    "Lighting": "lighting",
    "Unexplained": "load that no placed appliance accounts for",
}
CATEGORIES = tuple(DESCRIPTIONS)
UNEXPLAINED = CATEGORIES.index("Unexplained")
CONTROLLABLE = np.isin(CATEGORIES, ("CTIM1", "QTIM1", "RC"))


def shares_of(loads: Floats, fallback: Floats) -> NDArray[np.float64]:
    """Turn (categories, minutes) loads into shares that are non-negative and sum to one (equations 2 and 3).

    Negative loads count as none. A minute with no load at all takes the proportions of `fallback`, which is
    (categories,) and not all zero.
    """
    positive = np.maximum(loads, 0, dtype=np.float64)
    positive[:, positive.sum(axis=0) <= 0] = fallback[:, None]
    return positive / positive.sum(axis=0)
