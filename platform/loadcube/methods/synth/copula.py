"""Gaussian and Student t copulas: fitting (Algorithm 1) and conditioning (Algorithm 2).

Salazar et al. (2021). Variables come and go as normal scores, Phi^-1(u), which keep their precision in both
tails. The Gaussian copula is the t copula with infinite degrees of freedom.
"""

from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import chdtri, gammaln, ndtr, ndtri, stdtr, stdtrit

from loadcube.methods.margins import Margins, pseudo_observations
from loadcube.methods.synth.dependence import matrix_power, nearest_correlation, tau_correlation

FREEDOM_RANGE = (2.0, 200.0)  # beyond 200 the t copula cannot be told from the Gaussian
_REACH = 6.0  # normal scores are tabulated this far: one draw in 500 million lies beyond
_GRID = np.linspace(-_REACH, _REACH, 1025)


@dataclass(frozen=True)
class Copula:
    correlation: np.ndarray  # (variables, variables)
    freedom: float  # degrees of freedom; inf for the Gaussian copula

    @classmethod
    def fit(cls, values: np.ndarray, correlation: np.ndarray | None = None) -> "Copula":
        """Fit to (observations, variables), and keep the family with the lower BIC (equations 8 to 13).

        The correlation comes from Kendall's tau unless it is given.
        """
        correlation = nearest_correlation(tau_correlation(values) if correlation is None else correlation)
        varying = np.ptp(values, axis=0) > 0  # a constant sits at the centre, which would favour the t
        if varying.sum() < 2:
            return cls(correlation, np.inf)
        scores = ndtri(pseudo_observations(values[:, varying]))
        scores, core = np.ascontiguousarray(scores), correlation[np.ix_(varying, varying)]
        best = minimize_scalar(
            lambda log_freedom: -cls(core, np.exp(log_freedom)).log_likelihood(scores),
            bounds=np.log(FREEDOM_RANGE),
            method="bounded",
            options={"xatol": 0.01},
        )
        # The families share every parameter but one, so their BICs differ by 2 x gain - ln N.
        gain = -best.fun - cls(core, np.inf).log_likelihood(scores)
        return cls(correlation, float(np.exp(best.x)) if 2 * gain > np.log(len(values)) else np.inf)

    def log_likelihood(self, scores: np.ndarray) -> float:
        """The sum of log copula densities (equations 7 and 10) at normal scores (observations, variables)."""
        count, size = scores.shape
        factor = np.linalg.cholesky(self.correlation)
        z = to_elliptical(scores, self.freedom)
        white = z @ np.linalg.inv(factor).T
        distance = np.einsum("ij,ij->i", white, white)
        total = -count * np.log(np.diag(factor)).sum()
        if np.isinf(nu := self.freedom):
            return float(total - (distance.sum() - np.square(z).sum()) / 2)
        total += count * (gammaln((nu + size) / 2) + (size - 1) * gammaln(nu / 2))
        total -= count * size * gammaln((nu + 1) / 2)
        total -= (nu + size) / 2 * np.log1p(distance / nu).sum()
        return float(total + (nu + 1) / 2 * np.log1p(z * z / nu).sum())

    def given(self, known: ArrayLike, widening: int | None = None) -> "Conditional":
        """The other variables, in their order, given those at the indices `known` (any subset, or none).

        In a t copula an unusual known value also widens the spread. With `widening`, only that many of the
        first known variables do so, and the rest move the centre alone.
        """
        known = np.asarray(known, np.intp)
        free = np.setdiff1d(np.arange(len(self.correlation)), known)
        among_known = self.correlation[np.ix_(known, known)]
        cross = self.correlation[np.ix_(known, free)]
        slopes = np.linalg.solve(among_known, cross)
        spread = self.correlation[np.ix_(free, free)] - cross.T @ slopes
        precision = np.linalg.inv(among_known[:widening, :widening])
        return Conditional(slopes, matrix_power(spread, 0.5), precision, self.freedom)


