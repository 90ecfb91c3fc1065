"""The pass over the cube: each task reads a block of meters once, and returns a few numbers for each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.methods.quality.bills import period_sums
from loadcube.methods.quality.scan import Limits, scan
from loadcube.store import ESTIMATED, MEASURED, NET, SUSPECT, Readings


class Block(NamedTuple):
    """Rows of the cube, and their bills as (row of the cube, first day, one past the last day)."""

    rows: range
    bills: np.ndarray


@dataclass
class Survey:
    """What was seen in some rows of the cube."""

    meters: dict[str, np.ndarray]  # one entry a row
    findings: np.ndarray  # as in `Scan`, with the cube's rows
    day_count: np.ndarray  # measured readings on each day
    bills: np.ndarray  # (bill, 2): the energy and the number of the readings in its period

    @classmethod
    def joined(cls, parts: list["Survey"]) -> "Survey":
        return cls(
            {name: np.concatenate([part.meters[name] for part in parts]) for name in parts[0].meters},
            np.concatenate([part.findings for part in parts]),
            np.sum([part.day_count for part in parts], axis=0),
            np.concatenate([part.bills for part in parts]),
        )


def survey(block: Block, readings: Readings, calendar: Calendar, limits: Limits) -> Survey:
    """The checks see measured readings only. Energy and bills count the estimated and suspect ones too."""
    rows = block.rows
    kwh = readings.kwh(rows)
    marked, flags = np.zeros(0, np.int64), np.zeros((0, kwh.shape[1]), np.uint8)
    if any(channel.flagged for channel in readings.entry.channels.values()):
        flags = readings.quality(rows)
        marked = np.flatnonzero(flags.any(axis=1))
        flags = flags[marked]
    with_flagged = scan(kwh[marked], calendar, limits)
    kwh[marked] = np.where(flags == MEASURED, kwh[marked], np.nan)
    seen = scan(kwh, calendar, limits)

    day_kwh, day_present = seen.day_kwh, seen.day_count.copy()
    day_kwh[marked], day_present[marked] = with_flagged.day_kwh, with_flagged.day_count
    active = day_present > 0
    meters = {
        "owner": np.ones(len(rows), bool) if readings.channel == NET else readings.owners(rows, readings.channel),
        "measured": seen.day_count.sum(axis=1),
        "first_day": np.where(active.any(axis=1), active.argmax(axis=1), -1),
        "last_day": calendar.n_days - 1 - active[:, ::-1].argmax(axis=1),
        "longest_gap": seen.longest_gap,
        "kwh": day_kwh.sum(axis=1, dtype=np.float64),
        "highest": seen.highest,
        "negatives": seen.negatives,
    }
    for name, flag in [("estimated", ESTIMATED), ("suspect", SUSPECT)]:
        meters[name] = np.zeros(len(rows), np.int64)
        meters[name][marked] = np.count_nonzero(flags == flag, axis=1)
    seen.findings["row"] += rows.start
    row, first, stop = block.bills.T
    bills = [period_sums(by_day, row - rows.start, first, stop) for by_day in (day_kwh, day_present)]
    return Survey(meters, seen.findings, seen.day_count.sum(axis=0), np.column_stack(bills))
