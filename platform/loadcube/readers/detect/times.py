"""Which columns say when: dates, times of day, numbered intervals, ends and durations."""

import re
from collections.abc import Callable

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S, interval_text
from loadcube.readers.batch import Plan
from loadcube.readers.detect.layout import StampColumns, TimeLayout
from loadcube.readers.detect.sample import Column, Sample, names_of
from loadcube.readers.files.sources import NoReadings
from loadcube.readers.spelling.stamps import NO_OFFSET, parse_clock, parse_stamp, split_range


def _stamp(cell: str) -> tuple[int, int] | None:
    return parse_stamp(cell) or parse_stamp(cell, False) or parse_stamp(split_range(cell)[0])


def some_stamps(column: Column) -> list[tuple[int, int]]:
    return [stamp for stamp in map(_stamp, column.kinds[:30] + column.kinds[-30:]) if stamp]


def has_times(column: Column) -> bool:
    """Whether a column of dates holds times of day too. Local midnights written in UTC count."""
    return any(wall % DAY_S for wall, _ in some_stamps(column))


def _is_date(column: Column) -> bool:
    return column.dated or (
        column.said.has("date", "time", "start", "end") and not column.said.unit and column.mostly(_stamp)
    )


def _is_end(column: Column) -> bool:
    return column.said.has("end") and not column.said.has("start")


def _only(columns: list[Column]) -> Column | None:
    """The one column of stamps that is meant, among several."""
    tests: list[Callable[[Column], bool]] = [
        lambda column: not column.said.has("bookkeeping"),
        lambda column: 2 * len(column.kinds) > max(len(other.kinds) for other in columns),
        lambda column: column.said.has("utc") or any(offset != NO_OFFSET for _, offset in some_stamps(column)),
        lambda column: column.said.has("start"),
        lambda column: column.said.has("date", "time", "hour", "period"),
    ]
    for test in tests if len(columns) > 1 else []:
        columns = [column for column in columns if test(column)] or columns
    instants = {tuple(wall - offset * (offset != NO_OFFSET) for wall, offset in some_stamps(c)) for c in columns}
    if len(instants) > 1 or (len(columns) > 1 and columns[0].clocked):
        raise InputError(f"{names_of(columns)} could each be the time of a reading. Name one with --time-column.")
    return columns[0] if columns else None


def find_dates(sample: Sample, plan: Plan) -> TimeLayout:
    """The column of stamps or dates, and any column of ends beside it."""
    chosen = sample.named(plan.options.time_column, "--time-column")
    dated = [column for column in sample.columns if _is_date(column)]
    if chosen and not (chosen.dated or chosen.mostly(_stamp)):
        if not (chosen.clocked or chosen.whole):
            raise InputError(f"{chosen} holds no dates or times. Write them as 2024-01-31 14:30.")
        chosen = None  # a time of day, which needs a date from another column
    ends = [column for column in dated if _is_end(column) and not column.said.has("bookkeeping")]
    others = [c for c in dated if c not in ends and not (ends and c.said.has("bookkeeping"))]
    main = chosen or _only(others) or _only(ends)
    if main is None:
        parts = [_whole_column(sample, kind) for kind in ("year", "month", "date")]
        if all(parts):
            return TimeLayout(StampColumns(tuple(part.at for part in parts if part)))
        raise NoReadings(
            f"none of its columns ({names_of(sample.columns)}) holds dates. Name the one that does with "
            "--time-column, and write them as 2024-01-31 14:30."
        )
    end = None if main in ends else _only([c for c in ends if c.said.has("utc") == main.said.has("utc")])
    if end and not chosen and has_times(end) and not has_times(main) and not any(c.clocked for c in sample.columns):
        main, end = (main, end) if main.said.has("start") else (end, None)
    if end and not main.said.has("start") and 2 * len(end.kinds) < len(main.kinds):
        end = None  # the end of a contract, say
    return TimeLayout(StampColumns((main.at,)), StampColumns((end.at,)) if end else None, ends=main in ends)


def _whole_column(sample: Sample, *kinds: str) -> Column | None:
    found = (c for c in sample.columns if c.whole and c.said.has(*kinds) and not c.said.unit)
    return next(
        (c for c in found if not c.said.has("import", "export", "value", "duration") or c.said.has("time")), None
    )


