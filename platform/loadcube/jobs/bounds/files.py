"""The bands on disk, written batch by batch: a Parquet table, or a Zarr cube when that would be large."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import zarr

from loadcube.core.timeline import Timeline

CHUNK_VALUES = 1 << 20
_COMPRESSOR: dict[str, Any] = {"id": "blosc", "cname": "lz4", "clevel": 1, "shuffle": 1}


class BandTable:
    """`feeder, time` and a column for each quantile. A feeder with no result has no rows."""

    name = "bounds.parquet"

    def __init__(self, folder: Path, feeders: pd.Index, period: Timeline, columns: list[str]) -> None:
        self._path, self._columns, self._times = folder / self.name, columns, pa.array(period.times)
        fields = [("feeder", pa.string()), ("time", self._times.type), *((name, pa.float32()) for name in columns)]
        self._writer = pq.ParquetWriter(
            self._path,
            pa.schema(fields),
            compression="zstd",
            use_dictionary=["feeder"],
            column_encoding={"time": "DELTA_BINARY_PACKED"},
        )

    def append(self, feeders: pd.Index, bands: np.ndarray) -> None:
        good = ~np.isnan(bands[:, 0, 0])
        if good.any():
            names = pa.array(feeders[good].tolist(), pa.string()).take(np.arange(good.sum()).repeat(len(self._times)))
            values = [bands[good, i].ravel() for i in range(len(self._columns))]
            times = pa.concat_arrays([self._times] * good.sum())
            self._writer.write_table(pa.table([names, times, *values], schema=self._writer.schema))

    def close(self) -> None:
        self._writer.close()

    def read(self, feeder: str) -> np.ndarray:
        """(quantiles, intervals), once closed."""
        table = pq.read_table(self._path, columns=self._columns, filters=[("feeder", "==", feeder)])
        return np.array([column.to_numpy() for column in table.columns])


class BandCube:
    """A variable (feeder, time) for each quantile, which `xarray.open_zarr` opens. NaN for a feeder with no result."""

    name = "bounds.zarr"

    def __init__(self, folder: Path, feeders: pd.Index, period: Timeline, columns: list[str]) -> None:
        group = zarr.open_group(folder / self.name, mode="w-", zarr_format=2)
        self._feeders, self._rows = feeders, min(max(CHUNK_VALUES // len(period), 1), len(feeders))
        for name, values, attributes in (
            ("feeder", np.array(feeders.tolist(), dtype=str), {}),
            ("time", period.seconds, {"units": "seconds since 1970-01-01", "description": "interval start, UTC"}),
        ):
            described: dict[str, Any] = {"_ARRAY_DIMENSIONS": [name], **attributes}
            group.create_array(name, data=values, chunks=values.shape, fill_value=None, attributes=described)
        self._arrays = [
            group.create_array(
                name,
                shape=(len(feeders), len(period)),
                chunks=(self._rows, len(period)),
                dtype="float32",
                fill_value=np.nan,
                compressors=_COMPRESSOR,
                attributes={"_ARRAY_DIMENSIONS": ["feeder", "time"], "units": "kW"},
                config={"write_empty_chunks": True},
            )
            for name in columns
        ]
        zarr.consolidate_metadata(group.store)
        self._written, self._waiting = 0, np.empty((0, len(columns), len(period)), np.float32)

    def append(self, feeders: pd.Index, bands: np.ndarray) -> None:
        """Only whole chunks are written, so that none is read back to be completed."""
        self._waiting = np.concatenate([self._waiting, bands])
        self._write(len(self._waiting) // self._rows * self._rows)

    def close(self) -> None:
        self._write(len(self._waiting))

    def _write(self, count: int) -> None:
        for i, array in enumerate(self._arrays if count else []):
            array[self._written : self._written + count] = self._waiting[:count, i]
        self._written, self._waiting = self._written + count, self._waiting[count:]

    def read(self, feeder: str) -> np.ndarray:
        """(quantiles, intervals), once closed."""
        return np.array([array[self._feeders.get_loc(feeder)] for array in self._arrays])
