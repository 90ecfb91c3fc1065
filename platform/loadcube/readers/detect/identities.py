"""Which column says whose reading a row is, and the check that rows are told apart."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise

import pyarrow as pa

from loadcube.core.errors import InputError
from loadcube.readers.batch import Plan
from loadcube.readers.detect.layout import Layout
from loadcube.readers.detect.sample import Column, Sample
from loadcube.readers.spelling.cells import MANGLED_ID, id_warning
from loadcube.readers.spelling.numbers import looks_numeric
from loadcube.readers.spelling.vocabulary import meaning

_RANKS = {"point": 4, "meter": 3, "customer": 2, "id": 1}
_ASSETS = re.compile(r"feeder|substation|transformer")
_NOT_IDS = ("other", "channel", "quality", "unit", "running", "hour", "period", "bookkeeping", "duration")


def rank(column: Column) -> float:
    """How surely a column holds ids, or 0."""
    said = column.said
    glued = any(
        re.fullmatch(r"\w{3,}(id|nr|nummer|number)", word) and word not in ("valid", "paid", "hybrid")
        for word in said.words
    )
    found: float = max(
        (rank for kind, rank in _RANKS.items() if said.has(kind)), default=glued or said.words == ("name",)
    )
    if not found or not column.kinds or said.unit or (said.has(*_NOT_IDS) and not said.has("point")):
        return 0
    if found == 1 and len(said.words) > 1 and column.mostly(re.compile(r"[^\W\d]{1,2}|\W").fullmatch):
        return 0  # "consumption code", with R for real and E for estimated
    if column.mostly(looks_numeric, 0.9) and not column.mostly(MANGLED_ID.fullmatch):
        named_meter = (said.unknown and not glued and not said.has("id")) or any(map(str.isdigit, said.words))
        named_meter = named_meter or (len(said.words) == 2 and len(said.words[1]) == 1 and said.words[1] != "n")
        if any(word.isdigit() and len(word) > 3 for word in said.words):
            return 0  # the id is in the header
        if column.fractional or (not said.has("point") and (named_meter or said.has("value", "import", "export"))):
            return 0
    if said.has("trait"):
        return 0.5
    if said.words == ("id",) and 2 * len(column.kinds) < len(column.cells):
        return 1.9
    if found == 2 and all(_ASSETS.match(word) or not meaning(word).has("customer") for word in said.words):
        found = 1.2  # it may have many customers behind it
    return found + 0.5 * said.has("id") * (found > 1) - 0.4 * ("name" in said.words)


def _counts_rows(column: Column, sample: Sample, layout: Layout) -> bool:
    """Whether a column called "id" or the like is only a key of rows."""
    cells = column.cells[: sample.head]
    stamps = list(zip(*(sample.columns[at].cells[: sample.head] for at in layout.time.columns), strict=True))
    moving = 2 * sum(a != b for a, b in pairwise(stamps)) > len(stamps)
    return rank(column) <= 1 and len(cells) > 3 and len(set(cells)) == len(cells) and moving


def id_candidates(sample: Sample, free: list[Column], layout: Layout) -> list[Column]:
    """Columns that may hold ids, the likeliest first."""
    found = [column for column in free if rank(column) and not _counts_rows(column, sample, layout)]
    return sorted(found, key=lambda c: (c.mostly(MANGLED_ID.fullmatch), -rank(c), -len(c.kinds), c.at))


def by_elimination(free: list[Column], sample: Sample, layout: Layout) -> Column | None:
    """With a header in no known language: the one column whose cells look like ids."""

    def fits(column: Column) -> bool:
        if column.said.kinds - {"filler"} or column.said.unit or column.clocked or column.dated:
            return False
        shaped = column.mostly(re.compile(r"\d{6,}|(?=.*\d)(?=.*[^\W\d])[\w./-]+").fullmatch)
        steady = not column.numeric or 4 * len(column.kinds) <= len(column.cells)
        prominent = column.at == 0 or len(column.kinds[0]) >= 6 if shaped else False
        return prominent and steady and not _counts_rows(column, sample, layout)

    found = [column for column in free if fits(column)]
    return found[0] if len(found) == 1 else None


def _clashes(keys: Sequence[Hashable], values: Sequence[Hashable]) -> int:
    first: dict[Hashable, Hashable] = {}
    return sum(first.setdefault(key, value) != value for key, value in zip(keys, values, strict=True))


def check_told_apart(
    sample: Sample, plan: Plan, layout: Layout, series: Sequence[Hashable], others: list[Column]
) -> None:
    """Where many rows share a customer and a time, find the column that tells them apart.

    Left alone, the last of them would win and the rest would be lost. Another column of ids takes over;
    any other column is the user's to explain.
    """
    ids = [""] * len(series) if layout.id_column is None else sample.columns[layout.id_column].cells
    stamps = zip(*(sample.columns[at].cells for at in layout.time.columns), strict=True)
    keys = list(zip(ids, stamps, series, strict=True))
    read = [sample.columns[value.at] for value in layout.values[:50] if value.at < len(sample.columns)]
    values = list(zip(*(column.cells for column in read), strict=True))
    before = _clashes(keys, values)
    if before < max(len(keys) / 8, 2) or plan.options.hold:
        return
    claimed = set(layout.text_columns) - {layout.label} | (
        {value.at for value in layout.values} if layout.values[0].customer is None else set()
    )
    for column in sorted(sample.columns, key=lambda column: column not in others):
        repeats = 1 < len(set(column.cells)) <= max(len(keys) / 2, 2) or (column in others)
        if column.at in claimed or not repeats or column.dated or column.said.has("bookkeeping", "other"):
            continue
        if column.fractional and column not in others:
            continue
        if _clashes(list(zip(keys, column.cells, strict=True)), values) > before / 5:
            continue
        problem = f"many rows share a customer and a time, and differ in {column}"
        if column in others and plan.options.id_column:
            plan.warn(f"M{problem[1:]}. The last of them wins; --id-column {column} keeps all.")
        elif (
            column in others
            and _clashes(list(zip(column.cells, (key[1:] for key in keys), strict=True)), values) <= before / 5
        ):
            layout.id_column = column.at
        else:
            raise InputError(
                f"{problem} ({', '.join(column.kinds[:4])}). If that names customers, give --id-column {column}; "
                f"if channels, --channel-column {column}; if times of day, --time-column {column}."
            )
        return


def settle_ids(sample: Sample, plan: Plan, layout: Layout, candidates: list[Column]) -> None:
    """Apply ``--id``, say where ids come from, and warn of any that a spreadsheet has spoiled."""
    options, source = plan.options, plan.source
    if layout.id_column is None:
        layout.customer = options.id or layout.customer
        if layout.values[0].customer is None:
            plan.note(
                "customer",
                repr(layout.customer),
                "--id" if options.id else f"{source.name} has no ids, so its name serves",
            )
        else:
            plan.warn(id_warning(pa.array([value.customer for value in layout.values]), "the header"))
        return
    column = sample.columns[layout.id_column]
    if options.id is not None:
        if len(column.kinds) > 1:
            raise InputError(f"{column} names several customers, and --id is for a file with one. Leave it out.")
        layout.renamed = dict.fromkeys(column.kinds, options.id)
    why = "--id-column" if options.id_column else "its header" if column in candidates else "its cells look like ids"
    plan.note("customer", str(column) + (f", renamed {options.id!r}" if options.id else ""), why)
    for other in candidates:
        if other is not column:
            warning = id_warning(pa.array(other.kinds, pa.string()), other.name)
            plan.warn(warning and f"{warning} Customers are named by {column}.")
