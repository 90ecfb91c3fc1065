"""The on-disk format: the catalogue in the root's attributes, and where each array lives.

A channel's ``values`` and ``quality`` are indexed (row, step). A row is given to a customer when their
first reading arrives and never changes. Steps count from 1970 and empty chunks take no space, so earlier
years and new customers never move what is stored.
"""

from collections.abc import Collection
from itertools import count

from pydantic import BaseModel, ConfigDict, Field

from loadcube.core.files import safe_name
from loadcube.core.timeline import DAY_S, Timeline

FORMAT_VERSION = 1
CATALOGUE_KEY = "loadcube"

MEASURED, ESTIMATED, SUSPECT = 0, 1, 2
QUALITY_NAMES = ("measured", "estimated", "suspect")

CHUNK_CUSTOMERS = 1024


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid")


class ChannelEntry(_Entry):
    """One measured quantity of a cube."""

    readings: int = Field(0, description="Readings present.")
    flagged: int = Field(0, description="Readings that are estimated or suspect.")


class GridEntry(_Entry):
    """The time grid of a cube. Step k starts k * interval_s + phase_s seconds after 1970 UTC."""

    interval_s: int
    phase_s: int
    timezone: str = Field(description="The IANA zone that the customers live in.")
    chunk: tuple[int, int] = Field(description="Rows and steps in a chunk.")
    first_step: int = Field(0, description="The step of the first reading.")
    stop_step: int = Field(0, description="One past the step of the last reading.")

    @property
    def timeline(self) -> Timeline:
        origin = Timeline(self.phase_s, self.interval_s, 0, self.timezone)
        return origin.for_steps(self.first_step, self.stop_step)


class CubeEntry(_Entry):
    """A named cube."""

    group: str = Field(description="The Zarr group that holds its arrays and tables.")
    grid: GridEntry | None = Field(None, description="Absent until the first readings arrive.")
    rows: int = Field(0, description="Customers that have a row in the arrays.")
    channels: dict[str, ChannelEntry] = {}
    made_by: str | None = Field(None, description="The job that wrote it as its output, and may replace it.")


class Catalogue(_Entry):
    """What a snapshot of a store holds."""

    format_version: int = FORMAT_VERSION
    simulated: bool = Field(False, description="Whether the store holds a simulated network.")
    cubes: dict[str, CubeEntry] = {}
    tables: dict[str, str] = Field({}, description="The content digest of each table, by its array's path.")

    def table_path(self, cube: str | None, table: str) -> str:
        return table_path(cube and self.cubes[cube].group, table)


def chunk_shape(interval_s: int) -> tuple[int, int]:
    """A week of 1,024 customers; at intervals under ten minutes, where cubes are narrow, 1,440 steps of 128."""
    return (CHUNK_CUSTOMERS, 7 * DAY_S // interval_s) if interval_s >= 600 else (128, 1440)


def new_group(cube: str, taken: Collection[str]) -> str:
    """Where a new cube's arrays go. One that replaces another needs its own place until the commit."""
    groups = (f"cubes/{safe_name(cube)}{f'.{number}' if number else ''}" for number in count())
    return next(group for group in groups if group not in taken)


def channel_path(group: str, channel: str, array: str) -> str:
    """``array`` is ``values``, ``quality``, ``hashes`` (one a step) or ``owners`` (one a row)."""
    return f"{group}/channels/{safe_name(channel)}/{array}"


def table_path(group: str | None, table: str) -> str:
    """A table of one cube, or with None of the whole store."""
    return f"tables/{table}" if group is None else f"{group}/tables/{table}"


def channel_unit(channel: str) -> str:
    return "kvarh" if channel.startswith("reactive") else "kWh"
