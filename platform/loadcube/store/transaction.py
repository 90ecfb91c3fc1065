"""One change to a store: everything in it is committed together, or nothing is."""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import icechunk
import numpy as np
import pandas as pd
import zarr

from loadcube.core.digest import digest
from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S, Timeline, interval_text
from loadcube.store import arrays, layout
from loadcube.store.cube import Snapshot
from loadcube.store.pen import ChunkChange, Receipt, Target
from loadcube.store.readings import NET
from loadcube.store.tables import as_text, merge_bills, merge_by_key, save_table


@dataclass
class Counts:
    """How the readings that were written compare with what was stored."""

    new: int = 0
    changed: int = 0
    identical: int = 0


class Transaction:
    """A draft of the next snapshot. ``base`` is the snapshot it starts from.

    Arrays are made and resized in a fork of the session, and every worker gets a copy of that fork.
    It never holds a chunk of readings, so no worker's copy can undo another's work when they are merged.
    """

    def __init__(self, session: icechunk.Session, base: Snapshot) -> None:
        self.base = base
        self.catalogue = base.catalogue.model_copy(deep=True)
        self._session = session
        self._skeleton = session.fork()
        self._written = False
        self._tables: dict[str, pd.DataFrame] = {}
        self._drafts: dict[str, CubeDraft] = {}

    def cube(self, name: str, timeline: Timeline | None = None) -> "CubeDraft":
        """The cube of that name, made if need be. ``timeline`` sets its grid and zone, or must match them."""
        if not name.strip():
            raise InputError("A cube needs a name.")
        if name not in self._drafts:
            self._drafts[name] = CubeDraft(self, name)
        if timeline is not None:
            self._drafts[name].use_grid(timeline)
        return self._drafts[name]

    def drop_cube(self, name: str) -> None:
        """Remove a cube, so that it can be written afresh. Earlier snapshots keep it."""
        if name in self._drafts:
            raise ValueError("drop a cube before drafting it")
        if entry := self.catalogue.cubes.pop(name, None):
            tables = self.catalogue.tables.items()
            self.catalogue.tables = {path: key for path, key in tables if not path.startswith(entry.group + "/")}

    def mark_simulated(self) -> None:
        self.catalogue.simulated = True

    def table(self, name: str, cube: str | None = None) -> pd.DataFrame | None:
        """A table as this transaction has it so far."""
        path = self.catalogue.table_path(cube, name)
        if path in self._tables:
            return self._tables[path]
        return self.base.table(name, cube) if path in self.catalogue.tables else None

    def set_table(self, name: str, table: pd.DataFrame, cube: str | None = None) -> None:
        path, table = self.catalogue.table_path(cube, name), table.reset_index(drop=True)
        content = digest(table)
        if self.catalogue.tables.get(path) != content:
            self.catalogue.tables[path] = content
            self._tables[path] = table

    def set_weather(self, weather: pd.DataFrame, cube: str | None = None) -> None:
        """Merge in weather indexed by UTC time, with columns ``temperature_c`` and ``irradiance_w_m2``."""
        times = pd.DatetimeIndex(weather.index).tz_convert("UTC").as_unit("us").rename("time")
        old = self.table("weather", cube)
        merged = merge_by_key(None if old is None else old.set_index("time"), weather.set_axis(times).astype(float))
        self.set_table("weather", merged.reset_index(), cube)

    def commit(self, message: str) -> str | None:
        """The new snapshot's id, or None if nothing differs from the base. ``Store.write`` calls this."""
        if not self._written and self.catalogue == self.base.catalogue:
            return None
        self._session.merge(self._skeleton)
        store = self._session.store
        for draft in self._drafts.values():
            draft.save_totals(store)
        for path, table in self._tables.items():
            save_table(store, path, table)
        root = zarr.open_group(store, mode="a", zarr_format=3)
        kept = {entry.group for entry in self.catalogue.cubes.values()}
        for entry in self.base.catalogue.cubes.values():
            if entry.group not in kept and entry.group in root:
                del root[entry.group]
        root.attrs[layout.CATALOGUE_KEY] = self.catalogue.model_dump(mode="json")
        return self._session.commit(message)


