"""Judging a buddying: its error, how error falls with demand, and records that contradict a monitor."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

SHAPE_FLOOR = 0.15  # the shape distance that even a large feeder may have
SHAPE_OF_ONE = 0.8  # and what one customer's own habits may add to it
MIN_FEEDERS_FOR_LAW = 5


def error_sums(monitor_kw: np.ndarray, modelled_kw: np.ndarray) -> np.ndarray:
    """(..., time) to (..., 2): sum |s - a| and sum |s| where neither is NaN. RMAE (equation 5) is their ratio."""
    error = np.abs(monitor_kw - modelled_kw)
    seen = ~np.isnan(error)
    return np.stack([np.where(seen, kw, 0).sum(axis=-1, dtype=np.float64) for kw in (error, np.abs(monitor_kw))], -1)


def rmae(sums: np.ndarray) -> np.ndarray:
    """Equation 5 from `error_sums`, or from sums of them. NaN where the monitor read nothing."""
    return sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)


def mean_loads(monitor_kw: np.ndarray, expected_kw: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two loads' means where the monitor has a reading: overall (2,), and in the first 24 cells (2, 24)."""
    seen = ~np.isnan(monitor_kw)
    counts = np.bincount(cell[seen], minlength=24)
    sums = np.array([np.bincount(cell[seen], kw[seen], minlength=24) for kw in (monitor_kw, expected_kw)])
    with np.errstate(invalid="ignore"):
        return sums.sum(axis=1) / counts.sum(), sums[:, :24] / counts[:24]


def total_mismatch(monitor_kw: np.ndarray, expected_kw: np.ndarray) -> float:
    """The factor, 1 or more, between the monitor's energy and what the records lead one to expect.

    It is 1 + |sum s - sum e| / min(sum |s|, sum |e|): the larger total over the smaller where nothing is
    exported, and still finite where import and export cancel.
    """
    seen = ~np.isnan(monitor_kw)
    measured, expected = monitor_kw[seen].astype(np.float64), expected_kw[seen].astype(np.float64)
    smaller = min(np.abs(measured).sum(), np.abs(expected).sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(1 + abs(measured.sum() - expected.sum()) / smaller)


def shape_distance(monitor_kw: np.ndarray, expected_kw: np.ndarray, cell: np.ndarray) -> float:
    """How unlike two loads are, whatever their sizes: 0 if alike, 2 if they never coincide.

    Each is summed into the cells that `cell` (T,) numbers, such as hours of working and other days, and
    scaled to a total of 1. The distance is the sum of the absolute differences.
    """
    seen = ~np.isnan(monitor_kw)
    measured, expected = (np.bincount(cell[seen], kw[seen]) for kw in (monitor_kw, expected_kw))
    if not (measured.any() and expected.any()):
        return np.nan
    return float(np.abs(measured / np.abs(measured).sum() - expected / np.abs(expected).sum()).sum())


def shape_limit(unmonitored_kwh: np.ndarray, total_kwh: float) -> float:
    """The largest `shape_distance` that right records explain. Habits average out as 1 / sqrt(customers)."""
    return SHAPE_FLOOR + SHAPE_OF_ONE * float(np.sqrt(np.square(unmonitored_kwh).sum()) / (total_kwh or 1.0))


@dataclass(frozen=True)
class PowerLaw:
    """error = a * demand ** -b, by least squares on the logarithms (the paper's Figures 3 and 4)."""

    a: float
    b: float
    feeders: int
    least: float  # the range of their demands
    most: float
    spread: float  # standard deviation of the residual logarithms
    centre: float  # mean of log demand
    squares: float  # and its sum of squared deviations

    @classmethod
    def fit(cls, demand: np.ndarray, error: np.ndarray) -> "PowerLaw | None":
        """None if too few feeders have both figures above zero, or if their demands are all the same."""
        usable = (demand > 0) & (error > 0)
        x, y = np.log(demand[usable]), np.log(error[usable])
        if len(x) < MIN_FEEDERS_FOR_LAW or np.ptp(x) < 1e-6:
            return None
        squares = np.square(x - x.mean()).sum()
        slope = ((x - x.mean()) * y).sum() / squares
        intercept = y.mean() - slope * x.mean()
        spread = np.sqrt(np.square(y - intercept - slope * x).sum() / (len(x) - 2))
        return cls(np.exp(intercept), -slope, len(x), np.exp(x.min()), np.exp(x.max()), spread, x.mean(), squares)

    def at(self, demand: np.ndarray, quantile: float = 0.5) -> np.ndarray:
        """A quantile of a further feeder's error at each demand; NaN where demand is not above zero."""
        x = np.log(np.where(demand > 0, demand, np.nan))
        doubt = self.spread * np.sqrt(1 + 1 / self.feeders + (x - self.centre) ** 2 / self.squares)
        return self.a * np.exp(-self.b * x + stdtrit(self.feeders - 2, quantile) * doubt)
