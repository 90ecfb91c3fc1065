"""The first pass: parse each piece of each file, sort its readings by customer, and leave them on disk."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import njit

from loadcube.core.timeline import DAY_S
from loadcube.readers import limits
from loadcube.readers.batch import Batch, Part, Plan, Rejects
from loadcube.readers.formats.values import export_as_positive
from loadcube.readers.pipeline.scratch import Spill
from loadcube.readers.tables import about

_FENCES = 256
_STAMPS_SEEN, _STAMPS_KEPT = 1 << 15, 4_096

Piece = tuple[int, Plan, Any]  # the plan's number, the plan, and one of its splits


@dataclass
class Scanned:
    """One batch on disk, with what the client needs to know of it.

    The spill has a row per series (``ids``, ``parts``, ``starts``), sorted by id, and one per reading.
    ``fences`` are the ids of a few series, from the first to the last, and ``posts`` their positions.
    """

    plan: int
    lines: int
    rows: int
    readings: int
    rejects: Rejects
    counts: Counter[str]
    warnings: list[str]
    parts: list[Part]
    stored: "Stored | None" = None


@dataclass
class Stored:
    spill: Spill
    fences: np.ndarray
    posts: np.ndarray
    readings_before: np.ndarray  # each post
    days: np.ndarray  # (2, n): UTC days from 1970, and the readings on each
    stamps: np.ndarray  # (2, n): some of the distinct times, and how often they were seen
    first_s: int
    last_s: int
    grain_s: int  # every time is a multiple of this


def scan(pieces: list[Piece], folder: str, most_batches: int | None = None) -> list[Scanned]:
    found = []
    for number, plan, split in pieces:
        with about(plan.source.name, plan.source.given):
            for batch in islice(plan.batches(split), most_batches):
                stored = _store(export_as_positive(batch), plan, folder) if len(batch.time) else None
                sizes = (batch.lines, batch.rows, len(batch.time))
                found.append(Scanned(number, *sizes, batch.rejects, batch.counts, batch.warnings, batch.parts, stored))
    return found


@njit(cache=True, nogil=True)
def _counting_sort(series: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    for i in range(len(series)):
        order[places[series[i]]] = i
        places[series[i]] += 1


def _group(series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The size of each series, and the stable order that brings them together, unless they already are."""
    if (series[1:] >= series[:-1]).all():
        return np.diff(np.searchsorted(series, np.arange(count + 1, dtype=series.dtype))), None
    sizes, order = np.bincount(series, minlength=count), np.empty(len(series), np.int64)
    _counting_sort(series, np.cumsum(sizes) - sizes, order)
    return sizes, order


def _sorted_ids(ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ids as sorted bytes of one width, and the place of each given id among them."""
    cut = pc.binary_slice(ids.cast(pa.binary()), 0, limits.ID_BYTES)  # longer ones have no readings left
    width = max(pc.max(pc.binary_length(cut)).as_py(), 1)
    padded = pc.ascii_rpad(cut.view(pa.string()), width, "\0")
    spelled = np.frombuffer(padded.buffers()[2], f"S{width}", len(ids))
    order = np.argsort(spelled, kind="stable")
    spelled = spelled[order]
    new = np.concatenate([[True], spelled[1:] != spelled[:-1]])
    places = np.empty(len(ids), dtype=np.int32)
    places[order] = np.cumsum(new) - 1
    return spelled[new], places


def _store(batch: Batch, plan: Plan, folder: str) -> Stored:
    ids, places = _sorted_ids(batch.ids)
    series, parts = places.take(batch.who), max(len(batch.parts), 1)
    if batch.part is not None:
        series = (series * parts + batch.part).astype(np.int32, copy=False)
    else:
        parts = 1
    sizes, order = _group(series, len(ids) * parts)
    used = np.flatnonzero(sizes)
    starts = np.concatenate([[0], np.cumsum(sizes[used])])

    def arranged(array: np.ndarray | None, kind: type) -> np.ndarray | None:
        array = None if array is None else array.astype(kind, copy=False)
        return array if array is None or order is None else array.take(order)

    time, names = batch.time, ids[used // parts]
    spill = Spill.write(
        folder,
        ids=names,
        parts=(used % parts).astype(np.int16),
        starts=starts,
        time=arranged(time, np.uint32),
        length=arranged(batch.length, np.int32),
        values=arranged(batch.values, np.float64 if plan.cumulative else np.float32),
        flags=arranged(batch.flags, np.uint8) if batch.flags is not None and batch.flags.any() else None,
        line=arranged(batch.line, np.int32),
    )
    posts = np.searchsorted(starts, np.linspace(0, len(time), _FENCES), "right") - 1
    posts = np.unique(np.minimum(posts, len(used) - 1))
    first, last = int(time.min()), int(time.max())
    daily = np.bincount(time // DAY_S - first // DAY_S)
    days = np.stack([np.flatnonzero(daily) + first // DAY_S, daily[daily > 0]])
    seen = (
        time
        if len(time) <= 2 * _STAMPS_SEEN
        else np.concatenate([time[:_STAMPS_SEEN], time[:: len(time) // _STAMPS_SEEN | 1]])
    )
    stamps = np.stack(np.unique(seen, return_counts=True))[:, :_STAMPS_KEPT]
    grain = int(np.gcd.reduce(time)) if plan.options.hold else 0
    return Stored(spill, names[posts], posts, starts[posts], days, stamps, first, last, grain)
