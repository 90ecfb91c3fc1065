"""Small tables of any spelling and format, as text, and their columns as numbers, times or dates.

Every error names the file, the line and the cell.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.errors import InputError, suggestion
from loadcube.core.files import Location
from loadcube.core.timeline import DAY_S
from loadcube.readers import limits
from loadcube.readers.files import delimited, dialect
from loadcube.readers.files.parquet import is_parquet, open_parquet
from loadcube.readers.files.sources import Source, unpack
from loadcube.readers.spelling.cells import as_text, clean_text, distinct
from loadcube.readers.spelling.clocks import to_utc, zone_name
from loadcube.readers.spelling.numbers import parse_numbers
from loadcube.readers.spelling.stamps import NO_TIME, DateOrder, Stamps, parse_stamps
from loadcube.readers.spelling.vocabulary import is_total, says_utc


def read_table(path: Location, *, encoding: str | None = None) -> pd.DataFrame:
    """A CSV, TSV, gzip, zip, Parquet or Excel (first sheet) table as trimmed text, ``""`` where empty.

    The index is each row's line in the file. Titles, blank rows and a last row of totals are dropped.
    ``attrs`` holds ``path``, ``delimiter``, ``encoding`` and the ``units`` found under the header.
    """
    sources = unpack(Source.of(path))
    source = sources[0]
    if len({other.member for other in sources}) > 1:
        raise InputError(f"{path} holds several files. Unpack it and name one.", path)
    if is_parquet(source):
        with open_parquet(source) as file:
            table = file.read()
            index = [
                name for name in (table.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)
            ]
            table = table.select([*index, *(at for at, name in enumerate(table.column_names) if name not in index)])
            table = table.select([at for at, kind in enumerate(table.schema.types) if not pa.types.is_nested(kind)])
        names, first_line, attrs = list(table.column_names), 1, {}
    else:
        found = dialect.sniff(source, *dialect.read_head(source, encoding))
        table, names, first_line = _read_delimited(source, found), list(found.names), found.skip + 1
        units = dict(zip(names, found.units, strict=True))
        attrs = {"delimiter": found.delimiter, "encoding": found.encoding, "units": units}
    columns: dict[str, pa.Array] = {}
    filled = np.zeros(table.num_rows, dtype=bool)
    for number, name in enumerate(clean_text(pa.array(names, pa.string())).to_pylist()):
        cells = clean_text(table.column(number))
        used = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        if name in columns:
            raise source.fault(f"has two columns named {name!r}. Rename one.")
        if (name or used.any()) and not name.startswith("__index_level_"):
            columns[name or f"column {number + 1}"] = cells
            filled |= used
    frame = pa.table(columns).to_pandas().set_axis(pd.RangeIndex(table.num_rows) + first_line)[filled]
    while len(frame) and (is_total(next(filter(None, frame.iloc[-1]))) or frame.iloc[-1, 0] == "```"):
        frame = frame.iloc[:-1]
    if frame.empty:
        raise source.fault("has no rows under its header. Export it again.")
    frame.attrs = {"path": str(path), **attrs}
    return frame


def _read_delimited(source: Source, found: dialect.Dialect) -> pa.Table:
    types = dict.fromkeys(range(len(found.names)), pa.string())
    tables, line = [delimited.parse_block(b"", source, found, types).table], found.skip + 1
    for data in delimited.read_stream(source, found.encoding, found.skip):
        block = delimited.parse_block(data, source, found, types)
        for row, (reason, text) in block.broken.items():
            raise source.fault(
                f", line {line + row}: {reason} ({text!r}). Put quotes round any cell with a {found.delimiter!r} in it."
            )
        tables.append(block.table)
        line += block.table.num_rows
        if len(tables) * delimited.BLOCK_BYTES > limits.WHOLE_FILE_BYTES:
            raise source.fault(f"is over the limit of {limits.WHOLE_FILE_BYTES >> 30} GB. Split it.")
    return pa.concat_tables(tables)


def find_column(table: pd.DataFrame, *names: str) -> str | None:
    """The table's own spelling of the first of these names that it has, in any letter case or spacing."""

    def key(name: str) -> str:
        return "".join(filter(str.isalnum, name.casefold()))

    own = {key(column): column for column in reversed(table.columns)}
    return next((name if name in table else own[key(name)] for name in names if key(name) in own), None)


