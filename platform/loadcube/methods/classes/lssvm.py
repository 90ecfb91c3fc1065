"""LS-SVM regression as scikit-learn estimators."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from loadcube.methods.classes import kernels

_WIDTHS = (0.5, 1.0, 2.0, 4.0)  # the default sigmas, as multiples of the inputs' spread
_PENALTIES = tuple(np.logspace(-2, 4, 13).tolist())


class _KernelModel(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """What the two estimators share once sigma and C are settled."""

    kernel: str
    degree: int
    coef0: float

    def predict(self, X: ArrayLike) -> np.ndarray:
        """f(x) = sum_i a_i k(x, x_i) + b, shaped like the targets that were fitted."""
        check_is_fitted(self)
        inputs = validate_data(self, X, dtype=np.float64, reset=False)
        return self._gram(inputs, self.support_vectors_, self.sigma_) @ self.dual_coef_ + self.intercept_

    def _gram(self, left: np.ndarray, right: np.ndarray, sigma: float) -> np.ndarray:
        return kernels.kernel_matrix(left, right, self.kernel, sigma, self.degree, self.coef0)

    def _checked(self, X: ArrayLike, y: ArrayLike, **checks: Any) -> tuple[np.ndarray, np.ndarray]:
        inputs, targets = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, copy=True, **checks
        )
        return inputs, np.asarray(targets, dtype=np.float64)

    def _solve(self, inputs: np.ndarray, targets: np.ndarray, sigma: float, penalty: float) -> Self:
        gram = self._gram(inputs, inputs, sigma)
        multipliers, bias = kernels.solve(gram, targets.reshape(len(inputs), -1), penalty)
        self.support_vectors_, self.sigma_ = inputs, sigma
        self.dual_coef_ = multipliers.reshape(targets.shape)
        self.intercept_ = bias if targets.ndim > 1 else bias[0]
        return self


class LSSVR(_KernelModel):
    """Least-squares support vector regression, with one output or many.

    ``kernel`` is ``"rbf"``, ``"polynomial"`` or ``"tanh"`` (see ``kernels.kernel_matrix``). A larger ``C``
    follows the data more closely. ``sigma`` defaults to the root of the inputs' summed variances.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: float = 10.0,
        sigma: float | None = None,
        degree: int = 2,
        coef0: float = 1.0,
    ) -> None:
        self.kernel, self.C, self.sigma, self.degree, self.coef0 = kernel, C, sigma, degree, coef0

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Solve [[0, 1'], [1, K + I/C]] [b; a] = [0; y] for ``intercept_`` and ``dual_coef_``."""
        inputs, targets = self._checked(X, y)
        sigma = _spread(inputs) if self.sigma is None else self.sigma
        _require_positive(C=self.C, sigma=sigma)
        return self._solve(inputs, targets, sigma, self.C)


class LSSVRCV(_KernelModel):
    """``LSSVR`` with C and sigma chosen by a validation in closed form.

    ``validation`` is ``"loo"`` (leave one out) or ``"rolling"`` (rows are in time order, and each of the
    last three quarters is predicted from those before it). The choice is left in ``C_`` and ``sigma_``,
    and every candidate's mean squared error in ``errors_``, shaped ``(sigmas, Cs)``.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        Cs: Sequence[float] = _PENALTIES,
        sigmas: Sequence[float] | None = None,
        validation: str = "loo",
        degree: int = 2,
        coef0: float = 1.0,
    ) -> None:
        self.kernel, self.Cs, self.sigmas, self.validation = kernel, Cs, sigmas, validation
        self.degree, self.coef0 = degree, coef0

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Score every candidate, then fit the best to all rows."""
        if self.validation not in ("loo", "rolling"):
            raise ValueError(f"validation must be 'loo' or 'rolling', not {self.validation!r}")
        inputs, targets = self._checked(X, y, ensure_min_samples=2)
        sigmas = _spread(inputs) * np.array(_WIDTHS) if self.sigmas is None else np.asarray(self.sigmas)
        _require_positive(Cs=self.Cs, sigmas=sigmas)
        columns = targets.reshape(len(inputs), -1)
        self.errors_ = np.array([self._errors(self._gram(inputs, inputs, s), columns) for s in sigmas])
        row, column = np.unravel_index(np.nanargmin(self.errors_), self.errors_.shape)
        self.C_ = float(self.Cs[int(column)])
        return self._solve(inputs, targets, float(sigmas[row]), self.C_)

    def _errors(self, gram: np.ndarray, targets: np.ndarray) -> np.ndarray:
        if self.validation == "loo":
            errors = kernels.leave_one_out(gram, targets, np.asarray(self.Cs))
        else:
            known = np.arange(len(gram))
            errors = np.array([targets - kernels.rolling(gram, targets, C, known) for C in self.Cs])
            errors = errors[:, max(len(gram) // 4, 1) :]
        return np.mean(errors**2, axis=(1, 2))


def _spread(inputs: np.ndarray) -> float:
    return float(np.sqrt(inputs.var(axis=0).sum())) or 1.0


def _require_positive(**values: ArrayLike) -> None:
    for name, value in values.items():
        if not np.size(value) or not np.all(np.asarray(value) > 0):
            raise ValueError(f"{name} must be above zero, not {value!r}")
