"""What a job is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from distributed import Future, wait

from loadcube.cluster import Compute
from loadcube.cluster.preflight import check_writers
from loadcube.core.errors import InputError, NotEnoughData
from loadcube.core.files import filesystem
from loadcube.jobs.kit.inputs import Inputs, path_digest
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.kit.settings import JobSettings
from loadcube.jobs.kit.source import Source
from loadcube.report import Report
from loadcube.store import Snapshot, Store, Transaction

T = TypeVar("T")

_FAILED_MATHEMATICS = (ArithmeticError, ValueError, LookupError, RuntimeError)


@dataclass
class JobResult:
    """A job's outputs, beside any files that it wrote into ``ctx.out``."""

    report: Report
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by file name: .csv or .parquet
    details: dict[str, Any] = field(default_factory=dict)  # for run.json: what the job chose and found
    watch: dict[str, list[str]] = field(default_factory=dict)  # such as "feeders at risk"; nightly shows changes


@dataclass
class _Failure:
    reason: str
    too_thin: bool


def _guarded(item: Any, _function: Callable[..., Any], **shared: Any) -> Any:
    try:
        return _function(item, **shared)
    except NotEnoughData as error:
        return _Failure(str(error), too_thin=True)
    except _FAILED_MATHEMATICS as error:
        return _Failure(f"{type(error).__name__}: {error}", too_thin=False)


