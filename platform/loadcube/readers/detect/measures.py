"""Which columns hold readings: of which channel, in what unit, and whether each is a meter of its own."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from loadcube.core.errors import InputError
from loadcube.core.units import POWER_UNITS, canonical_unit
from loadcube.readers.batch import Plan
from loadcube.readers.detect.layout import ValueColumn
from loadcube.readers.detect.sample import Column, names_of
from loadcube.readers.spelling.numbers import looks_numeric
from loadcube.readers.spelling.vocabulary import Meaning, meaning, without_unit

_MEASURE = ("import", "export", "reactive", "value", "running")
_CODE = re.compile(r"[a-z]\d|a[eis]|g[cg]|cl|pv")  # a register's code, or just as well a meter's name
_ROW_NUMBER = re.compile(r"(index|idx|rows?|line|rec|record|seq|sequence|s|sr|no|nr|n|lp|num|number|zeile| )*")
_GENERATION = re.compile(r"genera[tcd]|produ|erzeug|opwek|solar|\bpv\b")
_FLOW_WORD = re.compile(
    r"(?i)[ _:./|-]+[(\[]?(import|export|consumption|generation|reactive)[)\]]?$|^(import|export)[ _:./|-]+"
)


@dataclass(frozen=True, eq=False)
class Measure:
    """A column, or a day's set of columns, that may hold readings."""

    column: Column
    said: Meaning
    filled: bool


def choose(measures: list[Measure], plan: Plan) -> list[tuple[Measure, ValueColumn]]:
    """For each channel, the one measure that gives it, or the tariff registers that add up to it."""
    by_channel: dict[str, list[Measure]] = defaultdict(list)
    for measure in measures:
        by_channel[measure.said.flow or "consumption"].append(measure)
    cumulative = bool(plan.options.cumulative)

    def is_register(said: Meaning) -> bool:
        """One among several. A lone "peak kW" or "night kWh" is not the whole of a channel."""
        several = sum(measure.said.has("register") for measure in measures) > 1
        return several and said.has("register") and "register" not in said.words

    preferences: list[Callable[[Measure], object]] = [
        lambda m: m.filled or m.said.has("register"),
        lambda m: m.said.has("running") == cumulative,
        lambda m: not m.said.has("summary") or "mean" in m.said.words or "average" in m.said.words,
        lambda m: m.said.unit not in POWER_UNITS or (plan.options.unit or "h").lower()[-1] != "h",
        lambda m: not (m.said.unit in POWER_UNITS and "peak" in m.said.words) or is_register(m.said),
        lambda m: m.said.flow or is_register(m.said),
        lambda m: m.said.unit,
    ]
    chosen = []
    for channel, group in by_channel.items():
        for prefer in preferences:
            group = [measure for measure in group if prefer(measure)] or group
        if not any(measure.said.has("register") for measure in group):  # import beside a home's own consumption
            group = [measure for measure in group if {"import", "export"} & set(measure.said.words)] or group
            group = [measure for measure in group if not _GENERATION.search(" ".join(measure.said.words))] or group
        totals = [measure for measure in group if measure.said.has("total")]
        if len(totals) == 1 and all(m.said.has("register") for m in group if m not in totals):
            group = totals
        registers = {measure.said.words for measure in group if measure.said.has("register")}
        if len(group) > 1 and len(registers) < len(group):
            if channel.startswith("reactive") and "consumption" in by_channel:  # such as quadrants, or lag and lead
                _warn_unread([measure.column for measure in group], plan)
                continue
            columns = names_of([measure.column for measure in group])
            raise InputError(f"{columns} could each be the {channel}. Name one with --value-column.")
        for measure in group:
            register = " ".join(measure.said.words) if len(group) > 1 else ""
            chosen.append((measure, ValueColumn(measure.column.at, channel, register, measure.said.unit)))
    # On both flows, "net" is the Dutch or Danish word for the grid.
    if {value.channel for measure, value in chosen if {"net", "netto"} & set(measure.said.words)} == {"consumption"}:
        for measure in by_channel.get("export", []):
            plan.warn(f"{measure.column} was not read, for the net consumption beside it has it taken off already.")
        chosen = [(measure, value) for measure, value in chosen if value.channel != "export"]
    read = [measure for measure, _ in chosen]
    if doubtful := [m.column for m in measures if m not in read and m.filled and m.said.unit and m.said.unknown]:
        _warn_unread(doubtful, plan)
    return chosen


