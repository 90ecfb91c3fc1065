"""Tonight's jobs: their order, whether each is stale, and running those that are."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from loadcube.cluster import Compute
from loadcube.core.digest import digest
from loadcube.core.errors import InputError, listing
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.kit import JobSettings
from loadcube.jobs.kit.inputs import first_change
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.record import RunRecord, versions
from loadcube.jobs.runner import run_job
from loadcube.nightly.faults import describe, ends_the_night
from loadcube.nightly.plan import Plan, last_refit, texts_in
from loadcube.nightly.record import JobOutcome
from loadcube.nightly.results import Results
from loadcube.store import Snapshot, Store


def job_order(plan: Plan) -> dict[str, set[str]]:
    """Each job with those whose results or cube it reads. Those come first, and so do all that write a cube."""
    files: dict[str, JobFile] = {}
    for stem, path in plan.jobs.items():
        with suppress(InputError):  # it fails in its turn, and the others go on
            files[stem] = JobFile.load(path, plan.folder)
    writers = {stem: job.values["output_cube"] for stem, job in files.items() if "output_cube" in job.values}
    needs: dict[str, set[str]] = {stem: set() for stem in [*writers, *plan.jobs]}
    for stem, job in files.items():
        cubes = [value for name, value in job.values.items() if name.endswith("cube") and name != "output_cube"]
        needs[stem] = {writer for writer, cube in writers.items() if cube in cubes}
        needs[stem] |= {found[0] for text in texts_in(job.values) if (found := plan.published_job(text, job.folders))}
    try:
        return {stem: needs[stem] for stem in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        raise InputError(f"These jobs read each other's results in a circle: {' -> '.join(error.args[1])}.") from None


@dataclass
class Round:
    """One pass over the plan's jobs, on one snapshot and the cubes that they add to it."""

    plan: Plan
    results: Results
    snapshot: Snapshot | None
    last_night: str | None
    full: bool
    draft: Path | None = None
    outcomes: dict[str, JobOutcome] = field(default_factory=dict)

    def run(self, stem: str, needs: set[str], compute: Compute) -> JobOutcome:
        """Run the job into the draft if it is stale. If it fails, its last good results stand."""
        assert self.draft is not None
        started, record = time.perf_counter(), self._last_record(stem)
        try:
            job, settings = self._settings(stem, needs)
            reason = self._why_stale(job, settings, record)
            if reason is None:
                return self._note(stem, "unchanged", "nothing that it reads has changed", record)
            memo = Memo(f"{self.results.state}/memo/{stem}", digest(versions()), fresh=self.full)
            record = run_job(settings, self.snapshot, self.draft / stem, compute, partial(self._locate, job), memo)
            if record.settings.get("output_cube"):
                self.snapshot = Store(self.plan.store).snapshot()
        except Exception as error:
            if ends_the_night(error):
                raise
            return self._note(stem, "failed", describe(error), record, time.perf_counter() - started)
        return self._note(stem, "ran", reason, record, time.perf_counter() - started)

    def foresee(self, stem: str, needs: set[str], fed_cubes: set[str | None]) -> JobOutcome:
        """What ``run`` would do. ``fed_cubes`` have new files, whose effect is known only once they are loaded."""
        record = self._last_record(stem)
        try:
            if record is None and fed_cubes:
                JobFile.load(self.plan.jobs[stem], self.plan.folder).check()
                return self._note(stem, "would run", "it has no results yet", None)
            job, settings = self._settings(stem, needs)
            reason = self._why_stale(job, settings, record)
        except InputError as error:
            return self._note(stem, "failed", str(error), record)
        if reason is not None or record is None:
            return self._note(stem, "would run", str(reason), record)
        read = {past.cube for past in record.inputs if past.cube}
        fed = read if None in fed_cubes else read & fed_cubes
        if fed:
            return self._note(
                stem, "may run", f"if the new files change what it reads of {listing(sorted(fed))}", record
            )
        if running := sorted(other for other in needs if self.outcomes[other].status != "unchanged"):
            return self._note(stem, "may run", f"if the results of {listing(running)} change", record)
        return self._note(stem, "unchanged", "nothing that it reads has changed", record)

    def _last_record(self, stem: str) -> RunRecord | None:
        return None if self.last_night is None else self.results.run_record(self.last_night, stem)

    def _settings(self, stem: str, needs: set[str]) -> tuple[JobFile, JobSettings]:
        if failed := sorted(other for other in needs if self.outcomes[other].status == "failed"):
            raise InputError(f"It reads the results of {listing(failed)}, which failed.")
        if self.snapshot is None:
            raise InputError(f"There is no store at {self.plan.store} yet: no file has been loaded.")
        job = JobFile.load(self.plan.jobs[stem], self.plan.folder)
        schedule = self.plan.settings.refit.get(stem, "daily")
        refits: list[date] = []

        def refit(today: date) -> date:
            refits.append(last_refit(schedule, today))
            return refits[-1]

        settings = job.settings(self.snapshot, refit)
        if schedule != "daily" and not refits:
            raise InputError(
                f"{job.origin} has a refit schedule, but no period that moves with it. "
                'Give one, such as train = "last 56 days".'
            )
        return job, settings

    def _why_stale(self, job: JobFile, settings: JobSettings, record: RunRecord | None) -> str | None:
        assert self.snapshot is not None
        if self.full:
            return "--full was given"
        if record is None:
            return "it has no results yet"
        if record.versions != versions():
            return "loadcube or a library has changed"
        now = settings.model_dump(mode="json", by_alias=True)
        if differing := [name for name in now if now[name] != record.settings.get(name)]:
            return f"its settings changed: {listing(differing)}"
        change = first_change(record.inputs, self.snapshot, partial(self._locate, job))
        return None if change is None else f"{change} changed"

    def _locate(self, job: JobFile, name: str) -> str:
        """A path into ``latest`` means tonight's results of that job, if it has just run."""
        found = self.plan.published_job(name, job.folders)
        if found is None:
            return job.locate(name)
        stem, rest = found
        if self.draft is not None and self.outcomes[stem].status == "ran":
            return str(self.draft / stem / rest)
        return f"{self.results.night_folder(self.last_night or 'none')}/{stem}/{rest}".rstrip("/")

    def _note(self, stem: str, status: str, reason: str, record: RunRecord | None, seconds: float = 0) -> JobOutcome:
        outcome = {"name": stem, "status": status, "reason": reason, "seconds": seconds}
        if record is not None:
            outcome |= {
                "answer": record.answer,
                "computed": record.started,
                "snapshot": record.snapshot,
                "failed_items": sum(len(items.names) for items in record.failed),
                "watch": record.watch,
            }
        self.outcomes[stem] = JobOutcome.model_validate(outcome)
        return self.outcomes[stem]
