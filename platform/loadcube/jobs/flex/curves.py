"""Bringing a total to one minute on the wanted day. This runs on workers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.errors import NotEnoughData
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.days import calendar_of
from loadcube.jobs.kit.reading import measured_kw
from loadcube.methods.flex.band import DEVIATIONS_IN_BAND
from loadcube.methods.flex.conditioning import interpolate, on_minutes, smooth_steps
from loadcube.methods.flex.profile import typical_day
from loadcube.store import Readings

LONGEST_INTERVAL_S = 3600
LONGEST_GAP_MINUTES = 60


@dataclass(frozen=True)
class DayTotal:
    """A total in each minute of the day, and in words where it came from."""

    origin: str
    kw: np.ndarray
    kvar: np.ndarray | None
    interval_minutes: int
    metered: bool | None  # None where only its roughness can tell
    variance: np.ndarray | None = None
    bridged_minutes: int = 0


class Curve(Protocol):
    def on(self, day: Timeline) -> DayTotal: ...


@dataclass(frozen=True)
class TableTotal:
    """One group's rows of a table, in order of time."""

    name: str
    rows: pd.DataFrame

    def on(self, day: Timeline) -> DayTotal:
        seconds = pd.DatetimeIndex(self.rows["time"]).as_unit("s").asi8
        inside = (seconds > day.start_s - LONGEST_INTERVAL_S) & (seconds < day.stop_s)
        rows, seconds = self.rows[inside], seconds[inside]
        if np.count_nonzero(seconds >= day.start_s) < 2:
            first, last = self.rows["time"].dt.tz_convert(day.timezone).iloc[[0, -1]].dt.date
            raise NotEnoughData(f"{self.name} runs from {first} to {last}, and lacks {day.first_date} (`day`)")
        interval_s = int(pd.Series(np.diff(seconds)).mode().iloc[0])
        steps, off_grid = np.divmod(seconds - seconds[0], interval_s)
        if off_grid.any():
            stray = rows["time"].iloc[off_grid.argmax()]
            raise NotEnoughData(f"the times in {self.name} must be evenly spaced, and {stray} is not")
        stored = Timeline(seconds[0], interval_s, steps[-1] + 1, day.timezone)

        def curve(column: str) -> np.ndarray | None:
            if column not in rows or (column != "kw" and rows[column].isna().all()):
                return None
            values = np.full(len(stored), np.nan)
            values[steps] = rows[column]
            return minute_curve(values, stored, day, f"{column!r} in {self.name}", signed=column != "kw")

        kw, kvar, low, high = map(curve, ("kw", "kvar", "p10_kw", "p90_kw"))
        assert kw is not None
        variance = None if low is None or high is None else ((high - low) / DEVIATIONS_IN_BAND) ** 2
        bridged = _uncovered_minutes(seconds[rows["kw"].notna()], interval_s, day)
        metered = None if variance is None else False
        return DayTotal(self.name, kw, kvar, max(interval_s // 60, 1), metered, variance, bridged)


@dataclass(frozen=True)
class FeederTotal:
    """A feeder's readings on the day; or, if the day is not over, its typical day over `recent`."""

    name: str
    readings: Readings
    row: int
    recent: Timeline
    holidays: str | None

    def on(self, day: Timeline) -> DayTotal:
        stored, rows, what = self.readings.timeline, [self.row], f"feeder {self.name}"
        kw, kvar = measured_kw(self.readings, rows), self.readings.kw(rows, "reactive")
        interval = max(stored.interval_s // 60, 1)
        if _bridged(kw[0], stored, day) is not None:
            reactive = _bridged(kvar[0], stored, day)
            bridged = _uncovered_minutes(stored.seconds[~np.isnan(kw[0])], stored.interval_s, day)
            return DayTotal(what, minute_curve(kw[0], stored, day, what), reactive, interval, True, None, bridged)

        calendar = calendar_of(self.recent.first_date, self.recent.last_date, day.timezone, self.holidays)
        past, working = [], []
        for date, works in zip(calendar.dates.tolist(), calendar.working, strict=True):
            minutes = day.for_dates(date, date)
            if (curve := _bridged(kw[0], stored, minutes)) is not None:
                past.append(Calendar.of(minutes, "none").to_days(curve, fill_skipped=True))
                working.append(works)
        if not past:
            raise NotEnoughData(f"{what} has no whole day from {self.recent.first_date} to {day.first_date}")
        days, target = np.array(past), Calendar.of(day, self.holidays)
        _refuse_export(days, what)
        alike = np.array(working) == target.working[0]
        typical = typical_day(days, np.ones(len(days)), alike)[0]
        errors = (days[alike if alike.sum() > 1 else slice(None), 0] - typical) ** 2
        variance = typical_day(errors[:, None], np.ones(len(errors)), np.ones(len(errors), bool))[0]
        origin = f"the typical day of {what}, which lacks readings for {day.first_date}"
        return DayTotal(origin, typical[target.slot], None, interval, False, variance[target.slot])


def minute_curve(values: np.ndarray, stored: Timeline, day: Timeline, what: str, *, signed: bool = False) -> np.ndarray:
    """Interval means on `stored` as a curve over the minutes of `day` that keeps each mean."""
    if stored.interval_s > LONGEST_INTERVAL_S:
        raise NotEnoughData(f"{what} has intervals of over an hour; give it hourly or finer")
    curve = _bridged(values, stored, day)
    if curve is None:
        raise NotEnoughData(f"{what} lacks more than an hour in a row of {day.first_date} in {day.timezone}; fill it")
    if not signed:
        _refuse_export(curve, what)
    return curve


def _refuse_export(kw: np.ndarray, what: str) -> None:
    if kw.min() < 0 or not kw.any():
        fault = "goes below zero" if kw.any() else "is zero all day"
        raise NotEnoughData(f"{what} {fault}; only demand can be decomposed, so add any generation back")


def _bridged(values: np.ndarray, stored: Timeline, day: Timeline) -> np.ndarray | None:
    """None if a gap is too long to bridge."""
    if stored.interval_s <= 60:
        means = on_minutes(values[None], stored.interval_s, stored.start_s - day.start_s, len(day))[0].astype(float)
        interval = np.arange(len(day))
    else:
        steps, interval = np.unique((day.seconds - stored.start_s) // stored.interval_s, return_inverse=True)
        means = np.where((steps >= 0) & (steps < len(values)), values[np.clip(steps, 0, len(values) - 1)], np.nan)
        means = means.astype(float)
    longest = LONGEST_GAP_MINUTES * 60 // max(stored.interval_s, 60)
    if interpolate(means[None], np.zeros(len(means), np.int32), longest).any():
        return None
    return means if len(means) == len(day) else smooth_steps(means, interval)


def _uncovered_minutes(starts_s: np.ndarray, interval_s: int, day: Timeline) -> int:
    """How much of `day` lies in none of the intervals that start at `starts_s`."""
    starts, stops = (np.clip(edges, day.start_s, day.stop_s) for edges in (starts_s, starts_s + interval_s))
    return len(day) - int((stops - starts).sum()) // 60
