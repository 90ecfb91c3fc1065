"""The first two passes over a set of files, which ``ingest`` and ``inspect`` share."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from loadcube.core.timeline import DAY_S, Timeline
from loadcube.readers import limits
from loadcube.readers.batch import Plan
from loadcube.readers.detect.totals import ASK_CUMULATIVE
from loadcube.readers.pipeline.rejects import RejectLog
from loadcube.readers.pipeline.scan import Piece, Scanned, scan
from loadcube.readers.pipeline.settle import Settled, channel_names, settle
from loadcube.readers.pipeline.shuffle import id_ranges
from loadcube.readers.pipeline.survey import stray_days, survey
from loadcube.store import NET

_TASK_BYTES, _TASK_FILES = 4 << 20, 100


class Mapper(Protocol):
    def __call__(self, function: Callable[..., Any], items: list[Any], /, label: str, **shared: Any) -> list[Any]: ...


def in_process(function: Callable[..., Any], items: list[Any], /, label: str, **shared: Any) -> list[Any]:
    return [function(item, **shared) for item in items]


@dataclass
class Read:
    """The readings of all the files, settled and on disk."""

    plans: list[Plan]
    scans: list[Scanned]
    settled: list[Settled]
    channels: list[str]  # runs number their channel in this list
    rejects: RejectLog

    @property
    def ids(self) -> pd.Index:
        """The customers with readings, sorted."""
        spelled = pa.chunked_array([pa.array(part.ids, pa.binary()) for part in self.settled], pa.binary())
        return pd.Index(spelled.cast(pa.large_string()).to_pandas(), dtype="str")

    @property
    def used_channels(self) -> list[str]:
        return [self.channels[number] for number in sorted(set().union(*(part.channels for part in self.settled)))]

    @property
    def counts(self) -> Counter[str]:
        total: Counter[str] = Counter()
        for part in [*self.scans, *self.settled]:
            total.update(part.counts)  # type: ignore[attr-defined]
        return total

    @property
    def grids(self) -> Counter[tuple[int, int]]:
        return sum((part.grids for part in self.settled), Counter())

    def timeline(self, cube: Timeline | None) -> Timeline:
        """The intervals that the readings touch, on the cube's grid or else on the one that suits them."""
        options = self.plans[0].options
        if cube is None:
            zone = options.local_timezone or next((plan.zone for plan in self.plans if plan.zone), "UTC")
            cube = _own_grid(self.grids, options.interval_s, zone)
        elif options.local_timezone:
            cube = replace(cube, timezone=options.local_timezone)  # the store refuses another zone
        filled = [part for part in self.settled if part.spill]
        first, stop = min(part.first_s for part in filled), max(part.stop_s for part in filled)
        return cube.for_steps((first - cube.phase_s) // cube.interval_s, -((cube.phase_s - stop) // cube.interval_s))


def _own_grid(grids: Counter[tuple[int, int]], chosen: int | None, zone: str) -> Timeline:
    """The interval and phase that cover the most time. On a tie the longer wins, for summing estimates nothing."""
    by_length: Counter[int] = Counter()
    for (length, _), seconds in grids.items():
        by_length[length if DAY_S % length == 0 else DAY_S if length > DAY_S - 7200 else 60] += seconds
    length = max(by_length, key=lambda length: (by_length[length], length))
    phases = Counter({phase: seconds for (own, phase), seconds in grids.items() if own == length})
    phase = phases.most_common(1)[0][0] if phases else 0
    interval = chosen or length
    if not chosen and length > 3600 and len(phases) > 1:  # local days, whose start in UTC moves with the clocks
        interval = 3600
    midnight = Timeline.of_dates("2024-01-01", "2024-01-01", interval, zone).phase_s
    sums_from_midnight = interval > length and (midnight - phase) % length == 0
    return Timeline(midnight if sums_from_midnight else phase % interval, interval, 0, zone)


def _tasks(plans: list[Plan]) -> list[list[Piece]]:
    """Large files go by their splits, and small ones several to a task."""
    tasks: list[list[Piece]] = [[]]
    size = 0
    for number, plan in enumerate(plans):
        splits = plan.splits()
        for split in splits:
            if size >= _TASK_BYTES or len(tasks[-1]) >= _TASK_FILES:
                tasks.append([])
                size = 0
            tasks[-1].append((number, plan, split))
            size += plan.source.size if len(splits) == 1 else _TASK_BYTES
    return tasks


def read_plans(plans: list[Plan], run: Mapper, folder: str, cube: Timeline | None, *, start_only: bool = False) -> Read:
    """Scan and settle, and raise for any file that must be refused, except for its share of bad rows."""
    tasks = (
        [[(n, plan, split) for n, plan in enumerate(plans) for split in plan.splits()[:1]]]
        if start_only
        else _tasks(plans)
    )
    found = run(scan, tasks, "reading", folder=folder, most_batches=1 if start_only else None)
    scans = [scanned for batch in found for scanned in batch]
    parts = sorted({part for scanned in scans for part in scanned.parts})
    channels = channel_names(parts)
    for scanned in scans:
        source = plans[scanned.plan].source
        if len(channels) > limits.CHANNELS:
            raise source.fault(
                f"brings the channels to over {limits.CHANNELS:,}, which is the limit. Check --channel-column."
            )
        if NET in (part.channel for part in scanned.parts):
            raise source.fault(f"has a channel named {NET!r}, which is kept for consumption minus export. Rename it.")
    settled: list[Settled] = []
    if any(scanned.stored for scanned in scans):
        stray = stray_days(scans, cube)
        rules = survey(plans, scans, stray, cube)
        settled = run(settle, id_ranges(scans, parts), "checking", folder=folder, parts=parts, rules=rules, stray=stray)
    unsteady = sum((part.unsteady for part in settled), Counter())
    for number, plan in enumerate(plans):
        if unsteady[number, "resets"] > max(unsteady[number, "steps"] / 3, 3):
            raise plan.source.fault("has values that fall too often to be running totals. Drop --cumulative.")
        if plan.options.cumulative is None and unsteady[number, "climbing"] > max(2 * unsteady[number, "level"], 2):
            raise plan.source.fault(f"has values that {ASK_CUMULATIVE}")
    for scanned in scans:
        if scanned.stored:
            scanned.stored.spill.remove()
    return Read(plans, scans, settled, channels, RejectLog(plans, scans, settled))
