"""The peak of every leading group of customers, for many orderings at once.

For an ordering p of the customers, peak[n] = max over t of (load[p[0], t] + ... + load[p[n-1], t]), so one
pass of running sums gives a replicate of the coincident peak (equation 2 of Sun et al., times n) for every n.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numba
import numpy as np

from loadcube.methods import lanes
from loadcube.methods.lanes import WIDTH

_BATCH = 128  # orderings whose running peaks stay in cache beside one tile
_CACHE_LINE = 64


@dataclass(frozen=True)
class Tiles:
    """Loads cut into runs of WIDTH instants, the busiest instants first."""

    kw: np.ndarray  # (tiles, customers, WIDTH), float32
    ceiling: np.ndarray  # (tiles, customers): no n + 1 customers together exceed ceiling[tile, n]


def aligned(array: np.ndarray) -> np.ndarray:
    """`array` as C-ordered float32 that starts on a cache line, so that no vector load straddles two."""
    if array.dtype == np.float32 and array.flags.c_contiguous and array.ctypes.data % _CACHE_LINE == 0:
        return array
    spare = np.empty(array.size + _CACHE_LINE // 4, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    copy = spare[start : start + array.size].reshape(array.shape)
    copy[...] = array
    return copy


def cut(kw: np.ndarray, instants: np.ndarray) -> np.ndarray:
    """kw[:, instants] as (tiles, customers, WIDTH). The last instant repeats to fill its tile."""
    padded = np.pad(instants, (0, -len(instants) % WIDTH), mode="edge")
    return aligned(kw.take(padded, axis=1).reshape(len(kw), -1, WIDTH).transpose(1, 0, 2))


def tile(kw: np.ndarray) -> Tiles:
    """Prepare loads of shape (customers, time), in kW and with no gaps, for `running_peaks`."""
    if not np.isfinite(kw).all():
        raise ValueError("loads must have no gaps")
    tiles = cut(kw, np.argsort(-kw.sum(axis=0), kind="stable"))
    ceiling = np.empty(tiles.shape[:2], np.float32)
    for index, one in enumerate(tiles):
        ceiling[index] = _ceiling(np.sort(one.T.copy(), axis=1))
    return Tiles(tiles, ceiling)


def running_peaks(blocks: Iterable[Tiles], orders: np.ndarray) -> np.ndarray:
    """Peaks in kW over all the instants of `blocks`, shaped like `orders` (replicates, n).

    Element [r, j] is the peak of customers orders[r, :j + 1] together. No row may name a customer twice.
    """
    orders = np.ascontiguousarray(orders, np.int32)
    peaks = np.full(orders.shape, -np.inf, np.float32)
    for block in blocks:
        customers = block.ceiling.shape[1]
        if orders.min() < 0 or orders.max() >= customers or orders.shape[1] > customers:
            raise ValueError(f"orders must be drawn from {customers} customers")
        _raise_peaks(aligned(block.kw), block.ceiling, orders, peaks)
    return peaks


def running_peaks_numpy(kw: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The same result in plain numpy: the reference for tests and the baseline for benchmarks."""
    return np.array([np.cumsum(kw[order], axis=0).max(axis=1) for order in orders])


@numba.njit(cache=True, nogil=True)
def _ceiling(ascending: np.ndarray) -> np.ndarray:
    """The most that 1, 2, ... customers draw together at any instant; a row is one instant's sorted loads."""
    instants, customers = ascending.shape
    ceiling = np.full(customers, -np.inf)
    sums = np.zeros(instants)
    for n in range(customers):
        for t in range(instants):
            sums[t] += ascending[t, customers - 1 - n]
            ceiling[n] = max(ceiling[n], sums[t])
    return ceiling


@numba.njit(cache=True, nogil=True)
def _raise_peaks(tiles: np.ndarray, ceiling: np.ndarray, orders: np.ndarray, peaks: np.ndarray) -> None:
    """Raise `peaks` to the running sums of every tile.

    The busy tiles come first and set nearly every peak. A quiet tile can then matter only to small groups,
    whose peak so far is still under its ceiling, so its sums stop at the last such group.
    """
    replicates, size = orders.shape
    for first in range(0, replicates, _BATCH):
        for index in range(len(tiles)):
            loads, most = tiles[index], ceiling[index]
            for r in range(first, min(first + _BATCH, replicates)):
                depth = np.int32(0)
                for n in range(size):
                    depth = max(depth, np.int32(n + 1) if most[n] > peaks[r, n] else np.int32(0))
                total = lanes.full(0.0)
                for n in range(depth):
                    total = lanes.add(total, lanes.load(loads, orders[r, n]))
                    if lanes.exceeds(total, peaks[r, n]):
                        peaks[r, n] = lanes.largest(total)
