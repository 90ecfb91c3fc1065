"""What the forecaster knows about each day: recent load, the calendar, public holidays and weather.

Row d is made only of load up to day d - lead, so one table serves training, backtest and forecast.
"""

from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.classes.history import earlier, fading_mean, like_days, parts_of_day, smooth
from loadcube.methods.scores import mean_present

_RECENT_DAYS = 5  # half-life of the baseline
_LIMIT = 2.0  # a departure from the baseline counts up to this many times the usual load: faults are larger
_HEATING_BELOW_C, _COOLING_ABOVE_C = 16.0, 18.0
_BUILDING_LAG_HOURS = 3.0
_NEAR_DAYS = 4


@dataclass(frozen=True)
class Days:
    """Consecutive local days. Weather is ``(day, slot)``, with NaN where it is unknown."""

    weekday: np.ndarray  # 0 is Monday
    holiday: np.ndarray
    holidays_near: np.ndarray  # how many lie within four days, before or after
    day_of_year: np.ndarray
    temperature_c: np.ndarray | None = None
    irradiance_w_m2: np.ndarray | None = None

    @classmethod
    def of(cls, calendar: Calendar, holidays: str | None, **weather: np.ndarray) -> "Days":
        """``holidays`` is the calendar's region, from which those just beyond its ends are found."""
        dates, zone, reach = calendar.dates, calendar.timeline.timezone, np.timedelta64(_NEAR_DAYS, "D")
        wider = Calendar.of(Timeline.of_dates(str(dates[0] - reach), str(dates[-1] + reach), 3600, zone), holidays)
        near = np.convolve(wider.holiday, np.ones(2 * _NEAR_DAYS + 1), mode="valid")
        return cls(calendar.weekday, calendar.holiday, near, calendar.day_of_year, **weather)

    @property
    def working(self) -> np.ndarray:
        return (self.weekday < 5) & ~self.holiday


@dataclass(frozen=True)
class Inputs:
    """One series made ready to learn from: load = baseline + scale x target."""

    baseline: np.ndarray  # (day, slot) kW; NaN until there is some history
    scale: np.ndarray  # (day, slot) kW, above zero even where net load is not
    target: np.ndarray  # (day, slot); NaN where the load is unknown
    by_slot: np.ndarray  # (day, slot, input); the first input is the usual target on such a day
    by_day: np.ndarray  # (day, input), each of a size near 1


def usual_size(load: np.ndarray, lead: int) -> np.ndarray:
    """``(day, slot)`` kW: the recent mean of |load|, kept above a quarter of its mean over the day."""
    size = earlier(fading_mean(np.abs(load), _RECENT_DAYS), lead)
    return np.fmax(size, mean_present(size, axis=1)[:, None] / 4) + 1e-9


def has_exported(load: np.ndarray, lead: int) -> np.ndarray:
    """Per day: whether any load known by then is negative. Until one is, no forecast is either."""
    return earlier(np.logical_or.accumulate((load < 0).any(axis=1)), lead, 0.0) > 0


def prepare(load: np.ndarray, days: Days, lead: int) -> Inputs:
    """The inputs for forecasting ``load`` (``(day, slot)`` kW, NaN where unknown) ``lead`` days ahead."""
    recent = earlier(fading_mean(load, _RECENT_DAYS), lead)
    baseline = np.where(np.isnan(recent), mean_present(recent, axis=1)[:, None], recent)
    scale = usual_size(load, lead)

    def departure(kw: np.ndarray) -> np.ndarray:
        return np.clip((kw - baseline) / scale, -_LIMIT, _LIMIT)

    def known(kw: np.ndarray) -> np.ndarray:
        return np.nan_to_num(departure(kw))

    target = departure(load)
    working = days.working
    usual = np.nan_to_num(like_days(target, working, 14, lead))
    weekly = np.nan_to_num(like_days(target, np.where(days.holiday, 6, days.weekday), 42, lead))
    latest_alike = known(like_days(load, working, 2, lead))
    latest = known(earlier(load, lead))
    surprise = np.nan_to_num(earlier(target - usual, lead))
    slow = known(earlier(fading_mean(load, 28), lead))
    slots = load.shape[1]
    after_midnight = np.exp(-np.arange(slots) * 12 / slots)
    weather_by_slot, weather_by_day = _weather(days, lead)
    columns = [
        *(form for x in (usual, weekly, latest_alike, surprise) for form in (x, smooth(x, 1))),
        surprise.mean(axis=1, keepdims=True),
        parts_of_day(surprise, 12)[:, -1:],
        surprise[:, -1:] * after_midnight,
        latest[:, -1:] * after_midnight,
        latest,
        known(earlier(load, 7 * -(-lead // 7))),
        slow - smooth(slow, 2),
        known(smooth(baseline, 0.5)),
        smooth(known(earlier(fading_mean(load, 2), lead)), 1),
        0.3 * days.holiday[:, None],
        0.3 * (working * np.maximum(days.holidays_near - 1, 0))[:, None],  # working days that many take off
        *weather_by_slot,
        np.full(load.shape, 0.1),
    ]
    angle = days.day_of_year * 2 * np.pi / 365.25
    by_day = [
        1.5 * working,
        days.weekday == 5,
        days.holiday,
        0.7 * days.holidays_near,
        0.7 * earlier(working, 1, 1.0),
        0.7 * (days.weekday == 4),
        np.cos(angle),
        np.sin(angle),
        to_unit_size(parts_of_day(surprise, 4)),
        *weather_by_day,
    ]
    return Inputs(baseline, scale, target, np.stack(np.broadcast_arrays(*columns), -1), np.column_stack(by_day))


def to_unit_size(values: np.ndarray) -> np.ndarray:
    """Divide ``(day, input)`` by its size so far, so that together they weigh like a calendar flag."""
    size = np.sqrt(fading_mean(np.square(values).sum(axis=1, keepdims=True), 365))
    return 0.6 * np.clip(values / (size + 1e-9), -3, 3)


def _weather(days: Days, lead: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """How each day's heating, cooling and daylight differ from those that the baseline saw."""
    drivers, by_slot, by_day = [], [], []
    if days.temperature_c is not None:
        felt = _felt(_carried_forward(days.temperature_c, _HEATING_BELOW_C))
        drivers += [np.maximum(_HEATING_BELOW_C - felt, 0) / 10, np.maximum(felt - _COOLING_ABOVE_C, 0) / 10]
        by_day.append((felt.mean(axis=1) - _HEATING_BELOW_C) / 10)
    if days.irradiance_w_m2 is not None:
        sun = np.maximum(_carried_forward(days.irradiance_w_m2, 0.0), 0) / 500
        drivers += [smooth(np.sqrt(sun), 0.5), sun / 2]
    for driver in drivers:
        change = np.nan_to_num(driver - earlier(fading_mean(driver, _RECENT_DAYS), lead))
        by_slot += [0.3 * change, 0.3 * smooth(earlier(change, lead, 0.0), 1)]
        by_day.append(2.5 * change.mean(axis=1))
    return by_slot, by_day


def _carried_forward(values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.nan_to_num(np.where(np.isnan(values), fading_mean(values, 1), values), nan=otherwise)


def _felt(temperature: np.ndarray) -> np.ndarray:
    """The temperature as a building follows it, some hours late."""
    half_life = _BUILDING_LAG_HOURS * temperature.shape[1] / 24
    return fading_mean(temperature.reshape(-1, 1), half_life).reshape(temperature.shape)
