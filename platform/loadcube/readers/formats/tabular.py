"""Plans for tables: delimited text (and sheets, which read as that) and Parquet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.timeline import DAY_S
from loadcube.readers.batch import Batch, Plan
from loadcube.readers.detect.layout import Layout
from loadcube.readers.detect.sample import Sample
from loadcube.readers.detect.table import detect_layout
from loadcube.readers.files import delimited
from loadcube.readers.files.delimited import Block
from loadcube.readers.files.dialect import HEAD_BYTES, Dialect, sniff
from loadcube.readers.files.parquet import open_parquet
from loadcube.readers.files.sources import NoReadings
from loadcube.readers.formats.tidy import tidy
from loadcube.readers.spelling.cells import as_text
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.readers.text import WESTERN

_SAMPLE_CELLS = 30_000
_SAMPLE_ROWS = 2_000
_PROBES, _PROBE_BYTES = 12, 1 << 12
_BATCH_CELLS = 1 << 21
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def _head_rows(columns: int) -> int:
    return min(max(_SAMPLE_CELLS // columns, 10), _SAMPLE_ROWS)


@dataclass
class DelimitedPlan(Plan):
    dialect: Dialect = field(init=False)
    layout: Layout = field(init=False)
    iso_column: int | None = None  # one whose stamps Arrow can parse as it goes
    ranges: bool = False  # whether ranges of bytes can be read apart

    def detect(self, encoding: str, head: str, customer: str) -> "DelimitedPlan":
        self.dialect = dialect = sniff(self.source, encoding, head)
        self.ranges = delimited.can_split(self.source, dialect)
        self.first_line = dialect.skip + 1
        if self.source.sheet:
            self.note("format", "Excel workbook", "its first bytes")
        else:
            marks = _DELIMITER_NAMES.get(dialect.delimiter, repr(dialect.delimiter))
            self.note(
                "format", f"{encoding} text with {marks} between fields", f"they give lines {len(dialect.names)} fields"
            )
        if dialect.preamble:
            self.note(
                "header",
                f"data start on line {self.first_line}",
                f"{dialect.preamble[0][:60]!r} stands above the table",
            )
        if encoding == WESTERN and not self.options.encoding:
            self.warn("The file is not Unicode, and is read as Western European (cp1252). --encoding changes that.")
        sample = self._sample(head)
        self.layout = detect_layout(
            sample,
            self,
            self._all_dates,
            customer=customer,
            delimiter=dialect.delimiter,
            preamble=dialect.preamble,
        )
        stamps = sample.columns[self.layout.time.stamp.date[0]]
        if self.layout.time.columns == [stamps.at] and all(map(_PLAIN_ISO.fullmatch, stamps.kinds[:500])):
            self.iso_column = stamps.at
        self._allow_long_days()
        return self

    def _sample(self, head: str) -> Sample:
        source, dialect = self.source, self.dialect
        types = dict.fromkeys(range(len(dialect.names)), pa.string())
        blocks = [delimited.parse_block(delimited.without_lines(head.encode(), dialect.skip), source, dialect, types)]
        if blocks[0].broken and len(blocks[0].broken) > blocks[0].table.num_rows / 2:
            row, (reason, text) = next(iter(blocks[0].broken.items()))
            raise source.fault(
                f", line {self.first_line + row}: {reason} ({text!r}), like most lines. If commas are both the "
                "delimiter and the decimal mark, export it with semicolons."
            )
        tables, rows = [blocks[0].table], _head_rows(len(types))
        if self.ranges and source.size > len(head) + HEAD_BYTES // 4:
            for start in np.linspace(len(head), source.size - _PROBE_BYTES, _PROBES).astype(int).tolist():
                data = delimited.read_range(source, dialect, start, start + _PROBE_BYTES)
                tables.append(delimited.parse_block(data, source, dialect, types).table[: rows // _PROBES + 1])
        elif tables[0].num_rows > rows:
            tables.append(tables[0][max(rows, tables[0].num_rows - rows // 4) :])
        tables[0] = tables[0][:rows]
        sample = Sample(pa.concat_tables(tables), list(dialect.names), list(dialect.units), tables[0].num_rows)
        if not any(column.kinds for column in sample.columns):
            raise NoReadings(f"{source.name} has no rows under its header. Export it again.", source.given)
        return sample

    def _allow_long_days(self) -> None:
        """The day with an hour more may run past the end of a header that is made for ordinary days."""
        layout, last = self.layout, self.layout.values[-1]
        one_set = len({(value.channel, value.register) for value in layout.values}) == 1
        if one_set and last.slot_s == DAY_S - layout.time.step_s and not any(layout.names[last.at + 1 :]):
            for extra in range(3600 // layout.time.step_s):
                layout.values.append(
                    replace(last, at=last.at + 1 + extra, slot_s=DAY_S + extra * layout.time.step_s, quality=None)
                )

    def _all_dates(self, at: int) -> Iterator[list[str]]:
        for data in delimited.read_stream(self.source, self.dialect.encoding, self.dialect.skip):
            block = delimited.parse_block(data, self.source, self.dialect, {at: pa.string()})
            yield as_text(pc.unique(block.table.column(0))).to_pylist()

    def splits(self) -> list[Any]:
        if not self.ranges:
            return [None]
        size = delimited.BLOCK_BYTES // (2 if len(self.layout.values) > 4 else 1)
        return [(start, min(start + size, self.source.size)) for start in range(0, self.source.size, size)]

    def batches(self, split: tuple[int, int] | None) -> Iterator[Batch]:
        source, dialect, layout = self.source, self.dialect, self.layout
        # Plain numbers are parsed in the same pass as the lines, which a mark between thousands would fool.
        number = pa.float64() if layout.decimal else pa.int64()
        text = set(layout.text_columns)
        types = dict.fromkeys([0, *text], pa.string())
        types |= {} if self.iso_column is None else {self.iso_column: pa.timestamp("s")}
        types |= {value.at: number for value in layout.values if value.at not in text}
        blocks = (
            [delimited.read_range(source, dialect, *split)]
            if split
            else delimited.read_stream(source, dialect.encoding, dialect.skip)
        )
        for data in blocks:
            yield tidy(delimited.parse_block(data, source, dialect, types, layout.decimal or "."), layout, self)


@dataclass
class ParquetPlan(Plan):
    layout: Layout = field(init=False)
    groups: list[int] = field(default_factory=list)  # the rows in each row group
    stored_names: list[str] = field(default_factory=list)

    def detect(self, customer: str) -> "ParquetPlan":
        with open_parquet(self.source) as file:
            self.stored_names = names = file.schema_arrow.names
            self.groups = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
            filled, rows = np.flatnonzero(self.groups), _head_rows(len(names))
            if not len(filled):
                raise NoReadings(f"{self.source.name} has no rows. Export it again.", self.source.given)
            if len(set(names)) < len(names):
                raise self.source.fault("has two columns of one name. Rename one.")
            probed = np.unique(filled[np.linspace(0, len(filled) - 1, 4).astype(int)]).tolist()
            pieces = [
                next(file.iter_batches(rows if g == probed[0] else rows // 8 + 1, [g], use_threads=False))
                for g in probed
            ]
        self.note("format", "Parquet", "its first bytes")
        key, _, value = self.source.path.rpartition("/")[0].rpartition("/")[2].partition("=")
        if value and meaning(key).has("point", "meter", "customer", "id"):  # a folder for each customer
            customer = unquote(value)
        sample = Sample(pa.Table.from_batches(pieces), names, [""] * len(names), pieces[0].num_rows)
        self.layout = detect_layout(sample, self, self._all_dates, customer=customer)
        return self

    def _all_dates(self, at: int) -> Iterator[list[str]]:
        with open_parquet(self.source) as file:
            for piece in file.iter_batches(_BATCH_CELLS, columns=[self.stored_names[at]]):
                yield as_text(pc.unique(piece.column(0))).to_pylist()

    def splits(self) -> list[Any]:
        cells = (np.cumsum(self.groups) - self.groups) * len(self.layout.values)
        return [
            part.tolist()
            for part in np.split(np.arange(len(cells)), np.flatnonzero(np.diff(cells // _BATCH_CELLS)) + 1)
        ]

    def batches(self, split: list[int]) -> Iterator[Batch]:
        layout = self.layout
        used = list(dict.fromkeys([*layout.text_columns, *(value.at for value in layout.values)]))
        names = [self.stored_names[at] for at in used]
        rows = max(_BATCH_CELLS // len(layout.values), 500)
        with open_parquet(self.source, [self.stored_names[at] for at in layout.text_columns]) as file:
            held: list[pa.RecordBatch] = []
            for piece in chain(file.iter_batches(rows, split, names, use_threads=False), [None]):
                held += [] if piece is None else [piece.select(names)]
                if held and (piece is None or 2 * sum(map(len, held)) > rows):
                    table = pa.Table.from_batches(held).rename_columns([str(at) for at in used])
                    yield tidy(Block(table), layout, self)
                    held = []
