"""The load of every group through time, completed for silent meters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.survey import blocks_of
from loadcube.jobs.forecast.plan import ClassPlan
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.reading import trusted_kw
from loadcube.methods.classes.habits import outline_cell
from loadcube.methods.classes.totals import Sums
from loadcube.store import Readings

# With fewer of a class's meters reporting than either of these, its load counts as unknown.
_LEAST_SHARE = 0.1
_LEAST_METERS = 200


@dataclass(frozen=True)
class Loads:
    kw: np.ndarray  # (group, time), NaN where the group's class is unknown
    measured: np.ndarray  # (class, time): the share of the class's expected load whose meters reported
    size: np.ndarray  # (class,): mean expected |kW|

    @classmethod
    def of(cls, classes: Mapping[str, ClassPlan], sums: Sums, cell: np.ndarray) -> "Loads":
        kw = np.full((len(sums.by_time), len(cell)), np.nan, dtype=np.float32)
        measured = np.stack([sums.measured_share(plan.whole, cell) for plan in classes.values()])
        for plan, share in zip(classes.values(), measured, strict=True):
            known = (share >= _LEAST_SHARE) | (sums.reporting(plan.whole) >= _LEAST_METERS)
            splits = [plan.strata, *(parts for options in plan.options.values() for parts in options)]
            for group in {plan.whole, *(group for parts in splits for group in parts.values())}:
                kw[group, known] = sums.complete(group, plan.peers, cell)[known]
        size = np.array([sums.size(plan.whole, cell).mean() for plan in classes.values()])
        return cls(kw, measured.astype(np.float32), size)

    def followed_by(self, later: "Loads") -> "Loads":
        return Loads(np.hstack([self.kw, later.kw]), np.hstack([self.measured, later.measured]), self.size)

    def padded(self, intervals: int) -> "Loads":
        """Lengthened to ``intervals`` with unknown load."""
        more = ((0, 0), (0, intervals - self.kw.shape[1]))
        return Loads(np.pad(self.kw, more, constant_values=np.nan), np.pad(self.measured, more), self.size)


def loads_since_refit(
    ctx: Context,
    source: Source,
    roll: Roll,
    calendar: Calendar,
    classes: Mapping[str, ClassPlan],
    groups: np.ndarray,
    expected: np.ndarray,
) -> Loads:
    """Read only the days of ``calendar``. ``expected`` outlines stand in for the history, which is not read."""
    readings = source.readings(calendar.timeline)
    count, cell = int(groups.max()) + 1, outline_cell(calendar)
    blocks = [(rows, roll.position[rows.start : rows.stop]) for rows in blocks_of(readings)]
    items = [(rows, groups[place], expected[place]) for rows, place in blocks]
    total = Sums.zeros(count, len(cell), expected.shape[1])
    for part in ctx.imap(_sum_block, items, "Summing new days", readings=readings, count=count, cell=cell):
        total.merge(part)
    return Loads.of(classes, total, cell)


def _sum_block(item: tuple[range, np.ndarray, np.ndarray], readings: Readings, count: int, cell: np.ndarray) -> Sums:
    rows, groups, expected = item
    sums = Sums.zeros(count, len(cell), expected.shape[1])
    sums.add(trusted_kw(readings, rows), expected, cell, groups)
    return sums
