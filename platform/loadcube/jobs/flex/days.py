"""Which day is decomposed, which are learnt from, and which is held out to check the models."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.jobs.kit import Context, Source

DAY = timedelta(days=1)
WEEK = 7 * DAY


@dataclass(frozen=True)
class Days:
    """The masks are over `dates`, the local days that are read."""

    day: date
    minutes: Timeline  # of all `dates`
    dates: np.ndarray
    working: np.ndarray
    train: np.ndarray
    check: np.ndarray  # one day: `day` itself if it has readings, else the last of `train`
    like_day: np.ndarray

    @property
    def before_check(self) -> np.ndarray:
        return self.train & ~self.check

    @property
    def like_check(self) -> np.ndarray:
        return self.working == self.working[self.check][0]

    @property
    def check_date(self) -> date:
        return self.dates[self.check][0].item()


def calendar_of(first: date, last: date, timezone: str, holidays: str | None) -> Calendar:
    """A calendar that is only asked about whole days, and so can be coarse."""
    return Calendar.of(Timeline.of_dates(first, last, 1800, timezone), holidays)


def nearest_offered(day: date, offered: list[date]) -> date:
    """The first of the ascending `offered` days from `day` on, else the last of them, else `day`."""
    return next((other for other in offered if other >= day), offered[-1] if offered else day)


def choose_days(settings: FlexSettings, ctx: Context, source: Source, offered: list[date]) -> Days:
    """`offered` are the days that a table of totals covers, if there is one."""
    zone = source.grid.timezone
    if settings.train:
        stored = source.timeline(settings.train)
        first, last = stored.first_date, stored.last_date
        day = settings.day or nearest_offered(settings.train[1] + DAY, offered)
    else:
        newest = _last_whole_date(source.timeline())
        day = settings.day or nearest_offered(newest + DAY, offered)
        last = min(day - DAY, newest)
        first = source.timeline((last - WEEK + DAY, last)).first_date
    if not 1970 <= day.year <= 2200:
        raise InputError(f"`day` = {day} is not within the years 1970 to 2200.")
    if first <= day <= last:
        ctx.warn(f"{day} is inside `train`. It was not learnt from.")
    metered = first <= day <= last + WEEK and day <= _last_whole_date(source.timeline((first, day)))
    end = max(last, day) if metered else last
    calendar = calendar_of(first, end, zone, settings.holidays)
    unused = np.array([*settings.exclude_days, day], dtype="datetime64[D]")
    train = (calendar.dates <= np.datetime64(last)) & ~np.isin(calendar.dates, unused)
    if not train.any():
        raise InputError(f"No day from {first} to {last} is left to learn from. Widen `train`.")
    held_out = np.datetime64(day) if metered and day not in settings.exclude_days else calendar.dates[train][-1]
    return Days(
        day,
        Timeline.of_dates(first, end, 60, zone),
        calendar.dates,
        calendar.working,
        train,
        calendar.dates == held_out,
        calendar.working == calendar_of(day, day, zone, settings.holidays).working[0],
    )


def _last_whole_date(timeline: Timeline) -> date:
    """A day that lacks only its last hour counts as whole: an hourly stream has no later sample."""
    missing_s = timeline.for_dates(timeline.last_date, timeline.last_date).stop_s - timeline.stop_s
    return timeline.last_date - DAY * (missing_s > 3600)
