"""A table of billed totals into a cube. They are kept apart from the readings."""

from os.path import basename

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.core.files import Location
from loadcube.core.units import ENERGY_UNITS, canonical_unit
from loadcube.readers import tables
from loadcube.readers.options import ReadingOptions
from loadcube.readers.sidetables import Record, TableSummary, checked_ids, commit, match_ids, summary_of
from loadcube.readers.spelling.stamps import DateOrder
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.store import Store


def add_bills(
    store: Store, path: Location, *, cube: str = "customers", options: ReadingOptions, record: Record = None
) -> TableSummary:
    """Merge in ``customer, start, end, kwh``. Start and end are local dates, both included."""
    table = tables.read_table(path, encoding=options.encoding)
    customer = _column(table, options.id_column, "customer", ("point", "meter", "customer", "id"))
    start, end = _column(table, None, "start", ("start",)), _column(table, None, "end", ("end",))
    energy = _column(table, options.value_column, "kwh", ("import", "value"))
    with tables.about(str(path), str(path)):
        day_first = DateOrder().see([*table[start].unique(), *table[end].unique()]).settle(options.date_order)
        unit = meaning(f"{energy} {table.attrs.get('units', {}).get(energy, '')}").unit
        unit = canonical_unit(options.unit) if options.unit else unit
        if unit not in ENERGY_UNITS:
            raise InputError(f"nothing says what unit of energy {energy!r} is in. Give it, such as --unit kWh.")
    summary = summary_of(table, "", options.encoding)
    table[energy] = table[energy].mask(table[energy].isin(options.missing_value), "")
    bills = pd.DataFrame(
        {
            "customer": checked_ids(table, customer, summary),
            "start": tables.dates(table, start, day_first=day_first),
            "end": tables.dates(table, end, day_first=day_first),
            "kwh": tables.numbers(table, energy, decimal=options.decimal_mark) * ENERGY_UNITS[unit],
        }
    )
    for row in np.flatnonzero(bills["end"] < bills["start"])[:1]:
        raise tables.cell_fault(table, end, row, "is before the bill's start. Correct one of the two.")
    if empty := int(bills["kwh"].isna().sum()):
        if empty == len(bills):
            raise InputError(f"{path} has no values in {energy!r}.", path)
        summary.warnings.append(f"{empty:,} bills have no energy, and were left out.")
        bills = bills.dropna()
    bills = bills.drop_duplicates(keep="last")
    if (replaced := bills.duplicated(["customer", "start", "end"], keep="last")).any():
        summary.warnings.append(
            f"{replaced.sum():,} bills share a customer and dates with a later row, which wins. "
            "If they are one bill's tariffs, add them up first."
        )
        bills = bills[~replaced]
    period = f"{bills['start'].min():%Y-%m-%d} to {bills['end'].max():%Y-%m-%d}"
    total, customers = bills["kwh"].sum(), bills["customer"].nunique()
    summary.text = f"{total:,.1f} kWh billed to {customers:,} customers of the cube {cube!r}, {period}."
    warning = match_ids(store, cube, pd.Index(bills["customer"]))[1]
    summary.warnings += [warning] if warning and not warning.startswith("No id") else []
    commit(store, f"Add bills from {basename(path)} to {cube}", lambda tx: tx.cube(cube).add_bills(bills), record)
    return summary


def _column(table: pd.DataFrame, chosen: str | None, name: str, kinds: tuple[str, ...]) -> str:
    """The column with the documented name, or else the only one whose header means the same."""
    if chosen or tables.find_column(table, name):
        return tables.require_column(table, chosen or name)
    said = {column: meaning(column) for column in table.columns}
    with_unit = [column for column in said if said[column].unit in ENERGY_UNITS and not said[column].has("other")]
    options = [with_unit] if name == "kwh" else []
    options += [
        [c for c in said if said[c].has(kind) and not said[c].has("other") and c not in with_unit] for kind in kinds
    ]
    found = next(filter(None, options), [])
    return found[0] if len(found) == 1 else tables.require_column(table, name)
