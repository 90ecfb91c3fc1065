"""The simple algorithm: the buddy of the same group whose daily use is closest (equation 3)."""

import numpy as np


def nearest(daily_kwh: np.ndarray, first: np.ndarray, last: np.ndarray, pool_daily_kwh: np.ndarray) -> np.ndarray:
    """For each customer j, argmin of |U_j - U_k| over k in [first_j, last_j).

    `daily_kwh`, `first` and `last` have shape (customers,). `pool_daily_kwh` (pool,) need not be sorted.
    Of two buddies equally close, the one that uses less wins. Returns indices into the pool.
    """
    buddies = np.zeros(len(daily_kwh), np.int64)
    ranges = first.astype(np.int64) * (len(pool_daily_kwh) + 1) + last
    for code in np.unique(ranges):
        low, high = divmod(int(code), len(pool_daily_kwh) + 1)
        members = np.flatnonzero(ranges == code)
        order = low + np.argsort(pool_daily_kwh[low:high], kind="stable")
        use, wanted = pool_daily_kwh[order], daily_kwh[members]
        above = np.minimum(np.searchsorted(use, wanted), len(use) - 1)
        below = np.maximum(above - 1, 0)
        closer = np.abs(use[above] - wanted) < np.abs(use[below] - wanted)
        buddies[members] = order[np.where(closer, above, below)]
    return buddies
