"""The tidy batch that every format yields, and the plan that says how one file yields them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from loadcube.readers.files.sources import Source
from loadcube.readers.options import ReadingOptions
from loadcube.readers.spelling.clocks import Instants

# The bits of a reading's flags. A stamp in the hour that happens twice holds its first instant,
# with the quarter hours from there to its second in the top bits.
QUALITY_BITS, LATE, SHIFT_AT, SHIFT_UNIT_S = 3, 4, 3, 900
LISTED_REJECTS = 10_000  # for each batch; all are counted


@dataclass(frozen=True, order=True)
class Part:
    """One series of a customer. The registers of a channel add up."""

    channel: str
    register: str = ""
    power: bool = False  # values are kW, not kWh


@dataclass
class Rejects:
    """Rows that could not be read, or not all of."""

    rows: int = 0
    readings: int = 0
    listed: list[tuple[int, str]] = field(default_factory=list)

    def add(self, lines: Iterable[int], reasons: Iterable[str], readings: int) -> None:
        """``lines`` may repeat. ``reasons`` goes with it, and is only consumed as far as it is listed."""
        lines = [int(line) for line in lines]
        self.rows += len(set(lines))
        self.readings += readings
        self.listed += zip(lines[: max(LISTED_REJECTS - len(self.listed), 0)], reasons, strict=False)


@dataclass
class Batch:
    """Readings in file order. Each array has an entry per reading; None stands for all zeros."""

    ids: pa.Array  # text; ``who`` points into it
    parts: list[Part]
    who: np.ndarray
    part: np.ndarray | None
    time: np.ndarray  # int64 seconds from 1970 UTC
    length: np.ndarray | None  # seconds, or 0 where the file does not say
    values: np.ndarray  # kWh or kW. NaN still shows that the interval exists.
    flags: np.ndarray | None
    line: np.ndarray  # counted from the batch's first line
    lines: int  # that the batch took from the file
    rows: int  # those of them with data
    rejects: Rejects = field(default_factory=Rejects)
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Finding:
    """One thing that was detected, and the evidence."""

    topic: str
    found: str
    why: str


@dataclass
class Plan:
    """How one source is read. It is small and goes to the workers."""

    source: Source
    options: ReadingOptions
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    first_line: int = 1  # the number of the first batch's first line
    ends: bool = False  # times are the ends of intervals
    assumed_starts: bool = False  # nothing said which end they are
    edge_offsets: tuple[int, int] | None = None  # from UTC, of the earliest and the latest stamp that were seen
    cumulative: bool = False
    read_at_end: bool = True  # a running total that has an interval was read at its end
    zone: str | None = None  # the file's own clock, where it has one

    def note(self, topic: str, found: str, why: str) -> None:
        self.findings.append(Finding(topic, found, why))

    def warn(self, warning: str | None) -> None:
        if warning:
            self.warnings.append(warning)

    def splits(self) -> list[Any]:
        """Pieces that can be read at the same time, in file order."""
        return [None]

    def batches(self, split: Any) -> Iterator[Batch]:
        raise NotImplementedError


def clock_flags(instants: Instants) -> np.ndarray:
    """The flags that carry what ``instants.first`` alone does not."""
    shift = (instants.second - instants.first) // SHIFT_UNIT_S
    return (shift << SHIFT_AT | instants.late * LATE).astype(np.uint8)
