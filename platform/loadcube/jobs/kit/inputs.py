"""The record of what a run read. Repeating those reads on a later snapshot tells whether it is stale."""

import os
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from loadcube.core.digest import digest
from loadcube.core.errors import InputError
from loadcube.core.files import file_digest, filesystem
from loadcube.core.settings import Settings
from loadcube.core.timeline import Timeline
from loadcube.methods.weather import at_times
from loadcube.store import Cube, Snapshot

WEATHER_COLUMNS = ("temperature_c", "irradiance_w_m2")


class Input(Settings):
    """One read: which probe, of which cube, with which arguments, and a digest of what it gave."""

    cube: str | None
    probe: str
    args: list[Any]
    digest: str

    def __str__(self) -> str:
        if self.probe == "file":
            return f"the file {self.args[0]}"
        what = {
            "readings": "readings",
            "weather": "weather",
            "bills": "bills",
            "period": "period with readings",
            "ids": "metered customers",
            "attributes": "attributes" if self.args else "customers",
            "has attribute": "attributes",
            "attribute names": "attributes",
            "own weather": "weather",
        }.get(self.probe, "contents")
        return f"the {what} of the cube {self.cube!r}"


def _weather(cube: Cube, *fields: Any) -> pd.DataFrame | None:
    if cube.weather is None:
        return None
    timeline = Timeline(*fields)
    known = pd.DatetimeIndex(cube.weather.index).as_unit("s").asi8
    middles = timeline.seconds + timeline.interval_s / 2
    table = cube.weather.reindex(columns=list(WEATHER_COLUMNS))
    found = {name: at_times(known, column.to_numpy(dtype=np.float64), middles) for name, column in table.items()}
    weather = pd.DataFrame(found, index=timeline.times)
    return weather if weather.notna().any(axis=None) else None


def _period(cube: Cube, first: str | None, last: str | None) -> Timeline:
    if first is None or last is None:
        return cube.timeline
    return cube.timeline.for_dates(date.fromisoformat(first), date.fromisoformat(last)).overlap(cube.timeline)


_PROBES: dict[str, Callable[..., Any]] = {
    "channels": lambda cube: cube.channels,
    "grid": lambda cube: cube.timeline.for_steps(0, 0),
    "period": _period,
    "ids": lambda cube: cube.metered.index,
    "readings": lambda cube, *fields: cube.fingerprint(Timeline(*fields)),
    "has attribute": lambda cube, name: name in cube.attributes,
    "attributes": lambda cube, *names: cube.attributes[list(names)],
    "attribute names": lambda cube: list(cube.attributes.columns),
    "weather": _weather,
    "own weather": lambda cube: cube.snapshot.table("weather", cube.name),
    "bills": lambda cube: cube.bills,
}


def path_digest(path: str) -> str:
    """Of a file's bytes, or of a folder's files other than the record and report, which differ in every run."""
    fs = filesystem(path)
    if not fs.isdir(path):
        return file_digest(path) if fs.exists(path) else "missing"
    root = fs._strip_protocol(path)
    names = sorted(os.path.relpath(name, root) for name in fs.find(path))
    return digest({name: file_digest(f"{path}/{name}") for name in names if name not in ("run.json", "report.html")})


class Inputs:
    """Collects the reads of one run."""

    def __init__(self) -> None:
        self._noted: dict[tuple[Any, ...], Input] = {}

    def read(self, cube: Cube, probe: str, *args: Any) -> Any:
        value = _PROBES[probe](cube, *args)
        if (cube.name, probe, *args) not in self._noted:
            self.note(cube.name, probe, args, digest(value))
        return value

    def note(self, cube: str | None, probe: str, args: tuple[Any, ...], content: str) -> None:
        self._noted[cube, probe, *args] = Input(cube=cube, probe=probe, args=list(args), digest=content)

    def noted(self) -> list[Input]:
        return list(self._noted.values())


def first_change(inputs: list[Input], snapshot: Snapshot, locate: Callable[[str], str]) -> Input | None:
    """The first of a past run's reads that would now give something else. ``locate`` finds a file by its name."""
    for past in inputs:
        try:
            if past.probe == "file":
                now = path_digest(locate(past.args[0]))
            elif past.probe == "exists":
                now = str(past.cube in snapshot.catalogue.cubes)
            else:
                now = digest(_PROBES[past.probe](snapshot.cube(str(past.cube)), *past.args))
        except (InputError, KeyError):
            return past
        if now != past.digest:
            return past
    return None
