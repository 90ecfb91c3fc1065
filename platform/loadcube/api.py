"""The commands, as Python functions."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from loadcube.cluster import connect
from loadcube.core.files import Location
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.record import RunRecord
from loadcube.jobs.runner import run_job
from loadcube.readers.options import ReadingOptions
from loadcube.store import Store

if TYPE_CHECKING:
    import xarray as xr

    from loadcube.readers.sidetables import TableSummary
    from loadcube.readers.summary import IngestSummary


def open(store: Location, cube: str = "customers", snapshot: str | None = None) -> xr.Dataset:
    """A cube as a lazy dataset with dimensions (customer, time), at the newest snapshot or the one named.

    Each channel is a float32 variable in kWh per interval, NaN where missing, with its flags in
    ``CHANNEL_quality``. ``time`` is the interval's start in UTC, and attributes are coordinates.
    """
    from loadcube.store.dataset import as_dataset

    return as_dataset(Store(store).cube(cube, snapshot))


def ingest(
    store: Location,
    files: Location | Iterable[Location],
    *more_files: Location,
    cube: str = "customers",
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> IngestSummary:
    """Load meter files in one commit, creating the store if need be. Returns what was read.

    ``options`` are the reading options of ``loadcube ingest``, with underscores: ``timezone="UTC"``.
    """
    from loadcube.readers.ingest import ingest as ingest_files

    paths = [*([files] if isinstance(files, str | os.PathLike) else files), *more_files]
    reading = ReadingOptions.checked(**options)
    with connect(workers, scheduler, processes=False) as compute:
        return ingest_files(Store(store), [str(path) for path in paths], cube=cube, options=reading, compute=compute)


def attach(store: Location, table: Location, *, cube: str = "customers", **options: Any) -> TableSummary:
    """Add customers' attributes from a file whose first column is the id."""
    from loadcube.readers import attributes

    return attributes.attach(Store(store), table, cube=cube, options=ReadingOptions.checked(**options))


def weather(store: Location, file: Location, *, cube: str | None = None, **options: Any) -> TableSummary:
    """Add weather from a file, to the whole store or to one cube."""
    from loadcube.readers.weather import add_weather

    return add_weather(Store(store), file, cube=cube, options=ReadingOptions.checked(**options))


def bills(store: Location, table: Location, *, cube: str = "customers", **options: Any) -> TableSummary:
    """Add billed totals from a file of ``customer, start, end, kwh``."""
    from loadcube.readers.bills import add_bills

    return add_bills(Store(store), table, cube=cube, options=ReadingOptions.checked(**options))


def run(
    job: Location | Mapping[str, Any],
    store: Location | None = None,
    out: Location = "out",
    *,
    snapshot: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> RunRecord:
    """Run a job file, or the same settings as a mapping, and write its results into ``out``.

    Returns the record that is saved as ``run.json``. Items that failed are in its ``failed``.
    """
    job_file = JobFile.load(job)
    state = None if store is None else Store(store).snapshot(snapshot)
    settings = job_file.settings(state)
    with connect(workers, scheduler, processes=False) as compute:
        return run_job(settings, state, out, compute, job_file.locate)