class Context:
    """One run of a job: its inputs at one snapshot, its cluster, and its account of who was left out.

    ``submit``, ``share``, ``map``, ``imap`` and ``gather`` are those of ``Compute``. ``out`` is a draft of the
    output folder, on the client, for files that are not plain tables.
    """

    def __init__(
        self,
        settings: JobSettings,
        snapshot: Snapshot | None,
        compute: Compute,
        out: Path,
        locate: Callable[[str], str],
        memo: Memo | None = None,
    ) -> None:
        self.compute, self.out, self.seed = compute, out, settings.seed
        self.submit, self.share, self.gather = compute.submit, compute.share, compute.gather
        self.map, self.imap = compute.map, compute.imap
        self.inputs = Inputs()
        self.left_out: dict[tuple[str, str], list[str]] = {}
        self.failed: dict[tuple[str, str], list[str]] = {}
        self.warnings: list[str] = []
        # A job that works from a saved sample or model sets this from what was saved.
        self.simulated = snapshot is not None and snapshot.catalogue.simulated
        self._settings, self._snapshot, self._locate, self._memo = settings, snapshot, locate, memo

    @cached_property
    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            raise InputError(
                f"This {self._settings.job} job reads a store. Name it with --store. "
                "`loadcube ingest STORE FILE` makes one."
            )
        return self._snapshot

    def has_cube(self, name: str) -> bool:
        found = name in self.snapshot.catalogue.cubes
        self.inputs.note(name, "exists", (), str(found))
        return found

    def cube(self, name: str | None = None) -> Source:
        """The cube of that name; by default, the one in the job's ``cube`` setting."""
        cube = self.snapshot.cube(name or self._settings.cube)
        if cube.entry.made_by == "synth":
            self.warn(f"The cube {cube.name!r} was drawn by the synth job. Its readings are synthetic, not measured.")
        return Source(cube, self.inputs, self._settings.channel)

    def path(self, name: str, setting: str) -> str:
        """Find a file or folder that ``setting`` names: beside the job file, or else from the current folder."""
        path = self._locate(name)
        if not filesystem(path).exists(path):
            mend = " `loadcube run JOB --out FOLDER` writes a folder to reuse." if setting == "reuse" else ""
            raise InputError(f"`{setting}` names {name!r}, but there is nothing at {path}.{mend}", path)
        self.inputs.note(None, "file", (name,), path_digest(path))
        return path

    def check_output_cube(self, name: str, snapshot: Snapshot | None = None) -> None:
        """Refuse to replace a cube that this kind of job did not write. Call it early, to fail before the work."""
        entry, job = (snapshot or self.snapshot).catalogue.cubes.get(name), self._settings.job
        if entry is not None and entry.made_by != job:
            raise InputError(
                f"`output_cube` would replace the cube {name!r}, which no {job} job wrote. Give a new name."
            )

    def write_store(self, name: str, message: str, work: Callable[[Transaction], T]) -> T:
        """Commit the cube ``name``, which ``work`` drafts afresh, as this job's output. See ``Store.write``.

        The cube is noted like an input, so the job is stale once it is changed or rolled back.
        """

        def replace(transaction: Transaction) -> T:
            self.check_output_cube(name, transaction.base)
            transaction.drop_cube(name)
            result = work(transaction)
            transaction.catalogue.cubes[name].made_by = self._settings.job
            return result

        store = Store(self.snapshot.location)
        check_writers(self.compute, store.location, f"the store {store.location}")
        result = store.write(message, replace)
        written = Source(store.cube(name), self.inputs, self._settings.channel)
        written.fingerprint(written.timeline())
        return result

    def map_named(
        self, function: Callable[..., T], items: Mapping[str, Any], /, label: str, kind: str, **shared: Any
    ) -> dict[str, T]:
        """A task for each named item of a ``kind`` such as "category". Returns the results of those that worked.

        An item that raises ``NotEnoughData`` is left out, and one whose mathematics fails is reported as failed.
        """
        results = {}
        outcomes = self.map(_guarded, items.values(), label, _function=function, **shared)
        for name, outcome in zip(items, outcomes, strict=True):
            if not isinstance(outcome, _Failure):
                results[name] = outcome
            else:
                (self.leave_out if outcome.too_thin else self.fail)(kind, [name], outcome.reason)
        return results

    def gather_named(self, futures: Mapping[str, Sequence[Future]], label: str, kind: str) -> dict[str, list[Any]]:
        """The results of each named item's submitted tasks. One whose mathematics fails is reported as failed."""
        every = [future for some in futures.values() for future in some]
        try:
            results = iter(self.gather(every, label))
            return {name: [next(results) for _ in some] for name, some in futures.items()}
        except _FAILED_MATHEMATICS:
            wait(every)
        found = {}
        for name, some in futures.items():
            try:
                found[name] = [future.result() for future in some]
            except _FAILED_MATHEMATICS as error:
                self.fail(kind, [name], f"{type(error).__name__}: {error}")
        return found

    def leave_out(self, kind: str, names: Iterable[str], reason: str) -> None:
        """Name customers, categories or feeders that the results do not cover. The exit status stays 0."""
        _add(self.left_out, kind, names, reason)

    def fail(self, kind: str, names: Iterable[str], reason: str) -> None:
        """Name items that should have had a result and have none. The exit status becomes 3."""
        _add(self.failed, kind, names, reason)

    def warn(self, text: str) -> None:
        """A caveat that the reader must see: it stands under the report's answer, and is printed."""
        if text not in self.warnings:
            self.warnings.append(text)

    @property
    def remembers(self) -> bool:
        """Whether this is a nightly run, in which ``remember`` keeps anything."""
        return self._memo is not None

    def recall(self, name: str, key: str = "") -> dict[str, np.ndarray] | None:
        """What an earlier night remembered under this name and key. None otherwise, and under ``--full``.

        ``key`` must digest everything that the arrays depend on, settings included. For results by item,
        keep each item's key among the arrays.
        """
        return None if self._memo is None else self._memo.recall(name, key)

    def remember(self, name: str, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        if self._memo is not None:
            self._memo.remember(name, key, arrays)


def _add(account: dict[tuple[str, str], list[str]], kind: str, names: Iterable[str], reason: str) -> None:
    listed = list(map(str, names.tolist() if isinstance(names, pd.Index | pd.Series | np.ndarray) else names))
    if listed:
        account.setdefault((kind, reason), []).extend(listed)
