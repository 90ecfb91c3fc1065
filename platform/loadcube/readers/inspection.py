"""How a file would be read, and why. It takes the same path as ``ingest`` and changes nothing."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.files import Location
from loadcube.core.timeline import Timeline
from loadcube.readers.batch import Finding
from loadcube.readers.files.sources import find_files
from loadcube.readers.formats.choose import plan_file
from loadcube.readers.ingest import require_readings
from loadcube.readers.options import ReadingOptions
from loadcube.readers.pipeline.reading import Read, in_process, read_plans
from loadcube.readers.pipeline.scratch import scratch_folder
from loadcube.readers.pipeline.write import Tally, blocks_of, tiles
from loadcube.readers.summary import IngestSummary, summarise
from loadcube.store.layout import QUALITY_NAMES, chunk_shape

_WHOLE_BYTES = 16 << 20
_TABLES, _ROWS = 5, 8
_COLUMNS = ("customer", "channel", "time", "kwh", "quality")


@dataclass
class Inspection:
    findings: dict[str, list[Finding]]  # for each table in the file
    whole: bool  # whether the summary is of the whole file, or only of its start
    summary: IngestSummary
    first_rows: list[dict[str, str | float]]

    def __str__(self) -> str:
        lines = []
        for name, findings in self.findings.items():
            lines += [name, *(f"  {finding.topic:<11}{finding.found}  [{finding.why}]" for finding in findings)]
        lines += ["", f"{'All' if self.whole else 'The first'} {self.summary.rows:,} rows give", *self.summary.lines()]
        table = [_COLUMNS, *(tuple(str(row[name]) for name in _COLUMNS) for row in self.first_rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        rows = ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in table]
        return "\n".join([*lines, "", "The first rows, as they would be stored", *map(str.rstrip, rows)])


def inspect(file: Location, options: ReadingOptions) -> Inspection:
    """Of a large file only the start is read. Raises what ``ingest`` would raise for that much of it."""
    sources = find_files([file])
    plans = [plan for source in sources[:_TABLES] for plan in plan_file(source, options)]
    whole = len(sources) <= _TABLES and sum(source.size for source in sources) <= _WHOLE_BYTES
    whole &= not any(source.folder for source in sources)
    with scratch_folder() as folder:
        read = read_plans(plans if whole else plans[:_TABLES], in_process, folder, None, start_only=not whole)
        read.rejects.refuse_if_too_many(None)
        require_readings(read)
        timeline, tally = read.timeline(None), Tally()
        first_rows = _lay_out(read, timeline, tally)
    findings = {plan.source.name: plan.findings for plan in plans[:_TABLES]}
    return Inspection(findings, whole, summarise(read, [tally], timeline, "", new_cube=True), first_rows)


def _lay_out(read: Read, timeline: Timeline, tally: Tally) -> list[dict[str, str | float]]:
    """Tally every reading, and return the first customer's earliest."""
    ids, chunk, found = read.ids, chunk_shape(timeline.interval_s), []
    for tile in tiles(read.settled, np.arange(len(ids)), timeline, chunk, len(read.channels)):
        for channel, row, step, kwh, quality in blocks_of(
            tile, chunk, read.plans[0].options.hold, tally, read.channels
        ):
            for at in np.flatnonzero(~np.isnan(kwh[0]))[:_ROWS].tolist() if row == 0 else []:
                found.append((step + at, channel, float(f"{kwh[0, at]:.7g}"), QUALITY_NAMES[quality[0, at]]))
    return [
        dict(
            zip(
                _COLUMNS,
                (ids[0], channel, f"{timeline.for_steps(step, step + 1).times[0]:%Y-%m-%dT%H:%M:%SZ}", kwh, quality),
                strict=True,
            )
        )
        for step, channel, kwh, quality in sorted(found)[:_ROWS]
    ]
