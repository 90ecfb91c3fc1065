"""The stretches of time that buddying fits and scores on."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.buddy.settings import BuddySettings
from loadcube.jobs.kit import Source
from loadcube.jobs.kit.grids import common_grid, within
from loadcube.jobs.kit.reading import measured_kw
from loadcube.methods.resampling import averaged
from loadcube.store import Readings

TRAIN_DAYS, MOST_HELD_BACK_DAYS = 56, 28
BLOCK_DAYS = 14


@dataclass(frozen=True)
class Span:
    """One stretch of time on three grids: the one on which loads are compared, the meters' and the monitors'."""

    common: Timeline
    meters: Timeline
    monitors: Timeline


@dataclass(frozen=True)
class Periods:
    """`later` is in blocks counted from its first day, so that a new day changes only the last."""

    train: Span
    later: list[Span]


def choose_periods(settings: BuddySettings, customers: Source, monitors: Source | None) -> Periods:
    """`monitors` is the feeders cube, if it has readings."""
    lead = customers if customers.channels or monitors is None else monitors
    grids = lead.grid, (monitors or lead).grid
    grid = common_grid(*grids)

    def span(timeline: Timeline) -> Span:
        return Span(timeline, within(grids[0], timeline), within(grids[1], timeline))

    train = within(grid, lead.timeline(settings.train or _default_train(lead, monitors)))
    if train.days < 0.9:
        raise InputError(f"`train` holds under a day of readings ({train}). Choose a longer period, or load more.")
    if monitors is None:
        return Periods(span(train), [])
    later = within(grid, lead.timeline(settings.test)).overlap(within(grid, monitors.timeline(settings.test)))
    if settings.test is None:
        later = later.for_steps(max(later.first_step, train.stop_step), later.stop_step)
    elif len(later.overlap(train)):
        raise InputError(f"`test` overlaps the training period, {train}. Set `train` to other dates.")
    blocks = []
    for day in range(0, (later.last_date - later.first_date).days + 1 if len(later) else 0, BLOCK_DAYS):
        first = later.first_date + timedelta(days=day)
        blocks.append(span(later.overlap(grid.for_dates(first, first + timedelta(days=BLOCK_DAYS - 1)))))
    return Periods(span(train), blocks)


def _default_train(lead: Source, monitors: Source | None) -> tuple[date, date]:
    timeline, held_back = lead.timeline(), 0
    if monitors is not None and len(both := timeline.overlap(within(timeline, monitors.timeline()))):
        timeline, held_back = both, min(int(both.days) // 4, MOST_HELD_BACK_DAYS)
    last = timeline.last_date - timedelta(days=held_back)
    return max(timeline.first_date, last - timedelta(days=TRAIN_DAYS - 1)), last


def monitor_kw(readings: Readings, rows: np.ndarray, common: Timeline) -> np.ndarray:
    """(rows, time) of measured readings, on the common grid."""
    return averaged(measured_kw(readings, rows), common)
