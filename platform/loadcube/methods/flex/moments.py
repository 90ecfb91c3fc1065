"""What a group of sub-metered homes is reduced to: sums that add up over homes in any grouping.

Besides the daily load of each category, the sums hold the covariance between categories at several time
scales. A scale is the difference between block means of two neighbouring `WIDTHS`; the last is the day's mean.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from loadcube.methods.flex.categories import MINUTES_A_DAY, Floats

WIDTHS = (1, 3, 15, 60, 240, MINUTES_A_DAY)
HOURS = 24


@dataclass(frozen=True)
class HomeDays:
    """Homes' conditioned loads by local clock minute. Days that are not `used` hold zeros."""

    kw: NDArray[np.float32]  # (homes, days, categories, 1440)
    kvar: NDArray[np.float32]  # the same shape
    used: NDArray[np.bool_]  # (homes, days)
    sampled: Floats  # (homes,) the share of minutes that were read rather than interpolated


@dataclass(frozen=True)
class Moments:
    """Sums over homes. Products are (scales, hours, categories, categories), in kW squared."""

    days: NDArray[np.intp]  # those on which any home counts, as ascending positions in the period
    kw: Floats  # (days, categories, 1440)
    kvar: Floats  # (days, categories, 1440)
    present: Floats  # (days,) homes that count on each day
    homes: Floats  # () homes that count on any day
    squared_days: Floats  # () the sum of each home's number of days, squared
    day_products: Floats  # of each home-day with itself
    home_products: Floats  # of each home's sum over days with itself
    sharp_products: Floats  # as `day_products`, weighted towards homes that are read every minute
    sharp_days: Floats  # () the sum of those weights over home-days

    def __add__(self, other: "Moments") -> "Moments":
        days = np.union1d(self.days, other.days)
        sums = {}
        for field in fields(self)[1:]:
            ours, theirs = getattr(self, field.name), getattr(other, field.name)
            if field.name in ("kw", "kvar", "present"):
                sums[field.name] = np.zeros((len(days), *ours.shape[1:]))
                sums[field.name][np.searchsorted(days, self.days)] = ours
                sums[field.name][np.searchsorted(days, other.days)] += theirs
            else:
                sums[field.name] = ours + theirs
        return Moments(days, **sums)

    def per_home(self) -> tuple[Floats, Floats]:
        """The kW and the kvar of the mean home, each (days, categories, 1440)."""
        count = self.present[:, None, None]
        return self.kw / count, self.kvar / count


def summarise(homes: HomeDays, members: NDArray[np.bool_], wanted: NDArray[np.bool_]) -> list[Moments]:
    """Reduce the `wanted` days to one `Moments` for each row of `members` (groups, homes), which may overlap."""
    used = homes.used & wanted
    counts = used.sum(axis=1)
    day_products = np.zeros((len(used), len(WIDTHS), HOURS, *2 * [homes.kw.shape[2]]))
    home_products = np.zeros_like(day_products)
    for home in np.flatnonzero(members.any(axis=0) & (counts > 0)):
        kw = homes.kw[home, used[home]]
        day_products[home] = scale_products(kw)
        home_products[home] = scale_products(kw.sum(axis=0)[None]) if len(kw) > 1 else day_products[home]
    # Interpolation smears a five-minute shower over an hour, so coarse streams say little about fast scales.
    sharp = np.square(homes.sampled, dtype=np.float64)
    weights = members.astype(np.float64)
    days = np.flatnonzero(used.any(axis=0))
    groups = zip(
        _day_sums(weights, homes.kw, days),
        _day_sums(weights, homes.kvar, days),
        weights @ used[:, days],
        weights @ (counts > 0),
        weights @ counts**2,
        np.tensordot(weights, day_products, 1),
        np.tensordot(weights, home_products, 1),
        np.tensordot(weights * sharp, day_products, 1),
        weights @ (sharp * counts),
        strict=True,
    )
    return [Moments(days[n > 0], kw[n > 0], kvar[n > 0], n[n > 0], *rest) for kw, kvar, n, *rest in groups]


def scale_products(kw: Floats) -> NDArray[np.float64]:
    """Sum over days of the mean outer product of the categories' deviations, for each scale and hour.

    `kw` is (days, categories, 1440); the result is (scales, hours, categories, categories).
    """
    days, categories, _ = kw.shape
    products = np.empty((len(WIDTHS), HOURS, categories, categories))
    fine = kw
    for scale, width in enumerate(WIDTHS):
        deviation = fine
        if width < MINUTES_A_DAY:
            step = WIDTHS[scale + 1] // width
            coarse = sum((fine[..., i::step] for i in range(1, step)), fine[..., ::step]) / step
            deviation, fine = fine - np.repeat(coarse, step, axis=-1), coarse
        slots = min(HOURS, deviation.shape[-1])
        by_slot = deviation.reshape(days, categories, slots, -1).transpose(2, 1, 0, 3)
        samples = by_slot.reshape(slots, categories, -1)
        mean = samples @ samples.transpose(0, 2, 1) / by_slot.shape[-1]
        products[scale] = np.repeat(mean, HOURS // slots, axis=0)
    return products


def _day_sums(weights: Floats, loads: NDArray[np.float32], days: NDArray[np.intp]) -> NDArray[np.float64]:
    """`weights` (groups, homes) times `loads`, in double precision so that the order of homes is immaterial."""
    sums = np.empty((len(weights), len(days), *loads.shape[2:]))
    for position, day in enumerate(days):
        sums[:, position] = np.tensordot(weights, loads[:, day].astype(np.float64), 1)
    return sums
