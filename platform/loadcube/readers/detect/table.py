"""From a sample of a table to its layout."""

import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from loadcube.core.errors import InputError
from loadcube.core.units import POWER_UNITS
from loadcube.readers.batch import Plan
from loadcube.readers.detect import identities, labels, measures, times
from loadcube.readers.detect.clock import AllDates, settle_clock
from loadcube.readers.detect.days import find_day_columns
from loadcube.readers.detect.layout import Layout, ValueColumn
from loadcube.readers.detect.sample import Column, Sample, names_of
from loadcube.readers.detect.totals import ASK_CUMULATIVE, climbs
from loadcube.readers.spelling.numbers import decimal_mark, parse_numbers
from loadcube.readers.spelling.vocabulary import meaning


def detect_layout(
    sample: Sample,
    plan: Plan,
    all_dates: AllDates,
    *,
    customer: str,
    delimiter: str | None = None,
    preamble: tuple[str, ...] = (),
) -> Layout:
    """Settle what each column is for, noting the evidence in ``plan``, or raise the question that is left.

    ``all_dates`` gives the whole of a column, should the sample not settle the order of day and month.
    ``customer`` serves if the table has no ids.
    """
    options = plan.options
    time = times.find_dates(sample, plan)
    layout = Layout([column.name for column in sample.columns], time, customer=customer, delimiter=delimiter)
    layout.values = find_day_columns(sample, plan, time) or []
    if layout.values:
        time.end = None
    else:
        times.find_time_of_day(sample, plan, time)
    chosen_id = sample.named(options.id_column, "--id-column")
    chosen_value = sample.named(options.value_column, "--value-column")
    chosen_label = sample.named(options.channel_column, "--channel-column")

    def free() -> list[Column]:
        claimed = {*layout.text_columns, *(value.at for value in layout.values)}
        return [c for c in sample.columns if c.at not in claimed and c is not chosen_id and c is not chosen_value]

    candidates = identities.id_candidates(sample, [c for c in free() if c is not chosen_label], layout)
    labels.find_labels(sample, [c for c in free() if c not in candidates], plan, layout)
    ids = chosen_id or next(iter(candidates), None) or identities.by_elimination(free(), sample, layout)
    layout.id_column = ids.at if ids else None
    if chosen_value and not layout.values:
        layout.values = [
            ValueColumn(chosen_value.at, chosen_value.said.flow or "consumption", unit=chosen_value.said.unit)
        ]
        plan.note("values", f"{chosen_value} is {layout.values[0].channel}", "--value-column")
    elif not layout.values:
        rest = [column for column in free() if column not in candidates]
        layout.values = measures.find_value_columns(rest, plan, has_ids=ids is not None)
    layout.suffixes = {column.at: column.suffix for column in sample.columns if column.suffix}
    _settle_units(sample, plan, layout, preamble)
    series = _series(sample, plan, layout)
    identities.check_told_apart(sample, plan, layout, series, [c for c in candidates if c is not ids])
    identities.settle_ids(sample, plan, layout, candidates)
    settle_clock(sample, plan, layout, all_dates)
    _settle_decimal(sample, plan, layout)
    _settle_cumulative(sample, plan, layout)
    for column in free():
        if re.search(r"(?i)multipl|wandler|ct.?ratio", column.name) and any(
            re.search("[2-9]|10", c) for c in column.kinds
        ):
            plan.warn(f"The factor in {column} is not applied. If the values lack it, multiply them first.")
    if unused := [column for column in free() if column.kinds]:
        plan.note("not read", names_of(unused), "no reading needs them")
    return layout


def _settle_units(sample: Sample, plan: Plan, layout: Layout, preamble: tuple[str, ...]) -> None:
    in_rows = [
        sample.columns[at] for at in (layout.unit_column, None if layout.own_labels else layout.label) if at is not None
    ]
    stated = [unit for column in in_rows for cell in column.kinds[:50] if (unit := meaning(cell).unit)]
    found: dict[str, str] = {}
    for number, value in enumerate(layout.values):
        unit, why = measures.settle_unit(value, plan, preamble)
        if unit is None and not stated:
            raise InputError(
                f"nothing says what unit {sample.columns[value.at]} is in. Give it, such as --unit kWh or --unit W."
            )
        if unit and value.unit not in (None, unit) and unit not in found:
            plan.warn(f"{sample.columns[value.at]} says {value.unit}, but is read as {unit} because of --unit.")
        if unit and not stated:
            found[unit] = why
        reactive = "var" in (unit or "") and value.channel == "consumption"
        layout.values[number] = replace(value, unit=unit, channel="reactive" if reactive else value.channel)
    for unit, why in found.items():
        plan.note("unit", unit, why)
    plan.units = list(dict.fromkeys([*found, *stated]))


