"""Estimates for missing readings: the one routine that every job uses.

Each gap is estimated from its own meter alone, in three steps.

1. **Like days.** p(t) is a weighted mean of the readings at the same local clock time on nearby days.
   A day counts for less the further off it is, and if it is of a day type that this meter treats differently.
2. **Interpolation.** The readings on either side of the gap stand r_a and r_b above p. That excess fades
   with a time constant tau, as in an Ornstein-Uhlenbeck bridge over a gap from a to b:

       x(t) = p(t) + [r_a sinh((b - t) / tau) + r_b sinh((t - a) / tau)] / sinh((b - a) / tau)

   A short gap is therefore interpolated, and a long one follows its like days.
3. **Texture.** A mean of days is smoother than any real day, and would lower peaks. Where a gap takes
   three hours or more of a day, that part has the shape of the like day nearest to it in energy, moved to
   the energy of step 2.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from loadcube.core.calendar import Calendar

_NEAR_DAYS = 10  # days either side that are always consulted
_ENOUGH_DAYS = 4  # past those, the search widens until it has this many
_HALF_WEIGHT_DAYS = 3.0
_DAY_TYPES = 3  # weekday, Saturday, Sunday or holiday
_OTHER_TYPE_WEIGHT = 0.5
_SAME_WEEKDAY_WEIGHT = 2.0
_FADE_HOURS = 0.75  # tau
_TEXTURE_HOURS = 3.0


class _Plan(NamedTuple):
    """The calendar as the kernels need it, and where they may look."""

    days: np.ndarray  # per interval
    slots: np.ndarray  # per interval
    at: np.ndarray  # (day, slot): its interval, or -1
    kind: np.ndarray  # per day: its day type
    hours: float
    reach: int
    look_ahead: bool


@njit(cache=True, nogil=True)
def _type_weights(
    row: np.ndarray, at: np.ndarray, kind: np.ndarray, day: int, low: int, high: int, back: int, ahead: int
) -> np.ndarray:
    """How much each day type says about `day` in the slots `low:high`.

    A home's Monday says much about its Sunday, and a school's next to nothing. The weight falls as the two
    types' mean levels part by more than the days of one type differ among themselves.
    """
    count, total, squares = np.zeros((3, _DAY_TYPES))
    for other in range(day - min(back, 2 * _NEAR_DAYS), day + min(ahead, 2 * _NEAR_DAYS) + 1):
        level, found = 0.0, 0
        for t in at[other, low:high]:
            if t >= 0 and not np.isnan(row[t]):
                level, found = level + row[t], found + 1
        if other != day and 2 * found > high - low:
            count[kind[other]] += 1
            total[kind[other]] += level / found
            squares[kind[other]] += (level / found) ** 2
    mean = total / np.maximum(count, 1)
    variance = max((squares - total * mean).sum() / max(count.sum() - _DAY_TYPES, 1), 1e-12)
    own = kind[day] if count[kind[day]] or kind[day] == 0 else _DAY_TYPES - kind[day]  # the other weekend day
    apart = (mean - mean[own]) ** 2 / (2 * variance) if count[own] else np.zeros(_DAY_TYPES)
    weights = _OTHER_TYPE_WEIGHT / (1.0 + apart**2)
    weights[kind[day]] = 1.0
    return weights


@njit(cache=True, nogil=True)
def _weight(day: int, other: int, kind: np.ndarray, by_type: np.ndarray) -> float:
    """How much `other` says about `day`."""
    apart = abs(other - day)
    weight = by_type[kind[other]] / (1.0 + (apart / _HALF_WEIGHT_DAYS) ** 2)
    return weight * _SAME_WEEKDAY_WEIGHT if apart % 7 == 0 and kind[other] == kind[day] else weight


@njit(cache=True, nogil=True)
def _like_days(
    row: np.ndarray,
    at: np.ndarray,
    kind: np.ndarray,
    by_type: np.ndarray,
    day: int,
    slot: int,
    back: int,
    ahead: int,
) -> tuple[float, float, float]:
    """The weighted mean, least and greatest reading at one clock time on the days around `day`."""
    total, weights, low, high, found = 0.0, 0.0, np.inf, -np.inf, 0
    for apart in range(1, max(back, ahead) + 1):
        if apart > _NEAR_DAYS and found >= _ENOUGH_DAYS:
            break
        for other in (day - apart, day + apart):
            if day - back <= other <= day + ahead and at[other, slot] >= 0:
                value = row[at[other, slot]]
                if not np.isnan(value):
                    weight = _weight(day, other, kind, by_type)
                    total += weight * value
                    weights += weight
                    low, high, found = min(low, value), max(high, value), found + 1
    return (total / weights if found else np.nan), low, high


@njit(cache=True, nogil=True)
def _bridge(near: float, far: float) -> float:
    """sinh(far) / sinh(near + far), without overflow. `far` is infinite where a gap has one side."""
    return math.exp(-near) * math.expm1(-2.0 * far) / math.expm1(-2.0 * (near + far))


@njit(cache=True, nogil=True)
def _texture(
    row: np.ndarray,
    part: np.ndarray,
    slots: np.ndarray,
    at: np.ndarray,
    kind: np.ndarray,
    by_type: np.ndarray,
    day: int,
    back: int,
    ahead: int,
) -> None:
    """Give the estimates `part` of one day the shape of a real day, keeping their energy."""
    energy = part.sum(dtype=np.float64)
    best, best_cost, best_energy, best_size = -1, np.inf, 0.0, 0.0
    for other in range(day - min(back, 2 * _NEAR_DAYS), day + min(ahead, 2 * _NEAR_DAYS) + 1):
        total, size = 0.0, 0.0
        for slot in slots:
            value = row[at[other, slot]] if at[other, slot] >= 0 else np.nan
            total += value
            size += abs(value)
            if np.isnan(value):
                break
        # A day that would have to be stretched by over half is no likeness (nor is one with a gap: NaN).
        if abs(total - energy) <= 0.5 * size and size > 0.0:
            cost = (abs(total - energy) / size + 0.02) / math.sqrt(_weight(day, other, kind, by_type))
            if cost < best_cost:
                best, best_cost, best_energy, best_size = other, cost, total, size
    if best >= 0:
        for i, slot in enumerate(slots):
            value = row[at[best, slot]]
            part[i] = value + (energy - best_energy) * abs(value) / best_size


@njit(cache=True, nogil=True)
def _fill_part(row: np.ndarray, out: np.ndarray, start: int, stop: int, before: int, after: int, plan: _Plan) -> None:
    """Estimate `start:stop`, one day's part of the gap between the readings `before` and `after` (or -1)."""
    days, slots, at, kind, hours, reach, look_ahead = plan
    day = days[start]
    back = min(reach, day)
    ahead = min(reach, len(kind) - 1 - day) if look_ahead else 0
    if after >= 0 and days[after] > day + ahead:
        after = -1
    if before >= 0 and days[before] < day - back:
        before = -1
    first, last = max(slots[start:stop].min() - 1, 0), min(slots[start:stop].max() + 2, at.shape[1])
    by_type = _type_weights(row, at, kind, day, first, last, back, ahead)

    excess_before, excess_after, floor, ceiling = 0.0, 0.0, np.inf, -np.inf
    if before >= 0:
        usual = _like_days(row, at, kind, by_type, day, slots[before], back, ahead)[0]
        excess_before = 0.0 if np.isnan(usual) else row[before] - usual
        floor, ceiling = min(floor, row[before]), max(ceiling, row[before])
    if after >= 0:
        usual = _like_days(row, at, kind, by_type, day, slots[after], back, ahead)[0]
        excess_after = 0.0 if np.isnan(usual) else row[after] - usual
        floor, ceiling = min(floor, row[after]), max(ceiling, row[after])

    for t in range(start, stop):
        usual, low, high = _like_days(row, at, kind, by_type, day, slots[t], back, ahead)
        if np.isnan(usual):
            if before >= 0 and after >= 0 and (after - before - 1) * hours <= _TEXTURE_HOURS:
                out[t] = row[before] + (row[after] - row[before]) * (t - before) / (after - before)
            continue
        since = (t - before) * hours / _FADE_HOURS if before >= 0 else np.inf
        until = (after - t) * hours / _FADE_HOURS if after >= 0 else np.inf
        value = usual + excess_before * _bridge(since, until) + excess_after * _bridge(until, since)
        out[t] = min(max(value, min(low, floor)), max(high, ceiling))
    if (stop - start) * hours >= _TEXTURE_HOURS:
        _texture(row, out[start:stop], slots[start:stop], at, kind, by_type, day, back, ahead)


