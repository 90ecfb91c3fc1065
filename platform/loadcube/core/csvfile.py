"""CSV as loadcube writes it: UTF-8, times in UTC, and text that a spreadsheet cannot take for a formula."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?\d+(\.\d+)?$"
_DIGITS = 10


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write the parts of one table. Text that starts like a formula gets a leading apostrophe."""
    with path.open("wb") as file:
        for number, part in enumerate(parts):
            if number == 0:
                header = io.StringIO()
                names = _as_text(pa.array([str(name) for name in part.columns], pa.string()))
                csv.writer(header, lineterminator="\n").writerow(names.to_pylist())
                file.write(header.getvalue().encode())
            columns = [_cells(column) for _, column in part.items()]
            quote = any(
                pc.any(pc.match_substring_regex(cells, '[",\r\n]')).as_py()
                for cells in columns
                if cells.type == pa.string()
            )
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quote else "none")
            pyarrow.csv.write_csv(pa.table(columns, names=[str(n) for n in range(len(columns))]), file, options)


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "M":
        codes, times = pd.factorize(column)
        if times.tz is None and (times == times.normalize()).all():
            labels = times.strftime("%Y-%m-%d")
        else:
            labels = pd.to_datetime(times, utc=True).strftime("%Y-%m-%dT%H:%M:%SZ")
        return pa.array(labels.to_list(), pa.string()).take(pa.array(codes, mask=codes < 0))
    if column.dtype == np.float64:
        return pa.array(_significant(column.to_numpy()), from_pandas=True)
    if column.dtype.kind in "fiub":
        return pa.array(column, from_pandas=True)
    return _as_text(pa.array(column.astype("str"), from_pandas=True).cast(pa.string()))


def _significant(values: np.ndarray) -> np.ndarray:
    """Round away the last bits, which depend on the order in which sums were taken."""
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.nan_to_num(_DIGITS - 1 - np.floor(np.log10(np.abs(values))))
    scale = 10.0 ** np.clip(places, 0, 22)
    return np.round(values * scale) / scale + 0.0


def _as_text(text: pa.Array) -> pa.Array:
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _NUMBER))
    return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
