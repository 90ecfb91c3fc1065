"""A run of equal intervals in UTC, with the zone its customers live in."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

DAY_S = 86_400


@dataclass(frozen=True)
class Timeline:
    """``size`` intervals of ``interval_s`` seconds, the first starting ``start_s`` seconds after 1970 UTC.

    A *step* numbers an interval from 1970, so it means the same in every timeline on the same grid.
    """

    start_s: int
    interval_s: int
    size: int
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        for name in ("start_s", "interval_s", "size"):
            object.__setattr__(self, name, int(getattr(self, name)))

    @classmethod
    def of_dates(cls, first: date | str, last: date | str, interval_s: int, timezone: str) -> "Timeline":
        """Whole local days from ``first`` to ``last``, both included."""
        first, last = (date.fromisoformat(day) if isinstance(day, str) else day for day in (first, last))
        return cls(_midnight_s(first, timezone), interval_s, 0, timezone).for_dates(first, last)

    def __len__(self) -> int:
        return self.size

    @property
    def hours(self) -> float:
        """The length of one interval in hours."""
        return self.interval_s / 3600

    @property
    def days(self) -> float:
        """The length of the whole run in days of 24 hours."""
        return self.size * self.interval_s / DAY_S

    @property
    def phase_s(self) -> int:
        """How far the grid is shifted from 1970: 1800 for hourly readings in India, mostly 0."""
        return self.start_s % self.interval_s

    @property
    def first_step(self) -> int:
        return self.start_s // self.interval_s

    @property
    def stop_step(self) -> int:
        return self.first_step + self.size

    @property
    def stop_s(self) -> int:
        return self.start_s + self.size * self.interval_s

    @property
    def seconds(self) -> np.ndarray:
        """Each interval's start in seconds since 1970."""
        return self.start_s + self.interval_s * np.arange(self.size, dtype=np.int64)

    @property
    def times(self) -> pd.DatetimeIndex:
        """Each interval's start, in UTC."""
        return pd.DatetimeIndex(self.seconds.astype("datetime64[s]"), tz="UTC", name="time").as_unit("us")

    @property
    def first_date(self) -> date:
        """The local date of the first interval."""
        return datetime.fromtimestamp(self.start_s, ZoneInfo(self.timezone)).date()

    @property
    def last_date(self) -> date:
        """The local date of the last interval."""
        return datetime.fromtimestamp(self.stop_s - self.interval_s, ZoneInfo(self.timezone)).date()

    def for_steps(self, first: int, stop: int) -> "Timeline":
        """The steps from ``first`` up to ``stop`` on this grid, inside this run or not."""
        return replace(self, start_s=first * self.interval_s + self.phase_s, size=max(stop - first, 0))

    def for_dates(self, first: date, last: date) -> "Timeline":
        """The intervals of this grid that start on these local dates, both included, inside this run or not."""
        edges = (_midnight_s(day, self.timezone) for day in (first, last + timedelta(days=1)))
        return self.for_steps(*(-((self.phase_s - edge) // self.interval_s) for edge in edges))

    def __getitem__(self, part: slice) -> "Timeline":
        first, stop, stride = part.indices(self.size)
        if stride != 1:
            raise ValueError("a timeline has no holes")
        return self.for_steps(self.first_step + first, self.first_step + stop)

    def overlap(self, other: "Timeline") -> "Timeline":
        """The intervals in both runs, which share a grid. It may be empty."""
        return self.for_steps(max(self.first_step, other.first_step), min(self.stop_step, other.stop_step))

    def position(self, part: "Timeline") -> slice:
        """Where ``part``, which lies inside this run, stands in an array laid on this run."""
        return slice(part.first_step - self.first_step, part.stop_step - self.first_step)

    def __str__(self) -> str:
        if not self.size:
            return "no intervals"
        return f"{self.first_date} to {self.last_date} at {interval_text(self.interval_s)}"


def interval_text(interval_s: int) -> str:
    """An interval's length in words, such as ``30 minutes``."""
    count, unit = (interval_s // 60, "minute") if interval_s % 60 == 0 else (interval_s, "second")
    return f"{count} {unit}{'' if count == 1 else 's'}"


def _midnight_s(day: date, timezone: str) -> int:
    return int(datetime.combine(day, time(), ZoneInfo(timezone)).timestamp())
