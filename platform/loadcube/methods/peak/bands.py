"""From the peaks of sampled customers to the peak of customers who are not in the sample.

Drawing n of m customers gives the right mean, but too narrow a spread: the draws overlap, and the sample
itself is off by an unknown amount. It also stops at n = m. This module mends both.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from loadcube.methods.peak.curve import PROBABILITIES, Curve

FEWEST_CUSTOMERS = 5
_DECAY = 0.8  # ADMD nears its limit as n ** -0.8. Velander's 0.5 falls too far, on the unsafe side
_DOUBT = 0.4  # the standard error of the extrapolated fall in ADMD, as a share of that fall
_LARGEST_SIZE = 1e8
_NORMAL = ndtri(PROBABILITIES)


def admd_floor(kw: np.ndarray) -> float:
    """A load per customer, in kW, that no number of customers can get their ADMD under.

    It is the mean load of half of the customers in the busiest 1% of the other half's intervals. As they had
    no say in the choice of intervals, their own spikes do not inflate it. `kw` is (customers, time).
    """
    halves = kw[::2].sum(axis=0), kw[1::2].sum(axis=0)
    busiest = [np.argsort(half, kind="stable")[-max(len(half) // 100, 1) :] for half in halves]
    return float(halves[0][busiest[1]].mean() + halves[1][busiest[0]].mean()) / len(kw)


def extrapolate(mean_kw: np.ndarray, sizes: np.ndarray, floor_kw: float) -> np.ndarray:
    """The mean peak at `sizes` above m, from the mean peaks `mean_kw` of 1 to m customers.

    ADMD(n) = ADMD(m) - fall (1 - (m / n) ** 0.8), with the fall fitted by least squares on m / 3 <= n <= m,
    and held so that ADMD neither rises nor goes under `floor_kw`.
    """
    m = len(mean_kw)
    n = np.arange(max(m // 3, 1), m + 1)
    last = mean_kw[-1] / m
    fall = np.polyfit((m / n) ** _DECAY, mean_kw[n - 1] / n, 1, w=n**-0.5)[0]
    fall = np.clip(fall, 0, max(last - floor_kw, 0))
    return sizes * (last - fall * (1 - (m / sizes) ** _DECAY))


def sampled_curve(sampled: np.ndarray, floor_kw: float) -> Curve:
    """The distributions `sampled` (m, LEVELS) as they are, and above m the extrapolated mean with no band."""
    m = len(sampled)
    beyond = _sizes_beyond(m)
    means = extrapolate(sampled.mean(axis=1), beyond, floor_kw)
    flat = np.repeat(means[:, None], sampled.shape[1], axis=1)
    return Curve(np.r_[np.arange(1, m + 1), beyond], np.vstack([sampled, flat]))


def new_customer_curve(sampled: np.ndarray, floor_kw: float) -> Curve:
    """The peak of n new customers, from the distributions `sampled` (m, LEVELS) of n = 1 to m sampled ones.

    Means are kept. With s(n) the standard deviation of the log peak in the sample, that of new customers is

        s(n) sqrt((1 + n/m) / (1 - n/m))               up to k = m / 2,
        s(k) sqrt(k (1/n + 1/m) / (1 - k/m))           above it, where draws overlap too much to tell,

    which ends at the sample's own error. Both are raised by Student's t for a small sample, and above m the
    error of the extrapolation is added. Above k the shape fades from the sampled one to a log-normal.
    """
    m = len(sampled)
    if m < FEWEST_CUSTOMERS:
        raise ValueError(f"a band needs at least {FEWEST_CUSTOMERS} customers, not {m}")
    within, beyond, k = np.arange(1, m + 1), _sizes_beyond(m), m // 2
    n = np.r_[within, beyond]
    # ADMD cannot rise with n in expectation, so any rise among the replicates is noise.
    admd = np.maximum.accumulate((sampled.mean(axis=1) / within)[::-1])[::-1]
    means = np.r_[admd * within, extrapolate(admd * within, beyond, floor_kw)]

    # asinh(x / unit) is a logarithm wherever x is well above `unit`, and is also defined at and below zero.
    units = 0.05 * np.abs(np.r_[np.abs(sampled[:k]).mean(axis=1), means[k:]]) + 1e-9
    logs = np.arcsinh(sampled[:k] / units[:k, None])
    logs -= logs.mean(axis=1, keepdims=True)
    spread = logs.std(axis=1)
    anchor = np.minimum(n, k).astype(np.intp)
    sigma = spread[anchor - 1] * np.sqrt(anchor * (1 / n + 1 / m) / (1 - anchor / m))
    sigma *= stdtrit(m - 1, 0.95) / ndtri(0.95)
    fall = np.maximum(admd[-1] * n - means, 0)
    sigma = np.hypot(sigma, _DOUBT * np.log1p(fall / (np.abs(means) + 1e-9)).clip(max=2))

    # With the mean held, a spread above 1.645 would bring the 95th percentile down again.
    sigma = np.minimum(sigma, np.maximum(ndtri(0.95), spread[anchor - 1] * anchor / n))

    own = (anchor / n)[:, None]
    shape = own * (logs / np.maximum(spread, 1e-9)[:, None])[anchor - 1] + (1 - own) * _NORMAL
    shape /= np.maximum(shape.std(axis=1, keepdims=True), 1e-9)
    kw = units[:, None] * _with_mean(sigma[:, None] * shape, means / units)
    if sampled.min() >= 0:
        kw = _never_falling(np.maximum(kw, 0), means)
    return Curve(n, kw)


def _sizes_beyond(m: int) -> np.ndarray:
    return np.unique(np.ceil(np.geomspace(m + 0.5, _LARGEST_SIZE, 300)))


def _with_mean(logs: np.ndarray, means: np.ndarray) -> np.ndarray:
    """sinh(logs + d), with each row's d the root of a e^d - b e^-d = mean."""
    a, b = np.exp(logs).mean(axis=1) / 2, np.exp(-logs).mean(axis=1) / 2
    shift = np.arcsinh(means / (2 * np.sqrt(a * b))) + np.log(b / a) / 2
    return np.sinh(logs + shift[:, None])


def _never_falling(kw: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Rows with the given means, each at or above the one before: a further customer lowers no peak."""
    before = np.zeros(kw.shape[1])
    for row, mean in zip(kw, means, strict=True):
        rise = np.maximum(row - before, 0)
        row[:] = before = np.sort(before + rise * max(mean - before.mean(), 0) / max(rise.mean(), 1e-300))
    return kw