def _warn_unread(columns: list[Column], plan: Plan) -> None:
    plan.warn(f"The numbers in {names_of(columns)} were not read. Rename a column, or read it with --value-column.")


def _is_measure(said: Meaning) -> bool:
    """Whether a header names a quantity in words."""
    return bool(said.unit) or any(
        meaning(word).has(*_MEASURE, "register") and not _CODE.fullmatch(word) for word in said.words
    )


def _own_name(column: Column) -> tuple[str, ...]:
    """The words in a header that could name a meter."""
    said = column.said
    codes = said.words if not said.has("value", "import") or len(said.words) == 1 else ()
    coded = [word for word in codes if _CODE.fullmatch(word) and word[0] != "t" and len(said.words) == 1]
    if said.has("register") and _is_measure(said) and all(word.isdigit() and len(word) == 1 for word in said.unknown):
        return tuple(coded)  # "Tariff 1"
    return (*said.unknown, *coded)


def find_value_columns(free: list[Column], plan: Plan, *, has_ids: bool) -> list[ValueColumn]:
    """The readings among the columns that nothing else has claimed."""
    numeric = [
        c
        for c in free
        if (c.numeric or not c.kinds or (c.said.unit and has_ids))
        and c.name
        and not c.name.startswith(("__index", "Unnamed:"))
    ]
    numeric = numeric or [column for column in free if column.numeric]
    numeric = [column for column in numeric if not _numbers_rows(column)] or numeric
    if not has_ids and plan.options.id is None and (meters := _meters(numeric)):
        plan.note(
            "layout",
            f"a column per meter: {names_of(meters)}",
            "there is no column of ids, and these are named like meters",
        )
        if len(meters) in (2, 3, 4) and all(_is_measure(c.said) and not re.search(r"\d", c.name) for c in meters):
            plan.warn(
                f"{names_of(meters)} are each read as a customer. If they are one customer's, rename them, "
                "such as 'import kWh' and 'export kWh', or 'T1 kWh' and 'T2 kWh'."
            )
        read = set(meters)
        if aside := [
            column for column in numeric if column not in read and column.kinds and not column.said.has("total")
        ]:
            _warn_unread(aside, plan)
        return [_meter_column(column) for column in meters]
    not_readings = ("id", "quality", "duration", "bookkeeping")
    candidates = [
        c for c in numeric if not c.said.has("other") and (c.said.unit or c.said.flow or not c.said.has(*not_readings))
    ]
    known = [c for c in candidates if c.said.unit or c.said.has(*_MEASURE)]
    known = known or [c for c in candidates if c.said.has("register", "total")]
    if any(column.fractional and len(column.kinds) > 3 for column in known):
        known = [column for column in known if not _is_marker(column)]
    unknown = [
        c
        for c in candidates
        if c not in known and c.kinds and not c.said.has("date", "time", "hour", "period", "year", "month")
    ]
    if not any(column.kinds for column in known) and unknown:
        known, unknown = [column for column in unknown if not column.whole] or unknown, []
    if not known:
        raise InputError("none of its columns holds readings. Name the one that does with --value-column.")
    chosen = choose([Measure(column, column.said, bool(column.kinds)) for column in known], plan)
    plan.note("layout", "a row per reading", "each row has one time")
    for measure, value in chosen:
        why = "its header" if measure.said.unit or measure.said.has(*_MEASURE, "register") else "no other column fits"
        plan.note("values", f"{measure.column} is {'part of ' * bool(value.register)}{value.channel}", why)
    if left := [column for column in unknown if not column.whole and not has_ids]:
        _warn_unread(left, plan)
    return [value for _, value in chosen]


