"""Ties between days and between homes, which the paper leaves independent.

A day is drawn from a vector of standard normal noise. Here that vector is split three ways:

    noise = H^(1/2) habit + (I - H)^(1/2) [D^(1/2) shared + (I - D)^(1/2) own]

`habit` belongs to the home and drifts between months, `shared` belongs to the date, and `own` follows
yesterday's by a vector autoregression. Each is standard normal, so the sum is too: any one day still comes
from the fitted copula, and only the ties are new. H, D and the autoregression are moment estimates from the
noise behind the training days.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loadcube.methods.synth.dependence import matrix_power, nearest_correlation

_MOST = 0.98  # the largest share of any direction that may be tied


@dataclass(frozen=True)
class Moments:
    """What one group of days says about the ties. `size` is the length of a noise vector."""

    habit: np.ndarray  # (size, size): H
    home_means: np.ndarray  # (homes, size), NaN for a home with no day here
    day_means: np.ndarray  # (dates, size), of the noise less its habit, at unit variance
    dates: np.ndarray  # (dates,) day numbers
    homes_per_date: np.ndarray  # (dates,)
    lagged: np.ndarray  # (size, size): the sum of yesterday' x today over homes
    pairs: int

    @classmethod
    def of(cls, noise: np.ndarray, present: np.ndarray, dates: np.ndarray) -> "Moments":
        """`noise` (rows, size) holds the True cells of `present` (homes, dates) in order."""
        centred = noise - noise.mean(axis=0)
        cells = np.zeros((*present.shape, noise.shape[1]))
        cells[present] = centred @ matrix_power(centred.T @ centred / len(noise), -0.5, low=1e-3)
        per_home, per_date = present.sum(axis=1), present.sum(axis=0)
        seen = per_home > 0
        means = cells.sum(axis=1) / np.maximum(per_home, 1)[:, None]
        rest = (cells - means[:, None])[present]
        within = rest.T @ rest / max(len(rest) - seen.sum(), 1)
        habit = means.T @ means / seen.sum() - within * np.mean(1 / per_home[seen])
        cells[present] = rest @ matrix_power(within, -0.5, low=1 - _MOST)

        follows = np.flatnonzero(np.diff(dates) == 1)
        size = noise.shape[1]
        lagged = cells[:, follows].reshape(-1, size).T @ cells[:, follows + 1].reshape(-1, size)
        pairs = (present[:, follows] & present[:, follows + 1]).sum(axis=1)
        lagged += np.eye(size) * (pairs[seen] / per_home[seen]).sum()  # taking out a mean of n days costs 1 / n
        means[~seen] = np.nan
        busy = per_date > 0
        day_means = cells.sum(axis=0)[busy] / per_date[busy, None]
        return cls(habit, means, day_means, dates[busy], per_date[busy], lagged, int(pairs.sum()))


@dataclass(frozen=True)
class Habits:
    habit: np.ndarray  # (parts, size, size): H for each fitted group of days
    drift: np.ndarray  # (parts, parts): the correlation of a home's habit between them
    shared: np.ndarray  # (size, size): D
    shared_carry: float  # the correlation of `shared` from one date to the next
    carry: np.ndarray  # (size, size): own today = own yesterday @ carry + fresh noise

    @classmethod
    def fit(cls, parts: Sequence[Moments]) -> "Habits":
        habit = np.stack([matrix_power(part.habit, 1, high=_MOST) for part in parts])
        shared, shared_carry = _shared(parts)
        return cls(habit, _drift(parts, habit), shared, shared_carry, _carry(parts))


class NoiseMaker:
    """Turns independent normal draws into tied ones, for one run of consecutive days."""

    def __init__(self, habits: Habits, part: np.ndarray, date_noise: np.ndarray) -> None:
        """`part` (days,) is each day's model. `date_noise` (days, size) is the same for every home."""
        identity = np.eye(len(habits.shared))
        self._part = part
        self._drift = matrix_power(habits.drift, 0.5).astype(np.float32)
        self._carry = habits.carry.astype(np.float32)
        self._fresh = matrix_power(identity - habits.carry.T @ habits.carry, 0.5).astype(np.float32)
        shared = date_noise.copy()
        for day in range(1, len(shared)):
            shared[day] *= np.sqrt(1 - habits.shared_carry**2)
            shared[day] += habits.shared_carry * shared[day - 1]
        shared = shared @ matrix_power(habits.shared, 0.5)
        unshared = matrix_power(identity - habits.shared, 0.5)
        self._weights = {}
        for index in np.unique(part):
            rest = matrix_power(identity - habits.habit[index], 0.5)
            weights = matrix_power(habits.habit[index], 0.5), unshared @ rest, shared[part == index] @ rest
            self._weights[index] = [weight.astype(np.float32) for weight in weights]

    def tie(self, home_noise: np.ndarray, noise: np.ndarray) -> None:
        """Tie `noise` (days, homes, size) in place, with habits from `home_noise` (parts, homes, size)."""
        for day in range(1, len(noise)):
            noise[day] = noise[day] @ self._fresh + noise[day - 1] @ self._carry
        habits = np.tensordot(self._drift, home_noise, 1)
        for index, (habit, own, shared) in self._weights.items():
            offset = habits[index] @ habit
            for day, common in zip(np.flatnonzero(self._part == index).tolist(), shared, strict=True):
                noise[day] = noise[day] @ own + offset + common


