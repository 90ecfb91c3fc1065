"""The nightly command."""

import json
from typing import Annotated, Any

import typer

from loadcube.cli.common import SOME_FAILED, SchedulerOption, WorkersOption, say


def nightly(
    plan_file: Annotated[str, typer.Argument(metavar="PLAN.toml", help="The plan.")],
    full: Annotated[bool, typer.Option("--full", help="Recompute every job from scratch.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run and why. Changes nothing.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the log as JSON lines.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Load new files, rerun the jobs that are stale, and publish the results."""
    from loadcube.cluster import connect
    from loadcube.nightly.monitoring import Log
    from loadcube.nightly.night import foresee_night, run_night
    from loadcube.nightly.plan import Plan

    plan = Plan.load(plan_file)
    log = Log(lambda entry: say(json.dumps(entry, default=str)) if as_json else _tell(entry))
    if dry_run:
        night = foresee_night(plan, full=full)
        for file in night.files:
            log.add("file", **file.model_dump())
        for job in night.jobs:
            log.add("job", name=job.name, status=job.status, reason=job.reason)
        raise typer.Exit(SOME_FAILED * any(job.status == "failed" for job in night.jobs))
    with connect(workers, scheduler, progress=not as_json) as compute:
        night = run_night(plan, compute, log, full=full)
    if not as_json:
        say(f"Index: {plan.results}/index.html" if night.published else "Nothing new, so nothing was published.")
    if night.faults:
        raise typer.Exit(SOME_FAILED)


def _tell(entry: dict[str, Any]) -> None:
    match entry["event"]:
        case "file":
            status = "would be loaded" if entry["status"] == "new" else entry["status"]
            say(f"{entry['path']}: {status}" + (f": {entry['detail']}" if entry["detail"] else ""))
        case "job":
            say(f"{entry['name']}: {entry['status']}: {entry['reason']}")
        case "warning":
            say(f"Warning: {entry['text']}")
        case "moved":
            say(f"{entry['path']}: moved to {entry['to']}")
        case "not moved":
            say(f"{entry['path']}: could not be moved: {entry['reason']}")
        case "freed":
            say(f"Freed {entry['nights']} nights, {entry['snapshots']} snapshots and {entry['bytes'] / 1e6:,.1f} MB.")
        case "finished":
            say(entry["summary"])
