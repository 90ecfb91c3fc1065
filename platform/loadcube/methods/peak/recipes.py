"""What each named method is made of: Table I of Sun et al., with loadcube's two beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadcube.methods.peak.bands import admd_floor, new_customer_curve, sampled_curve
from loadcube.methods.peak.curve import LEVELS, Curve
from loadcube.methods.peak.rules import two_kw_rule


@dataclass(frozen=True)
class Recipe:
    paper: bool  # equations 1 and 3, the band as sampled, and step 7 as written
    vine: bool = False
    grouped: bool = False


RECIPES = {
    "resample": Recipe(paper=False),
    "vtrc": Recipe(paper=False, vine=True),
    "m0": Recipe(paper=True),
    "m1": Recipe(paper=True),
    "m2": Recipe(paper=True, grouped=True),
    "m3": Recipe(paper=True, vine=True),
    "m4": Recipe(paper=True, vine=True, grouped=True),
}


def equation_3_factor(household_peaks: np.ndarray, largest_kw: float) -> float:
    """What equation 3 multiplies a resampled peak by.

    NMDD is ADMD over `largest_kw`, the largest ADMD of one customer in the loads that were resampled, and the
    estimate is n NMDD times the 95th percentile of the recorded `household_peaks`.
    """
    return float(np.quantile(household_peaks, 0.95)) / largest_kw if largest_kw > 0 else 1.0


def rule_distribution(customers: ArrayLike) -> np.ndarray:
    """M0's single figure, as a distribution with no spread."""
    return np.repeat(two_kw_rule(customers)[..., None], LEVELS, axis=-1)


def curve_of(method: str, sampled: np.ndarray, blocks: Sequence[np.ndarray], history: np.ndarray) -> Curve:
    """A method's estimate, from the distributions (m, LEVELS) that it resampled from `blocks`."""
    if method == "m0":
        sizes = np.array([1, 2])
        return Curve(sizes, rule_distribution(sizes))
    if not RECIPES[method].paper:
        return new_customer_curve(sampled, admd_floor(history))
    curve = sampled_curve(sampled, admd_floor(history))
    largest_kw = max(float(block.max()) for block in blocks)
    return Curve(curve.sizes, curve.kw * max(equation_3_factor(history.max(axis=1), largest_kw), 0))
