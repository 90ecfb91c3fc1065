"""What a store holds, as plain data."""

from typing import Any

from loadcube.store.cube import Cube, Snapshot
from loadcube.store.layout import channel_unit


def summarise(snapshot: Snapshot) -> dict[str, Any]:
    catalogue = snapshot.catalogue
    return {
        "store": snapshot.location,
        "snapshot": snapshot.id,
        "format_version": catalogue.format_version,
        "simulated": catalogue.simulated,
        "cubes": {name: _cube_summary(snapshot.cube(name)) for name in sorted(catalogue.cubes)},
    }


def _cube_summary(cube: Cube) -> dict[str, Any]:
    weather, bills = cube.weather, cube.bills
    summary: dict[str, Any] = {
        "customers": len(cube.attributes),
        "customers_with_readings": cube.entry.rows,
        "channels": {
            name: {"unit": channel_unit(name), "readings": entry.readings, "flagged": entry.flagged}
            for name, entry in sorted(cube.entry.channels.items())
        },
        "attributes": list(cube.attributes.columns),
        "weather": None if weather is None else [time.isoformat() for time in weather.index[[0, -1]]],
        "bills": 0 if bills is None else len(bills),
    }
    if cube.channels:
        timeline = cube.timeline
        summary |= {
            "timezone": timeline.timezone,
            "interval_s": timeline.interval_s,
            "intervals": len(timeline),
            "first_time": timeline[:1].times[0].isoformat(),
            "last_time": timeline[-1:].times[0].isoformat(),
        }
    return summary
