"""Loading an inbox's new files. The store's ledger of files is written in the same commit as their contents."""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from loadcube.cluster import Compute
from loadcube.core.errors import InputError, listing
from loadcube.core.files import filesystem
from loadcube.nightly.faults import describe, ends_the_night
from loadcube.nightly.inbox import Arrival, Digests, list_inbox, unfinished
from loadcube.nightly.plan import Inbox, Plan
from loadcube.nightly.record import FileOutcome
from loadcube.readers.attributes import attach
from loadcube.readers.bills import add_bills
from loadcube.readers.ingest import ingest
from loadcube.readers.weather import add_weather
from loadcube.store import Snapshot, Store, Transaction

_LEDGER = "files"
_COLUMNS = ["sha256", "kind", "cube", "path", "modified", "options", "time"]
_TABLE_READERS: dict[str, Callable[..., Any]] = {"attributes": attach, "weather": add_weather, "bills": add_bills}


class _Changed(Exception):
    """A file changed while it was being read."""

    def __init__(self, path: str) -> None:
        self.path = path


@dataclass
class Delivery:
    """One inbox tonight: its new files with their digests, and what is known of the others."""

    inbox: Inbox
    new: dict[Arrival, str]
    outcomes: list[FileOutcome]
    warnings: list[str]
    newest_loaded: float = 0  # when the newest file that is already in this cube was written

    @property
    def options(self) -> str:
        assert self.inbox.reading is not None
        return self.inbox.reading.model_dump_json(exclude_defaults=True)

    @property
    def cube(self) -> str | None:
        return self.inbox.cube or (None if self.inbox.kind == "weather" else "customers")

    def outcome(self, path: str, status: str, detail: str = "") -> FileOutcome:
        return FileOutcome.model_validate(
            {"path": path, "kind": self.inbox.kind, "cube": self.cube, "status": status, "detail": detail}
        )


def ledger(snapshot: Snapshot | None) -> pd.DataFrame:
    """Every file that nightly runs have loaded."""
    table = None if snapshot is None else snapshot.table(_LEDGER)
    return pd.DataFrame(columns=_COLUMNS) if table is None else table


def survey(plan: Plan, snapshot: Snapshot | None, digests: Digests) -> list[Delivery]:
    """What has arrived in each inbox. Changes nothing."""
    loaded = ledger(snapshot)
    deliveries = []
    for inbox in plan.inboxes:
        delivery = Delivery(inbox, {}, [], [])
        here = loaded[(loaded["kind"] == inbox.kind) & (loaded["cube"] == (delivery.cube or ""))]
        known = dict(zip(here["sha256"], here["path"], strict=True))
        delivery.newest_loaded = max(here["modified"], default=0)
        before = here.loc[here["path"].astype("str").str.startswith(inbox.path + "/"), "options"]
        if len(before) and delivery.options not in set(before):
            delivery.warnings.append(
                f"The reading options of {inbox.path} have changed. Files already loaded keep their old reading: "
                "if that was wrong, return to a snapshot before them with `loadcube rollback`, and run again."
            )
        files = list_inbox(inbox, [other.path for other in plan.inboxes])
        fresh = [file for file in files if not (digests.seen(file) and digests.of(file) in known)]
        waiting = unfinished(fresh, plan.settings.settle_s)
        for file in fresh:
            if file.path in waiting:
                delivery.outcomes.append(delivery.outcome(file.path, "waiting", waiting[file.path]))
                continue
            try:
                content = digests.of(file)
            except FileNotFoundError:
                continue
            except PermissionError:
                delivery.outcomes.append(delivery.outcome(file.path, "failed", "this user may not read it"))
                continue
            if content not in known:
                known[content] = file.path
                delivery.new[file] = content
            elif known[content] != file.path:
                same = f"the same content as {posixpath.basename(known[content])}"
                delivery.outcomes.append(delivery.outcome(file.path, "duplicate", same))
        deliveries.append(delivery)
    return deliveries


def take_in(delivery: Delivery, store: Store, compute: Compute, rejects: str) -> None:
    """Load the new files, and add what became of each to the delivery's outcomes.

    Readings go in as one commit. A file that cannot be read drops out, and the rest go in without it.
    """
    files = list(delivery.new)
    batches = [files] if delivery.inbox.kind == "readings" else [[file] for file in files]
    while batches:
        if not (batch := batches.pop(0)):
            continue
        try:
            warnings = _load(delivery, batch, store, compute, rejects)
        except Exception as error:
            if ends_the_night(error):
                raise
            culprit = next((file for file in batch if file.path == getattr(error, "path", None)), None)
            if culprit is None and len(batch) > 1:
                batches[:0] = [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
                continue
            culprit = culprit or batch[0]
            if culprit.unchanged():
                status = "set aside" if isinstance(error, InputError) else "failed"
                delivery.outcomes.append(delivery.outcome(culprit.path, status, describe(error)))
            elif filesystem(culprit.path).exists(culprit.path):
                delivery.outcomes.append(delivery.outcome(culprit.path, "waiting", "it changed while being read"))
            batches.insert(0, [file for file in batch if file != culprit])
        else:
            delivery.outcomes += [delivery.outcome(file.path, "ingested") for file in batch]
            delivery.warnings += warnings


def _recorder(delivery: Delivery, batch: list[Arrival]) -> Callable[[Transaction], None]:
    def record(tx: Transaction) -> None:
        for file in batch:
            if not file.unchanged():
                raise _Changed(file.path)
        rows = pd.DataFrame(
            {
                "sha256": [delivery.new[file] for file in batch],
                "kind": delivery.inbox.kind,
                "cube": delivery.cube or "",
                "path": [file.path for file in batch],
                "modified": [file.modified for file in batch],
                "options": delivery.options,
                "time": datetime.now(UTC),
            }
        )
        old = tx.table(_LEDGER)
        tx.set_table(_LEDGER, rows if old is None else pd.concat([old, rows]))

    return record


def _load(delivery: Delivery, batch: list[Arrival], store: Store, compute: Compute, rejects: str) -> list[str]:
    """One commit. Returns the reader's warnings."""
    shared: dict[str, Any] = {
        "cube": delivery.cube,
        "options": delivery.inbox.reading,
        "record": _recorder(delivery, batch),
    }
    if delivery.inbox.kind != "readings":
        return _TABLE_READERS[delivery.inbox.kind](store, batch[0].path, **shared).warnings
    summary = ingest(store, [file.path for file in batch], compute=compute, rejects=rejects, **shared)
    warnings = list(summary.warnings)
    if summary.rejected:
        warnings.append(f"{summary.rejected:,} rows were rejected, and are listed in {summary.rejects_file}.")
    late = [posixpath.basename(file.path) for file in batch if file.modified < delivery.newest_loaded]
    if late and summary.changed:
        warnings.append(
            f"{summary.changed:,} stored readings were replaced, and {listing(late)} is older than a file loaded "
            "before. If it has undone a correction, load that again with `loadcube ingest`."
        )
    return warnings
