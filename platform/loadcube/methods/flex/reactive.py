"""Reactive power from active power and ranges of power factor (section IV and equation 7)."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from loadcube.methods.flex.categories import MINUTES_A_DAY, Floats, shares_of

DRAWS = 100
SMOOTHING_MINUTES = 45


def sampled_tangents(low: float, high: float, rng: np.random.Generator) -> NDArray[np.float32]:
    """kvar per kW in each minute of the day: the mean of sqrt(1 - PF^2) / PF over 100 uniform power factors.

    This is equation 8, whose root should not cover the division.
    """
    factors = rng.uniform(low, high, (MINUTES_A_DAY, DRAWS))
    return (np.sqrt(1 - factors**2) / factors).mean(axis=1).astype(np.float32)


def category_tangents(kw: Floats, kvar: Floats) -> NDArray[np.float64]:
    """Each category's kvar per kW by clock minute, (categories, 1440), from (days, categories, 1440) loads."""
    active, reactive = (
        gaussian_filter1d(daily, SMOOTHING_MINUTES, mode="wrap") + 0.01 * daily.mean(axis=1, keepdims=True)
        for daily in (kw.sum(axis=0), kvar.sum(axis=0))
    )
    return np.divide(reactive, active, out=np.zeros_like(active), where=active > 0)


def reactive_loads(kw: Floats, tangents: Floats, total_kvar: Floats | None) -> Floats:
    """kvar of each category, (categories, minutes). A metered total is shared out by equation 7:

    reactive share_j = active share_j tan(phi_j) / tan(phi), where tan(phi) = sum of active share_j tan(phi_j).
    """
    derived = kw * tangents
    if total_kvar is None:
        return derived
    fallback = derived.mean(axis=1) if derived.min() >= 0 and derived.any() else kw.mean(axis=1)
    return total_kvar * shares_of(derived, fallback)
