"""The rules of thumb that planners use today, for comparison."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

_ADMD_KW = 2.0


def two_kw_rule(customers: ArrayLike) -> np.ndarray:
    """0.7 n ADMD (1 + 12 / (ADMD n)) in kW, with an ADMD of 2 kW: equation 9 of Sun et al., their M0."""
    return 0.7 * (_ADMD_KW * np.asarray(customers, dtype=np.float64) + 12)


@dataclass(frozen=True)
class Velander:
    """Velander's formula, peak = k1 E + k2 sqrt(E), for a category whose customers each use `annual_kwh`.

    With E = n `annual_kwh` it is `linear_kw` n + `root_kw` sqrt(n), which also holds for net exporters.
    """

    linear_kw: float
    root_kw: float
    annual_kwh: float

    @classmethod
    def fit(cls, mean_kw: np.ndarray, annual_kwh: float) -> "Velander":
        """Least squares on the mean peaks of 1 to m customers, each weighted as ADMD, with k1, k2 >= 0."""
        n = np.arange(1, len(mean_kw) + 1)
        linear, root = nnls(np.c_[np.ones(len(n)), n**-0.5], mean_kw / n)[0]
        return cls(float(linear), float(root), annual_kwh)

    def peak_kw(self, customers: ArrayLike) -> np.ndarray:
        return self.linear_kw * np.asarray(customers) + self.root_kw * np.sqrt(customers)

    @property
    def k1(self) -> float:
        """In kW per kWh a year."""
        return self.linear_kw / self.annual_kwh if self.annual_kwh > 0 else np.nan

    @property
    def k2(self) -> float:
        """In kW per square root of kWh a year."""
        return self.root_kw / self.annual_kwh**0.5 if self.annual_kwh > 0 else np.nan


def mixed_velander(formulas: Sequence[Velander], counts: Sequence[int]) -> float:
    """Sum of k1 E + sqrt(sum of k2² E) over the categories, in kW."""
    linear = np.dot([one.linear_kw for one in formulas], counts)
    return float(linear + np.sqrt(np.dot([one.root_kw**2 for one in formulas], counts)))
