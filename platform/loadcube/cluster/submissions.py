"""Work that goes on in the cluster after its client has left.

A submission is one fire-and-forget task, the *driver*, which plays the client's part on a worker. If that
worker dies, Dask starts the driver again on another. Its record is kept in the scheduler's metadata, where any
client can read it or ask for a stop, and which lasts as long as the scheduler does.
"""

import copy
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal

import cloudpickle
from distributed import Client, fire_and_forget, get_worker, secede

from loadcube.cluster.compute import Compute
from loadcube.core.errors import InputError, LoadcubeError, suggestion

Work = Callable[[Compute], tuple[int, str]]  # gives an exit status and a sentence

_RECORDS, _STOPS = "loadcube-submissions", "loadcube-stops"
_POLL_S = 0.25


@dataclass(frozen=True)
class Submission:
    """What is known of one piece of submitted work. Times are ISO 8601 in UTC."""

    id: str
    job: str
    out: str
    submitted: str
    state: Literal["queued", "running", "done", "failed", "cancelled"] = "queued"
    message: str = ""
    worker: str | None = None
    finished: str | None = None
    exit_status: int | None = None  # what `loadcube run` would have exited with

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")


def submit(client: Client, work: Work, *, job: str, out: str) -> Submission:
    """Hand `work` to the cluster. It is safe to close the client as soon as this returns."""
    record = Submission(f"{job}-{secrets.token_hex(4)}", job, out, _now())
    _save(client, record)
    driver = client.submit(_drive, cloudpickle.dumps((record, work)), key=_key(record.id))
    fire_and_forget(driver)
    while not driver.done() and _task_states(client, [record.id])[record.id] is None:
        time.sleep(0.02)
    return record


def submissions(client: Client) -> list[Submission]:
    """Everything submitted to this scheduler, oldest first."""
    # A driver records its end before its task goes, so the tasks are looked at before the records.
    tasks = _task_states(client, list(client.get_metadata(_RECORDS, {})))
    stops = client.get_metadata(_STOPS, {})
    found = []
    for fields in client.get_metadata(_RECORDS, {}).values():
        record = Submission(**fields)
        if record.state == "running" and tasks.get(record.id) in ("queued", "no-worker"):
            record = replace(record, state="queued", worker=None, message="Its worker was lost; it will start afresh.")
        if record.state == "queued" and record.id in stops:
            record = _cancelled(record, stops[record.id])
        elif not record.ended and tasks.get(record.id, "new") in (None, "erred"):
            message = "No worker could see it through. Their logs say why; most often it is lack of memory."
            record = replace(record, state="failed", message=message, exit_status=1)
        found.append(record)
    return found


def status(client: Client, submission_id: str, *, wait: bool = False) -> Submission:
    """One submission, now or with `wait` once it has ended."""
    while True:
        known = {record.id: record for record in submissions(client)}
        if submission_id not in known:
            raise InputError(
                f"This scheduler knows no submission {submission_id!r}; it forgets them when it restarts. "
                + suggestion(submission_id, known)
            )
        if known[submission_id].ended or not wait:
            return known[submission_id]
        time.sleep(_POLL_S)


def cancel(client: Client, submission_id: str) -> Submission:
    """Stop a submission and wait until it has. One that is already writing its results still finishes."""
    if not status(client, submission_id).ended:
        client.set_metadata([_STOPS, submission_id], _now())
    return status(client, submission_id, wait=True)


def _drive(sealed: bytes) -> None:
    record, work = cloudpickle.loads(sealed)
    secede()  # gives the worker its thread back, or a cluster of one thread would wait for ever
    with _connect() as clerk, _connect() as client:
        record = replace(record, state="running", worker=get_worker().address)
        _save(clerk, record)
        compute, over = Compute(client), threading.Event()
        watcher = threading.Thread(target=_watch, args=(clerk, record, compute, over), daemon=True)
        watcher.start()
        try:
            if _stop_time(clerk, record):
                raise InterruptedError
            exit_status, message = work(compute)
            ending = replace(record, state="done", message=message, exit_status=exit_status)
        except BaseException as error:  # whatever it is, nobody else is there to hear of it
            message = str(error) if isinstance(error, LoadcubeError) else f"{type(error).__name__}: {error}"
            ending = replace(record, state="failed", message=message, exit_status=1 + isinstance(error, InputError))
            if _stop_time(clerk, record):
                ending = _cancelled(record, _now())
        over.set()
        watcher.join()
        if get_worker().status.name in ("running", "paused"):  # else it is leaving, and Dask starts us afresh
            _save(clerk, replace(ending, finished=_now()))


def _watch(clerk: Client, record: Submission, compute: Compute, over: threading.Event) -> None:
    """Report progress. On a request to stop, close the work's client, which ends all its tasks and waits."""
    reported = 0
    while not over.wait(_POLL_S):
        if _stop_time(clerk, record):
            compute.client.close()
            return
        if len(compute.stages) > reported:
            reported = len(compute.stages)
            _save(clerk, replace(record, message=f"Finished stage {reported}: {compute.stages[-1].name}."))


def _connect() -> Client:
    """A client on this worker. Under TLS it shows the worker's certificate, so workers need no other."""
    worker = get_worker()
    security: Any = copy.copy(worker.security)
    if security.tls_worker_cert:
        security.tls_client_cert, security.tls_client_key = security.tls_worker_cert, security.tls_worker_key
    return Client(worker.scheduler.address, security=security, set_as_default=False)


def _cancelled(record: Submission, when: str) -> Submission:
    return replace(record, state="cancelled", message="Its output folder is as it was.", finished=when, exit_status=1)


def _task_states(client: Client, ids: list[str]) -> dict[str, str | None]:
    states = client.sync(client.scheduler.get_task_status, keys=[_key(each) for each in ids])
    return {each: states[_key(each)] for each in ids}


def _stop_time(client: Client, record: Submission) -> str | None:
    return client.get_metadata([_STOPS, record.id], None)


def _save(client: Client, record: Submission) -> None:
    client.set_metadata([_RECORDS, record.id], asdict(record))


def _key(submission_id: str) -> str:
    return f"submitted-{submission_id}"


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
