"""How workers write readings: a target from the client, a pen on the worker, a receipt back."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zarr

from loadcube.store import layout


@dataclass
class ChunkChange:
    """What one rewritten chunk adds to its channel's totals."""

    channel: str
    first_row: int
    first_step: int
    hashes: np.ndarray
    owners: np.ndarray
    added: int
    flagged: int


@dataclass
class Receipt:
    """What a task wrote. Nothing is visible until the client accepts it and commits."""

    session: bytes = b""
    chunks: list[ChunkChange] = field(default_factory=list)
    new: int = 0
    changed: int = 0
    identical: int = 0


@dataclass(frozen=True)
class Target:
    """Picklable permission to write to a cube. Each chunk may be written by one task only."""

    group: str
    chunk: tuple[int, int]
    session: bytes
    flagged: frozenset[str]  # channels with flags already stored

    def pen(self) -> "Pen":
        return Pen(self)


class Pen:
    """Writes chunks for one task. A retried task starts again from what is stored, so it does no harm."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._session = pickle.loads(target.session)
        self._arrays: dict[str, Any] = {}
        self._receipt = Receipt()
        self._key_block = -1, np.zeros(0, np.uint64)
        self._flagged = set(target.flagged)

    def put(
        self,
        channel: str,
        first_row: int,
        first_step: int,
        values: np.ndarray,
        quality: np.ndarray | int | None = None,
    ) -> None:
        """Lay a (rows, steps) block of kWh over what is stored. NaN leaves the stored reading as it is."""
        values = np.asarray(values, dtype=np.float32)
        flags = np.broadcast_to(np.asarray(0 if quality is None else quality, dtype=np.uint8), values.shape)
        rows, steps = self._target.chunk
        for row, row_offset, in_rows in _pieces(int(first_row), values.shape[0], rows):
            keys = self._keys(row, rows)
            for step, step_offset, in_steps in _pieces(int(first_step), values.shape[1], steps):
                new = np.array(values[in_rows, in_steps], order="C")
                if not np.isnan(new).all():
                    new_flags = np.array(flags[in_rows, in_steps], order="C")
                    self._merge(channel, (row, step), (row_offset, step_offset), new, new_flags, keys)

    def receipt(self) -> Receipt:
        self._receipt.session = pickle.dumps(self._session) if self._receipt.chunks else b""
        return self._receipt

    def _array(self, path: str) -> Any:
        if path not in self._arrays:
            array = zarr.open_array(self._session.store, path=path, mode="r+", zarr_format=3)
            self._arrays[path] = array.with_config({"write_empty_chunks": True})
        return self._arrays[path]

    def _keys(self, row: int, rows: int) -> np.ndarray:
        """The keys of one chunk's rows. Many chunks share a stored block of keys, which is read once."""
        array = self._array(layout.table_path(self._target.group, "keys"))
        size = array.chunks[0] // rows * rows
        first = row // size * size
        if self._key_block[0] != first:
            self._key_block = first, array[first : first + size]
        return self._key_block[1][row - first : row - first + rows]

    def _merge(
        self,
        channel: str,
        corner: tuple[int, int],
        offset: tuple[int, int],
        new: np.ndarray,
        new_flags: np.ndarray,
        keys: np.ndarray,
    ) -> None:
        from loadcube.store.merge import merge_block  # Numba takes long to import, and readers do without

        target, receipt = self._target, self._receipt
        where = tuple(slice(start, start + size) for start, size in zip(corner, target.chunk, strict=True))
        values_array, flags_array = (
            self._array(layout.channel_path(target.group, channel, name)) for name in ("values", "quality")
        )
        values = np.require(values_array[where], requirements=["C", "W"])
        if values.shape != target.chunk or offset[0] + len(new) > len(keys):
            raise IndexError("the block lies outside the rows and steps that were prepared")
        stored = channel in self._flagged
        flags = np.require(flags_array[where], requirements=["C", "W"]) if stored else np.zeros(values.shape, np.uint8)
        had_flags = stored and flags.any()
        hashes, owners = np.zeros(values.shape[1], np.uint64), np.zeros(len(keys), bool)
        added, changed, same, flagged = merge_block(values, flags, *offset, new, new_flags, keys, hashes, owners)
        receipt.new += added
        receipt.changed += changed
        receipt.identical += same
        if added or changed:
            values_array[where] = values
            if had_flags or flagged:
                flags_array[where] = flags
                self._flagged.add(channel)
            receipt.chunks.append(ChunkChange(channel, *corner, hashes, owners, added, flagged))


def _pieces(first: int, size: int, chunk: int) -> Iterator[tuple[int, int, slice]]:
    """For each chunk that a run touches: its start, the run's offset in it, and that part of the run."""
    for start in range(first // chunk * chunk, first + size, chunk):
        low, high = max(start, first), min(start + chunk, first + size)
        yield start, low - start, slice(low - first, high - first)
