"""Freeing old nights and snapshots, while keeping every snapshot that a published result cites."""

import json
from datetime import UTC, datetime, timedelta

from loadcube.core.errors import InputError
from loadcube.core.files import filesystem, resolve
from loadcube.jobs.output import RECORD
from loadcube.nightly.plan import Plan
from loadcube.nightly.results import Results, open_results
from loadcube.store import Store


def cited_snapshots(folder: str) -> set[str]:
    """The snapshots cited by a nightly results folder, or by every ``run.json`` under any other folder."""
    folder = resolve(folder)
    fs, results = filesystem(folder), open_results(folder)
    if not fs.exists(folder):
        raise InputError(f"There is no results folder at {folder}.")
    if fs.exists(f"{folder}/nights"):
        return {job.snapshot for night in results.nights() for job in results.night(night).jobs if job.snapshot}
    records = (json.loads(fs.cat_file(name)) for name in fs.find(folder) if name.endswith(f"/{RECORD}"))
    return {record["snapshot"] for record in records if record.get("snapshot")}


def apply_retention(plan: Plan, results: Results, store: Store) -> tuple[int, int, int]:
    """Returns how many nights, snapshots and bytes of the store were freed."""
    keep_nights, keep_days = plan.settings.keep_nights, plan.settings.keep_days
    old = results.nights()[:-keep_nights] if keep_nights else []
    for night in old:
        results.drop_night(night)
    if not store.exists():
        return len(old), 0, 0
    if old or keep_days is not None:
        store.pin(cited_snapshots(results.root), results.root)
    snapshots, size = (0, 0) if keep_days is None else store.prune(datetime.now(UTC) - timedelta(days=keep_days))
    return len(old), snapshots, size
