"""The distribution of the coincident peak for every number of customers.

A distribution is held as LEVELS equally likely values in ascending order, each the mean of its share of the
replicates. The mean is therefore exact, and blocks of replicates merge by averaging.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

LEVELS = 400
PROBABILITIES = (np.arange(LEVELS) + 0.5) / LEVELS


def summarise(peaks: np.ndarray) -> np.ndarray:
    """Replicates along the first axis to distributions along the last: (replicates, ...) to (..., LEVELS)."""
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(peaks, 0, -1)), axis=-1)
    count = ordered.shape[-1]
    edges = np.linspace(0, count, LEVELS + 1)
    inside = np.minimum(edges.astype(np.intp), count - 1)
    through = np.cumsum(ordered, axis=-1, dtype=np.float64)[..., inside]
    below_edge = through - ordered[..., inside] * (inside + 1 - edges)
    return np.maximum.accumulate(np.diff(below_edge, axis=-1) * (LEVELS / count), axis=-1)


def merge(blocks: Sequence[np.ndarray], replicates: Sequence[int]) -> np.ndarray:
    """One distribution from those of several blocks, each weighted by its number of replicates."""
    merged = np.zeros(blocks[0].shape)
    for block, count in zip(blocks, replicates, strict=True):
        merged += block * (count / sum(replicates))
    return merged


def quantiles(distribution: np.ndarray, probabilities: ArrayLike) -> np.ndarray:
    """(..., LEVELS) to (..., probabilities)."""
    place = np.clip(np.asarray(probabilities) * LEVELS - 0.5, 0, LEVELS - 1)
    low = np.minimum(place.astype(np.intp), LEVELS - 2)
    return distribution[..., low] + (distribution[..., low + 1] - distribution[..., low]) * (place - low)


@dataclass(frozen=True)
class Curve:
    """Distributions of the peak at some sizes, with straight lines between them."""

    sizes: np.ndarray  # ascending numbers of customers, at least two, from 1
    kw: np.ndarray  # (sizes, LEVELS)

    def at(self, customers: ArrayLike) -> np.ndarray:
        """The distribution for each number of customers. Past the last size, the last line goes on."""
        n = np.asarray(customers, dtype=np.float64)
        low = np.clip(np.searchsorted(self.sizes, n, "right") - 1, 0, len(self.sizes) - 2)
        part = ((n - self.sizes[low]) / (self.sizes[low + 1] - self.sizes[low]))[..., None]
        return self.kw[low] * (1 - part) + self.kw[low + 1] * part
