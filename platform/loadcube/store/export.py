"""A cube written out as CSV, Parquet or plain Zarr."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from loadcube.cluster import Compute
from loadcube.cluster.preflight import check_writers
from loadcube.core.csvfile import write_csv
from loadcube.core.errors import InputError
from loadcube.core.files import replace_folder
from loadcube.store.cube import Cube
from loadcube.store.layout import QUALITY_NAMES
from loadcube.store.readings import Readings
from loadcube.store.visibility import check_readers

_READ_VALUES = 1 << 25
_PART_VALUES = 1 << 21
_SCHEMA = pa.schema(
    {
        "customer": pa.string(),
        "channel": pa.string(),
        "time": pa.timestamp("us", "UTC"),
        "kwh": pa.float32(),
        "quality": pa.string(),
    }
)


def export(cube: Cube, out: Path, compute: Compute) -> None:
    """Write the cube to ``out``, whose suffix picks the format. It appears whole or not at all."""
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".parquet", ".zarr"):
        raise InputError(f"Cannot export to {out}: end the name in .csv, .parquet or .zarr.")
    if out.is_dir() and any(out.iterdir()) and not (suffix == ".zarr" and (out / "zarr.json").exists()):
        raise InputError(f"{out} is a folder that holds other files. Export to another name.")
    out = out.absolute()
    out.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".export-", dir=out.parent))
    draft = scratch / out.name
    try:
        if suffix == ".zarr":
            _write_zarr(cube, draft, compute)
            replace_folder(draft, out)
            return
        if suffix == ".csv":
            write_csv(draft, (table.to_pandas() for table in _tables(cube)))
        else:
            with pq.ParquetWriter(draft, _SCHEMA, compression="zstd") as writer:
                for table in _tables(cube):
                    writer.write_table(table)
        draft.replace(out)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _tables(cube: Cube) -> Iterator[pa.Table]:
    """Every reading present, sorted by customer, channel and time. One file has one writer: this process."""
    readings = cube.readings()
    per_customer = len(readings.timeline) * len(cube.channels)
    size = max(_READ_VALUES // per_customer, 1)
    for first in range(0, len(cube.metered), size):
        yield from _block_tables(readings, cube.metered.iloc[first : first + size], cube.channels)


def _block_tables(readings: Readings, rows: pd.Series, channels: list[str]) -> Iterator[pa.Table]:
    values = np.stack([readings.kwh(rows.to_numpy(), channel) for channel in channels], axis=1)
    flags = np.stack([readings.quality(rows.to_numpy(), channel) for channel in channels], axis=1)
    ids, times = pa.array(rows.index.to_list(), pa.string()), pa.array(readings.timeline.times)
    size = max(_PART_VALUES // values[0].size, 1)
    for first in range(0, len(rows), size):
        part = values[first : first + size]
        present = customer, channel, step = np.nonzero(~np.isnan(part))
        columns = [
            ids.take(customer + first),
            pa.array(channels).take(channel),
            times.take(step),
            part[present],
            pa.array(QUALITY_NAMES).take(flags[first : first + size][present]),
        ]
        yield pa.table(columns, schema=_SCHEMA)


def _write_zarr(cube: Cube, draft: Path, compute: Compute) -> None:
    from loadcube.store.dataset import as_dataset

    check_readers(compute, cube.snapshot)
    check_writers(compute, str(draft.parent), f"the folder {draft.parent.parent}")
    dataset = as_dataset(cube).chunk({"customer": cube.grid.chunk[0], "time": cube.grid.chunk[1] * 4})
    dataset = dataset.assign_coords({name: coord.compute() for name, coord in dataset.coords.items()})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        writes = dataset.to_zarr(draft, zarr_format=3, compute=False)
        compute.gather([compute.client.compute(writes)], "Writing chunks")
