"""A block of a table, in any layout, to a tidy batch."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.readers import limits
from loadcube.readers.batch import Batch, Part, Plan, Rejects, clock_flags
from loadcube.readers.detect.labels import part_of, quality_of
from loadcube.readers.detect.layout import Layout
from loadcube.readers.files.delimited import Block
from loadcube.readers.formats.rowtimes import day_row_times, row_times
from loadcube.readers.formats.values import drop_codes
from loadcube.readers.spelling.cells import (
    as_text,
    clean_text,
    distinct,
    distinct_rows,
    id_warning,
    is_text,
    nearly_distinct,
)
from loadcube.readers.spelling.numbers import is_nothing, parse_numbers
from loadcube.readers.spelling.stamps import NO_TIME
from loadcube.readers.spelling.vocabulary import is_total, meaning
from loadcube.store.layout import ESTIMATED, SUSPECT


def tidy(block: Block, layout: Layout, plan: Plan) -> Batch:
    """Every reading in the block. A cell that cannot be one is rejected with its line and the reason."""
    return _Tidying(block, layout, plan).batch()


class _Tidying:
    """Arrays are (rows, value columns), or broadcast to that."""

    def __init__(self, block: Block, layout: Layout, plan: Plan) -> None:
        self.block, self.table, self.layout, self.plan = block, block.table, layout, plan
        present = set(self.table.column_names)
        self.columns = [value for value in layout.values if str(value.at) in present]
        self.shape = (self.table.num_rows, len(self.columns))
        self.dropped = np.zeros(self.shape, dtype=bool)
        self.faults: dict[int, Callable[[int], str]] = {}
        self.lost = self.skipped = 0
        self.counts: Counter[str] = Counter()

    def cell(self, at: int, row: int) -> str:
        found = self.table[str(at)][int(row)].as_py()
        return "" if found is None else str(found).strip()

    def reject(self, where: np.ndarray, reason: Callable[[int], str]) -> None:
        """Drop the cells marked in ``where``. A row is reported for the first fault found in it."""
        if not where.any():
            return
        fresh = where & ~self.dropped
        self.lost += int(fresh.sum())
        self.dropped |= fresh
        for row in np.flatnonzero(fresh.any(axis=1)).tolist():
            self.faults.setdefault(row, reason)

    def rows(self, numbers: object) -> np.ndarray:
        marked = np.zeros((self.shape[0], 1), dtype=bool)
        marked[np.array(numbers, dtype=np.int64)] = True
        return marked

    def batch(self) -> Batch:
        layout, broken = self.layout, self.block.broken
        self.reject(self.rows(list(broken)), lambda row: "{} ({!r})".format(*broken[row]))
        values, bad = self._values()
        flags = self._quality(values, bad)
        if flags is not None and layout.quality is not None and (flags == SUSPECT).any():
            values = self._without_fillers(values, layout.quality)
        time, length, clock = self._times(values, bad)
        self._reject_short()
        ids, who = self._customers()
        parts, part, factor = self._parts()
        if bad is not None:
            self.reject(bad, lambda row: self._not_a_number(row, bad))
        values = drop_codes(values, self.plan, self.counts)
        values = values if factor is None else values * factor
        if clock is not None:
            flags = clock if flags is None else flags | clock
        order = "C" if layout.by_day else "F"
        kept = ~self.dropped.ravel(order) if self.dropped.any() else None  # type: ignore[arg-type]

        def flat(array: np.ndarray) -> np.ndarray:
            whole = np.broadcast_to(array, self.shape).ravel(order)  # type: ignore[arg-type]
            return whole if kept is None else whole[kept]

        part, length, flags = (None if array is None else flat(array) for array in (part, length, flags))
        line = flat(np.arange(self.shape[0], dtype=np.int32)[:, None])
        rejects, faulty = Rejects(), sorted(self.faults)
        rejects.add(faulty, (self.faults[row](row) for row in faulty), self.lost)
        warning = None if layout.id_column is None else id_warning(ids, layout.names[layout.id_column])
        rows = self.shape[0] - self.skipped
        return Batch(
            ids, parts, flat(who), part, flat(time), length, flat(values), flags, line, self.shape[0], rows,
            rejects, self.counts, [warning] if warning else [],
        )  # fmt: skip

    def _values(self) -> tuple[np.ndarray, np.ndarray | None]:
        layout, columns = self.layout, [self._numbers_in(value.at) for value in self.columns]
        if len({column.type for column in columns}) > 1:
            columns = [column if is_text(column) else column.cast(pa.float64(), safe=False) for column in columns]
        if len({column.type for column in columns}) > 1:
            columns = [column.cast(pa.string()) for column in columns]
        stacked = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
        values, wrong = parse_numbers(stacked, layout.decimal, layout.delimiter)
        if len(wrong) and self.plan.options.missing_value:
            named = pa.array([text.strip().casefold() for text in self.plan.options.missing_value])
            wrong = wrong[~pc.is_in(pc.utf8_lower(as_text(stacked.take(wrong))), named).to_numpy(zero_copy_only=False)]
        bad = None
        if len(wrong):
            bad = np.zeros(len(values), dtype=bool)
            bad[wrong] = True
            bad = bad.reshape(self.shape, order="F")
        values = values if layout.substitute is None else values.copy()  # Arrow's memory is read-only
        return values.reshape(self.shape, order="F"), bad

    def _numbers_in(self, at: int) -> pa.ChunkedArray:
        """A cell in another unit than its column's keeps it, and so is no number."""
        column, suffix = self.table[str(at)], self.layout.suffixes.get(at)
        return pa.chunked_array([pc.replace_substring_regex(as_text(column), f"{suffix}$", "")]) if suffix else column

    def _not_a_number(self, row: int, bad: np.ndarray) -> str:
        at = self.columns[int(np.argmax(bad[row]))].at
        name = self.layout.names[at] if at < len(self.layout.names) else f"column {at + 1}"
        return f"{self.cell(at, row)[:80]!r} in {name!r} is not a number"

    def _flags_in(self, at: int) -> np.ndarray:
        labels, codes = distinct(self.table[str(at)])
        flags = [quality_of(label, self.layout.names[at]) for label in as_text(labels).to_pylist()]
        return np.array(flags, dtype=np.uint8)[codes]

    def _quality(self, values: np.ndarray, bad: np.ndarray | None) -> np.ndarray | None:
        layout = self.layout
        flags = None if layout.quality is None else self._flags_in(layout.quality)[:, None]
        if any(value.quality is not None for value in self.columns):
            none = np.zeros(self.shape[0], dtype=np.uint8)
            flags = np.column_stack([none if v.quality is None else self._flags_in(v.quality) for v in self.columns])
        if layout.substitute is not None:
            column = self.table[str(layout.substitute)]
            cells, codes = distinct(column)
            marked = [
                not is_nothing(c) and c.casefold() not in ("0", "false", "nein") for c in as_text(cells).to_pylist()
            ]
            estimates = parse_numbers(column, layout.decimal, layout.delimiter)[0]
            wanted = np.isnan(values[:, 0]) & ~np.isnan(estimates) & (True if bad is None else ~bad[:, 0])
            values[wanted, 0] = estimates[wanted]
            estimated = ((np.array(marked, dtype=bool)[codes] | wanted) * ESTIMATED).astype(np.uint8)[:, None]
            flags = estimated if flags is None else np.maximum(flags, estimated)
        return flags

    def _without_fillers(self, values: np.ndarray, at: int) -> np.ndarray:
        """A 0 in a row whose quality says "missing" only fills the place."""
        labels, codes = distinct(self.table[str(at)])
        absent = np.array([meaning(label).has("absent") for label in as_text(labels).to_pylist()])
        return np.where(absent[codes][:, None] & (values == 0), np.nan, values)

    def _times(
        self, values: np.ndarray, bad: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        layout, time = self.layout, self.layout.time
        numbered = time.number is not None
        found = row_times(self.table, time, (np.nan_to_num(values) != 0).any(axis=1) if numbered else np.empty(0))
        undated = found.stamps.wall == NO_TIME
        if undated.any():
            rows = np.flatnonzero(undated[found.codes] & ~self.dropped[:, 0])
            empty = np.isnan(values[rows]).all(axis=1) & (True if bad is None else ~bad[rows].any(axis=1))
            blank = empty & (pc.utf8_length(as_text(self.table[str(time.columns[0])].take(rows))).to_numpy() == 0)
            aside = blank.copy()
            for place in np.flatnonzero(~blank)[:10_000]:
                aside[place] = self._is_aside(rows[place], found.text(rows[place]), empty[place])
            self.dropped[rows[aside]] = True
            self.skipped += int(aside.sum())
            self.counts["other rows"] += int((aside & ~blank).sum())
            years = f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}"
            self.reject(self.rows(rows[~aside]), lambda row: f"{found.text(row)[:80]!r} is not a time from {years}")
        length = clock = None
        if layout.by_day:
            slots = np.array([value.slot_s for value in self.columns], dtype=np.int64)
            times = day_row_times(found, slots, np.array([value.again for value in self.columns]), values, time)
            length = np.array([[time.step_s]], dtype=np.int32)
        else:
            times = found.instants.first.take(found.codes)[:, None]
            if (flags := clock_flags(found.instants)).any():
                clock = flags[found.codes][:, None]
            if found.length is not None:
                length = found.length.astype(np.int32)[found.codes][:, None]
                self.reject(length < 0, lambda row: f"{found.text(row)[:80]!r} does not end after it starts")
        if layout.by_day or (found.instants.first == NO_TIME).any():
            absent = (times == NO_TIME) & ~self.dropped
            phantom = absent & (np.nan_to_num(values) == 0)
            self.dropped |= phantom
            self.counts["skipped hour"] += int((absent & ~phantom).sum())
            self.reject(
                absent,
                lambda row: f"{found.text(row)[:80]!r} has a reading at a time that does not exist in {time.zone}",
            )
        return times, length, clock

    def _is_aside(self, row: int, stamp: str, empty: bool) -> bool:
        """Whether a row with no time is a total, a remark or the header again."""
        layout = self.layout
        if stamp.casefold().startswith(layout.names[layout.time.columns[0]].casefold() or "\0"):
            return True
        texts = [self.cell(int(name), row) for name in self.table.column_names[:8]]
        summary = any(is_total(text) or (meaning(text).has("summary") and len(text) < 40) for text in texts if text)
        return summary or (empty and not stamp[:1].isdigit())

    def _reject_short(self) -> None:
        """A short row is cut off, unless it merely lacks the empty cells at the end of a row of values."""
        layout, last = self.layout, max(value.at for value in self.layout.values)
        if len(self.columns) > 1 and not any(layout.names[last + 1 :]):
            last = min(value.at for value in layout.values)
        elif layout.by_day:
            last = len(layout.names) - 1  # a total may have slipped into the place of a reading
        short = {row: fields for row, fields in self.block.short.items() if fields <= last}
        self.reject(
            self.rows(list(short)), lambda row: f"it has {short[row]} of the header's {len(layout.names)} fields"
        )

    def _customers(self) -> tuple[pa.Array, np.ndarray]:
        layout = self.layout
        if layout.id_column is None:
            ids = pa.array([value.customer or layout.customer for value in self.columns], pa.string())
            who = np.arange(len(ids), dtype=np.int32)[None, :]
        else:
            cells, codes = nearly_distinct(self.table[str(layout.id_column)])
            ids, who = clean_text(cells), codes[:, None]
        for old, new in layout.renamed.items():
            ids = pc.if_else(pc.equal(ids, old), new, ids)
        size = pc.binary_length(ids).to_numpy()
        if (size == 0).any() or (size > limits.ID_BYTES).any():
            self.reject((size == 0)[who], lambda _: "it has no id")
            self.reject((size > limits.ID_BYTES)[who], lambda _: f"its id is over {limits.ID_BYTES} bytes long")
        return ids, who

    def _parts(self) -> tuple[list[Part], np.ndarray | None, np.ndarray | None]:
        """The series in the block, each cell's place among them, and its factor to kWh or kW."""
        layout, chosen = self.layout, bool(self.plan.options.channel_column)
        blank = pa.array(np.zeros(self.shape[0], dtype=np.int8))
        pairs, codes = [("", "")], np.zeros(1, dtype=np.int32)
        if layout.label is not None or layout.unit_column is not None:
            sources = (layout.label, layout.unit_column)
            cells, codes = distinct_rows([blank if at is None else self.table[str(at)] for at in sources])
            texts = [
                [""] * len(c) if at is None else clean_text(c).to_pylist() for at, c in zip(sources, cells, strict=True)
            ]
            pairs = list(zip(*texts, strict=True))
        if len(pairs) > 4 * limits.CHANNELS:
            raise self.plan.source.fault(
                f"has over {limits.CHANNELS:,} channels, which is the limit. Check --channel-column."
            )
        kinds = [replace(value, at=0, customer=None, slot_s=None, again=False, quality=None) for value in self.columns]
        unique = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        parts: dict[Part, int] = {}
        place, factor = np.full((len(pairs), len(unique)), -1, dtype=np.int16), np.ones((len(pairs), len(unique)))
        reasons: dict[int, str] = {}
        for number, pair in enumerate(pairs):
            for kind, column in unique.items():
                read = part_of(layout, kind, *pair, chosen)
                if isinstance(read, tuple):
                    place[number, column], factor[number, column] = parts.setdefault(read[0], len(parts)), read[1]
                elif read:
                    place[number, column], reasons[number] = -2, read
        spread = np.ix_(codes, np.array([unique[kind] for kind in kinds] if len(unique) > 1 else [0], np.int32))
        cell = place[spread]
        if (place < 0).any():
            self.reject(cell == -2, lambda row: reasons[codes[row if len(codes) > 1 else 0]])
            self.counts["other rows"] += int(((cell == -1) & ~self.dropped).all(axis=1).sum())
            self.dropped |= cell == -1
        return list(parts), cell if len(parts) > 1 else None, None if (factor == 1).all() else factor[spread]
