"""A store at one snapshot, and a cube in it. Nothing here changes anything."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import zarr

from loadcube.core.calendar import Calendar
from loadcube.core.digest import digest
from loadcube.core.errors import InputError, suggestion
from loadcube.core.timeline import DAY_S, Timeline
from loadcube.store import layout
from loadcube.store.readings import NET, Readings
from loadcube.store.repository import snapshot_array, snapshot_session
from loadcube.store.tables import load_table

_DAY = np.timedelta64(1, "D")


class Snapshot:
    """Everything that a store held after one commit."""

    def __init__(self, location: str, snapshot_id: str) -> None:
        self.location, self.id = location, snapshot_id
        self.catalogue = self._read_catalogue()
        self._cubes: dict[str, Cube] = {}

    def _read_catalogue(self) -> layout.Catalogue:
        try:
            root = zarr.open_group(snapshot_session(self.location, self.id).store, mode="r", zarr_format=3)
        except FileNotFoundError:
            return layout.Catalogue()
        found = root.attrs.get(layout.CATALOGUE_KEY)
        if not isinstance(found, dict):
            raise InputError(f"{self.location} is an Icechunk repository, but not a loadcube store.")
        if found["format_version"] > layout.FORMAT_VERSION:
            raise InputError(
                f"{self.location} has store format {found['format_version']}, and this loadcube reads up to "
                f"format {layout.FORMAT_VERSION}. Upgrade loadcube."
            )
        return layout.Catalogue.model_validate(found)

    def cube(self, name: str = "customers") -> "Cube":
        if name not in self.catalogue.cubes:
            raise InputError(
                f"The store has no cube named {name!r}. {suggestion(name, self.catalogue.cubes)} "
                f"`loadcube ingest STORE FILE --cube {name}` supplies it."
            )
        return self._cubes.setdefault(name, Cube(self, name))

    def table(self, name: str, cube: str | None = None) -> pd.DataFrame | None:
        path = self.catalogue.table_path(cube, name)
        return load_table(snapshot_array(self.location, self.id, path)) if path in self.catalogue.tables else None


class Cube:
    """One cube of a snapshot. It stays with the client; workers get its ``readings``."""

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self.snapshot, self.name = snapshot, name
        self.entry = snapshot.catalogue.cubes[name]

    @property
    def channels(self) -> list[str]:
        return sorted(self.entry.channels)

    @property
    def grid(self) -> layout.GridEntry:
        if self.entry.grid is None or not self.entry.channels:
            raise InputError(
                f"The cube {self.name!r} has no readings. "
                f"`loadcube ingest STORE FILE --cube {self.name}` supplies them."
            )
        return self.entry.grid

    @property
    def timeline(self) -> Timeline:
        """From the first reading to the last."""
        return self.grid.timeline

    @cached_property
    def ids(self) -> pd.Index:
        """The id of each row of the arrays: the customers with readings, in the order they arrived."""
        table = self.snapshot.table("ids", self.name)
        return pd.Index([] if table is None else table["id"], dtype="str", name="customer")

    @cached_property
    def metered(self) -> pd.Series:
        """The row of each customer with readings, sorted by id."""
        return pd.Series(np.arange(len(self.ids)), index=self.ids, name="row").sort_index()

    @cached_property
    def attributes(self) -> pd.DataFrame:
        """Text attributes of every customer, with readings or without, sorted by id."""
        table = self.snapshot.table("attributes", self.name)
        if table is None:
            return pd.DataFrame(index=self.metered.index)
        table = table.set_index(table.columns[0]).rename_axis("customer")
        if table.index.equals(self.metered.index):
            return table
        return table.reindex(table.index.union(self.metered.index).sort_values())

    @cached_property
    def weather(self) -> pd.DataFrame | None:
        """The cube's own weather, or else the store's, indexed by UTC time."""
        table = self.snapshot.table("weather", self.name)
        table = self.snapshot.table("weather") if table is None else table
        return None if table is None else table.set_index("time")

    @cached_property
    def bills(self) -> pd.DataFrame | None:
        """``customer, start, end, kwh``; start and end are local dates, both included.

        Bills that run from one meter read to the next name the day between them twice. It goes to the later one.
        """
        bills = self.snapshot.table("bills", self.name)
        if bills is None:
            return None
        following = bills.shift(-1)
        shared = (following["customer"] == bills["customer"]) & (following["start"] == bills["end"])
        return bills.assign(end=bills["end"].mask(shared & (bills["end"] > bills["start"]), bills["end"] - _DAY))

    def readings(self, timeline: Timeline | None = None, channel: str = NET) -> Readings:
        """A handle for workers. ``timeline`` may reach beyond the stored readings, where all is NaN."""
        grid = self.grid
        timeline = grid.timeline if timeline is None else timeline
        if (timeline.interval_s, timeline.phase_s) != (grid.interval_s, grid.phase_s):
            raise ValueError(f"{timeline} is not on the grid of the cube {self.name!r}")
        if channel != NET and channel not in self.entry.channels:
            raise InputError(f"The cube {self.name!r} has no channel {channel!r}. {suggestion(channel, self.channels)}")
        return Readings(self.snapshot.location, self.snapshot.id, self.name, self.entry, timeline, channel)

    def last_full_day(self) -> date:
        """The last local day with a reading in at least half of its intervals, so not that of a stray stamp."""
        timeline = self.timeline
        recent = timeline[-(800 * DAY_S // timeline.interval_s) :]
        calendar = Calendar.of(recent, "none")
        read = np.logical_or.reduce([self._hashes(channel, recent) != 0 for channel in self.channels])
        full = np.flatnonzero(2 * np.bincount(calendar.day, weights=read) >= calendar.n_slots)
        return calendar.dates[full[-1]].item() if len(full) else timeline.last_date

    def fingerprint(self, timeline: Timeline) -> str:
        """A digest of every reading and flag in ``timeline``, with its owner's id. It reads no chunk of them."""
        part = timeline.overlap(self.timeline)
        found = {}
        for channel in self.channels if len(part) else []:
            hashes = self._hashes(channel, part)
            if len(used := np.flatnonzero(hashes)):
                found[channel] = [used + part.first_step, hashes[used]]
        return digest(timeline, found, self._generators if "export" in found else None)

    def _hashes(self, channel: str, part: Timeline) -> np.ndarray:
        path = layout.channel_path(self.entry.group, channel, "hashes")
        return snapshot_array(self.snapshot.location, self.snapshot.id, path)[part.first_step : part.stop_step]

    @cached_property
    def _generators(self) -> pd.Index:
        """The customers who only ever export. Their net load depends on that, in any period."""
        readings, rows = self.readings(), range(self.entry.rows)
        return self.ids[readings.owners(rows, "export") & ~readings.owners(rows, "consumption")].sort_values()