def find_time_of_day(sample: Sample, plan: Plan, time: TimeLayout) -> None:
    """Add the columns that give the time of day, the end or the length of each row's interval."""
    main, chosen = sample.columns[time.stamp.date[0]], sample.named(plan.options.time_column, "--time-column")
    claimed = set(time.columns)
    free = [column for column in sample.columns if column.at not in claimed and not column.dated]
    clocks = [c for c in free if (c.clocked or _compact_clock(c)) and not c.said.has("duration", "bookkeeping")]
    starts, ends = [c for c in clocks if not _is_end(c)], [c for c in clocks if _is_end(c)]
    last = main
    if len(time.stamp.date) > 1 or not has_times(main):
        if clock := chosen if chosen in clocks else _only(starts) or _only(ends):
            time.stamp, last = StampColumns(time.stamp.date, (clock.at,)), clock
            time.ends |= clock in ends
        elif number := chosen if chosen in free else _numbering(free):
            minute = next((c for c in free if c.whole and c.said.words in (("minute",), ("min",), ("minuto",))), None)
            if minute:
                time.stamp = StampColumns(time.stamp.date, (number.at, minute.at))
            else:
                _number_intervals(number, plan, time)
    if ends and not time.ends and time.number is None:
        time.end = StampColumns(time.end.date if time.end else (), (ends[0].at,))
    elif time.end and (time.stamp.clock or time.number is not None) and not has_times(sample.columns[time.end.date[0]]):
        time.end = None
    # "04:30-05:00" may be a range or an offset. A file has at most a few offsets.
    tails = {split_range(cell)[1] for cell in last.kinds[:200]} - {""}
    time.ranged = len(tails) > 2 or (bool(tails) and last.mostly(re.compile(r"\d ?(?:[–—~]|- |to|bis)").search))
    for column in free:
        if column.at not in time.columns and column.said.has("duration") and not (time.end or time.ranged):
            time.duration = time.duration or _duration(column)
        is_zone = {"tz", "offset", "utcoffset", "zone"} & set(column.said.words)
        if is_zone and column.mostly(lambda cell: (parse_clock(f"0:00 {cell}") or (0, NO_OFFSET))[1] != NO_OFFSET):
            time.stamp = StampColumns(time.stamp.date, time.stamp.clock, (column.at,))
    if time.ends:
        time.end = None


def _compact_clock(column: Column) -> bool:
    """Times written as 0030 or 2330, as 00.30, or as fractions of a day."""
    if not column.said.has("time", "hour", "start", "end") or column.said.unit or column.said.has("value"):
        return False
    spelled = column.mostly(re.compile(r"\d{4}|\d{6}|\d\d?\.[0-5][05]|0[.,]\d{3,}").fullmatch, 0.3)
    return spelled and column.mostly(parse_clock, 0.9) and not column.mostly(re.compile(r"\d\d?\.0").fullmatch)


def _numbering(free: list[Column]) -> Column | None:
    found = [c for c in free if c.whole and c.said.has("hour", "period", "time") and not c.said.unit]
    found = [c for c in found if not c.said.has("duration", "value", "import", "export")]
    return max(found, key=lambda column: len(column.kinds), default=None)


def slot_length(count: int) -> int | None:
    """The length of a day's intervals if there are this many, give or take the hour of a clock change."""
    return next((s for s in (3600, 1800, 1200, 900, 600, 300, 60) if abs(count * s - DAY_S) <= 3600), None)


def _number_intervals(column: Column, plan: Plan, time: TimeLayout) -> None:
    numbers = [int(float(cell)) for cell in column.kinds if re.fullmatch(r"\d{1,4}(\.0)?", cell)] or [0]
    low, high = min(numbers), max(numbers)
    hours = column.said.has("hour") and high <= 25 and "half" not in column.said.words
    step = 3600 if hours else (plan.options.interval_s if high < 46 else None) or slot_length(high + (low == 0))
    step = step or plan.options.interval_s
    if step is None:
        raise InputError(
            f"{column} numbers intervals up to {high}, which is no whole day. Give their length with --interval."
        )
    ending = plan.options.stamps == "end" or _is_end(column)
    if low > 1 and high * step < DAY_S and not (ending or plan.options.stamps or column.said.has("period")):
        raise InputError(f"{column} may count from 0 or from 1. Say --stamps start (from 0) or --stamps end (from 1).")
    from_zero = not ending and (low == 0 or (plan.options.stamps == "start" and hours and high < 24))
    time.number, time.step_s, time.first_number, time.ends = column.at, step, 0 if from_zero else 1, False
    plan.note(
        "intervals",
        f"{column} numbers intervals of {interval_text(step)} from {time.first_number}",
        f"it runs from {low} to {high}",
    )


def _duration(column: Column) -> tuple[int, int] | None:
    """A column of lengths and the seconds in its unit, if the header or the numbers show that."""
    if not column.whole:
        return None
    if {"s", "sec", "seconds"} & set(column.said.words) or set(column.kinds) <= {"300", "600", "900", "1800", "3600"}:
        return column.at, 1
    minutes = {"min", "mins", "minutes"} & set(column.said.words) or set(column.kinds) <= {"5", "10", "15", "30", "60"}
    return (column.at, 60) if minutes else None
