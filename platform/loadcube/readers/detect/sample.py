"""Some rows of a table as text, with what each column's header says and its cells look like."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from loadcube.core.errors import InputError, suggestion
from loadcube.readers.spelling.cells import clean_text
from loadcube.readers.spelling.numbers import is_nothing, looks_numeric
from loadcube.readers.spelling.stamps import looks_dated, parse_clock, split_range
from loadcube.readers.spelling.vocabulary import Meaning, meaning

_WITH_UNIT = re.compile(r"(?i)[-+]?\d[\d.,' ]*?\s?([km]?(?:wh|varh)|kw|(?<=\s)w)")
_CLOCKED = re.compile(r"(?i)[:h]\d\d|[ap]\.?m")


@dataclass(eq=False)
class Column:
    at: int
    name: str
    unit_row: str
    cells: list[str]
    suffix: str = ""  # a unit that is written in every cell, and has been taken off them

    def __post_init__(self) -> None:
        found = _WITH_UNIT.fullmatch(next((cell for cell in self.cells if not is_nothing(cell)), ""))
        if found and not self.unit_row and meaning(self.name).has("import", "export", "value", "reactive", "running"):
            self.suffix = self.unit_row = found[1]
            self.cells = [cell.removesuffix(self.suffix).rstrip() for cell in self.cells]

    def __str__(self) -> str:
        return repr(self.name or f"column {self.at + 1}")

    @cached_property
    def said(self) -> Meaning:
        return meaning(f"{self.name} {self.unit_row}")

    @cached_property
    def kinds(self) -> list[str]:
        """The distinct cells that are not empty, in order of appearance."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_nothing(cell)]

    def mostly(self, test: Callable[[str], object], share: float = 0.6) -> bool:
        """Whether the test holds for most of the cells that are not empty."""
        return bool(self._some) and sum(map(bool, map(test, self._some))) >= share * len(self._some)

    @cached_property
    def _some(self) -> list[str]:
        filled = [cell for cell in self.cells if not is_nothing(cell)]
        return filled[:: len(filled) // 30 | 1]

    @cached_property
    def numeric(self) -> bool:
        return self.mostly(looks_numeric, 0.5) and not self.dated

    @cached_property
    def whole(self) -> bool:
        return self.mostly(re.compile(r"\d+(\.0)?").fullmatch, 0.9)

    @cached_property
    def fractional(self) -> bool:
        """Whether it holds measurements, which ids and counts do not look like."""
        return self.numeric and self.mostly(re.compile(r"[-+]?\d*[.,](?!0$)\d+").fullmatch, 0.3)

    @cached_property
    def dated(self) -> bool:
        return self.mostly(lambda cell: len(cell) > 5 and (looks_dated(cell) or looks_dated(split_range(cell)[0])), 0.5)

    @cached_property
    def clocked(self) -> bool:
        return self.mostly(lambda cell: _CLOCKED.search(cell) and parse_clock(split_range(cell)[0]))


class Sample:
    """The first ``head`` rows follow one another in the file. The rest come from all over it."""

    def __init__(self, table: pa.Table, names: list[str], units: list[str], head: int) -> None:
        self.head = head
        cleaned = clean_text(pa.array(names, pa.string())).to_pylist()
        self.columns = [
            Column(at, name, unit, _cells(table.column(at)))
            for at, (name, unit) in enumerate(zip(cleaned, units, strict=True))
        ]

    def named(self, name: str | None, option: str) -> Column | None:
        """The column that an option names, in any letter case, or by its number from 1."""
        if name is None:
            return None
        for key in (str.strip, lambda text: "".join(filter(str.isalnum, text.casefold()))):
            for column in self.columns:
                if key(column.name) == key(name) != "":
                    return column
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        known = [column.name for column in self.columns]
        raise InputError(f"there is no column {name!r} for {option}. {suggestion(name, known)}")


def _cells(column: pa.ChunkedArray) -> list[str]:
    try:
        return clean_text(column).to_pylist()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, geometry and the like
        return [""] * len(column)


def names_of(columns: list[Column]) -> str:
    rest = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
    return ", ".join(map(str, columns[:6])) + rest
