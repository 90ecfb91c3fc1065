"""Columns that say what each row is: its channel or register, its unit and its quality."""

import re
from dataclasses import replace
from functools import lru_cache

from loadcube.core.units import POWER_UNITS, kwh_factor
from loadcube.readers.batch import Part, Plan
from loadcube.readers.detect.layout import Layout, ValueColumn
from loadcube.readers.detect.sample import Column, Sample
from loadcube.readers.spelling.numbers import is_nothing
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.store.layout import ESTIMATED, MEASURED, SUSPECT

_OWN_NAMES = {"appliance", "appliances", "circuit", "load", "end use", "device"}
_YES = {"1", "1.0", "true", "yes", "y", "x", "ja", "oui", "si", "t"}
_MEASURED_WORDS = re.compile(r"(?i)a|r|actual|real|reel|measured|valid\w*|gemessen|gevalideerd")


def _is_flow(label: str) -> bool:
    said = meaning(label)
    return bool(said.flow or said.unit) or said.has("register", "total")


def find_labels(sample: Sample, free: list[Column], plan: Plan, layout: Layout) -> None:
    """Claim the columns of units, quality, substitutes and labels."""
    chosen = sample.named(plan.options.channel_column, "--channel-column")
    for column in free:
        said = column.said
        if layout.unit_column is None and column.kinds and _holds_units(column):
            layout.unit_column = column.at
            plan.note("unit", f"each row's, from {column}", f"it holds {', '.join(column.kinds[:4])}")
        elif column is chosen:
            continue
        elif said.has("substitute"):
            layout.substitute = column.at
            plan.note("quality", f"a row with a value in {column} is estimated", "its header")
        elif layout.quality is None and _holds_quality(column) and not _holds_flows(column):
            layout.quality = column.at
            plan.note("quality", str(column), f"it holds {', '.join(column.kinds[:4]) or 'nothing yet'}")
    claimed = set(layout.text_columns)
    left = [c for c in free if c.at not in claimed and c.kinds and not c.dated]
    flows = [c for c in left if not c.numeric and _holds_flows(c) and _labels_rows(c)]
    own = [c for c in left if c.said.words in (("channel",), ("appliance",), ("circuit",)) and not c.numeric]
    by_flows = sorted(flows, key=lambda c: (-len({meaning(label).flow for label in c.kinds}), -len(c.kinds)))
    label = chosen or next(iter(own + by_flows), None)
    if label is None or (label.at == layout.unit_column):
        return
    layout.label = label.at
    layout.own_labels = not _holds_flows(label) or " ".join(label.said.words) in _OWN_NAMES
    what = "a channel of its own" if layout.own_labels else "import, export or a register"
    why = "--channel-column" if chosen else f"it holds {', '.join(label.kinds[:4])}"
    plan.note("channels", f"{label} names {what}", why)


def _labels_rows(column: Column) -> bool:
    """Whether words such as "solar" say what each row is, and are not an attribute of some customers."""
    filled = sum(not is_nothing(cell) for cell in column.cells) >= 0.9 * len(column.cells)
    imports = any(meaning(label).flow == "consumption" for label in column.kinds[:40])
    denied = any({"no", "non", "not", "without"} & set(meaning(label).words) for label in column.kinds[:40])
    return imports or (filled and not denied and (column.said.has("channel") or len(column.kinds) > 1))


def _holds_units(column: Column) -> bool:
    def is_unit(cell: str) -> bool:
        return meaning(cell).unit is not None and not meaning(cell).words

    return not column.numeric and (
        column.mostly(is_unit) or (column.said.has("unit") and any(map(is_unit, column.kinds[:20])))
    )


def _holds_quality(column: Column) -> bool:
    if column.said.has("quality"):
        return not column.numeric or (column.whole and not column.said.unit)
    spelled = [cell for cell in column.kinds[:12] if len(cell) > 3]
    return 0 < len(spelled) <= 6 and all(_MEASURED_WORDS.fullmatch(cell) or quality_of(cell, "") for cell in spelled)


def _holds_flows(column: Column) -> bool:
    labels = column.kinds[:40]
    known = sum(map(_is_flow, labels))
    energy = any(meaning(label).flow in ("consumption", "export") for label in labels)
    return known > 0 and all(_is_flow(label) or (energy and meaning(label).has("other")) for label in labels)


@lru_cache(maxsize=1024)
def quality_of(label: str, header: str) -> int:
    """The flag that a label stands for. Under a header such as "estimated", it may be a yes or a no."""
    said = meaning(re.sub(r"^([ESF])\d\d$", r"\1", label))
    if label.casefold() in _YES and (asked := meaning(header)).has("estimated", "suspect"):
        said = asked
    elif {"not", "non", "niet", "nicht"} & set(said.words) or (len(said.words) > 1 and min(map(len, said.words)) == 1):
        return MEASURED
    return SUSPECT if said.has("suspect", "absent") else ESTIMATED if said.has("estimated") else MEASURED


def part_of(
    layout: Layout, value: ValueColumn, label: str, unit_cell: str, chosen: bool
) -> tuple[Part, float] | str | None:
    """The series that a cell belongs to and the factor to kWh or kW; a reason to reject it; or None to pass it over.

    ``chosen`` is whether the user named the column of labels, so that unforeseen ones are channels.
    """
    said = meaning(label)
    stated = meaning(unit_cell).unit
    unit = stated or (None if layout.own_labels else said.unit) or value.unit
    if (unit_cell and not stated and meaning(unit_cell).has("other")) or (
        said.has("other") and not layout.own_labels and not said.has("register")
    ):
        return None  # gas, volts or money
    if unit is None or (unit_cell and not stated):
        return f"{unit_cell!r} is not a unit of power or energy"
    channel, register = value.channel, value.register
    if layout.label is not None and not label and (layout.own_labels or layout.values[0].unit is None):
        return f"{layout.names[layout.label]!r} is empty"
    if label and (layout.own_labels or (chosen and not _is_flow(label))):
        channel = label if channel == "consumption" else f"{channel} {label}"
    elif label and not _is_flow(label):
        return f"{label!r} is not known as import, export or a register; --channel-column makes it a channel"
    elif label:
        channel = said.flow if said.flow and channel == "consumption" else channel
        if layout.registers and said.has("register", "total"):
            register = f"{register} {' '.join(said.words)}".strip()
    if "var" in unit and not channel.startswith("reactive"):
        channel = {"consumption": "reactive", "export": "reactive_export"}.get(channel, f"reactive {channel}")
    part = Part(channel, register, unit in POWER_UNITS)
    return None if part in layout.passed_over else (part, kwh_factor(unit, 3600))


def redundant(parts: set[Part]) -> frozenset[Part]:
    """Series that would count energy twice: power beside energy, and a total beside its registers."""
    found = {part for part in parts if part.power and replace(part, power=False) in parts}
    for part in parts:
        others = [other for other in parts if other.channel == part.channel and other.register != part.register]
        if others and meaning(part.register).has("total"):
            found.add(part)
    return frozenset(found)
