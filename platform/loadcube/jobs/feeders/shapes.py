"""Non-domestic profiles: where each type's week comes from, and its load on any calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.digest import digest
from loadcube.core.errors import listing, suggestion
from loadcube.core.timeline import DAY_S, Timeline
from loadcube.jobs.feeders import illustrative
from loadcube.jobs.feeders.profile_table import read_weeks, type_key
from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.kit import Context, Dates
from loadcube.jobs.kit.reading import trusted_kw
from loadcube.jobs.kit.sampling import seeded_order
from loadcube.methods import gaps
from loadcube.methods.buddy import weekly
from loadcube.store import Readings

MOST_TO_LEARN_FROM = 40  # customers of one type


@dataclass(frozen=True)
class Shapes:
    """A week for each non-domestic type, in kW for 1 kWh a day."""

    names: tuple[str, ...]
    sources: tuple[str, ...]  # of each: "table", "learned", "illustrative" or "flat"
    weeks: np.ndarray  # (types, 7, slots)
    closed: tuple[tuple[str, date, date], ...]  # type, first day, last day
    holidays: str | None
    billing_period: Dates | None

    def kw(self, calendar: Calendar) -> np.ndarray:
        """(types, time) float32. Holidays and closed days follow the quietest day of the week.

        What they take away is spread over the billing period, or else over each calendar year, so that the
        mean stays 1 kWh a day. A day's load does not depend on the timeline that asks for it.
        """
        years = calendar.dates.astype("datetime64[Y]").astype(int) + 1970
        bases = {}
        for year in np.unique(years):
            period = self.billing_period or (date(year, 1, 1), date(year, 12, 31))
            bases[year] = Calendar.of(Timeline.of_dates(*period, 3600, calendar.timeline.timezone), self.holidays)
        out = np.empty((len(self.names), len(calendar.timeline)), np.float32)
        for i, (name, week) in enumerate(zip(self.names, self.weeks, strict=True)):
            week = weekly.resampled(week, calendar.n_slots)
            days = week[weekly.day_rows(week, calendar.weekday, _shut(name, self.closed, calendar))]
            for year, base in bases.items():
                days[years == year] *= weekly.closure_factor(week, base.weekday, _shut(name, self.closed, base))
            out[i] = calendar.from_days(days)
        return out


def _shut(name: str, closed: Sequence[tuple[str, date, date]], calendar: Calendar) -> np.ndarray:
    shut = calendar.holiday.copy()
    for kind, first, last in closed:
        if kind == name:
            shut |= (calendar.dates >= np.datetime64(first)) & (calendar.dates <= np.datetime64(last))
    return shut


def _learn(
    item: tuple[str, np.ndarray], readings: Readings, closed: Sequence[tuple[str, date, date]], holidays: str | None
) -> np.ndarray:
    """One type's week, or NaN if its meters show none."""
    name, rows = item
    calendar = Calendar.of(readings.timeline, holidays)
    kw = gaps.estimate(trusted_kw(readings, rows), calendar, reach_days=calendar.n_days)
    week = weekly.learned(kw, calendar, _shut(name, closed, calendar))
    return np.full((7, calendar.n_slots), np.nan) if week is None else week


def load_shapes(
    settings: NetworkSettings, ctx: Context, train: Timeline, names: Sequence[str], metered: pd.DataFrame
) -> Shapes:
    """Each type's week from the user's table, else its monitored customers, else the built-in set, else flat.

    `metered` has `type`, `row` and `content` for each monitored non-domestic customer, by id.
    """
    given = read_weeks(ctx.path(settings.profiles, "profiles")) if settings.profiles else {}
    closed = tuple((type_key(closure.type), *closure.period) for closure in settings.closed)
    for name in sorted({name for name, _, _ in closed} - set(names)):
        ctx.warn(f"`closed` names the type {name!r}, which no customer has. {suggestion(name, names)}")

    metered = metered[~metered["type"].isin(list(given))]
    teachers = metered.iloc[seeded_order(metered.index, settings.seed)].groupby("type").head(MOST_TO_LEARN_FROM)
    rows = {str(name): part.to_numpy() for name, part in teachers.groupby("type")["row"]}
    key = digest(teachers[["type", "content"]], train, closed, settings.holidays, settings.channel)
    found = ctx.recall("learned weeks", key)
    if found is None:
        found = {"weeks": np.zeros(0)}
        if rows:
            shared = {"readings": ctx.cube().readings(train), "closed": closed, "holidays": settings.holidays}
            found["weeks"] = np.array(ctx.map(_learn, rows.items(), "Learning non-domestic weeks", **shared))
        ctx.remember("learned weeks", key, found)
    learned = {name: week for name, week in zip(rows, found["weeks"], strict=True) if not np.isnan(week).any()}

    built_in = {name: illustrative.illustrative_week(name) for name in illustrative.TYPES}
    flat = dict.fromkeys(names, weekly.normalised(np.ones((7, 1))))
    choices = {"table": given, "learned": learned, "illustrative": built_in, "flat": flat}
    sources = [next(source for source, weeks in choices.items() if name in weeks) for name in names]
    weeks = np.empty((len(names), 7, DAY_S // train.interval_s))
    for i, (name, source) in enumerate(zip(names, sources, strict=True)):
        weeks[i] = weekly.resampled(choices[source][name], weeks.shape[2])
    for source, caveat in (
        ("illustrative", "built-in profiles that are illustrative, not measured"),
        ("flat", "a flat profile, which understates their peaks, since none is known"),
    ):
        if types := [name for name, other in zip(names, sources, strict=True) if other == source]:
            ctx.warn(f"Customers of the types {listing(types)} take {caveat}. `profiles` names a table of your own.")
    return Shapes(tuple(names), tuple(sources), weeks, closed, settings.holidays, settings.billing_period)
