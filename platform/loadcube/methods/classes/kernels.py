"""Least-squares support vector regression on a kernel matrix: the fit and two closed-form validations.

The model is f(x) = sum_i a_i k(x, x_i) + b, where [[0, 1'], [1, K + I/C]] [b; a] = [0; y].
Targets are ``(rows, outputs)``, and all outputs share one factorisation.
"""

from typing import Literal

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

Kernel = Literal["rbf", "polynomial", "tanh"]


def kernel_matrix(
    left: np.ndarray, right: np.ndarray, kernel: str, sigma: float, degree: int = 2, coef0: float = 1.0
) -> np.ndarray:
    """The kernels of Wang (2016, section 2.4), each on inputs divided by ``sigma``.

    ``rbf`` is exp(-|x - z|^2 / 2), ``polynomial`` (x.z + coef0)^degree and ``tanh`` tanh(x.z + coef0).
    """
    if kernel == "rbf":
        return np.exp(cdist(left, right, "sqeuclidean") / (-2 * sigma**2))
    if kernel not in ("polynomial", "tanh"):
        raise ValueError(f"kernel must be 'rbf', 'polynomial' or 'tanh', not {kernel!r}")
    inner = left @ right.T / sigma**2 + coef0
    return inner**degree if kernel == "polynomial" else np.tanh(inner)


def solve(gram: np.ndarray, targets: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers a ``(rows, outputs)`` and the bias b ``(outputs,)`` for C = ``penalty``.

    With H = inv(K + I/C): b = 1'Hy / 1'H1 and a = H(y - b).
    """
    system = _regularised(gram, penalty)
    sides = np.column_stack([np.ones(len(gram)), targets])
    try:
        solved = linalg.cho_solve(linalg.cho_factor(system, check_finite=False), sides, check_finite=False)
    except linalg.LinAlgError:  # the tanh kernel is not positive definite
        solved = linalg.solve(system, sides, assume_a="sym", check_finite=False)
    bias = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
    return solved[:, 1:] - np.outer(solved[:, 0], bias), bias


def leave_one_out(gram: np.ndarray, targets: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Each row's error when fitted without it, as ``(penalties, rows, outputs)``.

    The error of row i is a_i / (H_ii - (H1)_i^2 / 1'H1). One eigendecomposition gives H for every C.
    """
    values, vectors = linalg.eigh(gram, driver="evd", check_finite=False)
    rotated = vectors.T @ np.column_stack([np.ones(len(gram)), targets])
    squares = vectors**2
    errors = np.empty((len(penalties), *targets.shape))
    for position, penalty in enumerate(penalties):
        inverse = 1 / (values + 1 / penalty)
        solved = vectors @ (inverse[:, None] * rotated)
        ones = solved[:, 0]
        multipliers = solved[:, 1:] - np.outer(ones, solved[:, 1:].sum(axis=0) / ones.sum())
        errors[position] = multipliers / (squares @ inverse - ones**2 / ones.sum())[:, None]
    return errors


def rolling(gram: np.ndarray, targets: np.ndarray, penalty: float, known: np.ndarray) -> np.ndarray:
    """The prediction for each row i by the model fitted to the first ``known[i]`` rows; 0 if none.

    ``gram`` is ``(rows, training rows)``: the training rows in time order, then any others to predict.
    The leading block of a triangular factorisation factorises the leading block of its matrix, so one
    K + I/C = L D L' holds every refit. With z = inv(L) y, u = inv(L) 1 and sums over j < known[i]:
    b = sum(u z / D) / sum(u u / D), and the prediction is b + sum(L_ij (z_j - b u_j)).
    A training row must not know itself: ``known[i] <= i``.
    """
    size = len(targets)
    if not size:
        return np.zeros((len(gram), targets.shape[1]))
    lower, pivots = _ldl(_regularised(gram[:size], penalty))
    sides = np.column_stack([np.ones(size), targets, gram[size:].T])
    solved = linalg.solve_triangular(lower, sides, lower=True, unit_diagonal=True, check_finite=False)
    ones, whitened, others = np.split(solved, [1, 1 + targets.shape[1]], axis=1)
    weights = np.vstack([lower, others.T / pivots])
    weights *= np.arange(size) < known[:, None]
    share = ones / pivots[:, None]
    biases = np.cumsum(share * whitened, axis=0) / np.cumsum(share * ones, axis=0)
    bias = np.where(known[:, None] > 0, biases[known - 1], 0.0)
    return weights @ whitened + (1 - weights @ ones) * bias


def _regularised(gram: np.ndarray, penalty: float) -> np.ndarray:
    system = gram.copy()
    system.flat[:: len(gram) + 1] += 1 / penalty
    return system


def _ldl(system: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit lower L and the diagonal D of L D L', without pivoting, which would lose the order of time."""
    try:
        lower = linalg.cholesky(system, lower=True, check_finite=False)
    except linalg.LinAlgError:
        lower, pivots = np.eye(len(system)), np.empty(len(system))
        for j in range(len(system)):
            column = system[j:, j] - lower[j:, :j] @ (lower[j, :j] * pivots[:j])
            pivots[j] = column[0] or np.finfo(float).eps
            lower[j + 1 :, j] = column[1:] / pivots[j]
        return lower, pivots
    roots = lower.diagonal().copy()
    lower /= roots
    return lower, roots**2
