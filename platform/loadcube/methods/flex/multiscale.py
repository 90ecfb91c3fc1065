"""The default model: the typical day, corrected by sharing out the total's departure from it, scale by scale.

Let r be the total per customer minus the typical day's total, split into time scales r_s. Then

    load of category j = typical_j + sum over s of r_s Cov_s(j, total) / Var_s(total),

the best linear estimate. A swing of three minutes thus goes mostly to showers and kettles, and one of four hours
to whatever differs most between homes. The covariances depend on the hour, and have three sources: chance among
the N customers on the day (1/N), the habits of the m homes that happen to be sub-metered (1/m - 1/N), and
what moves all homes together. What the total leaves of them is the estimate's variance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from loadcube.methods.flex.categories import CATEGORIES, CONTROLLABLE, Floats
from loadcube.methods.flex.moments import HOURS, WIDTHS, Moments, scale_products
from loadcube.methods.flex.profile import typical_composition

SHARP_SCALES = 3  # those within the hour
# How much of the training days' own noise survives, at each scale, the smoothing of the typical day.
NOISE_KEPT = np.array([0.0, 0.0, 0.1, 0.7, 1.0, 1.0])
# The least by which all homes move together, as a standard deviation in proportion to a category's load.
COMMON_SPREAD = np.array([0.0, 0.0, 0.015, 0.02, 0.02, 0.02])
# The same for lighting in the hours of daylight, which follows the cloud more than one week may show.
CLOUD_SPREAD = np.array([0.0, 0.0, 0.05, 0.25, 0.25, 0.0])
# How homes are taken to differ, in the same proportion, until there are enough of them to tell.
HABIT_SPREAD = np.array([0.0, 0.0, 0.0, 0.4, 0.4, 0.7])
HABIT_PRIOR_HOMES = 3
HOUR_SMOOTHING = 1.0
LEVEL_DEVIATIONS = 2.0
TINY = 1e-18


@dataclass(frozen=True)
class Split:
    """A total shared out, for each of its minutes. Variances are of the controllable load, in kW squared."""

    kw: NDArray[np.float64]  # (categories, minutes); adds up to the total, but may dip below zero
    variance: NDArray[np.float64]  # when the total is what was drawn in that minute
    swing_variance: NDArray[np.float64]  # (scales, minutes) more, for each scale that the total does not show
    total_variance: NDArray[np.float64]  # of the real total about a perfect forecast of it


@dataclass(frozen=True)
class MultiscaleModel:
    """One home's typical day in kW, and covariances (scales, hours, categories, categories) about it."""

    typical: NDArray[np.float64]
    chance: NDArray[np.float64]  # between one home's days
    habit: NDArray[np.float64]  # between homes
    common: NDArray[np.float64]  # between days, for all homes at once
    homes: float
    home_days: float

    @classmethod
    def fit(cls, moments: Moments, same_type: NDArray[np.bool_]) -> "MultiscaleModel":
        """Fit by the method of moments. `same_type` marks those of `moments.days` that are like the wanted one."""
        kw, _ = moments.per_home()
        typical = typical_composition(kw, moments.present, same_type)
        homes, home_days = float(moments.homes), float(moments.present.sum())
        # Mean products of a home-day with itself, with its home's other days, and with other homes' days.
        itself = moments.day_products / home_days
        own_pairs, other_pairs = moments.squared_days - home_days, home_days**2 - moments.squared_days
        others = scale_products(typical[None])
        if homes > 1:
            others = (scale_products(moments.kw.sum(axis=0)[None]) - moments.home_products) / other_pairs
        own = (moments.home_products - moments.day_products) / own_pairs if own_pairs else others
        chance, habit = itself - own, own - others
        sharp = moments.sharp_products / moments.sharp_days - others
        chance[:SHARP_SCALES], habit[:SHARP_SCALES] = sharp[:SHARP_SCALES], 0
        trust = (homes - 1) / (homes - 1 + HABIT_PRIOR_HOMES)
        habit = trust * _tidy(habit) + (1 - trust) * _proportional(typical, HABIT_SPREAD)
        chance = _tidy(chance)
        common = _common(kw, moments.present, same_type, typical, chance)
        return cls(typical, chance, habit, common, homes, home_days)

    def split(self, total_kw: Floats, clock: NDArray[np.integer], customers: float) -> Split:
        """Share out `total_kw`, drawn by `customers` homes in the minutes whose local `clock` is given."""
        typical = self.typical[:, clock]
        on_the_day = self.chance / customers + self.common
        covariance = (
            on_the_day
            + self.chance * NOISE_KEPT[:, None, None, None] / self.home_days
            + self.habit * abs(1 / self.homes - 1 / customers)
        )
        with_total = _at_minutes(covariance.sum(axis=3), clock)  # (scales, categories, minutes)
        of_total = np.maximum(with_total.sum(axis=1), TINY)
        slopes = with_total / of_total[:, None]

        size = _size(total_kw, typical.sum(axis=0), of_total[-1].mean(), customers)
        departures = _by_scale(total_kw / size - typical.sum(axis=0))
        kw = size * (typical + (slopes * departures[:, None]).sum(axis=0))

        slope = slopes[:, CONTROLLABLE].sum(axis=1)
        of_controllable = _at_minutes(covariance[:, :, CONTROLLABLE][..., CONTROLLABLE].sum(axis=(2, 3)), clock)
        left = np.maximum(of_controllable - slope**2 * of_total, 0)
        # A total that strays further than these homes explain is unlike them, and so is less well shared out.
        surprise = np.maximum((departures**2).mean(axis=1) / of_total.mean(axis=1), 1)
        surprise[:SHARP_SCALES] = 1
        swings = size**2 * _at_minutes(on_the_day.sum(axis=(2, 3)), clock)
        return Split(kw, size**2 * (surprise @ left), slope**2 * swings, swings.sum(axis=0))

    def roughness_kw(self, customers: float) -> float:
        """The root mean square by which the customers' real total departs from its three-minute means."""
        return float(np.sqrt(customers * self.chance[0].sum(axis=(1, 2)).mean()))


