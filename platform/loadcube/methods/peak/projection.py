"""Locality preserving projection (He and Niyogi, 2004): step 2 of Algorithm 1 in Sun et al."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

_NEIGHBOURS = 10
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Projection:
    """features = (values - centre) @ basis, and values are about centre + features @ back."""

    centre: np.ndarray  # (variables,)
    basis: np.ndarray  # (variables, features)
    back: np.ndarray  # (features, variables)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) @ self.basis

    def backward(self, features: np.ndarray) -> np.ndarray:
        return self.centre + features @ self.back


def _nearest(points: np.ndarray, count: int) -> np.ndarray:
    """(points, count): the rows nearest to each row, itself among them."""
    points = points.astype(np.float32)
    half_squares = (points**2).sum(axis=1) / 2
    found = np.empty((len(points), count), np.intp)
    for first in range(0, len(points), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        far = points[part] @ points.T
        np.subtract(half_squares, far, out=far)
        found[part] = np.argpartition(far, count - 1)[:, :count]
    return np.sort(found, axis=1)


def fit_projection(values: np.ndarray, retain: float, graph_rows: np.ndarray) -> Projection:
    """The directions along which neighbouring rows of `values` (rows, variables) stay closest together.

    With W the heat-kernel weights of the neighbour graph on `graph_rows` and D their row sums, the basis
    solves V'WV a = e V'DV a. It keeps the fewest directions whose eigenvalues e make up `retain` of the sum.
    It is not orthonormal, so the way back is fitted by least squares. Constant and duplicated variables add
    no direction.
    """
    centre = values.mean(axis=0)
    centred = values - centre
    points = centred[graph_rows]
    weights = _neighbour_weights(points)
    spread, axes = linalg.eigh((points * weights.sum(axis=1)[:, None]).T @ points)
    real = spread > max(spread[-1] * 1e-9, 1e-12)
    if not real.any():
        return Projection(centre, np.empty((len(centre), 0)), np.empty((0, len(centre))))
    whiten = axes[:, real] / np.sqrt(spread[real])
    white = points @ whiten
    kept, directions = linalg.eigh(white.T @ (weights @ white))
    share = np.cumsum(kept[::-1].clip(1e-9))
    count = min(int(np.searchsorted(share, retain * share[-1])) + 1, len(share))
    basis = whiten @ directions[:, ::-1][:, :count]
    features = centred @ basis
    # Unit variance and a fixed sign, which the eigenvectors leave open.
    scale = features.std(axis=0) * np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(count)])
    basis, features = basis / scale, features / scale
    return Projection(centre, basis, linalg.lstsq(features.T @ features, features.T @ centred)[0])


def _neighbour_weights(points: np.ndarray) -> sparse.csr_array:
    count = min(_NEIGHBOURS + 1, len(points))
    row, column = np.repeat(np.arange(len(points)), count), _nearest(points, count).ravel()
    row, column = row[row != column], column[row != column]
    squares = ((points[row] - points[column]) ** 2).sum(axis=1)
    heat = np.exp(-squares / max(squares.mean(), 1e-12))
    weights = sparse.csr_array((heat, (row, column)), shape=(len(points), len(points)))
    return weights.maximum(weights.T)
