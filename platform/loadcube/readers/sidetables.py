"""What ``attach``, ``weather`` and ``bills`` have in common: a summary, and one commit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from loadcube.readers import limits
from loadcube.readers.spelling.cells import id_warning
from loadcube.readers.tables import cell_fault
from loadcube.readers.text import WESTERN
from loadcube.store import Store, Transaction

Record = Callable[[Transaction], None] | None


@dataclass
class TableSummary:
    """What was read from a table. ``dataclasses.asdict`` gives plain JSON."""

    file: str
    rows: int
    text: str
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return f"Read {self.rows:,} rows from {self.file}: {self.text}"


def summary_of(table: pd.DataFrame, text: str, encoding: str | None) -> TableSummary:
    summary = TableSummary(table.attrs["path"], len(table), text)
    if table.attrs.get("encoding") == WESTERN and encoding is None:
        summary.warnings.append("The file is not Unicode, and is read as Western European. --encoding changes that.")
    return summary


def checked_ids(table: pd.DataFrame, column: str, summary: TableSummary) -> pd.Index:
    """A column of ids, none of them empty."""
    sizes = table[column].str.len().to_numpy()
    for row in ((sizes == 0) | (sizes > limits.ID_BYTES)).nonzero()[0][:1]:
        raise cell_fault(table, column, row, "is no id. Give the row its customer's id, or delete it.")
    if warning := id_warning(pa.array(table[column]), column):
        summary.warnings.append(warning)
    return pd.Index(table[column], dtype="str")


def commit(store: Store, message: str, change: Callable[[Transaction], None], record: Record) -> None:
    def work(transaction: Transaction) -> None:
        change(transaction)
        if record is not None:
            record(transaction)

    store.write(message, work)


def match_ids(store: Store, cube: str, ids: pd.Index) -> tuple[int, str | None]:
    """How many of the cube's customers with readings are among ``ids``, and a warning if ids seem spoiled."""
    if not store.exists() or cube not in (snapshot := store.snapshot()).catalogue.cubes:
        return 0, None
    metered = snapshot.cube(cube).ids
    matched = metered.isin(ids)
    lost = metered[~matched]
    near = (
        lost[lost.str.lstrip("0").str.lower().isin(ids[~ids.isin(metered)].str.lstrip("0").str.lower())]
        if len(lost)
        else lost
    )
    if len(near):
        return int(matched.sum()), (
            f"{len(near):,} customers with readings, such as {near[0]!r}, are in the table only with other leading "
            "zeros or letter case, and were not matched. Export the ids as text."
        )
    none = len(metered) and not matched.any()
    return int(matched.sum()), f"No id is that of a customer with readings, such as {metered[0]!r}." if none else None