def require_column(table: pd.DataFrame, *names: str) -> str:
    """As ``find_column``, but an InputError if there is none."""
    found = find_column(table, *names)
    if found is None:
        path = table.attrs.get("path")
        raise InputError(f"{path} has no column {names[0]!r}. {suggestion(names[0], table.columns)}", path)
    return found


def cell_fault(table: pd.DataFrame, column: str, row: int, predicate: str) -> InputError:
    """An error about the cell in the table's ``row``-th row."""
    path, cell = table.attrs.get("path"), table[column].iloc[row]
    return InputError(f"{path}, line {table.index[row]}: {cell[:80]!r} in {column!r} {predicate}", path)


@contextmanager
def about(name: str, path: str | None) -> Iterator[None]:
    """Put a file's name before the errors of code that knows only cells."""
    try:
        yield
    except InputError as error:
        if error.path is not None:
            raise
        raise type(error)(f"{name}: {error}", path) from None


def _about(table: pd.DataFrame, column: str) -> AbstractContextManager[None]:
    return about(f"{table.attrs.get('path')}, column {column!r}", table.attrs.get("path"))


def numbers(table: pd.DataFrame, column: str, *, decimal: str | None = None) -> np.ndarray:
    """A column as float64, NaN where a cell is empty or says ``Null``. ``decimal`` is ``"."`` or ``","``."""
    column = require_column(table, column)
    with _about(table, column):
        values, bad = parse_numbers(pa.array(table[column]), decimal, table.attrs.get("delimiter"))
    if len(bad):
        raise cell_fault(table, column, bad[0], "is not a number. Correct it or leave it empty.")
    return values


def _stamps(table: pd.DataFrame, column: str, day_first: bool | None) -> Stamps:
    cells, codes = distinct(pa.array(table[column]))
    with _about(table, column):
        order = DateOrder().see(as_text(cells).to_pylist()).settle(day_first)
    stamps = parse_stamps(cells, order).take(codes)
    for row in np.flatnonzero(stamps.wall == NO_TIME)[:1]:
        years = f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}"
        raise cell_fault(table, column, row, f"is not a date from {years}. Write it as 2024-01-31 or 2024-01-31 14:30.")
    return stamps


def dates(table: pd.DataFrame, column: str, *, day_first: bool | None = None) -> np.ndarray:
    """A column as the dates written in it (``datetime64[D]``)."""
    return (_stamps(table, require_column(table, column), day_first).wall // DAY_S).astype("datetime64[D]")


def times(
    table: pd.DataFrame, column: str, timezone: str | None = None, *, day_first: bool | None = None
) -> pd.DatetimeIndex:
    """A column as UTC times. ``timezone`` is the clock of stamps with no offset.

    In the hour that happens twice, the order of the rows says which is which.
    """
    column = require_column(table, column)
    stamps = _stamps(table, column, day_first)
    zone = "UTC" if says_utc(column) else timezone and zone_name(timezone)
    with _about(table, column):
        instants = to_utc(stamps, zone)
    for row in np.flatnonzero(instants.first == NO_TIME)[:1]:
        raise cell_fault(table, column, row, f"does not exist in {zone}: the clocks skip it. Is the file in UTC?")
    seconds = instants.first.copy()
    twice = np.flatnonzero(instants.first != instants.second)
    if np.sign(np.diff(seconds)).sum() < 0:
        twice = twice[::-1]
    again = twice[pd.Index(seconds[twice]).duplicated()]
    seconds[again] = instants.second[again]
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time").as_unit("us")
