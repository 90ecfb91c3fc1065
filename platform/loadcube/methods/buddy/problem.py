"""What the compiled search works on: the pool, one feeder, and a candidate assignment."""

from typing import NamedTuple

import numpy as np


class Library(NamedTuple):
    """The profiles that all feeders draw on, over the T intervals of the training period."""

    kw: np.ndarray  # (pool, T) float32, no gaps
    daily_kwh: np.ndarray  # (pool,) float64
    gram: np.ndarray  # (pool, pool) float32, kw @ kw.T
    squares: np.ndarray  # (pool,) float32, the diagonal of `gram`
    means: np.ndarray  # (pool,) float32, the mean of `kw`
    shapes: np.ndarray  # (types, T) float32, kW for 1 kWh a day
    cross: np.ndarray  # (types, pool) float32, shapes @ kw.T

    @classmethod
    def of(cls, kw: np.ndarray, daily_kwh: np.ndarray, shapes: np.ndarray | None = None) -> "Library":
        """Work out the inner products once, for every feeder to share."""
        kw = np.ascontiguousarray(kw, np.float32)
        wide = kw.astype(np.float64)
        gram = (wide @ wide.T).astype(np.float32)
        shapes = np.ascontiguousarray(np.zeros((0, kw.shape[1])) if shapes is None else shapes, np.float32)
        means, cross = wide.mean(axis=1).astype(np.float32), (shapes @ wide.T).astype(np.float32)
        return cls(kw, np.array(daily_kwh, np.float64), gram, gram.diagonal().copy(), means, shapes, cross)


class Feeder(NamedTuple):
    """One feeder's side of equation 4. Homes are sorted by group, then by daily use."""

    target: np.ndarray  # (T,) float32 kW: the monitor less the monitored customers, 0 in gaps
    seen: np.ndarray  # (T,) float32: 1 where the monitor has a reading, else 0
    daily_kwh: np.ndarray  # (homes,) U_j
    first: np.ndarray  # (homes,) int64: home j takes its buddy from pool[first_j:last_j]
    last: np.ndarray
    site_kwh: np.ndarray  # (sites,) U_j of the non-domestic customers
    kind: np.ndarray  # (sites,) int64 rows of `Library.shapes`
    low: float  # the range of alpha
    high: float
    per_kw: float  # (1 - w) / S
    per_kwh: float  # w / D


class Candidate(NamedTuple):
    """An assignment with the sums that make a change to it cheap to price."""

    buddies: np.ndarray  # (homes,) int64
    alphas: np.ndarray  # (sites,) float64
    residual: np.ndarray  # (T,) float32: (target - aggregate) * seen
    pull: np.ndarray  # (pool,) float32: each profile's inner product with the residual
