"""Tables beside the readings (ids, attributes, weather, bills), each kept as Parquet bytes in one array."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import zarr

from loadcube.core.errors import InputError

_CHUNK_BYTES = 1 << 23


def save_table(store: Any, path: str, table: pd.DataFrame) -> None:
    sink = pa.BufferOutputStream()
    plain = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
    pq.write_table(plain, sink, compression="zstd")
    data = np.frombuffer(sink.getvalue(), dtype=np.uint8)
    chunks = (min(len(data), _CHUNK_BYTES),)
    zarr.create_array(store, name=path, data=data, chunks=chunks, compressors=None, overwrite=True)


def load_table(array: Any) -> pd.DataFrame:
    return pq.ParquetFile(pa.BufferReader(pa.py_buffer(array[:]))).read().to_pandas()


def as_text(column: pd.Series) -> pd.Series:
    """Attributes are text. Numbers take their shortest spelling, and an empty cell is missing."""
    if column.dtype.kind in "fiu":
        text = pa.array(column, from_pandas=True).cast(pa.large_string())
        return pd.Series(pd.array(text, dtype="str"), index=column.index)
    column = column.astype("str")
    return column.mask(column == "")


def merge_by_key(old: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """Both are indexed by a key. A cell of ``new`` replaces the old one, unless it is empty."""
    if not new.index.is_unique:
        new = new.groupby(level=0, sort=False).last()
    if old is None:
        return new.sort_index()
    index = old.index.union(new.index).sort_values()
    merged, new = old.reindex(index), new.reindex(index)
    for name, column in new.items():
        merged[name] = column.fillna(merged[name]) if name in merged else column
    return merged


def merge_bills(old: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """A new bill replaces the stored bills of its customer that it overlaps by more than a boundary day."""
    key = ["customer", "start", "end"]
    new = new[[*key, "kwh"]].astype(
        {"customer": "str", "start": "datetime64[us]", "end": "datetime64[us]", "kwh": float}
    )
    if (new["end"] < new["start"]).any():
        raise InputError("A bill ends before it starts.")
    if old is not None:
        ends = new.sort_values("start")[key].rename(columns={"start": "from", "end": "until"})
        ends["until"] = ends.groupby("customer")["until"].cummax()
        paired = pd.merge_asof(
            old.sort_values("end"), ends, left_on="end", right_on="from", by="customer", allow_exact_matches=False
        )
        new = pd.concat([paired.loc[~(paired["until"] > paired["start"]), [*key, "kwh"]], new])
    return new.drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)
