"""The terms of equation 6, and which of them a run of readings can determine."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import Calendar

YEAR = 365
SATURDAY, SUNDAY = 1, 2
SEASON_DAYS = 30  # days this near in the year are of one season
LONGEST_SEASONAL_GAP = 42  # days of the year with no reading; over a longer gap the harmonics swing freely


@dataclass(frozen=True)
class Days:
    """Local days: `number` counts from 1970, and `kind` is 0 on a weekday, SATURDAY or SUNDAY."""

    number: np.ndarray
    kind: np.ndarray

    @classmethod
    def of(cls, calendar: Calendar) -> "Days":
        return cls(calendar.dates.astype(np.int64), calendar.day_type)

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, which: np.ndarray | slice) -> "Days":
        return Days(self.number[which], self.kind[which])


@dataclass(frozen=True)
class Terms:
    """L(d) = a0 + a1 d + a2 Sat(d) + a3 Sun(d) + sum_p b_p sin(2 pi p d / 365) + c_p cos(2 pi p d / 365).

    `harmonics` is P. `origin` is the day at which d = 0.
    """

    origin: int
    trend: bool
    harmonics: int

    def matrix(self, days: Days) -> np.ndarray:
        """The design matrix (days, terms). The trend is in years, so that all columns are of one size."""
        years = (days.number - self.origin) / YEAR
        columns = [np.ones(len(days)), days.kind == SATURDAY, days.kind == SUNDAY]
        if self.trend:
            columns.append(years)
        for order in range(1, self.harmonics + 1):
            columns += [np.sin(2 * np.pi * order * years), np.cos(2 * np.pi * order * years)]
        return np.array(columns, dtype=np.float64).T


def all_year(days: Days) -> bool:
    """Whether the days go round the whole year, but for gaps that the harmonics can bridge."""
    in_year = np.unique(days.number % YEAR)
    return bool(np.diff(in_year, append=in_year[0] + YEAR).max() - 1 <= LONGEST_SEASONAL_GAP)


def choose_terms(days: Days, harmonics: int, trend_years: int | None) -> Terms:
    """The terms that readings on `days` support.

    The seasons need readings all round the year. The trend needs the seasons, or it would take their place,
    and `trend_years` of readings; None leaves it out.
    """
    seasons, span = all_year(days), days.number[-1] - days.number[0] + 1
    trend = seasons and trend_years is not None and span >= trend_years * YEAR - 7
    return Terms(int(days.number[0] + span // 2), bool(trend), harmonics if seasons else 0)


def days_apart_in_year(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """(these, those): how many days lie between two day numbers' places in the year, 0 to 182."""
    apart = np.abs(np.subtract.outer(these % 365.25, those % 365.25))
    return np.minimum(apart, 365.25 - apart)


def unseen_share(period: Days, training: Days) -> float:
    """The share of the period's days that lie over SEASON_DAYS, in any year, from every training day."""
    return float(np.mean(days_apart_in_year(period.number, training.number).min(axis=1) > SEASON_DAYS))


def stand_ins(period: Days, training: Days) -> np.ndarray:
    """For each day of the period, the training day of its kind that is nearest in the year.

    A day already used counts as further away, so that a long period draws on all of a short training period and
    not only on its last day.
    """
    cost = days_apart_in_year(period.number, training.number) + 1e6 * (period.kind[:, None] != training.kind)
    chosen, used = np.empty(len(period), np.int64), np.zeros(len(training))
    for day, apart in enumerate(cost):
        chosen[day] = np.argmin(apart + 2 * SEASON_DAYS * used)
        used[chosen[day]] += 1
    return chosen
