"""The recorded loads that a run works from: a sample of each category, on the same instants."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from distributed import Future

from loadcube.core.calendar import SEASONS, Calendar
from loadcube.core.timeline import Timeline
from loadcube.report import counted


@dataclass(frozen=True)
class Span:
    """The instants that count: a timeline, or one season of it."""

    timeline: Timeline
    season: str | None
    holidays: str | None

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.timeline, self.holidays)

    @cached_property
    def kept(self) -> np.ndarray:
        """Per interval of the timeline: whether it counts."""
        if self.season is None:
            return np.ones(len(self.timeline), bool)
        return self.calendar.season[self.calendar.day] == SEASONS.index(self.season)

    def __len__(self) -> int:
        return int(self.kept.sum())

    @property
    def days(self) -> float:
        return len(self) * self.timeline.hours / 24

    @cached_property
    def per_year(self) -> int:
        """How many such instants a year of 365 days has."""
        return len(Span(self.timeline.for_dates(date(2023, 1, 1), date(2023, 12, 31)), self.season, "none"))

    @property
    def kinds(self) -> np.ndarray:
        """Per instant: a number that it shares with those of the same month, day type and time of day."""
        calendar = self.calendar
        return ((2 * calendar.month + calendar.working)[calendar.day] * calendar.n_slots + calendar.slot)[self.kept]

    def __str__(self) -> str:
        days = counted(round(self.days), f"{self.season} day" if self.season else "day")
        return f"{days} of readings ({self.timeline.first_date} to {self.timeline.last_date})"


@dataclass(frozen=True)
class Category:
    customers: list[str]  # the sample's ids, in a seeded random order
    usable: int  # how many meters it was drawn from
    kw: Future  # (customers, instants), with no gaps


@dataclass(frozen=True)
class History:
    span: Span
    categories: dict[str, Category]
    too_small: list[str]  # categories that exist but cannot be judged
    chosen_by: dict[str, object]  # the settings that picked these loads