@dataclass(frozen=True)
class Conditional:
    """Equations 20 and 21, corrected. With k known variables z2, and q = z2' inv(S22) z2:

        z1 = S12 inv(S22) z2 + sqrt((nu + q) / chi2(nu + k)) (S11 - S12 inv(S22) S21)^(1/2) e

    and z1 returns to a uniform with the copula's own nu, not nu + k (equation 16).
    """

    slopes: np.ndarray  # (known, free)
    root: np.ndarray  # (free, free), symmetric
    precision: np.ndarray  # inv(S22), over the known variables that widen the spread
    freedom: float

    def draw(self, known: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Normal scores (n, free), from those of the known variables (n, known).

        `noise` (n, free + 1) is standard normal, and sets the result's precision. Its last column becomes
        the chi-squared variable, so a caller can tie whole draws together by tying their noise.
        """
        z2 = to_elliptical(known, self.freedom)
        z1 = noise[:, :-1] @ self.root.astype(noise.dtype)
        if np.isfinite(self.freedom):
            stretch = _inverse_chi(self.freedom + len(self.precision)).from_normal(noise[:, -1:])
            z1 *= (stretch * self._width(z2)).astype(noise.dtype)
        z1 += np.dot(z2.astype(noise.dtype), self.slopes.astype(noise.dtype))
        if np.isfinite(self.freedom):
            _to_normal(z1.reshape(-1), _normal_table(self.freedom))
        return z1

    def noise_behind(self, known: np.ndarray, free: np.ndarray) -> np.ndarray:
        """An estimate of the noise (n, free + 1) from which `draw` would give these normal scores.

        Each whitened residual is split into its direction and the normal score of its length.
        """
        z2 = to_elliptical(known, self.freedom)
        white = (to_elliptical(free, self.freedom) - z2 @ self.slopes) @ np.linalg.inv(self.root)
        if np.isinf(self.freedom):
            return np.column_stack([white, np.zeros(len(white))])
        length = np.sqrt(np.square(white).mean(axis=1, keepdims=True)) + 1e-12
        return np.hstack([white / length, ndtri(pseudo_observations(length / self._width(z2)))])

    def _width(self, z2: np.ndarray) -> np.ndarray:
        z2 = z2[:, : len(self.precision)]
        return np.sqrt(self.freedom + ((z2 @ self.precision) * z2).sum(axis=1, keepdims=True))


def to_elliptical(scores: np.ndarray, freedom: float) -> np.ndarray:
    """Normal scores to the t values of the same probability (equation 15)."""
    if np.isinf(freedom) or not scores.size:
        return scores
    return _t_quantiles(freedom).from_normal(scores.reshape(-1, 1)).reshape(scores.shape)


# Exact t and chi-squared functions cost about a microsecond a value, a hundred times the rest of a draw.


@lru_cache(maxsize=512)
def _t_quantiles(freedom: float) -> Margins:
    lower = stdtrit(freedom, ndtr(_GRID[: len(_GRID) // 2]))
    return Margins(np.concatenate([lower, [0], -lower[::-1]])[None], _REACH)


@lru_cache(maxsize=512)
def _inverse_chi(freedom: float) -> Margins:
    return Margins(chdtri(freedom, ndtr(_GRID))[None] ** -0.5, _REACH)


@lru_cache(maxsize=512)
def _normal_table(freedom: float) -> np.ndarray:
    """Normal scores of t >= 0, at even steps of t / (4 + t), which brings the whole tail into [0, 1]."""
    squeezed = np.linspace(0, 1, 2049)[:-1]
    scores = -ndtri(np.maximum(stdtr(freedom, -4 * squeezed / (1 - squeezed)), 1e-300))
    return np.append(scores, [scores[-1]] * 2)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _to_normal(t: np.ndarray, table: np.ndarray) -> None:
    steps = len(table) - 2
    for i in range(len(t)):
        position = steps * abs(t[i]) / (4 + abs(t[i]))
        knot = np.uint32(min(steps, position))
        t[i] = np.copysign(table[knot] + (table[knot + 1] - table[knot]) * (position - knot), t[i])
