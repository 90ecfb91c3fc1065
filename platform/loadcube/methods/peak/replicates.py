"""Replicates of the coincident peak for every number of customers: Algorithm 2 of Sun et al."""

from collections.abc import Sequence

import numba
import numpy as np

from loadcube.methods.peak.curve import summarise
from loadcube.methods.peak.kernel import running_peaks, tile


def random_orders(customers: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """(replicates, customers): a random ordering of the customers in each row."""
    orders = np.tile(np.arange(customers), (replicates, 1))
    return rng.permuted(orders, axis=1, out=orders)


def stratified_orders(groups: np.ndarray, replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Random orderings whose first n customers hold about n P_k of each group k, for every n at once.

    `groups` numbers each customer's group from 0, and P_k is that group's share. Each place goes to the group
    furthest behind its share, after a random head start of under one customer, so the counts sum to n.
    """
    sizes = np.bincount(groups)
    shuffled = random_orders(len(groups), replicates, rng)
    if len(sizes) == 1:
        return shuffled
    return _deal(shuffled, groups.astype(np.int64), sizes, rng.random((replicates, len(sizes))))


def resample(
    blocks: Sequence[np.ndarray], replicates: int, rng: np.random.Generator, groups: np.ndarray | None = None
) -> np.ndarray:
    """(customers, LEVELS): the peak in kW of 1, 2, ... customers, drawn without replacement.

    Each block is (customers, time) in kW, and the peak is taken over all of them.
    """
    if groups is None:
        groups = np.zeros(len(blocks[0]), np.int64)
    return summarise(running_peaks(map(tile, blocks), stratified_orders(groups, replicates, rng)))


@numba.njit(cache=True, nogil=True)
def _deal(shuffled: np.ndarray, groups: np.ndarray, sizes: np.ndarray, head_starts: np.ndarray) -> np.ndarray:
    replicates, customers = shuffled.shape
    orders = np.empty_like(shuffled)
    ends = np.cumsum(sizes)
    by_group = np.empty(customers, shuffled.dtype)
    for r in range(replicates):
        left = np.zeros_like(sizes)
        for customer in shuffled[r]:
            group = groups[customer]
            left[group] += 1
            by_group[ends[group] - left[group]] = customer
        for n in range(customers):
            group, most = 0, -np.inf
            for k in range(len(sizes)):
                behind = (n + 1) * sizes[k] / customers - (sizes[k] - left[k]) + head_starts[r, k]
                if left[k] and behind > most:
                    group, most = k, behind
            orders[r, n] = by_group[ends[group] - left[group]]
            left[group] -= 1
    return orders
