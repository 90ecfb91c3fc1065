"""Empirical margins: readings to uniforms or normal scores, and back.

Every array is (observations, variables). Meters round their readings, so ties are common: equal values
share their middle rank, and a table returns a tied value exactly over the probability that it holds.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import ndtr, ndtri


def pseudo_observations(values: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
    """Rank / (n + 1) within each column, strictly inside (0, 1). Salazar et al. (2021), equation 5.

    Ties share their middle rank, so a constant column is 0.5 throughout. With `rng` they are put in a
    random order instead, which makes each column exactly uniform, as a copula's likelihood assumes.
    """
    columns = _columns(values)
    order = np.argsort(columns, axis=1)
    jitter = np.empty((0, 0)) if rng is None else rng.random(columns.shape)
    return (_ranks(columns, order, jitter) / (columns.shape[1] + 1)).T


@dataclass(frozen=True)
class Margins:
    """A quantile table for each variable, with knots evenly spaced in normal score.

    That spacing puts most knots in the tails, where peaks come from, and makes a look-up one
    multiplication. The i-th smallest of n values stands at probability (i - 0.5) / n, which keeps the mean.
    Nothing is extrapolated: draws stay between the smallest and the largest value fitted.
    """

    quantiles: np.ndarray  # (variables, knots), in the unit of the values
    reach: float  # the knots run from normal score -reach to +reach

    @classmethod
    def fit(cls, values: np.ndarray, knots: int = 1025) -> "Margins":
        ordered = np.sort(_columns(values), axis=1)
        count = ordered.shape[1]
        reach = float(-ndtri(0.5 / max(count, 2)))
        position = np.clip(ndtr(np.linspace(-reach, reach, knots)) * count - 0.5, 0, count - 1)
        position[[0, -1]] = 0, count - 1
        below = position.astype(np.intp)
        low = ordered[:, below].astype(np.float64)
        high = ordered[:, np.minimum(below + 1, count - 1)]
        return cls(np.ascontiguousarray(low + (high - low) * (position - below)), reach)

    def from_normal(self, scores: np.ndarray) -> np.ndarray:
        """The values at standard normal scores. float32 scores give float32 values."""
        scores = self._checked(scores)
        values = np.empty(scores.shape, np.float32 if scores.dtype == np.float32 else np.float64)
        _look_up(self.quantiles, self.reach, np.ascontiguousarray(scores, values.dtype), values)
        return values

    def from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        """The values at probabilities in [0, 1]."""
        return self.from_normal(ndtri(uniforms))

    def to_normal(self, values: np.ndarray) -> np.ndarray:
        """Normal scores of any values. One outside the fitted range gets the score of the nearer end."""
        values = self._checked(values)
        grid = np.linspace(-self.reach, self.reach, self.quantiles.shape[1])
        probability = ndtr(grid)
        scores = np.empty(values.shape)
        for column, table in enumerate(self.quantiles):
            inside = np.clip(values[:, column], table[0], table[-1])
            first = np.minimum(np.searchsorted(table, inside, "left"), len(table) - 1)
            last = np.searchsorted(table, inside, "right") - 1
            middle_of_tie = ndtri((probability[first] + probability[last]) / 2)
            scores[:, column] = np.where(last > first, middle_of_tie, np.interp(inside, table, grid))
        return scores

    def to_uniform(self, values: np.ndarray) -> np.ndarray:
        """Probabilities of any values, strictly inside (0, 1)."""
        return ndtr(self.to_normal(values))

    def outside(self, values: np.ndarray) -> np.ndarray:
        """True where a value lies beyond the range that its variable was fitted on."""
        values = self._checked(values)
        return (values < self.quantiles[:, 0]) | (values > self.quantiles[:, -1])

    def select(self, variables: np.ndarray | slice) -> "Margins":
        return Margins(np.ascontiguousarray(self.quantiles[variables]), self.reach)

    def _checked(self, array: np.ndarray) -> np.ndarray:
        array = np.asarray(array)
        if array.ndim != 2 or array.shape[1] != len(self.quantiles):
            raise ValueError(f"expected shape (n, {len(self.quantiles)}), got {array.shape}")
        return array


def _columns(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    if values.ndim != 2 or not len(values):
        raise ValueError(f"expected (observations, variables) with at least one row, got {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("margins need finite values: fill or drop the gaps first")
    return np.ascontiguousarray(values.T)


@numba.njit(cache=True, nogil=True)
def _ranks(columns: np.ndarray, order: np.ndarray, jitter: np.ndarray) -> np.ndarray:
    ranks = np.empty(columns.shape)
    count = columns.shape[1]
    for v in range(len(columns)):
        start = 0
        while start < count:
            stop = start + 1
            while stop < count and columns[v, order[v, stop]] == columns[v, order[v, start]]:
                stop += 1
            if jitter.size and stop - start > 1:
                tied = order[v, start:stop]
                for place, member in enumerate(np.argsort(jitter[v][tied])):
                    ranks[v, tied[member]] = start + place + 1
            else:
                for place in range(start, stop):
                    ranks[v, order[v, place]] = (start + stop + 1) / 2
            start = stop
    return ranks


@numba.njit(cache=True, nogil=True)
def _look_up(quantiles: np.ndarray, reach: float, scores: np.ndarray, values: np.ndarray) -> None:
    top = quantiles.shape[1] - 1
    per_score = top / (2 * reach)
    for row in range(scores.shape[0]):
        for v in range(scores.shape[1]):
            position = (scores[row, v] + reach) * per_score
            if position >= top:
                values[row, v] = quantiles[v, top]
            elif position > 0:
                knot = int(position)
                low = quantiles[v, knot]
                values[row, v] = low + (quantiles[v, knot + 1] - low) * (position - knot)
            else:
                values[row, v] = quantiles[v, 0] if position <= 0 else np.nan
