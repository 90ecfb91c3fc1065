"""What an ingest read, as data and in words."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from loadcube.core.timeline import Timeline, interval_text
from loadcube.store.layout import channel_unit

if TYPE_CHECKING:
    from loadcube.readers.pipeline.reading import Read
    from loadcube.readers.pipeline.write import Tally

_NOTES = {
    "spread": "intervals were shared out from longer readings, and are flagged as estimated",
    "partial": "intervals are only partly covered by finer readings, and are flagged as suspect",
    "missing values": "values were named by --missing-value",
    "error codes": "values were a meter's error codes, and count as missing",
    "empty off the grid": "empty rows were off the grid",
    "other rows": "rows were totals, remarks or other quantities",
    "customers without readings": "customers had only empty readings, and were not added",
    "false reads": "register reads were momentary dips or peaks, and were passed over",
    "rollovers": "times a register rolled over",
    "resets": "times a register was reset or leapt, which leaves one step missing",
    "repeated hour once": "stamps stood only once in the hour that happens twice, and were put in its first run",
}


@dataclass
class IngestSummary:
    """What was read. ``dataclasses.asdict`` gives plain JSON. Readings are counted in the cube's intervals."""

    cube: str
    files: list[str]
    rows: int
    customers: int
    first: str  # the start of the first interval, in UTC
    last: str
    interval_s: int
    timezone: str
    units: list[str]
    energy: dict[str, float]  # kWh in each channel; kvarh in a reactive one
    flagged: int  # readings that are estimated or suspect
    duplicates: int  # exact ones, collapsed
    conflicts: int  # duplicates with another value, where the last won
    gaps: int  # between a customer's first reading and their last
    missing: int  # intervals in those gaps
    rejected: int  # rows
    rejected_examples: list[str]
    rejects_file: str | None = None
    new: int = 0
    changed: int = 0
    identical: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def readings(self) -> int:
        return self.new + self.changed + self.identical

    def lines(self) -> list[str]:
        """What was read, a line a topic."""
        energy = [f"{name} {total:,.3f} {channel_unit(name)}" for name, total in self.energy.items()]
        rejected = f"{self.rejected:,} rows" + (f", listed in {self.rejects_file}" if self.rejects_file else "")
        topics = [
            ("customers", f"{self.customers:,}, living in {self.timezone}"),
            ("period", f"{self.first} to {self.last} (interval starts)"),
            ("interval", interval_text(self.interval_s)),
            ("unit", ", ".join(self.units)),
            ("energy", "; ".join(energy[:6]) + (f"; and {len(energy) - 6} more channels" if len(energy) > 6 else "")),
            ("quality", f"{self.flagged:,} readings estimated or suspect"),
            ("duplicates", f"{self.duplicates:,} exact, {self.conflicts:,} conflicting (the last wins)"),
            ("gaps", f"{self.gaps:,}, of {self.missing:,} intervals in all"),
            ("rejected", rejected),
            *(("", example) for example in self.rejected_examples),
            *(("note", note) for note in self.notes),
        ]
        return [f"  {topic:<11}{text}" for topic, text in topics]

    def __str__(self) -> str:
        files = self.files[0] if len(self.files) == 1 else f"{len(self.files):,} files"
        stored = f"{self.new:,} new, {self.changed:,} changed and {self.identical:,} identical readings"
        outcome = f"Cube {self.cube!r}: {stored}." + ("" if self.new or self.changed else " Nothing changed.")
        return "\n".join([f"Read {self.rows:,} rows from {files}.", *self.lines(), outcome])


def summarise(read: "Read", tallies: list["Tally"], timeline: Timeline, cube: str, *, new_cube: bool) -> IngestSummary:
    counts, energy = read.counts, Counter[str]()
    for tally in tallies:
        counts.update(tally.counts)
        energy.update(tally.energy)
    first, last = (f"{edge.times[0]:%Y-%m-%dT%H:%M:%SZ}" for edge in (timeline[:1], timeline[-1:]))
    notes = [f"{counts[name]:,} {words}" for name, words in _NOTES.items() if counts[name]]
    if any(length < timeline.interval_s for length, _ in read.grids):
        notes.insert(0, f"finer readings were summed to {interval_text(timeline.interval_s)}")
    return IngestSummary(
        cube=cube,
        files=list(dict.fromkeys(plan.source.given for plan in read.plans)),
        rows=sum(scan.rows for scan in read.scans),
        customers=sum(len(part.ids) for part in read.settled),
        first=first,
        last=last,
        interval_s=timeline.interval_s,
        timezone=timeline.timezone,
        units=list(dict.fromkeys(unit for plan in read.plans for unit in plan.units)),
        energy={channel: float(energy[channel]) for channel in read.used_channels},
        flagged=counts["flagged"],
        duplicates=counts["duplicates"],
        conflicts=counts["conflicts"],
        gaps=counts["gaps"],
        missing=counts["gap seconds"] // timeline.interval_s,
        rejected=read.rejects.rows.total(),
        rejected_examples=read.rejects.examples(),
        notes=notes,
        warnings=_warnings(read, counts, new_cube),
    )


def _warnings(read: "Read", counts: Counter[str], new_cube: bool) -> list[str]:
    plans = read.plans
    raised = [(plan, text) for plan in plans for text in plan.warnings]
    raised += [(plans[scan.plan], text) for scan in read.scans for text in scan.warnings]
    first: dict[str, str] = {}
    for plan, text in raised:
        first.setdefault(re.sub(r"[\d.,+E]+", "", text), f"{plan.source.name}: {text}")
    found = list(first.values())[:20]
    if counts["conflicts"] > max(sum(scan.readings for scan in read.scans) / 10, 20):
        found.append(
            f"{counts['conflicts']:,} readings were replaced by later ones for the same customer and time. If they "
            "belong to different meters or channels, name the column with --id-column or --channel-column, "
            "or give each its own file."
        )
    if counts["skipped hour"]:
        found.append(
            f"{counts['skipped hour']:,} readings fall in an hour that the clocks skip. If the file is in UTC or on "
            "winter time all year, its summer readings are now an hour out: check --timezone."
        )
    if new_cube and not plans[0].options.local_timezone and not any(plan.zone for plan in plans):
        found.append("Nothing says where the customers live, so days and holidays go by UTC. --local-timezone sets it.")
    return found
