"""What a forecast's own earlier errors say about it: its quantiles and its growth factor."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from loadcube.methods.classes.history import earlier, fading_mean, smooth
from loadcube.methods.classes.inputs import has_exported, usual_size

_WINDOW_DAYS = 56
_PRIOR_DAYS = 3  # the weight of the normal distribution against the days of errors seen
_UNTESTED_ERROR = 0.25  # the relative error assumed before any has been seen


def quantiles(
    load: np.ndarray,
    forecast: np.ndarray,
    lead: int,
    levels: Sequence[float],
    rows: range,
    variance: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Quantiles of the load on the days ``rows``, as ``(level, row, slot)`` kW, from errors known by then.

    ``load`` and its rolling ``forecast`` are ``(day, slot)``. Each error is divided by the mean absolute
    error that was expected at its time of day. The last eight weeks of those ratios give the quantiles.
    ``variance`` (kW squared, by slot) is that of a further, normal error which the past ones do not show.
    """
    size = usual_size(load, lead)
    relative = (load - forecast) / size
    expected = earlier(fading_mean(np.abs(relative), 14), lead)
    spread = smooth(np.nan_to_num(expected, nan=_UNTESTED_ERROR), 1) + 1e-9
    ratios = np.where(np.isnan(expected), np.nan, relative / spread)
    tested = np.flatnonzero(np.isfinite(ratios).any(axis=1))
    normal = ndtri(levels) * np.sqrt(np.pi / 2)  # in mean absolute errors
    factors = np.tile(normal, (len(rows), 1))
    for factor, row in zip(factors, rows, strict=True):
        seen = ratios[tested[tested <= row - lead][-_WINDOW_DAYS:]]
        if len(seen):
            trust = len(seen) / (len(seen) + _PRIOR_DAYS)
            factor += trust * (np.quantile(seen[np.isfinite(seen)], levels) - normal)
    factors = np.where(factors * normal < 0, 0.0, factors)  # the forecast stays inside every band
    offsets, further = factors.T[..., None] * (size * spread)[rows], ndtri(levels)[:, None, None]
    kw = forecast[rows] + np.where(further, np.sign(further) * np.sqrt(offsets**2 + further**2 * variance), offsets)
    return np.where(has_exported(load, lead)[rows, None] | (forecast[rows] < 0), kw, np.maximum(kw, 0))


def growth(load: np.ndarray, forecast: np.ndarray, lead: int) -> np.ndarray:
    """For each day, the factor g that minimises sum((load - g forecast)^2) over the days known by then.

    This is the load growth factor of Wang (2016, section 3.4), taken from earlier days (with weights that
    halve in four weeks) instead of the test days. It is 1 until there are errors, and stays in 0.8 to 1.25.
    """
    forecast = np.where(np.isnan(load), np.nan, forecast)
    sums = np.column_stack([np.nansum(load * forecast, axis=1), np.nansum(forecast**2, axis=1)])
    cross, square = earlier(fading_mean(sums, 28), lead, 0.0).T
    return np.clip(np.divide(cross, square, out=np.ones(len(load)), where=square > 0), 0.8, 1.25)
