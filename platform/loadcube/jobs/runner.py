"""Running one job, from its settings to its output folder."""

import time
from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC, datetime

from loadcube.cluster import Compute
from loadcube.core.files import Location
from loadcube.jobs.kit import Context, JobSettings
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.output import RECORD, REPORT, draft_folder, files_in, write_table
from loadcube.jobs.record import Items, RunRecord, Timing, add_provenance, plain, versions
from loadcube.jobs.registry import run_function
from loadcube.store import Snapshot
from loadcube.store.visibility import check_readers


def run_job(
    settings: JobSettings,
    snapshot: Snapshot | None,
    out: Location,
    compute: Compute,
    locate: Callable[[str], str],
    memo: Memo | None = None,
) -> RunRecord:
    """Run the job on one snapshot and publish its tables, report and record in ``out``."""
    check_readers(compute, snapshot)
    started, clock, earlier_stages = datetime.now(UTC), time.perf_counter(), len(compute.stages)
    with draft_folder(out) as draft:
        ctx = Context(settings, snapshot, compute, draft, locate, memo)
        result = run_function(settings.job)(settings, ctx)
        for name, table in result.tables.items():
            write_table(draft / name, table)
        record = RunRecord(
            job=settings.job,
            answer=result.report.answer,
            warnings=list(dict.fromkeys(result.report.warnings + ctx.warnings)),
            settings=settings.model_dump(mode="json", by_alias=True),
            seed=settings.seed,
            store=snapshot.location if snapshot else None,
            snapshot=snapshot.id if snapshot else None,
            simulated=ctx.simulated,
            versions=versions(),
            started=started,
            seconds=time.perf_counter() - clock,
            timings=[Timing(**asdict(stage)) for stage in compute.stages[earlier_stages:]],
            details=plain(result.details),
            watch=plain(result.watch),
            files=sorted([*files_in(draft), RECORD, REPORT]),
            failed=_items(ctx.failed),
            left_out=_items(ctx.left_out),
            inputs=ctx.inputs.noted(),
        )
        add_provenance(result.report, record)
        (draft / REPORT).write_text(result.report.html(), encoding="utf-8")
        (draft / RECORD).write_text(record.model_dump_json(indent=1), encoding="utf-8")
    return record


def _items(account: dict[tuple[str, str], list[str]]) -> list[Items]:
    return [Items(kind=kind, reason=reason, names=names) for (kind, reason), names in account.items()]
