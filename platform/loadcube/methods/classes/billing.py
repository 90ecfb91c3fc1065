"""Billing variables, such as annual or June-September kWh, from whatever months are known.

Arrays are ``(customer, month)``. A class's *index* is its level in each month, 1 on average.
"""

from collections.abc import Sequence

import numpy as np

MONTH_HOURS = 24.0 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def seasonal_index(kwh: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The s of kwh[i, m] = level[i] s[m] hours[i, m], by alternating ratios; 1 for a month nobody covers.

    Unlike the mean of each month, it is not moved by who happened to be metered then.
    """
    kwh = np.maximum(kwh, 0, dtype=np.float64)
    hours = hours.astype(np.float64)
    by_customer, by_month = kwh.sum(axis=1), kwh.sum(axis=0)
    index, covered = np.ones(kwh.shape[1]), by_month > 0
    for _ in range(12 if covered.any() else 0):
        level = by_customer / np.maximum(hours @ index, 1e-9)
        index[covered] = by_month[covered] / (level @ hours)[covered]
        index[covered] = np.maximum(index[covered] / index[covered].mean(), 0.02)
    return index


def spread_bills(
    customer: np.ndarray, days: np.ndarray, counted: np.ndarray, kwh: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The kWh and hours of bills that fall in each calendar month, as two ``(customer, 12)`` arrays.

    ``days`` and ``counted`` are ``(2, bill)`` day numbers, the stop excluded: the whole bill, and the part
    of it that counts. A bill is shared among its days in proportion to ``index``, ``(customer, 12)``.
    """
    energy, hours = np.zeros((2, *index.shape))
    if not len(kwh):
        return energy, hours
    first = days.min()
    month = np.arange(first, days.max()).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    before = np.pad(np.cumsum(month == np.arange(12)[:, None], axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    days, counted = days - first, np.clip(counted, days[0], days[1]) - first
    weight = sum((before[m, days[1]] - before[m, days[0]]) * index[customer, m] for m in range(12))
    rate = kwh / weight
    for m in range(12):
        inside = np.maximum(before[m, counted[1]] - before[m, counted[0]], 0)
        energy[:, m] = np.bincount(customer, rate * inside, len(index)) * index[:, m]
        hours[:, m] = np.bincount(customer, inside, len(index)) * 24
    return energy, hours


def whole_year(kwh: np.ndarray, hours: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Mean kW in each of the 12 calendar months; NaN for a customer with no hours at all.

    A month that is at least half covered stands as it is. The others lean on level x ``index``.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        level = kwh.sum(axis=1) / (hours * index).sum(axis=1)
    half = MONTH_HOURS / 2
    return kwh / np.maximum(hours, half) + np.maximum(1 - hours / half, 0) * level[:, None] * index


def billing_variable(monthly_kw: np.ndarray, months: Sequence[int], *, mean_kw: bool) -> np.ndarray:
    """The kWh of the given months (1 to 12) in a 365-day year, or with ``mean_kw`` their mean kW."""
    chosen = np.array(months) - 1
    kwh = monthly_kw[..., chosen] @ MONTH_HOURS[chosen]
    return kwh / MONTH_HOURS[chosen].sum() if mean_kw else kwh
