"""How far one set of profiles lies from another: the criteria of Salazar et al. (2021), section II-B."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

_QUANTILES = 20_000


@dataclass(frozen=True)
class Texture:
    """What is compared between sets of days."""

    kw: np.ndarray  # evenly spaced quantiles of all readings
    ramps: np.ndarray  # the same, of the change from one interval to the next within a day
    autocorrelation: np.ndarray  # (slots - 1,): at lags 1 and up, averaged over days

    @classmethod
    def of(cls, days: np.ndarray) -> "Texture":
        """From (days, slots) in kW, with no gaps."""
        return cls(_quantiles(days), _quantiles(np.diff(days, axis=1)), mean_autocorrelation(days))


def distribution_distances(one: np.ndarray, other: np.ndarray) -> tuple[float, float, float]:
    """Energy, Kolmogorov-Smirnov and Wasserstein distances between two sorted samples.

    With F and G their distribution functions: sqrt(2 int (F - G)^2), max |F - G| and int |F - G|.
    """
    points = np.union1d(one, other).astype(np.float64)
    below = [np.searchsorted(sample, points, "right") / len(sample) for sample in (one, other)]
    gap, width = np.abs(below[0] - below[1]), np.diff(points)
    return float(np.sqrt(2 * gap[:-1] ** 2 @ width)), float(gap.max()), float(gap[:-1] @ width)


def mean_autocorrelation(days: np.ndarray) -> np.ndarray:
    """Each day's autocorrelation about its own mean, averaged over the days that are not flat."""
    slots = days.shape[1]
    days = days[np.ptp(days, axis=1) > 0]
    power = np.abs(fft.rfft(days - days.mean(axis=1, keepdims=True), 2 * slots)) ** 2
    variance = 2 * power.sum(axis=1) - power[:, 0] - power[:, -1]
    mean_power = (power / np.maximum(variance, 1e-30)[:, None]).sum(axis=0, dtype=np.float64) / max(len(days), 1)
    return fft.irfft(mean_power)[1:slots] * 2 * slots


def street_peaks(kw: np.ndarray, streets: np.ndarray) -> np.ndarray:
    """(streets, days): the highest summed load of each day.

    `kw` is (homes, days, slots) and `streets` (streets, size) lists the homes of each.
    """
    member = np.zeros((len(streets), len(kw)), kw.dtype)
    np.put_along_axis(member, streets, 1, axis=1)
    return (member @ kw.reshape(len(kw), -1)).reshape(len(streets), *kw.shape[1:]).max(axis=2)


def nearest_day(days: np.ndarray, training: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
    """The root mean square difference, in kW, from each of (days, slots) to its nearest training day.

    `training` is (homes, days, slots), NaN where a day is missing. `own` names a home for each day that
    is held out of its search.
    """
    best, nearest = np.full(len(days), np.inf), np.full(days.shape, np.nan)
    centre = days.mean(axis=0)  # centring keeps float32 precise for large, steady loads
    centred = (days - centre).astype(np.float32)
    for home, candidates in enumerate(training):
        candidates = candidates[np.isfinite(candidates[:, 0])]
        if not len(candidates):
            continue
        moved = (candidates - centre).astype(np.float32)
        excess = centred @ (-2 * moved.T)
        excess += np.square(moved).sum(axis=1)
        choice = excess.argmin(axis=1)
        least = excess[np.arange(len(days)), choice]
        closer = (least < best) if own is None else (least < best) & (own != home)
        best[closer], nearest[closer] = least[closer], candidates[choice[closer]]
    return np.sqrt(np.square(days - nearest).mean(axis=1))


def _quantiles(values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values, axis=None)
    if len(ordered) <= _QUANTILES:
        return ordered
    return ordered[((np.arange(_QUANTILES) + 0.5) * len(ordered) / _QUANTILES).astype(np.intp)]