class CubeDraft:
    """The changes to one cube in a transaction."""

    def __init__(self, transaction: Transaction, name: str) -> None:
        self._tx, self.name = transaction, name
        taken = {entry.group for entry in transaction.base.catalogue.cubes.values()}
        new = layout.CubeEntry(group=layout.new_group(name, taken))
        self._entry = transaction.catalogue.cubes.setdefault(name, new)
        self._changes: list[ChunkChange] = []
        self._chunks: set[tuple[str, int, int]] = set()
        self._keyed_rows = self._entry.rows

    def use_grid(self, timeline: Timeline) -> None:
        interval_s, grid = timeline.interval_s, self._entry.grid
        if grid is None:
            if interval_s <= 0 or DAY_S % interval_s:
                raise InputError(f"An interval of {interval_text(interval_s)} does not divide a day.")
            self._entry.grid = layout.GridEntry(
                interval_s=interval_s,
                phase_s=timeline.phase_s,
                timezone=timeline.timezone,
                chunk=layout.chunk_shape(interval_s),
            )
        elif (grid.interval_s, grid.phase_s) != (interval_s, timeline.phase_s):
            raise InputError(
                f"The cube {self.name!r} has intervals of {interval_text(grid.interval_s)}, and these readings "
                f"({interval_text(interval_s)}, from {timeline.times[0]:%H:%M} UTC) do not line up with them. "
                "Give another --cube."
            )
        elif grid.timezone != timeline.timezone:
            raise InputError(
                f"The customers of the cube {self.name!r} live in {grid.timezone}, not {timeline.timezone}. "
                f"Give --local-timezone {grid.timezone}, or another --cube."
            )

    def add_customers(self, ids: Sequence[str] | np.ndarray | pd.Index) -> np.ndarray:
        """The row of each id. New ids get the next rows, in sorted order."""
        ids = pd.Index(ids, dtype="str")
        table = self._tx.table("ids", self.name)
        known = pd.Index([] if table is None else table["id"], dtype="str")
        if ids.equals(known):
            return np.arange(len(known))
        rows = known.get_indexer(ids)
        if (unknown := rows < 0).any():
            codes, new = ids[unknown].factorize(sort=True)
            rows[unknown] = len(known) + codes
            self._tx.set_table("ids", pd.DataFrame({"id": known.append(new)}), self.name)
            self._entry.rows = len(known) + len(new)
        return rows

    def prepare(self, channels: Iterable[str], timeline: Timeline) -> Target:
        """Make room for these channels over ``timeline`` for every customer added so far.

        Accept the receipts of one target before preparing the next for the same cube.
        """
        if self._entry.made_by:
            raise InputError(
                f"The cube {self.name!r} is the output of a {self._entry.made_by} job, whose next run would drop "
                "readings added to it. Give another --cube."
            )
        self.use_grid(timeline)
        if timeline.first_step < 0:
            raise InputError("Readings from before 1970 cannot be stored.")
        channels = set(channels)
        if NET in channels:
            raise InputError(f"A channel cannot be named {NET!r}, which means consumption minus export.")
        store, entry = self._tx._skeleton.store, self._entry
        assert entry.grid is not None
        shape = (entry.rows, max(timeline.stop_step, entry.grid.stop_step))
        for channel in sorted(channels | entry.channels.keys()):
            arrays.grow_channel(store, entry.group, channel, shape, entry.grid.chunk)
        if entry.rows > self._keyed_rows:
            ids = self._tx.table("ids", self.name)
            assert ids is not None
            keys = arrays.grow_line(store, layout.table_path(entry.group, "keys"), entry.rows, "uint64")
            keys[self._keyed_rows :] = arrays.id_keys(pd.Index(ids["id"].iloc[self._keyed_rows :]))
            self._keyed_rows = entry.rows
        if self._tx._written:  # sessions merge only if their arrays have the same shapes
            arrays.match_shapes(self._tx._session.store, store, entry.group)
        flagged = frozenset(name for name, channel in entry.channels.items() if channel.flagged)
        return Target(entry.group, entry.grid.chunk, pickle.dumps(self._tx._skeleton), flagged)

    def accept(self, receipts: Iterable[Receipt]) -> Counts:
        """Take the workers' receipts into this transaction."""
        counts = Counts()
        for receipt in receipts:
            counts.new += receipt.new
            counts.changed += receipt.changed
            counts.identical += receipt.identical
            chunks = {(change.channel, change.first_row, change.first_step) for change in receipt.chunks}
            if twice := chunks & self._chunks:
                raise RuntimeError(f"two tasks wrote the chunk {min(twice)}, which would lose readings")
            self._chunks |= chunks
            for change in receipt.chunks:
                self._note(change)
            if receipt.chunks:
                self._tx._session.merge(pickle.loads(receipt.session))
                self._tx._written = True
        return counts

    def _note(self, change: ChunkChange) -> None:
        self._changes.append(change)
        grid = self._entry.grid
        assert grid is not None
        steps = change.first_step + np.flatnonzero(change.hashes)
        if len(steps):
            grid.first_step = int(min(grid.first_step, steps[0]) if grid.stop_step else steps[0])
            grid.stop_step = max(grid.stop_step, int(steps[-1]) + 1)
        channel = self._entry.channels.setdefault(change.channel, layout.ChannelEntry())
        channel.readings += change.added
        channel.flagged += change.flagged

    def save_totals(self, store: icechunk.IcechunkStore) -> None:
        """Fold the accepted changes into each channel's ``hashes`` and ``owners``."""
        entry = self._entry
        if entry.rows > self._keyed_rows:
            raise RuntimeError("customers were added after the last call of prepare")
        for channel in entry.channels if self._changes else []:
            assert entry.grid is not None
            arrays.grow_channel(store, entry.group, channel, (entry.rows, entry.grid.stop_step), entry.grid.chunk)
            changes = [change for change in self._changes if change.channel == channel]
            for name, fold, parts in [
                ("hashes", np.add, [(change.first_step, change.hashes) for change in changes]),
                ("owners", np.bitwise_or, [(change.first_row, change.owners) for change in changes]),
            ]:
                arrays.fold_in(store, layout.channel_path(entry.group, channel, name), fold, parts)

    def attach(self, attributes: pd.DataFrame) -> None:
        """Merge in attributes indexed by id. They are kept as text; an empty cell leaves the stored one."""
        new = pd.DataFrame({str(name): as_text(column) for name, column in attributes.items()}, attributes.index)
        new.index = pd.Index(new.index, dtype="str")
        old = self._tx.table("attributes", self.name)
        merged = merge_by_key(None if old is None else old.set_index(old.columns[0]), new)
        # The id column has the empty name, which no attribute can have.
        self._tx.set_table("attributes", merged.rename_axis("").reset_index(), self.name)

    def set_weather(self, weather: pd.DataFrame) -> None:
        """Merge in weather of this cube's own, which it then uses instead of the store's."""
        self._tx.set_weather(weather, self.name)

    def add_bills(self, bills: pd.DataFrame) -> None:
        """Merge in ``customer, start, end, kwh``; start and end are local dates with no zone, both included."""
        self._tx.set_table("bills", merge_bills(self._tx.table("bills", self.name), bills), self.name)
