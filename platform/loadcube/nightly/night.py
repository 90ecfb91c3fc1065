"""One night, from the inboxes to the published results."""

import contextlib
import time
from datetime import UTC, datetime
from pathlib import Path

from loadcube.cluster import Compute
from loadcube.core.errors import InputError
from loadcube.nightly.faults import describe
from loadcube.nightly.inbox import Digests, set_aside
from loadcube.nightly.index import changes, headline, index_page
from loadcube.nightly.intake import Delivery, ledger, survey, take_in
from loadcube.nightly.monitoring import Log, metrics
from loadcube.nightly.plan import Plan
from loadcube.nightly.record import FileOutcome, NightRecord
from loadcube.nightly.results import NIGHT, Results, open_results
from loadcube.nightly.retention import apply_retention, cited_snapshots
from loadcube.nightly.schedule import Round, job_order
from loadcube.store import Snapshot, Store


def foresee_night(plan: Plan, *, full: bool = False) -> NightRecord:
    """What a run would do, and why. Changes nothing."""
    results, snapshot, night = open_results(plan.results), _newest(Store(plan.store)), _new_record(None)
    deliveries = survey(plan, snapshot, Digests(f"{results.state}/inboxes.json", fresh=full))
    for delivery in deliveries:
        night.files += [delivery.outcome(file.path, "new") for file in delivery.new] + delivery.outcomes
    jobs = Round(plan, results, snapshot, results.latest_night(), full)
    fed = {delivery.cube for delivery in deliveries if delivery.new}
    night.jobs = [jobs.foresee(stem, needs, fed) for stem, needs in job_order(plan).items()]
    return night


def run_night(plan: Plan, compute: Compute, log: Log, *, full: bool = False) -> NightRecord:
    """Load what is new, rerun what is stale, and publish. Safe to kill at any point, and to run again."""
    order, results, started = job_order(plan), open_results(plan.results), time.perf_counter()
    with results.drafting() as draft:
        night = _new_record(max(results.nights(), default=None))
        try:
            _work(plan, order, results, night, draft, compute, log, full)
        except BaseException as error:
            log.add("stopped", "error", reason=describe(error))
            with contextlib.suppress(Exception):  # the same fault may keep the log from being written
                _leave_traces(results, night, log, started, 2 if isinstance(error, InputError) else 1)
            raise
        log.add("finished", "warning" if night.faults else "info", published=night.published, summary=headline(night))
        _leave_traces(results, night, log, started, 3 if night.faults else 0)
    return night


def _work(
    plan: Plan,
    order: dict[str, set[str]],
    results: Results,
    night: NightRecord,
    draft: Path,
    compute: Compute,
    log: Log,
    full: bool,
) -> None:
    store, last = Store(plan.store), results.latest_night()
    before = None if last is None else results.night(last)
    digests = Digests(f"{results.state}/inboxes.json", fresh=full)
    deliveries = survey(plan, _newest(store), digests)
    for delivery in deliveries:
        take_in(delivery, store, compute, f"{results.root}/rejects/{night.night}")
        for file in delivery.outcomes:
            log.add("file", "error" if file.is_fault else "info", **file.model_dump())
        for warning in delivery.warnings:
            log.add("warning", "warning", text=warning)
        night.files += delivery.outcomes
        night.warnings += delivery.warnings

    snapshot = _newest(store)
    if snapshot is not None:
        night.snapshot, night.simulated = snapshot.id, snapshot.catalogue.simulated
        night.files += _loaded_but_unreported(snapshot, before, night)
    jobs = Round(plan, results, snapshot, last, full, draft)
    for stem, needs in order.items():
        job = jobs.run(stem, needs, compute)
        log.add("job", "error" if job.status == "failed" else "info", **job.model_dump(mode="json", exclude={"watch"}))
        night.jobs.append(job)

    if _is_news(night, before):
        _publish(results, store, night, before, draft)
    results.finish_publishing()
    if (latest := results.latest_night()) is not None:
        results.put("index.html", index_page(night if night.published else results.night(latest), "latest/"))
    # Only now: had the run been killed earlier, the next would meet these files again and report them.
    _clear_inboxes(deliveries, log)
    digests.save()
    if night.published:
        nights, snapshots, size = apply_retention(plan, results, store)
        if nights or snapshots:
            log.add("freed", nights=nights, snapshots=snapshots, bytes=size)


def _newest(store: Store) -> Snapshot | None:
    snapshot = store.snapshot() if store.exists() else None
    return snapshot if snapshot is not None and (snapshot.catalogue.cubes or snapshot.catalogue.tables) else None


def _new_record(last: str | None) -> NightRecord:
    """Nights are named by their start, and sort in the order they ran even if the clock was set back."""
    now = datetime.now(UTC)
    name = f"{now:%Y-%m-%dT%H%M%S}Z"
    if last is not None and name <= last:
        stamp, _, repeat = last.partition("Z")
        name = f"{stamp}Z{int(repeat or 1) + 1:04}"
    return NightRecord(night=name, started=now)


def _loaded_but_unreported(snapshot: Snapshot, before: NightRecord | None, night: NightRecord) -> list[FileOutcome]:
    """Files that a run committed before it was cut off."""
    if before is None:
        return []
    reported = {file.path for file in before.files + night.files if file.status == "ingested"}
    rows = ledger(snapshot).itertuples()
    return [
        FileOutcome(path=row.path, kind=row.kind, cube=row.cube or None, status="ingested", detail="by a run cut short")
        for row in rows
        if row.time > before.started and row.path not in reported
    ]


def _is_news(night: NightRecord, before: NightRecord | None) -> bool:
    """Whether there is anything to publish. A file or job that fails as it did last time is not news."""

    def states(record: NightRecord) -> list[tuple[str, str]]:
        jobs = [(job.name, job.reason if job.status == "failed" else "") for job in record.jobs]
        return jobs + [(file.path, file.detail) for file in record.files if file.status == "failed"]

    acted = any(file.status in ("ingested", "set aside") for file in night.files)
    return (
        acted or any(job.status == "ran" for job in night.jobs) or states(night) != (states(before) if before else [])
    )


def _publish(results: Results, store: Store, night: NightRecord, before: NightRecord | None, draft: Path) -> None:
    night.changes = changes(before, night.jobs)
    night.seconds = (datetime.now(UTC) - night.started).total_seconds()
    published = night.model_copy(update={"published": True})
    (draft / NIGHT).write_text(published.model_dump_json(indent=1), encoding="utf-8")
    (draft / "index.html").write_text(index_page(night), encoding="utf-8")
    if cited := {job.snapshot for job in night.jobs if job.snapshot}:
        store.pin(cited | (cited_snapshots(results.root) if results.nights() else set()), results.root)
    results.publish(draft, night.night, [job.name for job in night.jobs if job.status != "ran" and job.computed])
    night.published = True


def _clear_inboxes(deliveries: list[Delivery], log: Log) -> None:
    for delivery in deliveries:
        unchanged = {file.path for file in delivery.new if file.unchanged()}
        for file in delivery.outcomes:
            if file.status == "set aside" and file.path in unchanged:
                try:
                    log.add("moved", path=file.path, to=set_aside(file.path, delivery.inbox, file.detail))
                except OSError as error:
                    log.add("not moved", "warning", path=file.path, reason=describe(error))


def _leave_traces(results: Results, night: NightRecord, log: Log, started: float, exit_status: int) -> None:
    night.seconds = time.perf_counter() - started
    results.put(f"logs/{night.night}.jsonl", log.text())
    results.put("metrics.prom", metrics(night, exit_status))
