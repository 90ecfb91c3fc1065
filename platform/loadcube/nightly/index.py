"""The index page of a night: what changed, what failed, what each job says, and what arrived."""

import posixpath

import pandas as pd

from loadcube.core.errors import listing
from loadcube.nightly.record import JobOutcome, NightRecord
from loadcube.report import Report, counted


def changes(before: NightRecord | None, jobs: list[JobOutcome]) -> list[str]:
    """What differs from the night before: first the watched lists, such as feeders at risk, then the answers."""
    earlier = {job.name: job for job in before.jobs if job.answer} if before else {}
    watched, answers = [], []
    for job in jobs:
        if job.status != "ran" or job.name not in earlier:
            continue
        old = earlier[job.name]
        for title in dict.fromkeys([*job.watch, *old.watch]):
            now, then = job.watch.get(title, []), old.watch.get(title, [])
            for heading, names, others in [("New among", now, set(then)), ("Gone from", then, set(now))]:
                if moved := [name for name in names if name not in others]:
                    watched.append(f"{job.name}: {heading} the {title} ({len(moved):,}): {listing(moved, most=20)}.")
        if job.answer != old.answer:
            answers.append(f"{job.name} has a new answer. The one before: {old.answer}")
    return watched + answers


def headline(night: NightRecord) -> str:
    files = [file.status for file in night.files]
    jobs = [job.status for job in night.jobs]
    loaded = counted(files.count("ingested"), "file")
    text = f"{loaded} loaded, and {jobs.count('ran')} of {counted(len(jobs), 'job')} run."
    faults = [
        f"{counted(count, noun)} {verb}"
        for count, noun, verb in [
            (sum(file.is_fault for file in night.files), "file", "not read"),
            (jobs.count("failed"), "job", "failed"),
            (sum(job.failed_items for job in night.jobs), "item", "without a result"),
        ]
        if count
    ]
    return f"{text} {'Needs attention: ' + ', '.join(faults) if faults else 'Nothing failed'}."


def index_page(night: NightRecord, prefix: str = "") -> str:
    """``prefix`` leads from the page's folder to the night's."""
    report = Report(f"Results of {night.started:%Y-%m-%d, %H:%M} UTC", headline(night))
    if night.simulated:
        report.warnings.append("These results come from a simulated network, not from measured readings.")
    faults = [f"{_name(file.path)}: {file.status}. {file.detail}" for file in night.files if file.is_fault]
    for job in night.jobs:
        if job.status == "failed":
            faults.append(f"{job.name} failed. {job.reason}")
        if job.failed_items:
            faults.append(f"{job.name} has no result for {counted(job.failed_items, 'item')}; its report names them.")
    report.section("What failed").bullets(faults)
    report.section("Doubts about the files").bullets(night.warnings)
    report.section("What changed since the last run").bullets(night.changes)
    for job in night.jobs:
        if job.answer is not None and job.computed is not None:
            section = report.section(job.name)
            section.text(job.answer)
            out_of_date = "; out of date, since this run failed" if job.status == "failed" else ""
            section.link(
                f"Report, computed {job.computed:%Y-%m-%d %H:%M} UTC{out_of_date}", f"{prefix}{job.name}/report.html"
            )
    if night.files:
        rows = [(_name(file.path), file.status, file.kind, file.cube, file.detail) for file in night.files]
        table = pd.DataFrame(rows, columns=["file", "status", "kind", "cube", "detail"])
        report.section("What arrived").table(table, file=f"{prefix}night.json")
    if night.jobs:
        runs = [(job.name, job.status, job.reason, job.seconds) for job in night.jobs]
        table = pd.DataFrame(runs, columns=["job", "status", "why", "time_s"])
        report.section("What ran").table(table, f"On snapshot {night.snapshot} of the store." if night.snapshot else "")
    return report.html()


def _name(path: str) -> str:
    return posixpath.basename(path)
