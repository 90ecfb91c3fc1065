"""What stamps mean: the order of day and month, the zone, and whether they are starts or ends."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S
from loadcube.readers.batch import Plan
from loadcube.readers.detect.layout import Layout, TimeLayout
from loadcube.readers.detect.sample import Column, Sample, names_of
from loadcube.readers.detect.times import some_stamps
from loadcube.readers.spelling.clocks import NO_ZONE
from loadcube.readers.spelling.stamps import NO_OFFSET, DateOrder, parse_clock, parse_stamp, split_range
from loadcube.readers.spelling.vocabulary import says_utc

AllDates = Callable[[int], Iterable[list[str]]]
_US_ZONES = re.compile(
    r"US/.*|Pacific/Honolulu|America/(New_York|Chicago|Denver|Los_Angeles|Phoenix|Anchorage|Detroit|Boise|"
    r"Indiana/.*|Kentucky/.*)"
)


def settle_clock(sample: Sample, plan: Plan, layout: Layout, all_dates: AllDates) -> None:
    """Settle the order of day and month, the zone, and which end of its interval a stamp marks."""
    time = layout.time
    options, used = plan.options, [sample.columns[at] for at in time.stamp.columns]
    ending = [sample.columns[at] for at in time.end.columns] if time.end else []
    plan.note(
        "time",
        names_of(used) + (f" to {names_of(ending)}" if ending else ""),
        "--time-column" if options.time_column else "the cells are dates or times",
    )
    if len(time.stamp.date) == 1:
        _settle_order(used, plan, time, all_dates)
    clock = sample.columns[time.stamp.clock[0]] if time.stamp.clock else None
    stamps = some_stamps(used[0]) if clock is None else [found for found in map(parse_clock, clock.kinds[:60]) if found]
    offsets = [offset != NO_OFFSET for _, offset in stamps]
    in_utc = any(says_utc(f"{c.name} {c.unit_row}") for c in used if c.at not in time.stamp.offset)
    time.zone = "UTC" if in_utc else options.timezone
    if time.stamp.offset or (offsets and 2 * sum(offsets) > len(offsets) and not time.ranged):
        plan.note("clock", "each stamp's own offset from UTC", "the stamps carry one")
        if stamps and all(offsets):
            plan.edge_offsets = (min(stamps)[1], max(stamps)[1])
        if time.number is not None or time.step_s:
            time.zone = time.zone or options.local_timezone
    elif time.zone is None:
        raise InputError(NO_ZONE)
    else:
        plan.note("clock", time.zone, "the header says so" if in_utc else "--timezone")
    plan.zone = options.timezone
    if time.step_s or time.end or time.ranged:
        time.ends = False
        plan.note("stamps", "starts and ends", "the layout gives both")
        return
    why = "--stamps" if options.stamps else "the header says so"
    if options.stamps != "start" and not options.hold and _midnight_closes(sample, layout):
        time.ends = time.midnight_closes = True
        why = "each date's 00:00 follows its last hour"
    elif options.stamps:
        time.ends = options.stamps == "end"
    elif not time.ends and not any(column.said.has("start") for column in used):
        cells = (clock or used[0]).kinds
        if any(re.search(r"(?<![\d:])24:00", cell) for cell in cells) and not options.hold:
            time.ends, why = True, "a day runs to 24:00"
        elif len(stamps) > 1 and all(wall % 300 in (240, 299) for wall, _ in stamps) and not options.hold:
            time.ends, why = True, "they stop just short of the next interval"
        else:
            plan.assumed_starts, why = True, "the default; --stamps end changes it"
    plan.ends = time.ends
    plan.note("stamps", "ends of intervals" if time.ends else "starts of intervals", why)


def _midnight_closes(sample: Sample, layout: Layout) -> bool:
    """Whether days run 00:30, ..., 23:30, 00:00 under one date, or the reverse."""
    stamp = layout.time.stamp
    if len(stamp.date) > 1 or len(stamp.clock) > 1:
        return False
    keys = [at for at in (layout.id_column, layout.label, layout.unit_column) if at is not None]
    days: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in range(min(sample.head, 600)):
        text = " ".join(sample.columns[at].cells[row] for at in stamp.date + stamp.clock)
        if found := parse_stamp(text, layout.time.day_first is not False):
            days[found[0] // DAY_S, *(sample.columns[at].cells[row] for at in keys)].append(found[0] % DAY_S)

    def closes(clock: list[int]) -> bool:
        return clock[-1] == 0 and clock[-2] >= DAY_S - 3600 and all(0 < a <= b for a, b in pairwise(clock[:-1]))

    whole = [clock for clock in days.values() if 0 in clock and len(clock) > 2]
    return bool(whole) and all(closes(clock) or closes(clock[::-1]) for clock in whole)


def _refuse_year_first(column: Column) -> None:
    """24-01-15 and 24-01-16 are two days running, and would be read as one day in two years."""
    found = filter(None, map(re.compile(r"(\d\d[-/.][01]\d)[-/.]([0-3]\d)(?!\d)").match, column.kinds))
    dates = Counter((date[1], date[2]) for date in found)
    whole = [date for date, stamps in dates.items() if 4 * stamps > max(dates.values())]
    if len(whole) > 1 and 2 * len({start for start, _ in whole}) <= len(whole):
        raise InputError(
            f"dates such as {column.kinds[0]} seem to start with a year of two digits. Write it with four: 2024-01-31."
        )


def _settle_order(used: list[Column], plan: Plan, time: TimeLayout, all_dates: AllDates) -> None:
    chosen, why = plan.options.date_order, "your option"
    _refuse_year_first(used[0])
    order = DateOrder().see(split_range(cell)[0] for cell in used[0].kinds)
    if chosen is None and order.proof is None and (order.unsure or re.match(r"\d\d?[-/ ]\d", used[0].kinds[0])):
        for cells in all_dates(used[0].at):
            if order.see(split_range(cell)[0] for cell in cells).proof:
                break
    if chosen is None and order.open:
        pattern = re.search(r"(?i)\b(dd?|tt|jj)\W(mm?)\b|\bmm?\Wdd?\b", f"{used[0].name} {used[0].unit_row}")
        twelve_hours = any(column.mostly(re.compile(r"(?i)\d ?[ap]\.?m").search) for column in used)
        if pattern:
            chosen, why = bool(pattern[1]), "the header gives the pattern"
        elif twelve_hours and _US_ZONES.fullmatch(plan.options.timezone or ""):
            chosen, why = False, "a 12-hour clock in a zone of the United States"
            plan.warn(f"Dates such as {order.unsure} are read month first ({why}). --day-first changes that.")
    elif chosen is None:
        why = f"{order.proof} reads no other way"
    time.day_first = order.settle(chosen)
    if time.day_first is not None and (order.proof or order.unsure):
        plan.note("dates", "day first" if time.day_first else "month first", why)
