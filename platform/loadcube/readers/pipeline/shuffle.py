"""Bringing each customer's readings together from all the batches, by ranges of ids."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from loadcube.readers.batch import Part
from loadcube.readers.pipeline.scan import Scanned
from loadcube.readers.pipeline.scratch import Spill, stretches

TASK_READINGS = 1_500_000


@dataclass(frozen=True)
class Slice:
    """The series of one batch that may lie in a range of ids."""

    scan: int
    plan: int
    spill: Spill
    first: int
    stop: int
    parts: tuple[int, ...]  # the number of each of the batch's parts among all parts


@dataclass
class IdRange:
    """The ids from ``low`` up to ``high``, where None is past the last."""

    low: bytes
    high: bytes | None
    slices: list[Slice]


def id_ranges(scans: list[Scanned], parts: list[Part]) -> list[IdRange]:
    """Ranges of about equal work. The client sees only a sample of each batch's ids, however many there are."""
    stored = [(number, scan, scan.stored) for number, scan in enumerate(scans) if scan.stored]
    fences = np.concatenate([batch.fences for _, _, batch in stored])
    weights = np.concatenate([np.diff(batch.readings_before, append=scan.readings) for _, scan, batch in stored])
    order = np.argsort(fences, kind="stable")
    before = np.cumsum(weights[order]) - weights[order]
    lows = np.unique(fences[order][np.unique(before // TASK_READINGS, return_index=True)[1]])
    ranges = [IdRange(low, high, []) for low, high in zip(lows.tolist(), [*lows[1:].tolist(), None], strict=True)]
    numbers = {part: number for number, part in enumerate(parts)}
    for number, scan, batch in stored:
        own, posts = tuple(numbers[part] for part in scan.parts), np.append(batch.posts, batch.posts[-1] + 1)
        first, last = np.searchsorted(lows, batch.fences[[0, -1]], "right") - 1
        above = np.append(np.searchsorted(batch.fences, lows), len(batch.fences))
        for at in range(first, last + 1):
            span = int(posts[max(above[at] - 1, 0)]), int(posts[above[at + 1]])
            ranges[at].slices.append(Slice(number, scan.plan, batch.spill, *span, own))
    return ranges


@dataclass
class Series:
    """Readings sorted by customer, channel, file and register, and within that in file order."""

    ids: np.ndarray  # distinct, as sorted bytes
    customer: np.ndarray  # this and the next two have an entry per series
    part: np.ndarray
    plan: np.ndarray
    bounds: np.ndarray
    time: np.ndarray  # this and the rest have an entry per reading
    length: np.ndarray
    values: np.ndarray
    flags: np.ndarray
    origin: np.ndarray  # the batch's number * 2^32 + the line in it

    def keep(self, rows: np.ndarray) -> None:
        """Keep the readings that ``rows`` marks."""
        self.bounds = self.bounds - np.searchsorted(np.flatnonzero(~rows), self.bounds)
        for name in ("time", "length", "values", "flags", "origin"):
            setattr(self, name, getattr(self, name)[rows])


def gather(span: IdRange, channel_of: np.ndarray, layer_of: np.ndarray, precision: type) -> Series | None:
    """Load a range of ids. Files with one ``layer_of`` are joined into the same series."""
    heads, taken = [], []
    for piece in span.slices:
        ids = piece.spill.read("ids", piece.first, piece.stop)
        first = int(np.searchsorted(ids, span.low))
        stop = len(ids) if span.high is None else int(np.searchsorted(ids, span.high))
        if first < stop:
            starts = piece.spill.read("starts", piece.first + first, piece.first + stop + 1)
            part = np.array(piece.parts)[piece.spill.read("parts", piece.first + first, piece.first + stop)]
            heads.append((ids[first:stop].copy(), part, np.full(len(part), piece.plan), np.diff(starts)))
            taken.append((piece, int(starts[0]), int(starts[-1])))
    if not heads:
        return None
    names, part, plan, sizes = (np.concatenate(arrays) for arrays in zip(*heads, strict=True))
    ids, customer = _distinct(names)
    one_each = (part == part[0]).all() and (plan == plan[0]).all()
    order = (
        np.argsort(customer, kind="stable")
        if one_each
        else np.lexsort((part, layer_of[plan], channel_of[part], customer))
    )
    rows = None if (np.diff(order) == 1).all() else stretches((np.cumsum(sizes) - sizes)[order], sizes[order])

    def load(name: str, kind: type) -> np.ndarray:
        stored = [name in piece.spill.arrays for piece, _, _ in taken]
        array: np.ndarray = (np.empty if all(stored) else np.zeros)(sizes.sum(), kind)
        at = 0
        for (piece, first, stop), here in zip(taken, stored, strict=True):
            if name == "line":
                np.add(
                    piece.spill.read(name, first, stop), np.int64(piece.scan << 32), out=array[at : at + stop - first]
                )
            elif here:
                array[at : at + stop - first] = piece.spill.read(name, first, stop)
            at += stop - first
        return array if rows is None or not any(stored) else array.take(rows)

    customer, part, plan, sizes = customer[order], part[order], plan[order], sizes[order]
    new = np.flatnonzero(
        np.diff(customer, prepend=-1) | np.diff(part, prepend=-1) | np.diff(layer_of[plan], prepend=-1)
    )
    bounds = np.append((np.cumsum(sizes) - sizes)[new], sizes.sum())
    kinds = {"time": np.int64, "length": np.int32, "values": precision, "flags": np.uint8, "line": np.int64}
    return Series(ids, customer[new], part[new], plan[new], bounds, *(load(*column) for column in kinds.items()))


def _distinct(names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``numpy.unique`` with the inverse. Hashing first is faster when every batch repeats the same ids."""
    cells = pa.FixedSizeBinaryArray.from_buffers(
        pa.binary(names.itemsize), len(names), [None, pa.py_buffer(names.view(np.uint8))]
    )
    encoded = cells.dictionary_encode()
    found = np.frombuffer(encoded.dictionary.buffers()[1], names.dtype, len(encoded.dictionary))
    ids, places = np.unique(found, return_inverse=True)
    return ids, places[encoded.indices.to_numpy()]