def _series(sample: Sample, plan: Plan, layout: Layout) -> list[Hashable]:
    """The series of each row's first value. Also finds the rows that only repeat others."""
    blank = [""] * len(sample.columns[0].cells)
    cells = [blank if at is None else sample.columns[at].cells for at in (layout.label, layout.unit_column)]
    pairs = list(zip(*cells, strict=True))
    found = {
        pair: labels.part_of(layout, layout.values[0], pair[0], pair[1], bool(plan.options.channel_column))
        for pair in set(pairs)
    }
    layout.passed_over = labels.redundant({read[0] for read in found.values() if isinstance(read, tuple)})
    for part in sorted(layout.passed_over):
        what = "power" if part.power else repr(part.register)
        plan.note("not read", f"rows of {what} for {part.channel}", "other rows give the same energy")
    return [read[0] if isinstance(read := found[pair], tuple) else row for row, pair in enumerate(pairs)]


def _value_columns(sample: Sample, layout: Layout) -> list[Column]:
    return [sample.columns[value.at] for value in layout.values[:200]]


def _settle_decimal(sample: Sample, plan: Plan, layout: Layout) -> None:
    cells = [cell for column in _value_columns(sample, layout) for cell in column.kinds][:5_000]
    layout.decimal = plan.options.decimal_mark or decimal_mark(cells, layout.delimiter)
    if layout.decimal == ",":
        example = next((cell for cell in cells if re.search("[.,]", cell)), "")
        plan.note("numbers", "decimal comma", "--decimal" if plan.options.decimal else f"as in {example}")


def _settle_cumulative(sample: Sample, plan: Plan, layout: Layout) -> None:
    """Values that only ever climb are a register's running total. The header or the user must confirm it."""
    options, columns = plan.options, _value_columns(sample, layout)
    plan.cumulative = bool(options.cumulative)
    if options.cumulative is None and not options.hold and layout.values[0].unit not in POWER_UNITS:
        declared = all(column.said.has("running") for column in columns)
        if _climbs(sample, layout, lenient=declared):
            if not declared:
                raise InputError(f"the values in {columns[0]} {ASK_CUMULATIVE}")
            plan.cumulative = True
    if not plan.cumulative:
        return
    if any(unit in POWER_UNITS for unit in plan.units) and not layout.passed_over:
        raise InputError("a running total cannot be in a unit of power. Drop --cumulative, or give --unit kWh.")
    plan.note(
        "values",
        "running totals of a register",
        "--cumulative" if options.cumulative else "the header says so, and they climb",
    )
    plan.assumed_starts = False
    if layout.label is not None:  # one register may merely be labelled with the tariff of the moment
        keys = [at for at in (layout.id_column, *layout.time.columns) if at is not None]
        flows = (meaning(label).flow for label in sample.columns[layout.label].cells)
        moments = list(zip(flows, *(sample.columns[at].cells for at in keys), strict=True))
        layout.registers = len(set(moments)) < 0.9 * len(moments)


def _climbs(sample: Sample, layout: Layout, *, lenient: bool) -> bool:
    columns = _value_columns(sample, layout)
    columns = columns if layout.by_day else columns[:8]
    values = np.array([parse_numbers(pa.array(c.cells, pa.string()), layout.decimal or ".")[0] for c in columns])
    groups: dict[Hashable, list[int]] = defaultdict(list)
    keys = [sample.columns[at].cells for at in (layout.id_column, layout.label, layout.unit_column) if at is not None]
    for row in range(values.shape[1]):
        groups[tuple(cells[row] for cells in keys)].append(row)
    series = (
        list(values.T[:50])
        if layout.by_day
        else [line[rows] for rows in list(groups.values())[:200] for line in values]
    )
    verdicts = [verdict for reads in series if (verdict := climbs(reads, lenient=lenient)) is not None]
    return 2 * sum(verdicts) > len(verdicts) or (lenient and not verdicts)
