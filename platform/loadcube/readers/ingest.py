"""Files of readings into a cube, in one commit."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from os import PathLike
from typing import Any

from loadcube.cluster import Compute
from loadcube.cluster.preflight import check_writers
from loadcube.core.errors import InputError
from loadcube.core.files import Location
from loadcube.core.timeline import Timeline
from loadcube.readers.batch import Plan
from loadcube.readers.files.sources import Source, find_files
from loadcube.readers.formats.choose import plan_file
from loadcube.readers.options import ReadingOptions
from loadcube.readers.pipeline.reading import Mapper, Read, in_process, read_plans
from loadcube.readers.pipeline.scratch import beside, scratch_folder
from loadcube.readers.pipeline.write import tiles, write
from loadcube.readers.summary import IngestSummary, summarise
from loadcube.store import Snapshot, Store, Transaction

_FILES_A_TASK = 16


def ingest(
    store: Store,
    files: Location | Iterable[Location],
    *,
    cube: str = "customers",
    options: ReadingOptions,
    compute: Compute,
    record: Callable[[Transaction], None] | None = None,
    rejects: Location | None = None,
) -> IngestSummary:
    """Read files, globs or folders into ``cube``. A later value for a customer and time replaces an earlier.

    Every file is read and checked before the store is touched; a fault raises an InputError whose ``path``
    is that file. ``record`` is called inside the transaction. Bad rows are listed in a file in the folder
    ``rejects``, by default the store's name with ``.rejects`` added.
    """
    sources = find_files([files] if isinstance(files, str | PathLike) else files)
    if not sources or not cube.strip():
        raise InputError("Name at least one file to ingest." if cube.strip() else "A cube needs a name.")
    known = _timeline(store.snapshot(), cube) if store.exists() else None
    run = _mapper(compute)
    groups = [sources[at : at + _FILES_A_TASK] for at in range(0, len(sources), _FILES_A_TASK)]
    found = (run if len(groups) > 1 else in_process)(_plan_files, groups, "detecting", options=options)
    plans = [plan for group in found for plan in group]
    check_writers(compute, store.location, f"the store {store.location}")
    with scratch_folder(store.location if compute.joined else None) as folder:
        read = read_plans(plans, run, folder, known)
        saved = _save_rejects(read, str(rejects or beside(store.location, "rejects")))
        read.rejects.refuse_if_too_many(saved)
        require_readings(read)

        def work(transaction: Transaction) -> IngestSummary:
            summary = _write(transaction, cube, read, run)
            if record is not None:
                record(transaction)
            return summary

        what = sources[0].path.rpartition("/")[2] if len(sources) == 1 else f"{len(sources):,} files"
        summary = store.write(f"Ingest {what} into {cube}", work)
    summary.rejects_file = saved
    return summary


def _save_rejects(read: Read, folder: str) -> str | None:
    try:
        return read.rejects.save(folder) if read.rejects.listed else None
    except OSError as error:
        read.plans[0].warn(
            f"Bad rows could not be listed in {folder} ({error.strerror}). Name a folder with --rejects."
        )
        return None


def require_readings(read: Read) -> None:
    if not any(part.spill for part in read.settled):
        more = " Running totals need two reads." if read.plans[0].cumulative else " Every value is empty or missing."
        raise read.plans[0].source.fault(f"holds no readings.{more}")


def _mapper(compute: Compute) -> Mapper:
    def run(function: Callable[..., Any], items: list[Any], /, label: str, **shared: Any) -> list[Any]:
        # One task is not worth the seconds that a local cluster takes to start.
        here = len(items) == 1 and not compute.joined
        return (in_process if here else compute.map)(function, items, label, **shared)

    return run


def _plan_files(files: list[Source], options: ReadingOptions) -> list[Plan]:
    return [plan for file in files for plan in plan_file(file, options)]


def _timeline(snapshot: Snapshot, cube: str) -> Timeline | None:
    entry = snapshot.catalogue.cubes.get(cube)
    return entry.grid.timeline if entry and entry.grid else None


def _write(transaction: Transaction, cube: str, read: Read, run: Mapper) -> IngestSummary:
    known = _timeline(transaction.base, cube)
    timeline, channels = read.timeline(known), read.used_channels
    draft = transaction.cube(cube, timeline)
    rows = draft.add_customers(read.ids)
    target = draft.prepare(channels, timeline)
    work = tiles(read.settled, rows, timeline, target.chunk, len(channels))
    done = run(write, work, "writing", target=target, channels=read.channels, held=read.plans[0].options.hold)
    counts = draft.accept(receipt for receipt, _ in done)
    summary = summarise(read, [tally for _, tally in done], timeline, cube, new_cube=known is None)
    summary.new, summary.changed, summary.identical = counts.new, counts.changed, counts.identical
    if known is not None and any(plan.cumulative for plan in read.plans):
        summary.warnings += _lost_between(known, timeline)
    return summary


def _lost_between(stored: Timeline, new: Timeline) -> list[str]:
    """The cube keeps energy and not reads, so it cannot give the rise from one command's last read to the next's."""
    begin, end = min(stored.stop_s, new.stop_s), max(stored.start_s, new.start_s)
    if end <= begin:
        return []
    period = " to ".join(f"{datetime.fromtimestamp(second, UTC):%Y-%m-%d %H:%M}" for second in (begin, end))
    return [
        f"The energy from {period} UTC is missing: it lies between these running totals and the cube's readings. "
        "Ingest the files on both sides in one command, or start each file with the last read of the one before."
    ]
