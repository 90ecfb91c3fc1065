"""The commands that hand a job to a running cluster, ask after it and stop it."""

import json
import os
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from loadcube.cli.common import JsonOption, SnapshotOption, say
from loadcube.cli.running import JobArgument, OutOption, StoreOption

if TYPE_CHECKING:
    from loadcube.cluster.submissions import Submission

Scheduler = Annotated[
    str,
    typer.Option("--scheduler", metavar="ADDRESS", envvar="DASK_SCHEDULER_ADDRESS", help="The running Dask scheduler."),
]


def submit(
    job: JobArgument,
    out: OutOption,
    scheduler: Scheduler,
    store: StoreOption = None,
    snapshot: SnapshotOption = None,
) -> None:
    """Hand a job to a running cluster and print its id. The job goes on after this command ends."""
    from loadcube.cluster import connect, submissions
    from loadcube.cluster.preflight import check_writers
    from loadcube.core.files import is_s3, resolve
    from loadcube.jobs.detached import run_detached
    from loadcube.jobs.jobfile import JobFile
    from loadcube.store import Store
    from loadcube.store.visibility import check_readers

    job_file, out = JobFile.load(job), resolve(out)
    state = None if store is None else Store(store).snapshot(snapshot)
    settings = job_file.settings(state)
    with connect(scheduler=scheduler) as compute:
        check_readers(compute, state)
        check_writers(compute, out if is_s3(out) else os.path.dirname(out), f"the output folder {out}")
        work = partial(run_detached, settings, (state.location, state.id) if state else None, out, job_file.locate)
        record = submissions.submit(compute.client, work, job=settings.job, out=out)
    say(record.id)


def status(
    scheduler: Scheduler,
    submission: Annotated[str | None, typer.Argument(metavar="[ID]", help="By default, all of them.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job, and exit as `run` would have.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show how submitted jobs stand: queued, running, done, failed or cancelled."""
    from loadcube.cluster import submissions
    from loadcube.cluster.connect import join
    from loadcube.core.errors import InputError

    if wait and submission is None:
        raise InputError("--wait needs the id that `loadcube submit` printed.")
    with join(scheduler) as client:
        if submission is None:
            records = submissions.submissions(client)
        else:
            records = [submissions.status(client, submission, wait=wait)]
    if as_json:
        fields = [asdict(record) for record in records]
        say(json.dumps(fields if submission is None else fields[0], indent=1))
    else:
        say("\n".join(map(_describe, records)) or "Nothing has been submitted to this scheduler.")
    if wait:
        raise typer.Exit(records[0].exit_status or 0)


def cancel(
    submission: Annotated[str, typer.Argument(metavar="ID", help="The id that `submit` printed.")],
    scheduler: Scheduler,
) -> None:
    """Stop a submitted job. Its output folder stays as it was."""
    from loadcube.cluster import submissions
    from loadcube.cluster.connect import join

    with join(scheduler) as client:
        record = submissions.cancel(client, submission)
    if record.state != "cancelled":
        say("It ended before it could be stopped.", error=True)
    say(_describe(record))


def _describe(record: "Submission") -> str:
    lines = [f"{record.id}  {record.state}  submitted {record.submitted}", record.message]
    if record.state == "done":
        lines.append(f"Report: {record.out}/report.html")
    return "\n  ".join(filter(None, lines))