def _drift(parts: Sequence[Moments], habit: np.ndarray) -> np.ndarray:
    """The correlations that reproduce the covariance of homes' mean noise between groups, in total."""
    means = np.stack([part.home_means for part in parts])
    seen = np.isfinite(means[:, :, 0]).astype(float)
    flat = np.nan_to_num(means).reshape(len(parts), -1)
    roots = np.stack([matrix_power(matrix, 0.5).ravel() for matrix in habit])
    drift = flat @ flat.T / np.maximum(seen @ seen.T, 1) / np.maximum(roots @ roots.T, 1e-9)
    drift[seen @ seen.T == 0] = 1  # no home was seen in both: assume that habits last
    np.fill_diagonal(drift, 1)
    return nearest_correlation(np.clip(drift, 0, 1))


def _shared(parts: Sequence[Moments]) -> tuple[np.ndarray, float]:
    """D and its day-to-day correlation, from the means over homes of each date.

    A mean of n unrelated homes has variance 1 / n. Directions that stay under the Marchenko-Pastur edge of
    that sampling noise are dropped: kept, they would make a street peak together by accident.
    """
    dates, first = np.unique(np.concatenate([part.dates for part in parts]), return_index=True)
    means = np.concatenate([part.day_means for part in parts])[first]
    homes = np.concatenate([part.homes_per_date for part in parts])[first]
    size = means.shape[1]
    chance = np.mean(1 / homes)
    if chance > 0.5:
        return np.zeros((size, size)), 0.0
    # Each home's mean was taken out group by group, which costs a degree of freedom in each.
    freedom = max(len(dates) * (1 - np.mean([1 / len(part.dates) for part in parts])), 1)
    variance, directions = np.linalg.eigh(means.T @ means / freedom)
    real = variance > chance * (1 + np.sqrt(size / freedom)) ** 2
    share = np.minimum((variance[real] - chance) / (1 - chance), _MOST)
    along = means @ directions[:, real]
    follows = np.flatnonzero(np.diff(dates) == 1)
    carry = (along[follows] * along[follows + 1]).sum() / max(len(follows) * share.sum(), 1e-9)
    return (directions[:, real] * share) @ directions[:, real].T, float(np.clip(carry, 0, 0.9))


def _carry(parts: Sequence[Moments]) -> np.ndarray:
    """Yesterday's effect on today, with singular values cut by what sampling noise alone would give."""
    pairs = max(sum(part.pairs for part in parts), 1)
    left, strength, right = np.linalg.svd(np.sum([part.lagged for part in parts], axis=0) / pairs)
    strength = np.sqrt(np.maximum(strength**2 - 4 * len(strength) / pairs, 0))
    return (left * np.minimum(strength, 0.9)) @ right
