"""A table of customers' attributes into a cube."""

import re
from os.path import basename

import numpy as np
import pandas as pd
import pyarrow as pa

from loadcube.core.errors import InputError, listing
from loadcube.core.files import Location
from loadcube.readers.options import ReadingOptions
from loadcube.readers.sidetables import Record, TableSummary, checked_ids, commit, match_ids, summary_of
from loadcube.readers.spelling.numbers import decimal_mark, is_nothing, looks_numeric, parse_numbers
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.readers.tables import about, read_table, require_column
from loadcube.store import Store

_ID_HEADER = re.compile(r"(?i)id|(customer|meter|household)([ _]?id)?")


def attach(
    store: Store, path: Location, *, cube: str = "customers", options: ReadingOptions, record: Record = None
) -> TableSummary:
    """Merge in attributes. The id is normally the first column; an empty cell leaves what is stored."""
    table = read_table(path, encoding=options.encoding)
    key = require_column(table, options.id_column) if options.id_column else _id_column(table, store, cube)
    names = [name for name in table.columns if name != key]
    if not names:
        raise InputError(f"{path} has only the column {key!r}. Give the ids first, then a column per attribute.", path)
    summary = summary_of(table, "", options.encoding)
    if key != table.columns[0] and not options.id_column:
        summary.warnings.append(f"The ids are taken from {key!r}, not the first column. --id-column changes that.")
    ids = checked_ids(table, key, summary)
    attributes = pd.DataFrame({name: _plain_numbers(table, name, options) for name in names}).set_axis(ids)
    if not ids.is_unique:
        distinct = attributes.reset_index(names="\0").drop_duplicates()["\0"]
        if len(clashing := distinct[distinct.duplicated()].unique()):
            summary.warnings.append(
                f"Some ids have several rows that differ, and the last wins: {listing(clashing, 3)}."
            )
    matched, warning = match_ids(store, cube, ids)
    summary.warnings += [warning] if warning else []
    summary.text = f"{listing(names)} for {ids.nunique():,} customers of the cube {cube!r}, {matched:,} with readings."
    commit(store, f"Attach {basename(path)} to {cube}", lambda tx: tx.cube(cube).attach(attributes), record)
    return summary


def _id_column(table: pd.DataFrame, store: Store, cube: str) -> str:
    """The first column, unless nothing says that it holds ids and a later one is headed so."""
    first = table.columns[0]
    if meaning(first).has("point", "meter", "customer", "id") or match_ids(store, cube, pd.Index(table[first]))[0]:
        return first
    headed = (name for name in table.columns if meaning(name).has("point") or _ID_HEADER.fullmatch(name))
    return next((name for name in headed if table[name].is_unique), first)


def _plain_numbers(table: pd.DataFrame, name: str, options: ReadingOptions) -> pd.Series:
    """Attributes stay as written, except that ``Null`` is empty and numbers get a point and no thousands marks."""
    column = table[name]
    column = column.mask(column.isin(["Null", "NULL", "null", "NaN", "nan", "#N/A", "\\N", *options.missing_value]), "")
    cells = [cell for cell in column.unique()[:5_000] if not is_nothing(cell)]
    marked = options.decimal or any(re.search(r"[,\s']", cell) for cell in cells)
    if not cells or not marked or not all(map(looks_numeric, cells)):
        return column
    with about(f"{table.attrs['path']}, column {name!r}", table.attrs["path"]):
        decimal = options.decimal_mark or decimal_mark(cells, table.attrs.get("delimiter")) or "."
    values, bad = parse_numbers(pa.array(column), decimal)
    if len(bad) or any(re.match(r"0\d", cell) for cell in cells):  # codes, such as telephone numbers
        return column
    return pd.Series(
        pa.array(values, mask=np.isnan(values)).cast(pa.string()).fill_null("").to_pandas().array, column.index
    )