def _numbers_rows(column: Column) -> bool:
    first = column.cells[:8]
    counting = first in ([str(n + start) for n in range(len(first))] for start in (0, 1))
    return counting and not column.said.unit and bool(_ROW_NUMBER.fullmatch(" ".join(column.said.words)))


def _is_marker(column: Column) -> bool:
    """Whether a column such as "solar" is a yes or a no, and holds no readings."""
    return not column.said.unit and "1" in column.kinds and set(column.kinds) <= {"0", "1"}


def _meters(numeric: list[Column]) -> list[Column]:
    """The columns that are each a meter, if the table is laid out so."""
    aside = ("total", "other", "summary", "date", "time", "hour", "period", "year", "month", "quality", "duration")

    def named(column: Column) -> bool:
        return bool(_own_name(column)) or (
            column.said.has("point", "meter", "customer") and not column.said.has(*_MEASURE)
        )

    def is_aside(column: Column) -> bool:
        numbered = any(re.search(r"\d", word) for word in _own_name(column))
        return (
            column.said.has(*aside)
            and len(column.name) > 2
            and not numbered
            and (not named(column) or column.said.has("total"))
        )

    columns = [column for column in numeric if not is_aside(column)]
    if not columns or any(
        _is_measure(c.said) and not named(c) and c.kinds and c.name.lower() not in ("solar", "pv") for c in columns
    ):
        return []
    if any(column.name.startswith("column ") for column in columns) or not any(map(named, columns)):
        return []
    if len({_own_name(column) or column.said.words for column in columns}) > 1:
        flows = [column.said.flow for column in columns if _is_measure(column.said)]
        return [] if None not in flows and len(set(flows)) == len(columns) else columns
    numbered = any(re.search(r"\d", word) for word in _own_name(columns[0]))
    return (
        columns
        if numbered and all(_FLOW_WORD.search(without_unit(c.name)) or not c.said.has(*_MEASURE) for c in columns)
        else []
    )


def _meter_column(column: Column) -> ValueColumn:
    name = without_unit(column.name)
    found = _FLOW_WORD.search(name)
    flow = meaning(f"{found[0] if found else ''} {column.said.unit or ''}").flow
    return ValueColumn(column.at, flow or "consumption", unit=column.said.unit, customer=_FLOW_WORD.sub("", name))


def settle_unit(value: ValueColumn, plan: Plan, preamble: tuple[str, ...]) -> tuple[str | None, str]:
    """A column's unit and its source. The option outranks the header, except across active and reactive."""
    if plan.options.unit:
        given = canonical_unit(plan.options.unit)
        if value.unit is None or ("var" in value.unit) == ("var" in given):
            return given, "--unit"
    if value.unit:
        return value.unit, "the header"
    above = _units_above(preamble)
    return (above.pop(), "the lines above the header") if len(above) == 1 else (None, "")


def _units_above(preamble: tuple[str, ...]) -> set[str]:
    """The units that titles give the readings. That of one figure, such as a connection of 6 kW, is not theirs."""
    found = set()
    headed = any(meaning(line).has("unit") for line in preamble)
    for line in preamble:
        cells = [cell for cell in (cell.strip(' "') for cell in re.split(r"[,;|\t]", line)) if cell]
        for before, cell, after in zip(["", *cells], cells, [*cells[1:], ""], strict=False):
            said = meaning(cell)
            figure = re.search(r"(?i)\d ?[km]?w", cell) or looks_numeric(after if said.words else before)
            if said.unit and not figure and not said.has("other") and (said.unit != "W" or (headed and cell == "W")):
                found.add(said.unit)
    return found
