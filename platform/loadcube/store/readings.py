"""The handle through which workers read a cube."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import icechunk
import numpy as np

from loadcube.core.errors import InputError, PlatformError, listing
from loadcube.core.timeline import Timeline
from loadcube.store import layout
from loadcube.store.repository import first_line, snapshot_array

NET = "net"
Rows = range | Sequence[int] | np.ndarray

_SLAB_VALUES = 1 << 23


@dataclass(frozen=True)
class Readings:
    """The readings of one cube over one timeline, at one snapshot. Small and picklable.

    ``rows`` are positions in the cube's arrays, in any order; a negative row is a customer with no readings.
    Results have shape (rows, time) with NaN where a reading is missing. Reading costs whole chunks, so
    a pass over the cube should go by ``blocks()``.

    The channel ``"net"`` is consumption minus export. It is missing where consumption is, except for
    customers who only ever export. A missing export counts as none.
    """

    location: str
    snapshot: str
    cube: str
    entry: layout.CubeEntry
    timeline: Timeline
    channel: str = NET

    @property
    def _grid(self) -> layout.GridEntry:
        assert self.entry.grid is not None
        return self.entry.grid

    def during(self, part: Timeline) -> "Readings":
        """The same readings over a part of this timeline."""
        return replace(self, timeline=self.timeline.overlap(part))

    def blocks(self, values: int = 1 << 24) -> list[range]:
        """All rows, as ranges of whole chunks that hold about ``values`` readings each (at least one chunk)."""
        rows = self._grid.chunk[0]
        size = rows * min(max(values // (rows * max(len(self.timeline), 1)), 1), 32)
        return [range(first, min(first + size, self.entry.rows)) for first in range(0, self.entry.rows, size)]

    def kw(self, rows: Rows, channel: str | None = None) -> np.ndarray:
        """Mean power in each interval, float32 (kvar for a reactive channel)."""
        values = self.kwh(rows, channel)
        values *= np.float32(1 / self.timeline.hours)
        return values

    def kwh(self, rows: Rows, channel: str | None = None) -> np.ndarray:
        """Energy in each interval, float32."""
        channel = self._stored(channel)
        if channel != NET:
            return self._read(rows, channel, "values")
        values = self._read(rows, "consumption", "values")
        exporters = np.flatnonzero(self.owners(rows, "export"))
        if len(exporters):
            their_rows = np.asarray(rows)[exporters]
            export = self._read(their_rows, "export", "values")
            net = values[exporters] - np.where(np.isnan(export), 0, export)
            generators = ~self.owners(their_rows, "consumption")
            net[generators] = -export[generators]
            values[exporters] = net
        return values

    def quality(self, rows: Rows, channel: str | None = None) -> np.ndarray:
        """Each reading's flag, uint8; 0 (measured) also where it is missing. Net takes the worse of its two."""
        channel = self._stored(channel)
        if channel != NET:
            return self._read(rows, channel, "quality")
        flags = self._read(rows, "consumption", "quality")
        if self._flagged("export"):
            np.maximum(flags, self._read(rows, "export", "quality"), out=flags)
        return flags

    def measured(self, rows: Rows, values: np.ndarray, channel: str | None = None) -> np.ndarray:
        """Which of ``values``, just read for these rows, count towards completeness: present and not flagged."""
        present = ~np.isnan(values)
        if any(entry.flagged for entry in self.entry.channels.values()):
            present &= self.quality(rows, channel) == layout.MEASURED
        return present

    def owners(self, rows: Rows, channel: str) -> np.ndarray:
        """Which of these rows have ever had a reading in ``channel``."""
        rows = np.asarray(rows, dtype=np.int64)
        found = np.zeros(len(rows), dtype=bool)
        known = rows >= 0
        if channel in self.entry.channels and known.any():
            first, stop = int(rows[known].min()), int(rows.max()) + 1
            array = snapshot_array(
                self.location, self.snapshot, layout.channel_path(self.entry.group, channel, "owners")
            )
            found[known] = array[first:stop][rows[known] - first]
        return found

    def _stored(self, channel: str | None) -> str:
        channel = channel or self.channel
        if channel == NET and not {"consumption", "export"} & self.entry.channels.keys():
            raise InputError(
                f"The cube {self.cube!r} has neither consumption nor export. "
                f"Set `channel` to one of {listing(sorted(self.entry.channels))}."
            )
        return channel

    def _flagged(self, channel: str) -> bool:
        return channel in self.entry.channels and self.entry.channels[channel].flagged > 0

    def _read(self, rows: Rows, channel: str, name: str) -> np.ndarray:
        try:
            return self._read_chunks(rows, channel, name)
        except icechunk.IcechunkError as error:
            raise PlatformError(
                f"Cannot read the cube {self.cube!r} of {self.location}, which may be damaged or out of reach: "
                f"{first_line(error)}"
            ) from error

    def _read_chunks(self, rows: Rows, channel: str, name: str) -> np.ndarray:
        rows = np.asarray(rows, dtype=np.int64)
        part = self.timeline.overlap(self._grid.timeline)
        shape = (len(rows), len(self.timeline))
        stored = channel in self.entry.channels if name == "values" else self._flagged(channel)
        if not (stored and len(part) and len(rows)):
            return _blank(shape, name)
        array = snapshot_array(self.location, self.snapshot, layout.channel_path(self.entry.group, channel, name))
        if rows.max() >= self.entry.rows:
            raise IndexError(f"the cube {self.cube!r} has {self.entry.rows} rows")
        if part == self.timeline and rows[0] >= 0 and (np.diff(rows) == 1).all():
            return array[int(rows[0]) : int(rows[-1]) + 1, part.first_step : part.stop_step]

        out = _blank(shape, name)
        chunk_rows, chunk_steps = self._grid.chunk
        slab = chunk_steps * max(_SLAB_VALUES // (chunk_rows * chunk_steps), 1)
        block = rows // chunk_rows
        order = np.argsort(block, kind="stable")
        order = order[block[order] >= 0]
        for where in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else []:
            first, stop = int(rows[where].min()), int(rows[where].max()) + 1
            for step in range(part.first_step // chunk_steps * chunk_steps, part.stop_step, slab):
                piece = part.overlap(part.for_steps(step, step + slab))
                values = array[first:stop, piece.first_step : piece.stop_step]
                out[where, self.timeline.position(piece)] = values[rows[where] - first]
        return out


def _blank(shape: tuple[int, int], name: str) -> np.ndarray:
    return np.full(shape, np.nan, dtype=np.float32) if name == "values" else np.zeros(shape, dtype=np.uint8)
