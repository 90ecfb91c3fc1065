"""Rank correlation, and the matrix algebra that turns it into a usable correlation matrix."""

import numba
import numpy as np

SMALLEST_EIGENVALUE = 1e-4
_BLOCK = 64


def kendall_tau(values: np.ndarray) -> np.ndarray:
    """Kendall's tau-b between the columns of (observations, variables).

    tau = (concordant - discordant) / sqrt(pairs not tied in x * pairs not tied in y).
    A constant column has no order, and gets 0 with every other.
    """
    columns = np.ascontiguousarray(values.T)
    order = np.argsort(columns, axis=1)
    steps = np.diff(np.take_along_axis(columns, order, axis=1), axis=1) != 0
    ranks = np.zeros(columns.shape, np.int32)
    np.put_along_axis(ranks, order[:, 1:], np.cumsum(steps, axis=1), axis=1)
    surplus = _concordant_surplus(np.ascontiguousarray(ranks.T), order)
    untied = np.sqrt(np.maximum(np.diag(surplus), 1))
    tau = surplus / np.outer(untied, untied)
    np.fill_diagonal(tau, 1)
    return tau


def tau_correlation(values: np.ndarray) -> np.ndarray:
    """sin(pi tau / 2), the correlation of any elliptical copula: Salazar et al. (2021), equation 8."""
    return np.sin(np.pi / 2 * kendall_tau(values))


def score_correlation(scores: np.ndarray) -> np.ndarray:
    """Pearson's correlation between columns of normal scores. A constant column gets 0 with every other."""
    centred = scores - scores.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-6)
    correlation = centred.T @ centred
    np.fill_diagonal(correlation, 1)
    return correlation


def nearest_correlation(matrix: np.ndarray, floor: float = SMALLEST_EIGENVALUE) -> np.ndarray:
    """The closest matrix, in Frobenius norm, with a unit diagonal and no eigenvalue under `floor`.

    Alternating projections with Dykstra's correction: Higham (2002).
    """
    if np.linalg.eigvalsh(matrix)[0] >= floor:
        return matrix
    unit, correction = matrix, np.zeros_like(matrix)
    for _ in range(200):
        shifted = unit - correction
        definite = matrix_power(shifted, 1, low=floor)
        correction = definite - shifted
        unit = definite.copy()
        np.fill_diagonal(unit, 1)
        if np.abs(np.diag(definite) - 1).max() < 1e-7:
            break
    scale = np.sqrt(np.diag(definite))
    return definite / np.outer(scale, scale)


def matrix_power(matrix: np.ndarray, power: float, low: float = 0.0, high: float = np.inf) -> np.ndarray:
    """A symmetric matrix to a power, with its eigenvalues first clipped to [low, high].

    The symmetric root, unlike Cholesky's, changes smoothly with the matrix and keeps each coordinate near
    its own time of day, so one random vector means the same thing in every month's model.
    """
    eigenvalues, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.clip(eigenvalues, low, high) ** power) @ vectors.T


@numba.njit(cache=True, nogil=True)
def _concordant_surplus(ranks: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Concordant minus discordant pairs, from dense ranks (observations, variables).

    Rows are visited in the order of x, counting the earlier rows that lie below each in y. A run of ties in
    x is entered only once all of it has been counted. The counts are running sums at two levels, over
    blocks of ranks and within a block: a look-up is two reads, and an entry two short vector additions.
    """
    count, variables = ranks.shape
    surplus = np.zeros((variables, variables))
    for x in range(variables):
        by_x = np.ascontiguousarray(ranks[order[x]].T)
        for y in range(x + 1):
            xs, ys = by_x[x], by_x[y]
            levels = ranks[order[y, count - 1], y] + 1
            blocks = (levels // _BLOCK**2 + 1) * _BLOCK
            before_block = np.zeros(blocks, np.int32)
            within_block = np.zeros((blocks, _BLOCK), np.int32)
            seen = np.zeros(levels, np.int32)
            total = entered = 0
            for row in range(count):
                if xs[row] != xs[entered]:
                    for earlier in range(entered, row):
                        rank = np.uint32(ys[earlier])
                        seen[rank] += 1
                        block, place = rank // _BLOCK, rank % _BLOCK
                        for other in range(_BLOCK):
                            within_block[block, other] += np.int32(other) > np.int32(place)
                        for other in range(blocks):
                            before_block[other] += np.int32(other) > np.int32(block)
                    entered = row
                rank = np.uint32(ys[row])
                below = before_block[rank // _BLOCK] + within_block[rank // _BLOCK, rank % _BLOCK]
                total += 2 * below + seen[rank] - entered
            surplus[x, y] = surplus[y, x] = total
    return surplus
