"""The commands that look at a store, export it, and manage its history."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from loadcube.cli.common import (
    CubeOption,
    JsonOption,
    SchedulerOption,
    SnapshotOption,
    StoreArgument,
    WorkersOption,
    say,
)


def info(store: StoreArgument, as_json: JsonOption = False, snapshot: SnapshotOption = None) -> None:
    """Show what a store holds."""
    from loadcube.store import Store
    from loadcube.store.summary import summarise

    summary = summarise(Store(store).snapshot(snapshot))
    if as_json:
        say(json.dumps(summary, indent=1))
        return
    kind = ", simulated" if summary["simulated"] else ""
    say(f"{summary['store']}: snapshot {summary['snapshot']}, format {summary['format_version']}{kind}")
    for name, cube in summary["cubes"].items():
        say(f"\nCube {name}")
        for label, text in _cube_lines(cube):
            say(f"  {label:<11}{text}")


def _cube_lines(cube: dict[str, Any]) -> list[tuple[str, str]]:
    from loadcube.core.timeline import interval_text

    def span(first: str, last: str) -> str:
        return f"{first[:16]} to {last[:16]} UTC".replace("T", " ", 2)

    lines = [("customers", f"{cube['customers']:,}, of which {cube['customers_with_readings']:,} have readings")]
    if cube["channels"]:
        lines.append(("period", span(cube["first_time"], cube["last_time"])))
        lines.append(("interval", f"{interval_text(cube['interval_s'])}; local time is {cube['timezone']}"))
    for name, channel in cube["channels"].items():
        flagged = f", {channel['flagged']:,} estimated or suspect" if channel["flagged"] else ""
        lines.append(("channel", f"{name}: {channel['readings']:,} readings in {channel['unit']}{flagged}"))
    lines.append(("attributes", ", ".join(cube["attributes"]) or "none"))
    lines.append(("weather", span(*cube["weather"]) if cube["weather"] else "none"))
    lines.append(("bills", f"{cube['bills']:,}" if cube["bills"] else "none"))
    return lines


def export(
    store: StoreArgument,
    out: Annotated[str, typer.Argument(metavar="OUT", help="A local name ending in .csv, .parquet or .zarr.")],
    cube: CubeOption = "customers",
    snapshot: SnapshotOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Write a cube's readings as CSV, Parquet or plain Zarr."""
    from loadcube.cluster import connect
    from loadcube.core.errors import InputError
    from loadcube.store import Store
    from loadcube.store.export import export as export_cube

    if "://" in out:
        raise InputError("`export` writes to a local path. Export there, then copy the result.")
    source = Store(store).cube(cube, snapshot)
    with connect(workers, scheduler, progress=True) as compute:
        export_cube(source, Path(out), compute)
    say(f"Wrote {sum(channel.readings for channel in source.entry.channels.values()):,} readings to {out}")


def history(store: StoreArgument, as_json: JsonOption = False) -> None:
    """List a store's snapshots, newest first."""
    from dataclasses import asdict

    from loadcube.store import Store

    commits = Store(store).history()
    if as_json:
        say(json.dumps([asdict(commit) for commit in commits], default=datetime.isoformat, indent=1))
        return
    for commit in commits:
        undone = " (rolled back)" if commit.undone else ""
        say(f"{commit.snapshot}  {commit.time:%Y-%m-%d %H:%M:%S} UTC  {commit.message}{undone}")


def rollback(
    store: StoreArgument,
    snapshot: Annotated[str, typer.Argument(metavar="SNAPSHOT", help="An id from `loadcube history`.")],
) -> None:
    """Return a store to an earlier snapshot."""
    from loadcube.store import Store

    left = Store(store).rollback(snapshot)
    say(f"The store is at {snapshot}." + ("" if left == snapshot else f" To undo: loadcube rollback {store} {left}"))


def prune(
    store: StoreArgument,
    keep_days: Annotated[float, typer.Option(min=0, max=36_500, metavar="DAYS", help="Keep snapshots this recent.")],
    results: Annotated[
        list[str] | None,
        typer.Option(metavar="DIR", help="Also keep the snapshots that results in this folder cite. Repeatable."),
    ] = None,
) -> None:
    """Free old snapshots. The newest stays, and so do those that nightly results cite."""
    from loadcube.nightly.retention import cited_snapshots
    from loadcube.store import Store

    target = Store(store)
    target.snapshot()
    for folder in results or []:
        target.pin(cited_snapshots(folder), holder=folder)
    snapshots, size = target.prune(datetime.now(UTC) - timedelta(days=keep_days))
    say(f"Freed {snapshots:,} snapshots and {size / 1e6:,.1f} MB.")
