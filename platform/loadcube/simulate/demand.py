"""True half-hourly demand: what the customers draw, before any meter has its say.

    kW = standing + active x shape x darkness x mood + heating x (15 C - T)+ x timer + appliances - solar

The weather and the town's mood of the day are shared, so that all kinds peak together on cold evenings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.simulate import climate
from loadcube.simulate.draws import branch, key_of, normals, uniform
from loadcube.simulate.people import HOME_KINDS, KINDS, Kind, People

INTERVAL_S = 1800
_SLOTS = 48
_HOUR = (np.arange(_SLOTS) + 0.5) / 2
_START_TIMES = 256  # quantiles of the time of day at which an appliance starts
# Large appliances as (kW, hours), each as likely as the next: kettles, microwave, oven, hob, washing, shower.
_APPLIANCES = np.array(
    [(2.5, 0.05), (2.5, 0.06), (2.4, 0.08), (1.2, 0.1), (1.7, 0.7), (1.4, 0.4), (1.0, 1.0), (8.0, 0.12)]
)
_HABIT_CHANCE, _HABIT_HOURS = 0.65, 0.5
_AWAY_CHANCE = 0.04  # that a home is empty for a given week
_SOLAR_YIELD = 0.9e-3  # kW for each kW of panels and W/m2


def _bump(hour: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * (((_HOUR - hour + 12) % 24 - 12) / width) ** 2)


def _shape(kind: Kind) -> np.ndarray:
    """(day type, slot): how busy a customer is, about 1 at the busiest."""
    if kind.type is None:
        weekday = 0.03 + 0.45 * _bump(7.6, 1.0) + 0.2 * _bump(13, 3) + 0.8 * _bump(18.4, 1.7)
        weekend = 0.03 + 0.45 * _bump(9.6, 1.5) + 0.5 * _bump(13.2, 2.2) + 0.78 * _bump(18.2, 1.8)
        return np.array([weekday, 0.95 * weekend, 1.05 * weekend]) + 0.45 * _bump(21.3, 1.5)
    opens, closes = kind.hours
    is_open = np.clip(np.minimum(_HOUR - opens, closes - _HOUR) / 1.5 + 0.5, 0, 1)
    return np.outer([1, *kind.weekend], is_open) + 0.01


_SHAPES = np.array([_shape(kind) for kind in KINDS])
_STARTS = np.apply_along_axis(
    lambda shape: np.interp(
        (np.arange(_START_TIMES) + 0.5) / _START_TIMES,
        np.append(0, np.cumsum(shape**1.5) / np.sum(shape**1.5)),
        np.arange(_SLOTS + 1),
    ),
    2,
    _SHAPES,
)


class Conditions(NamedTuple):
    """What the whole town shares, by local day and clock slot."""

    date: np.ndarray  # (day,) days since 1970
    day_type: np.ndarray  # (day,)
    bustle: np.ndarray  # (day,) multiplies activity
    dark: np.ndarray  # (day, slot) multiplies a home's lights and electronics
    cold: np.ndarray  # (day, slot) degrees under 15 C
    sun: np.ndarray  # (day, slot) kW for each kW of panels


def conditions(seed: int, calendar: Calendar) -> Conditions:
    """The conditions on a calendar of whole days."""
    middle = calendar.timeline.seconds + INTERVAL_S / 2
    felt = (climate.temperature_c(seed, middle) + climate.temperature_c(seed, middle - 12 * 3600)) / 2
    felt, sun = calendar.to_days(np.array([felt, climate.irradiance_w_m2(seed, middle)]), fill_skipped=True)
    date = calendar.dates.astype(np.int64)
    bustle = 1 + 0.012 * (10.5 - felt.mean(axis=1)) + 0.025 * normals(seed, "mood", date)
    dark = 0.75 + 0.45 * np.exp(-sun / 60)
    return Conditions(date, calendar.day_type, bustle, dark, np.maximum(15 - felt, 0), sun * _SOLAR_YIELD)


@njit(cache=True, nogil=True)
def _run(day: np.ndarray, start: float, hours: float, kw: float) -> None:
    """Add an appliance that starts at `start` (in slots). What passes midnight lands in the small hours."""
    stop = start + 2 * hours
    for slot in range(int(start), int(stop) + 1):
        day[slot % _SLOTS] += kw * (min(stop, slot + 1) - max(start, slot))


@njit(cache=True, nogil=True)
def _demand(
    key: np.uint64, who: People, town: Conditions, shapes: np.ndarray, starts: np.ndarray, out: np.ndarray
) -> None:
    own = np.empty((3, _SLOTS))
    noise = np.empty(_SLOTS // 8, np.uint64)
    grain = noise.view(np.uint8)  # one hash gives eight intervals their noise
    day = np.empty(_SLOTS)
    for i in range(len(out)):
        kind, home, customer = who.kind[i], who.kind[i] < HOME_KINDS, branch(key, who.number[i])
        for slot in range(_SLOTS):
            for day_type in range(3):
                own[day_type, slot] = shapes[kind, day_type, (slot - who.late[i]) % _SLOTS]
            own[0, slot] += who.daytime[i] * (own[1, slot] - own[0, slot])
        rough = 1.0 if home else 0.25
        for d in range(out.shape[1]):
            today, shape = branch(customer, 2 * town.date[d]), own[town.day_type[d]]
            week = branch(customer, 2 * ((town.date[d] + who.number[i]) // 7) + 1)
            present = 0.0 if home and uniform(week, 0) < _AWAY_CHANCE else 1.0
            mood = 1 + rough * (0.4 * uniform(week, 1) + 0.7 * uniform(today, 0) - 0.55)
            busy = present * mood * town.bustle[d]
            for k in range(len(noise)):
                noise[k] = branch(today, 1 + k)
            standing, active = who.standing_kw[i], who.active_kw[i] * busy
            heating, solar = who.heating_kw[i] * (0.3 + 0.7 * present), who.solar_kw[i]
            dark, cold, sun = town.dark[d], town.cold[d], town.sun[d]
            for slot in range(_SLOTS):
                flicker = rough * ((grain[slot] & 15) / 7.5 - 1)
                cycling = rough * ((grain[slot] >> 4) / 7.5 - 1)
                day[slot] = (
                    standing * (1 + 0.4 * cycling)
                    + active * shape[slot] * (1 + rough * (dark[slot] - 1)) * (1 + 0.5 * flicker)
                    + heating * cold[slot] * (0.5 + shape[slot]) * (1 + 0.6 * cycling)
                    - solar * sun[slot]
                )
            expected = who.starts[i] * busy * (1.0 if home else shape.max())
            for k in range(int(expected * (0.4 + 1.2 * uniform(today, 7)) + uniform(today, 8))):
                bits = branch(today, 16 + k)
                kw, hours = _APPLIANCES[np.int64(bits & np.uint64(7))]
                when = np.int64(bits >> np.uint64(8) & np.uint64(_START_TIMES - 1))
                length = 0.5 + np.int64(bits >> np.uint64(16) & np.uint64(255)) / 255
                day_type = 1 if town.day_type[d] == 0 and uniform(bits, 0) < who.daytime[i] else town.day_type[d]
                _run(day, starts[kind, day_type, when] + who.late[i] + _SLOTS, hours * length, kw)
            if uniform(today, 9) < _HABIT_CHANCE * present:
                _run(day, 2 * who.habit_hour[i] + 2 * uniform(today, 10), _HABIT_HOURS, who.habit_kw[i])
            for slot in range(_SLOTS):
                out[i, d, slot] = np.rint(day[slot] * 500) / 1000  # whole watt-hours, as meters count


def net_kwh_in_batches(seed: int, who: People, calendar: Calendar, size: int) -> Iterator[np.ndarray]:
    """`net_kwh` for `size` customers at a time."""
    key, town = key_of(seed, "demand"), conditions(seed, calendar)
    clocks_change = (np.diff(calendar.slot) % _SLOTS != 1).any()
    for first in range(0, len(who.number), size):
        some = People(*(trait[first : first + size] for trait in who))
        days = np.empty((len(some.number), calendar.n_days, _SLOTS), np.float32)
        _demand(key, some, town, _SHAPES, _STARTS, days)
        yield calendar.from_days(days) if clocks_change else days.reshape(len(days), -1)


def net_kwh(seed: int, who: People, calendar: Calendar) -> np.ndarray:
    """(customer, time) float32: kWh drawn in each half-hour of whole days, negative when exporting."""
    return next(net_kwh_in_batches(seed, who, calendar, len(who.number)))


def annual_kwh(seed: int, who: People, timezone: str) -> np.ndarray:
    """The energy each customer is expected to import in a year, as a supplier would estimate it."""
    town = conditions(seed, Calendar.of(Timeline.of_dates("2025-01-01", "2025-12-31", INTERVAL_S, timezone)))
    home = who.kind < HOME_KINDS
    shapes, bustle = _SHAPES[:, town.day_type], town.bustle[:, None]  # (kind, day, slot)
    present = np.where(home, 1 - _AWAY_CHANCE, 1.0)

    def total(by_kind: np.ndarray) -> np.ndarray:
        return by_kind.sum(axis=(1, 2))[who.kind] / 2

    active = np.where(home, total(shapes * town.dark * bustle), total(shapes * bustle))
    active *= 1 + who.daytime * (_SHAPES[0, 1].sum() / _SHAPES[0, 0].sum() - 1) * 5 / 7
    days_in_use = np.where(home, 365, shapes.max(axis=2).sum(axis=1)[who.kind])
    used = (
        who.standing_kw * 8760
        + who.heating_kw * total((0.5 + shapes) * town.cold) * (0.3 + 0.7 * present)
        + present * who.active_kw * active
        + present * who.starts * days_in_use * _APPLIANCES.prod(axis=1).mean()
        + present * who.habit_kw * 365 * _HABIT_CHANCE * _HABIT_HOURS
    )
    made = who.solar_kw * town.sun.sum() / 2
    return used - used * made / (used + 2.2 * made)  # less the solar energy used on the spot
