"""Creating and growing the Zarr arrays of a cube."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import BloscCodec

from loadcube.store import layout

_LINE_CHUNK = 1 << 14


def grow(store: Any, path: str, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: str) -> Any:
    """The array at ``path``, made or enlarged to hold ``shape``. No stored chunk is touched."""
    try:
        array = zarr.open_array(store, path=path, mode="r+", zarr_format=3)
    except FileNotFoundError:
        return zarr.create_array(
            store,
            name=path,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=np.nan if dtype == "float32" else 0,
            compressors=BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"),
            dimension_names=("customer", "time") if len(shape) == 2 else None,
        )
    wanted = tuple(map(max, array.shape, shape))
    if wanted != array.shape:
        array.resize(wanted)
    return array


def grow_line(store: Any, path: str, size: int, dtype: str) -> Any:
    return grow(store, path, (size,), (_LINE_CHUNK,), dtype)


def grow_channel(store: Any, group: str, channel: str, shape: tuple[int, int], chunk: tuple[int, int]) -> None:
    """Make room for ``shape`` (rows, steps), rounded up to whole chunks."""
    rows, steps = (-(-size // unit) * unit for size, unit in zip(shape, chunk, strict=True))
    grow(store, layout.channel_path(group, channel, "values"), (rows, steps), chunk, "float32")
    grow(store, layout.channel_path(group, channel, "quality"), (rows, steps), chunk, "uint8")
    grow_line(store, layout.channel_path(group, channel, "hashes"), steps, "uint64")
    grow_line(store, layout.channel_path(group, channel, "owners"), rows, "uint8")


def match_shapes(store: Any, model: Any, group: str) -> None:
    """Enlarge the arrays under ``group`` to the shapes they have in the store ``model``."""
    root = zarr.open_group(store, mode="r+", zarr_format=3)
    for name, wanted in zarr.open_group(model, path=group, mode="r", zarr_format=3).members(max_depth=None):
        array = root.get(f"{group}/{name}")
        if isinstance(array, zarr.Array) and isinstance(wanted, zarr.Array) and array.shape != wanted.shape:
            array.resize(wanted.shape)


def id_keys(ids: pd.Index) -> np.ndarray:
    """A 64-bit key for each id, which ties a reading's hash to its customer whatever their row."""
    joined = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in ids.to_list())
    return np.frombuffer(joined, dtype="<u8")


def fold_in(store: Any, path: str, fold: np.ufunc, parts: list[tuple[int, np.ndarray]]) -> None:
    """Combine each (start, values) part with a one-dimensional array, in one read and at most one write."""
    if not parts:
        return
    array = zarr.open_array(store, path=path, mode="r+", zarr_format=3)
    first, stop = min(start for start, _ in parts), max(start + len(part) for start, part in parts)
    before = np.asarray(array[first:stop])
    after = before.copy()
    for start, part in parts:
        place = after[start - first : start - first + len(part)]
        fold(place, part, out=place)
    if not np.array_equal(before, after):
        array[first:stop] = after
