"""The time and length of each row of a table, worked out once for each distinct spelling."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S
from loadcube.readers.detect.layout import StampColumns, TimeLayout
from loadcube.readers.spelling.cells import as_text, distinct_rows
from loadcube.readers.spelling.clocks import NO_ZONE, Instants, midnights, to_utc
from loadcube.readers.spelling.numbers import parse_numbers
from loadcube.readers.spelling.stamps import NO_OFFSET, NO_TIME, Stamps, parse_clocks, parse_stamps, split_range

Cells = dict[int, pa.Array]


@dataclass
class RowTimes:
    """``codes`` has an entry per row, which points into the other arrays."""

    codes: np.ndarray
    cells: Cells
    stamps: Stamps
    instants: Instants  # NO_TIME, where the stamp is not, for a time that the clocks skip
    length: np.ndarray | None  # seconds; negative where the end makes no sense

    def text(self, row: int) -> str:
        return " ".join(str(cells[self.codes[row]].as_py() or "") for cells in self.cells.values()).strip()


def _joined(cells: Cells, columns: tuple[int, ...], mark: str) -> pa.Array:
    if len(columns) == 1:
        return cells[columns[0]]
    return pc.binary_join_element_wise(*(pc.utf8_lpad(as_text(cells[at]), 2, "0") for at in columns), mark)


def _stamps(cells: Cells, columns: StampColumns, day_first: bool | None) -> Stamps:
    stamps = parse_stamps(_joined(cells, columns.date, "-"), day_first)
    if columns.clock:
        stamps = _on_day(stamps, parse_clocks(_joined(cells, columns.clock, ":")))
    for at in columns.offset:
        offset = parse_clocks(pc.binary_join_element_wise("0:00 ", as_text(cells[at]), "")).offset
        stamps = Stamps(stamps.wall, np.where(stamps.offset == NO_OFFSET, offset, stamps.offset))
    return stamps


def _on_day(days: Stamps, clocks: Stamps) -> Stamps:
    known = (days.wall != NO_TIME) & (clocks.wall != NO_TIME)
    return Stamps(np.where(known, days.wall // DAY_S * DAY_S + clocks.wall, NO_TIME), clocks.offset)


def row_times(table: pa.Table, time: TimeLayout, has_value: np.ndarray) -> RowTimes:
    """``has_value`` marks the rows with a reading other than 0."""
    arrays, codes = distinct_rows([table[str(at)] for at in time.columns])
    cells = dict(zip(time.columns, arrays, strict=True))
    own, end = dict(cells), None
    if time.ranged:
        at = (time.stamp.clock or time.stamp.date)[-1]
        halves = [split_range(text) for text in as_text(cells[at]).to_pylist()]
        own[at], end = (pa.array([half[side] for half in halves], pa.string()) for side in (0, 1))
    stamps = _stamps(own, time.stamp, time.day_first)
    if time.midnight_closes:
        stamps = Stamps(stamps.wall + DAY_S * ((stamps.wall % DAY_S == 0) & (stamps.wall != NO_TIME)), stamps.offset)
    if time.number is not None:
        stamps, instants = _numbered(stamps, cells[time.number], time, codes, has_value)
        return RowTimes(codes, cells, stamps, instants, np.full(len(stamps.wall), time.step_s))
    instants = to_utc(stamps, time.zone, ends=time.ends)
    length = None
    if time.end and time.end.date:
        length = _length(stamps, instants, [_stamps(cells, time.end, time.day_first)], time.zone)
    elif time.end or end is not None:
        end = _joined(cells, time.end.clock, ":") if time.end else end
        ends = [_on_day(stamps, parse_clocks(end)), parse_stamps(end, time.day_first)]
        length = _length(stamps, instants, ends, time.zone)
    elif time.duration:
        length = np.nan_to_num(parse_numbers(cells[time.duration[0]], ".")[0] * time.duration[1]).astype(np.int64)
    return RowTimes(codes, cells, stamps, instants, length)


def _length(starts: Stamps, begun: Instants, spellings: list[Stamps], zone: str | None) -> np.ndarray:
    """The shortest positive time from a start to its end, 0 with no end, and -1 with none that fits.

    Across a clock change either may be on the old clock or the new, and an end with no date of its own
    may be on the next day. An inclusive end such as 00:14 or 00:14:59 is rounded up.
    """
    none = np.iinfo(np.int64).max
    best, stated = np.full(len(starts.wall), none), np.zeros(len(starts.wall), dtype=bool)
    for ends in spellings:
        known = (ends.wall != NO_TIME) & (begun.first != NO_TIME)
        stated |= known
        offset = np.where(ends.offset == NO_OFFSET, starts.offset, ends.offset)
        for days in (0, 1):
            may = known if days == 0 else known & (ends.wall // DAY_S == starts.wall // DAY_S)
            ended = to_utc(Stamps(np.where(may, ends.wall + days * DAY_S, NO_TIME), offset), zone, ends=True)
            for stop in (ended.first, ended.second):
                for start in (begun.first, begun.second):
                    best = np.where(may & (stop > start), np.minimum(best, stop - start), best)
    found = best != none
    best = np.where(found, best, 0)
    best += np.where(best % 60 == 59, 1, 0) + np.where(best % 300 == 240, 60, 0)
    return np.where(found & (best <= 400 * DAY_S), best, -1 * stated)


def day_bounds(days: Stamps, zone: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The UTC start of each day and its length in seconds, which a clock change alters."""
    known = days.wall != NO_TIME
    wall = np.where(known, days.wall // DAY_S * DAY_S, 0)
    if zone is None:
        if (known & (days.offset == NO_OFFSET)).any():
            raise InputError(NO_ZONE)
        return wall - np.where(known, days.offset, 0), np.full(len(wall), DAY_S)
    start = midnights(wall, zone)
    return start, midnights(wall + DAY_S, zone) - start


def _numbered(
    days: Stamps, cells: pa.Array, time: TimeLayout, codes: np.ndarray, has_value: np.ndarray
) -> tuple[Stamps, Instants]:
    """Numbered intervals count on from midnight, so a clock change gives a day 23 or 25 hours.

    Some files number the clock's slots instead. They show it by using the last slot of a short day, or by
    repeating a number on a long one.
    """
    number = parse_numbers(cells, ".")[0]
    known = (days.wall != NO_TIME) & (number == np.round(number)) & (number >= 0) & (number < 1e5)
    since = (np.where(known, number, 0).astype(np.int64) - time.first_number) * time.step_s
    known &= since >= 0
    stamps = Stamps(np.where(known, days.wall // DAY_S * DAY_S + since, NO_TIME), np.full(len(known), NO_OFFSET))
    start, hours = day_bounds(days, time.zone)
    first = np.where(known & (since < hours), start + since, NO_TIME)
    instants = Instants(first, first.copy(), np.zeros(len(first), dtype=bool))
    for day in np.unique(start[known & (hours != DAY_S)]):
        own = np.flatnonzero(known & (start == day))
        clock = to_utc(stamps.take(own), time.zone)
        rows, twice = np.bincount(codes, minlength=len(known))[own], clock.first != clock.second
        valued = np.bincount(codes, has_value, len(known))[own] > 0
        if hours[own[0]] < DAY_S:
            by_clock = valued[since[own] >= hours[own]].any()
        else:
            by_clock = twice.any() and rows[twice].min() >= 1.5 * np.median(rows)
        if by_clock or (time.first_number == 0 and since[own].max() == DAY_S - time.step_s):
            inside = since[own] < DAY_S
            instants.first[own], instants.second[own] = (
                np.where(inside, t, NO_TIME) for t in (clock.first, clock.second)
            )
    return stamps, instants


def day_row_times(
    days: RowTimes, slots: np.ndarray, again: np.ndarray, values: np.ndarray, time: TimeLayout
) -> np.ndarray:
    """The (rows, columns) start of each cell in rows that are days, or NO_TIME for a slot that the day lacks.

    On the day of a clock change, a row either keeps to the clock, leaving the skipped hour empty, or is
    packed from the left. Its own cells show which.
    """
    known = days.stamps.wall != NO_TIME
    start, hours = day_bounds(days.stamps, time.zone)
    elapsed = start[:, None] + slots
    spare = (slots >= DAY_S) & (slots.min() <= 0)
    times = np.where(known[:, None] & ~spare & ~again, elapsed, NO_TIME)[days.codes]
    # A day of columns that runs past midnight may meet the next day's change.
    later = day_bounds(Stamps(days.stamps.wall + DAY_S * known, days.stamps.offset), time.zone)[1]
    for day in np.flatnonzero(known & ((hours != DAY_S) | ((later != DAY_S) & (slots.min() > 0)))):
        rows = np.flatnonzero(days.codes == day)
        wall = days.stamps.wall[day] // DAY_S * DAY_S + slots
        clock = to_utc(Stamps(wall, np.full(len(slots), NO_OFFSET)), time.zone)
        by_clock = np.where(again, np.where(clock.second != clock.first, clock.second, NO_TIME), clock.first)
        by_clock[spare] = NO_TIME
        packed = np.where((slots < hours[day]) & ~again, elapsed[day], NO_TIME)
        # A value is stronger evidence than a zero, and a zero than an empty cell.
        weight = np.where(np.isnan(values[rows]), 0, np.where(values[rows] == 0, 1, len(slots)))
        lost_by_clock, lost_packed = (weight[:, choice == NO_TIME].sum(axis=1) for choice in (by_clock, packed))
        times[rows] = np.where(((lost_packed < lost_by_clock) & (slots.min() <= 0))[:, None], packed, by_clock)
    return times
