"""A row per day: the columns that are its intervals, labelled by start, end, range or number."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mode

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S, interval_text
from loadcube.readers.batch import Plan
from loadcube.readers.detect.layout import TimeLayout, ValueColumn
from loadcube.readers.detect.measures import Measure, choose
from loadcube.readers.detect.sample import Column, Sample
from loadcube.readers.detect.times import has_times, slot_length
from loadcube.readers.spelling.vocabulary import meaning

_TIME = r"(?<!\d)(\d\d?)(?:[:._h](\d\d)(?::(\d\d))? ?([ap]m)?| ?([ap]m))(?!\d)"
_CLOCK_LABEL = re.compile(rf"(?i){_TIME}(?P<end> ?(?:[-–—~_]|to|bis) ?{_TIME})?")
_AGAIN = re.compile(r"(?i)[ _(]*(dst|bis|extra|repeat\w*)\)?$|(?<=\d) ?\(?[ab]\)?$|\*$|(?<=:\d\d)\.1$| ?\(2\)$")


@dataclass
class _Label:
    column: Column
    value: int  # seconds on the clock, or the interval's number
    ranged: bool = False


def _read_label(column: Column) -> tuple[tuple[bool, str], _Label] | None:
    """The family that a column belongs to (whether by the clock, and its other words), and its place."""
    name = _AGAIN.sub("", re.sub(r"^(1899-12-3[01]|19[07]0-01-01) ", "", column.name))
    if found := _CLOCK_LABEL.search(name):
        hour, half = int(found[1]), (found[4] or found[5] or "").lower()
        hour = hour % 12 + 12 * (half == "pm") if half else hour
        seconds = hour * 3600 + int(found[2] or 0) * 60 + int(found[3] or 0)
        return (True, name.replace(found[0], " ").strip()), _Label(column, seconds, bool(found["end"]))
    if found := re.fullmatch(r"(\D*)(\d\d?)(?:h? ?- ?\d\d?)(\D*)", name):
        return (True, f"{found[1]} {found[3]}".strip()), _Label(column, int(found[2]) * 3600, True)
    if found := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", name):
        return (False, f"{found[1]} {found[3]}".strip()), _Label(column, int(found[2]))
    return None


def find_day_columns(sample: Sample, plan: Plan, time: TimeLayout) -> list[ValueColumn] | None:
    """The value columns, if each row is a day. Sets ``time.step_s``."""
    dates = sample.columns[time.stamp.date[0]]
    if len(time.stamp.date) == 1 and has_times(dates):
        return None
    families: dict[tuple[bool, str], list[_Label]] = defaultdict(list)
    for column in sample.columns:
        if column.at not in time.columns and (read := _read_label(column)):
            families[read[0]].append(read[1])
    timed = any(column.clocked and len(column.kinds) > 2 for column in sample.columns)
    numbered = any(
        c.said.words and c.said.has("hour", "period") and c.whole and not re.search(r"\d", c.name) and len(c.kinds) > 8
        for c in sample.columns
    )
    families = {
        (clock, rest): labels
        for (clock, rest), labels in families.items()
        if len(labels) >= 4 and (clock or (not (timed or numbered) and _may_be_slots(rest, labels)))
    }
    flags = [
        labels for (_, rest), labels in families.items() if meaning(rest).has("quality") or not _holds_numbers(labels)
    ]
    measures = {
        Measure(
            labels[0].column,
            meaning(f"{rest} {labels[0].column.unit_row}"),
            any(label.column.kinds for label in labels),
        ): (clock, labels)
        for (clock, rest), labels in families.items()
        if labels not in flags and (rest.lower() == "p" or not meaning(rest).has("other"))  # P1 is a period, not pence
    }
    if not measures:
        return None
    chosen = sample.named(plan.options.value_column, "--value-column")
    named = [measure for measure, (_, labels) in measures.items() if any(label.column is chosen for label in labels)]
    values: list[ValueColumn] = []
    for measure, first in choose(named or list(measures), plan):
        clock, labels = measures[measure]
        starts, step, how = _starts(labels, clock, plan)
        if time.step_s not in (0, step):
            raise InputError(
                "its sets of columns have different intervals. Name one column of a set with --value-column."
            )
        time.step_s, plan.read_at_end = step, how != "are starts"
        marks = next((other for other in flags if len(other) == len(labels)), None)
        for number, (label, start) in enumerate(zip(labels, starts, strict=True)):
            again, quality = start in starts[:number], marks and marks[number].column.at
            values.append(replace(first, at=label.column.at, slot_s=start, again=again, quality=quality or None))
        span = f"{labels[0].column} to {labels[-1].column}"
        plan.note("layout", f"a row per day, with {len(labels)} columns of {interval_text(step)}", f"{span} {how}")
    return values


def _may_be_slots(rest: str, labels: list[_Label]) -> bool:
    """Numbers that count from 0 or 1, or spell times such as 0030. Others are the ids of meters."""
    values = sorted({label.value for label in labels})
    counting = values[0] <= 1 and values[-1] - values[0] == len(values) - 1
    times = all(value <= 2500 and value % 100 < 60 and value % 5 == 0 for value in values)
    return (counting or times) and not meaning(rest).has("point", "meter", "customer")


def _holds_numbers(labels: list[_Label]) -> bool:
    filled = [label.column for label in labels if label.column.kinds]
    return 2 * sum(column.numeric for column in filled) >= len(filled)


def _starts(labels: list[_Label], clock: bool, plan: Plan) -> tuple[list[int], int, str]:
    """When each column's interval starts on the clock, their length, and how that is known."""
    values = [label.value for label in labels]
    low, high = min(values), max(values)
    if not clock and len(set(values)) == high - low + 1 and low <= 1:
        step = slot_length(high - low + 1) or plan.options.interval_s
        if step is None or (high - low + 1) * step > DAY_S + 3600:
            raise InputError(
                f"its {len(values)} numbered columns make no whole day. Give their length with --interval."
            )
        return [(value - low) * step for value in values], step, "number them"
    if not clock:
        values = [value // 100 * 3600 + value % 100 * 60 for value in values]
    if all(value % 300 in (240, 299) for value in values) and not labels[0].ranged:
        values, ends = [-(-value // 300) * 300 for value in values], True
    else:
        ends = False
    step = mode(abs(b - a) for a, b in pairwise(values))
    if not step or DAY_S % step:
        raise InputError(f"the times in {labels[0].column} to {labels[-1].column} are not evenly spaced.")
    if values[0] > values[1] > values[2]:  # the columns run backwards
        return _from_clock(values[::-1], step, ends, labels[0].ranged, plan)[0][::-1], step, "are in reverse order"
    starts, how = _from_clock(values, step, ends, labels[0].ranged, plan)
    return starts, step, how


def _from_clock(values: list[int], step: int, ends: bool, ranged: bool, plan: Plan) -> tuple[list[int], str]:
    unwrapped: list[int] = []
    for value in values:
        past_midnight = unwrapped and value < values[0] + (value == 0) and value not in unwrapped[1:]
        unwrapped.append(value + DAY_S * bool(past_midnight))
    if ranged:
        return unwrapped, "are ranges"
    if plan.options.stamps:
        ends = plan.options.stamps == "end"
    elif unwrapped[0] == step and DAY_S in unwrapped:
        ends = True
    elif unwrapped[0] != 0 and not ends:
        raise InputError("the times over its columns may be starts or ends. Say which: --stamps start or --stamps end.")
    return [value - step * ends for value in unwrapped], "are ends" if ends else "are starts"