def _common(
    kw: Floats, present: Floats, same_type: NDArray[np.bool_], typical: Floats, chance: Floats
) -> NDArray[np.float64]:
    """How far the homes' mean moves between days of one type, beyond what chance among them explains."""
    lighting = typical * (np.array(CATEGORIES) == "Lighting")[:, None]
    by_daylight = lighting * (1 - lighting / max(lighting.max(), TINY))
    least = _proportional(typical, COMMON_SPREAD) + _proportional(by_daylight, CLOUD_SPREAD)
    types = [kw[days] for days in (same_type, ~same_type) if days.any()]
    freedom = len(kw) - len(types)
    if not freedom:
        return least
    seen = _tidy(scale_products(np.concatenate([days - days.mean(axis=0) for days in types])) / freedom)
    explained = chance * np.mean(1 / present) * (1 + np.sqrt(2 / freedom))  # one standard error above
    excess = (seen - explained) * np.eye(len(typical)) * (1 + 1 / max(same_type.sum(), 1))
    excess[COMMON_SPREAD == 0] = 0
    return np.maximum(least, excess)


def _size(total_kw: Floats, typical_kw: Floats, level_variance: float, customers: float) -> float:
    """The number of typical homes that the total stands for.

    It is `customers`, unless the day's energy is further from theirs than sampling explains. The excess then
    scales every category alike, rather than landing on the one that varies most.
    """
    ratio = total_kw.mean() / (customers * typical_kw.mean())
    reach = min(LEVEL_DEVIATIONS * np.sqrt(level_variance) / typical_kw.mean(), 0.5)
    return float(customers * ratio / np.clip(ratio, 1 - reach, 1 + reach))


def _by_scale(series: Floats) -> Floats:
    """Split a day into (scales, minutes) that add up to it: the block means, averaged over every alignment."""
    smooth = [series]
    for width in WIDTHS[1:-1]:
        once = uniform_filter1d(series, width, mode="reflect")
        smooth.append(uniform_filter1d(once, width, mode="reflect", origin=width % 2 - 1))
    smooth += [np.full(len(series), series.mean()), np.zeros(len(series))]
    return -np.diff(smooth, axis=0)


def _at_minutes(hourly: Floats, clock: NDArray[np.integer]) -> NDArray[np.float64]:
    """Interpolate (scales, hours, ...) between the middles of hours, giving (scales, ..., minutes)."""
    before, part = np.divmod((clock - 29.5) / 60, 1)
    hour = before.astype(int)
    values = np.moveaxis(hourly, 1, -1)
    return values[..., hour % HOURS] * (1 - part) + values[..., (hour + 1) % HOURS] * part


def _proportional(typical: Floats, spread: Floats) -> NDArray[np.float64]:
    """Independent variation of each category, in proportion to its load in the hour."""
    hourly = typical.reshape(len(typical), HOURS, -1).mean(axis=2).T
    return (spread[:, None, None] * hourly)[..., None] ** 2 * np.eye(len(typical))


def _tidy(covariance: Floats) -> NDArray[np.float64]:
    """Smooth noisy estimates over neighbouring hours, and drop their negative eigenvalues."""
    values, vectors = np.linalg.eigh(gaussian_filter1d(covariance, HOUR_SMOOTHING, axis=1, mode="wrap"))
    return (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.swapaxes(-1, -2)
