"""A cube as a lazy xarray dataset."""

import re

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from loadcube.core.files import safe_name
from loadcube.core.timeline import Timeline
from loadcube.store import layout
from loadcube.store.cube import Cube
from loadcube.store.readings import Readings

_CHUNK_VALUES = 1 << 22
_PLAIN_NAME = re.compile(r"[^\W_][\w ()+&-]*(?<! )")
_PLAIN_NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?"


def as_dataset(cube: Cube) -> xr.Dataset:
    """Dimensions (customer, time), customers sorted by id, with a variable and a flag for each channel."""
    customers = cube.attributes.index
    timeline = cube.timeline if cube.channels else Timeline(0, 1800, 0)
    rows = cube.metered.reindex(customers, fill_value=-1).to_numpy()
    taken = {"customer", "time"}
    variables: dict[str, tuple[object, ...]] = {}
    for channel in cube.channels:
        name, readings = _free_name(channel, taken), cube.readings(channel=channel)
        about = {"channel": channel, "units": layout.channel_unit(channel)}
        flags = {"flag_values": [0, 1, 2], "flag_meanings": " ".join(layout.QUALITY_NAMES)}
        variables[name] = (("customer", "time"), _lazy(readings, rows, "float32"), about)
        variables[_free_name(f"{name}_quality", taken)] = (("customer", "time"), _lazy(readings, rows, "uint8"), flags)
    coords: dict[str, object] = {
        "customer": customers.to_numpy(dtype=object),
        "time": timeline.times.tz_localize(None).as_unit("ns"),
    }
    for attribute, column in cube.attributes.items():
        coords[_free_name(str(attribute), taken)] = ("customer", _typed(column), {"attribute": attribute})
    attrs = {"cube": cube.name, "snapshot": cube.snapshot.id, "simulated": int(cube.snapshot.catalogue.simulated)}
    if cube.channels:
        attrs |= {"timezone": timeline.timezone, "interval_s": timeline.interval_s}
    return xr.Dataset(variables, coords, attrs)


def _free_name(text: str, taken: set[str]) -> str:
    """``text`` itself where Zarr can take it as an array's name and no other variable has it."""
    name = text if _PLAIN_NAME.fullmatch(text) and len(text) <= 100 else safe_name(text)
    while name.casefold() in taken:
        name += "_"
    taken.add(name.casefold())
    return name


def _typed(column: pd.Series) -> np.ndarray:
    """Numbers where every value is a plain one. Text otherwise, with ``""`` for missing."""
    present = column.dropna()
    if len(present) and present.str.fullmatch(_PLAIN_NUMBER).all():
        numbers = pd.to_numeric(column)
        if numbers.nunique() == present.nunique():  # the feeders 7.1 and 7.10 are not one
            return numbers.to_numpy()
    return column.fillna("").to_numpy(dtype=object)


def _lazy(readings: Readings, rows: np.ndarray, dtype: str) -> da.Array:
    assert readings.entry.grid is not None
    chunk_rows, chunk_steps = readings.entry.grid.chunk
    timeline = readings.timeline
    size = chunk_steps * max(_CHUNK_VALUES // (chunk_rows * chunk_steps), 1)
    edges = [timeline.first_step, *range((timeline.first_step // size + 1) * size, timeline.stop_step, size)]
    steps = da.arange(timeline.first_step, timeline.stop_step, chunks=(tuple(np.diff([*edges, timeline.stop_step])),))
    return da.blockwise(
        _Block(readings, dtype), "ij", da.from_array(rows, chunks=chunk_rows), "i", steps, "j",
        meta=np.empty((0, 0), dtype), token="loadcube",
    )  # fmt: skip


class _Block:
    """Reads one block. As a plain object, the handle inside it is opaque to Dask."""

    def __init__(self, readings: Readings, dtype: str) -> None:
        self.readings, self.dtype = readings, dtype

    def __call__(self, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        part = self.readings.during(self.readings.timeline.for_steps(steps[0], steps[-1] + 1))
        return part.kwh(rows) if self.dtype == "float32" else part.quality(rows)
