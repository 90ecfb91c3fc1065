"""The plan file: where files arrive, which jobs run, and where results go."""

import os
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from pydantic import Field

from loadcube.core.errors import InputError, suggestion
from loadcube.core.files import Location, resolve
from loadcube.core.settings import Settings, validate
from loadcube.jobs.jobfile import read_toml
from loadcube.readers.options import ReadingOptions

Kind = Literal["readings", "attributes", "weather", "bills"]
Schedule = Literal[
    "daily", "weekly", "monthly", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
]
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Inbox(Settings):
    """A folder in which files arrive."""

    path: str = Field(description="A folder or an s3:// address. Its subfolders count too.")
    kind: Kind = Field("readings", description="What the files hold.")
    cube: str | None = Field(None, description='The cube they feed. Default: "customers", or for weather the store.')
    pattern: str = Field("*", description="Only files whose names match, such as *.csv.")
    reading: ReadingOptions | None = Field(None, description="Reading options, in place of the plan's own.")


class PlanSettings(Settings):
    """A nightly plan. Paths count from the plan's folder."""

    store: str = Field(description="The store, which is created if need be.")
    results: str = Field(description="The folder that results are published in.")
    inbox: str | None = Field(None, description="A folder in which readings arrive.")
    cube: str = Field("customers", description="The cube that `inbox` feeds.")
    reading: ReadingOptions = Field(ReadingOptions(), description="The reading options of `loadcube ingest`.")
    inboxes: list[Inbox] = Field([], description="More folders, for other cubes or other kinds of file.")
    jobs: list[str] = Field([], description="Job files. Each one's results are named after its stem.")
    refit: dict[str, Schedule] = Field(
        {}, description='By job stem: the days on which its "last N days" moves on. "weekly" means Mondays.'
    )
    settle_s: float = Field(2, ge=0, le=600, description="A file is taken once it has not changed for this long.")
    keep_nights: int | None = Field(None, ge=1, description="Keep this many published nights. Default: all.")
    keep_days: float | None = Field(
        None,
        ge=0,
        le=36_500,
        description="Free snapshots older than this that no kept result cites. Default: none.",
    )


@dataclass(frozen=True)
class Plan:
    """A checked plan with absolute paths."""

    settings: PlanSettings
    folder: str
    store: str
    results: str
    inboxes: list[Inbox]
    jobs: dict[str, str]  # each job file by its stem

    @classmethod
    def load(cls, path: Location) -> "Plan":
        settings = validate(PlanSettings, read_toml(path), str(path))
        folder = os.path.dirname(resolve(path))
        store, results = resolve(settings.store, folder), resolve(settings.results, folder)
        first = [] if settings.inbox is None else [Inbox(path=settings.inbox, cube=settings.cube)]
        inboxes = [
            inbox.model_copy(update={"path": resolve(inbox.path, folder), "reading": inbox.reading or settings.reading})
            for inbox in first + settings.inboxes
        ]
        jobs: dict[str, str] = {}
        for name in settings.jobs:
            stem = os.path.splitext(os.path.basename(name))[0]
            if stem.casefold() in {*map(str.casefold, jobs), "index.html", "night.json", "", ".", ".."}:
                raise InputError(f"{path}: the results of {name!r} would be named {stem!r}, which is taken. Rename it.")
            jobs[stem] = resolve(name, folder)
        for stem in settings.refit.keys() - jobs.keys():
            raise InputError(f"{path}: [refit] names {stem!r}, which is not among the jobs. {suggestion(stem, jobs)}")
        for inbox in inboxes:
            for what, place in [("the store", store), ("the results", results), ("the plan", resolve(path))]:
                if within(place, inbox.path):
                    raise InputError(f"{path}: {what} must not lie inside the inbox {inbox.path}.")
        if within(results, store) or results == store:
            raise InputError(f"{path}: the results must not lie inside the store.")
        return cls(settings, folder, store, results, inboxes, jobs)

    def published_job(self, name: str, folders: tuple[str, ...]) -> tuple[str, str] | None:
        """If ``name`` points into ``results/latest/JOB``: that job's stem, and the rest of the path."""
        latest = posixpath.join(self.results, "latest")
        for folder in folders:
            try:
                path = resolve(name, folder)
            except InputError:
                return None
            stem, _, rest = path.removeprefix(latest + "/").partition("/")
            if within(path, latest) and stem in self.jobs:
                return stem, rest
        return None


def within(path: str, folder: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")


def last_refit(schedule: Schedule, today: date) -> date:
    """The latest scheduled day on or before ``today``."""
    if schedule == "daily":
        return today
    if schedule == "monthly":
        return today.replace(day=1)
    weekday = 0 if schedule == "weekly" else _WEEKDAYS.index(schedule)
    return today - timedelta(days=(today.weekday() - weekday) % 7)


def texts_in(value: Any) -> Iterator[str]:
    """Every string in a job's settings, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)
