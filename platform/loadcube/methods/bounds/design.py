"""The terms of equation 6, and which of them a run of readings can determine."""

from dataclasses import dataclass

import numpy as np

YEAR = 365
SATURDAY, SUNDAY = 1, 2
LONGEST_SEASONAL_GAP = 42  # days of the year with no reading; over a longer gap the harmonics swing freely


@dataclass(frozen=True)
class Days:
    """Local days: `number` counts from 1970, and `kind` is 0 on a weekday, SATURDAY or SUNDAY."""

    number: np.ndarray
    kind: np.ndarray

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


def choose_terms(days: Days, harmonics: int, trend_years: int | None) -> Terms:
    """The terms that readings on `days` support.

    The seasons need readings all round the year. The trend needs the seasons, or it would take their place,
    and `trend_years` of readings; None leaves it out.
    """
    in_year = np.unique(days.number % YEAR)
    all_year = np.diff(in_year, append=in_year[0] + YEAR).max() - 1 <= LONGEST_SEASONAL_GAP
    span = days.number[-1] - days.number[0] + 1
    trend = all_year and trend_years is not None and span >= trend_years * YEAR - 7
    return Terms(int(days.number[0] + span // 2), bool(trend), harmonics if all_year else 0)


def days_apart_in_year(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """(these, those): how many days lie between two day numbers' places in the year, 0 to 182."""
    apart = np.abs(these[:, None] - those[None, :]) % 365.25
    return np.minimum(apart, 365.25 - apart)
