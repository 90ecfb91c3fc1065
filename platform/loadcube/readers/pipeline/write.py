"""The third pass: lay the runs on the cube's chunks, each chunk in one task."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from loadcube.core.timeline import Timeline
from loadcube.readers.pipeline import raster
from loadcube.readers.pipeline.raster import CHANNEL, COUNT, FIELDS, FIRST, LENGTH, START
from loadcube.readers.pipeline.scratch import Spill, stretches
from loadcube.readers.pipeline.settle import Settled
from loadcube.store import Receipt, Target

_TASK_CHUNKS = 64
_BLOCK_CELLS = 1 << 22


@dataclass
class Share:
    """Some customers of one settled range: their rows in the cube, and where their runs are."""

    spill: Spill
    rows: np.ndarray
    firsts: np.ndarray
    sizes: np.ndarray


@dataclass
class Tile:
    """Whole chunks of the cube: every block of rows that the shares touch, over ``timeline``."""

    shares: list[Share]
    timeline: Timeline


@dataclass
class Tally:
    """What was laid on the cube's intervals."""

    energy: Counter[str] = field(default_factory=Counter)  # kWh or kvarh in each channel
    counts: Counter[str] = field(default_factory=Counter)


def tiles(
    settled: list[Settled], rows: np.ndarray, timeline: Timeline, chunk: tuple[int, int], channels: int
) -> list[Tile]:
    """``rows`` has the cube's row for each id of each settled range in turn."""
    first, stop = timeline.first_step // chunk[1], -(-timeline.stop_step // chunk[1])
    across = min(stop - first, max(_TASK_CHUNKS // channels, 1))
    place = np.unique(rows // chunk[0], return_inverse=True)[1]
    groups = place // max(_TASK_CHUNKS // (across * channels), 1)
    shares: dict[int, list[Share]] = {}
    at = 0
    for part in settled:
        own, at = slice(at, at + len(part.ids)), at + len(part.ids)
        order = np.argsort(groups[own], kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(groups[own][order])) + 1) if part.spill else []:
            assert part.spill is not None
            firsts = part.run_bounds[members]
            share = Share(part.spill, rows[own][members], firsts, part.run_bounds[members + 1] - firsts)
            shares.setdefault(groups[own][members[0]], []).append(share)
    periods = [
        timeline.for_steps(at * chunk[1], (at + across) * chunk[1]).overlap(timeline)
        for at in range(first, stop, across)
    ]
    return [Tile(group, period) for group in shares.values() for period in periods]


class _Loaded:
    """A share's runs that meet a timeline, with their values."""

    def __init__(self, share: Share, timeline: Timeline) -> None:
        low, high = share.firsts.min(), (share.firsts + share.sizes).max()
        runs = share.spill.read("runs", low * FIELDS, high * FIELDS).reshape(-1, FIELDS)
        first, stop = runs[0, FIRST], runs[-1, FIRST] + runs[-1, COUNT]
        runs, rows = runs[stretches(share.firsts - low, share.sizes)], np.repeat(share.rows, share.sizes)
        runs[:, FIRST] -= first
        stops = runs[:, START] + runs[:, LENGTH] * runs[:, COUNT]
        inside = (runs[:, START] < timeline.stop_s) & (stops > timeline.start_s)
        self.runs, self.rows, self.stops = runs[inside], rows[inside], stops[inside]
        self.values = share.spill.read("values", first, stop)
        flagged = "flags" in share.spill.arrays
        self.flags = share.spill.read("flags", first, stop) if flagged else np.frombuffer(b"", np.uint8)


def blocks_of(
    tile: Tile, chunk: tuple[int, int], held: bool, tally: Tally, channels: list[str]
) -> Iterator[tuple[str, int, int, np.ndarray, np.ndarray]]:
    """Channel, first row, first step, kWh and quality, in blocks that share no chunk and fit in memory."""
    loaded = [_Loaded(share, tile.timeline) for share in tile.shares]
    picks: dict[tuple[int, int], list[tuple[_Loaded, np.ndarray]]] = {}
    for part in loaded:
        keys = part.rows // chunk[0] * len(channels) + part.runs[:, CHANNEL]
        order = np.argsort(keys, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []:
            picks.setdefault(divmod(int(keys[members[0]]), len(channels)), []).append((part, members))
    tallies = np.zeros(raster.TALLIES, dtype=np.int64)
    for (_, channel), picked in picks.items():
        top = min(int(part.rows[members].min()) for part, members in picked)
        height = max(int(part.rows[members].max()) for part, members in picked) + 1 - top
        width = max(_BLOCK_CELLS // (height * chunk[1]), 1) * chunk[1]
        for step in range(tile.timeline.first_step // width * width, tile.timeline.stop_step, width):
            window = tile.timeline.for_steps(step, step + width).overlap(tile.timeline)
            meeting = [
                (part, m[(part.runs[m, START] < window.stop_s) & (part.stops[m] > window.start_s)])
                for part, m in picked
            ]
            if not any(len(members) for _, members in meeting):
                continue
            block, quality = (
                np.full((height, len(window)), np.nan, np.float32),
                np.zeros((height, len(window)), np.uint8),
            )
            for part, members in meeting:
                where = (window.start_s, window.interval_s, held, block, quality, tallies)
                tally.energy[channels[channel]] += raster.lay_runs(
                    part.runs[members], part.rows[members] - top, part.values, part.flags, *where
                )  # type: ignore[assignment]
            tally.counts["flagged"] += int(np.count_nonzero(quality))
            yield channels[channel], top, window.first_step, block, quality
    tally.counts.update(dict(zip(("spread", "partial", "duplicates", "conflicts"), tallies.tolist(), strict=True)))


def write(tile: Tile, target: Target, channels: list[str], held: bool) -> tuple[Receipt, Tally]:
    pen, tally = target.pen(), Tally()
    for block in blocks_of(tile, target.chunk, held, tally, channels):
        pen.put(*block)
    return pen.receipt(), tally
