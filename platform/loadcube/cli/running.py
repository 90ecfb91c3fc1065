"""The commands that run a job and start a job file."""

from typing import TYPE_CHECKING, Annotated

import typer

from loadcube.cli.common import SOME_FAILED, SchedulerOption, SnapshotOption, WorkersOption, say

if TYPE_CHECKING:
    from loadcube.jobs.record import RunRecord

JobArgument = Annotated[str, typer.Argument(metavar="JOB.toml", help="The job file. `loadcube new` prints one.")]
OutOption = Annotated[str, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
StoreOption = Annotated[
    str | None,
    typer.Option("--store", metavar="STORE", help="The store to read. A job that reuses saved results needs none."),
]


def run(
    job: JobArgument,
    out: OutOption,
    store: StoreOption = None,
    snapshot: SnapshotOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Run a job, and write its tables, report.html and run.json."""
    from loadcube.cluster import connect
    from loadcube.jobs.jobfile import JobFile
    from loadcube.jobs.runner import run_job
    from loadcube.store import Store

    job_file = JobFile.load(job)
    state = None if store is None else Store(store).snapshot(snapshot)
    settings = job_file.settings(state)
    with connect(workers, scheduler, progress=True) as compute:
        record = run_job(settings, state, out, compute, job_file.locate)
    tell_outcome(record, out)
    if record.failed:
        raise typer.Exit(SOME_FAILED)


def tell_outcome(record: "RunRecord", out: str) -> None:
    say(record.answer + (" (Simulated data.)" if record.simulated else ""))
    for warning in record.warnings:
        say(f"Note: {warning}")
    for heading, account in [("Left out", record.left_out), ("Failed", record.failed)]:
        for items in account[:10]:
            say(f"{heading}: {items}")
        if len(account) > 10:
            say(f"{heading}: more are listed in run.json")
    say(f"Report: {out.rstrip('/')}/report.html")


def new(job: Annotated[str, typer.Argument(metavar="JOB", help="The job's name, such as peak.")]) -> None:
    """Print a commented job file to start from."""
    from loadcube.jobs.registry import settings_class
    from loadcube.jobs.template import template

    say(template(job, settings_class(job)))