@njit(cache=True, nogil=True)
def _fill(values: np.ndarray, out: np.ndarray, plan: _Plan) -> None:
    days, length = plan.days, values.shape[1]
    for i in range(values.shape[0]):
        row = values[i]
        missing = 0
        for t in range(length):
            missing += row[t] != row[t]
        if missing == length:
            continue
        start = 0
        while missing:
            while not np.isnan(row[start]):
                start += 1
            end = start
            while end < length and np.isnan(row[end]):
                end += 1
            missing -= end - start
            before, after = start - 1, end if end < length else -1
            while start < end:
                stop = start
                while stop < end and days[stop] == days[start]:
                    stop += 1
                _fill_part(row, out[i], start, stop, before, after, plan)
                start = stop


def estimate(values: np.ndarray, calendar: Calendar, *, reach_days: int = 56, look_ahead: bool = True) -> np.ndarray:
    """A float32 copy of `values` (customers x time or one series; kW or kWh) with its NaNs estimated.

    No reading is changed, and a row's result depends on that row alone. An interval stays NaN when its meter
    has no reading at that clock time within `reach_days`, unless it lies in a gap of three hours or less with
    a reading on both sides. Gaps before a meter's first reading and after its last are estimated like any
    other, so leave out meters with too few readings first.

    With `look_ahead=False` an estimate uses no reading from a later local day, as a backtest needs.
    """
    if values.shape[-1] != len(calendar.day):
        raise ValueError(f"{values.shape[-1]} readings a row, but the calendar has {len(calendar.day)}")
    out = np.array(values, dtype=np.float32, order="C")
    if out.size:
        days, slots = calendar.day.astype(np.int64), calendar.slot.astype(np.int64)
        at = np.full((days.max() + 1, slots.max() + 1), -1)
        at[days, slots] = np.arange(len(days))
        block = np.ascontiguousarray(values, dtype=np.float32).reshape(-1, len(days))
        kind = calendar.day_type.astype(np.int64)
        plan = _Plan(days, slots, at, kind, float(calendar.timeline.hours), reach_days, look_ahead)
        _fill(block, out.reshape(block.shape), plan)
    return out
