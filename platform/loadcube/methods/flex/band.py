"""The 10-90% band of the controllable load, from its mean and variance."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

from loadcube.methods.flex.categories import Floats

LEVELS = np.array([[0.1], [0.9]])
DEVIATIONS_IN_BAND = 2.5631  # between a normal distribution's 10th and 90th percentiles
TINY = 1e-9


def band(mean: Floats, variance: Floats, ceiling: Floats | None) -> tuple[Floats, Floats]:
    """The 10th and 90th percentiles in kW, stretched where need be to include `mean`.

    The load cannot be negative, so it is taken as gamma distributed. Where a metered total gives a `ceiling`,
    its share of that is taken as beta distributed.
    """
    centre, variance = np.maximum(mean, TINY), np.maximum(variance, TINY**2)
    if ceiling is None:
        shape = np.clip(centre**2 / variance, 0.2, 1e6)
        low, high = gammaincinv(shape, LEVELS) * centre / shape
    else:
        whole = np.maximum(ceiling, TINY)
        share = np.clip(centre / whole, 1e-6, 1 - 1e-6)
        strength = np.clip(share * (1 - share) * whole**2 / variance - 1, 0.5, 1e6)
        low, high = betaincinv(share * strength, (1 - share) * strength, LEVELS) * ceiling
    return np.minimum(low, mean), np.maximum(high, mean)
