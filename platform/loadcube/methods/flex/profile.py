"""The typical day: past days averaged and smoothed by as much as best predicts each of them from the rest."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct

from loadcube.methods.flex.categories import MINUTES_A_DAY, Floats, shares_of

TERMS = 192  # cosine terms kept: periods of 15 minutes and longer
CUT_OFF_TERMS = np.array([4, 6, 9, 13, 19, 28, 42, 64])
# The gain of a cubic smoothing spline on each term, for each cut-off.
GAINS = 1 / (1 + (np.arange(TERMS) / CUT_OFF_TERMS[:, None]) ** 4)
LEANS = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
MIN_DAYS_TO_TUNE = 3
BASE_QUANTILE = 0.1
TOLERANCE = 0.06  # smoothers whose error is within about this fraction of the least are averaged


def typical_composition(kw: Floats, weights: Floats, same_type: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return (categories, 1440) from (days, categories, 1440): the mix of all days, with a like day's total.

    Two weekend days of a few homes show how the total differs, but say too little about each category. So the
    difference is shared in proportion to each category's load above its base, which leaves fridges as they are.
    """
    everyday = typical_day(kw, weights, np.ones_like(same_type))
    total = typical_day(kw.sum(axis=1, keepdims=True), weights, same_type)
    overall = kw.mean(axis=(0, 2))
    above_base = np.maximum(everyday - np.quantile(everyday, BASE_QUANTILE, axis=1, keepdims=True), 0)
    responding = shares_of(above_base + 0.02 * overall[:, None], overall)
    return total * shares_of(everyday + (total - everyday.sum(axis=0)) * responding, overall)


def typical_day(loads: Floats, weights: Floats, same_type: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return (series, 1440) from `loads` (days, series, 1440), in their unit.

        typical = S1(mean of all days) + lean x S2(mean of days of the same type - mean of all days)

    `weights` are the homes behind each day and `same_type` marks days of the wanted day's type. The smoothers
    S1 and S2 and the lean are chosen for each series, on cosine terms, where smoothing is a product.
    """
    terms = dct(loads.astype(np.float64), norm="ortho")[..., :TERMS]
    everyday = np.average(terms, axis=0, weights=weights)
    alike = np.average(terms, axis=0, weights=weights * same_type) if same_type.any() else everyday
    typical = np.empty_like(everyday)
    for series in range(len(typical)):
        first, second = _tune(terms[:, series], weights, same_type)
        typical[series] = first * everyday[series] + second * (alike[series] - everyday[series])
    return np.maximum(idct(typical, n=MINUTES_A_DAY, norm="ortho"), 0)


def _tune(terms: Floats, weights: Floats, same_type: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The gains S1 and lean x S2, averaged over the candidates with the least leave-one-day-out error."""
    if len(terms) < MIN_DAYS_TO_TUNE:
        return GAINS[4], 0.5 * GAINS[2]
    rest = weights * (1 - np.eye(len(terms)))
    like = rest * (same_type[:, None] == same_type)
    like = np.where(like.any(axis=1, keepdims=True), like, rest)
    everyday = rest @ terms / rest.sum(axis=1, keepdims=True)
    extra = like @ terms / like.sum(axis=1, keepdims=True) - everyday
    seconds = (LEANS[:, None, None] * GAINS).reshape(-1, TERMS)
    # The squared error of a x everyday + b x extra - terms, expanded so that days are summed only once.
    errors = (
        (GAINS**2 @ (weights @ everyday**2) - 2 * GAINS @ (weights @ (everyday * terms)))[:, None]
        + (seconds**2 @ (weights @ extra**2) - 2 * seconds @ (weights @ (extra * terms)))
        + 2 * (GAINS * (weights @ (everyday * extra))) @ seconds.T
        + weights @ (terms**2).sum(axis=1)
    )
    least = errors.min()
    belief = np.exp((least - errors) / max(TOLERANCE * least, 1e-12))
    belief /= belief.sum()
    return belief.sum(axis=1) @ GAINS, belief.sum(axis=0) @ seconds
