"""The second pass over the cube: each group's load through time, and its profiles by season and day type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from loadcube.core.calendar import DAY_TYPES, Calendar
from loadcube.core.errors import InputError
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.survey import blocks_of
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.grids import span
from loadcube.jobs.kit.reading import trusted_kw
from loadcube.methods.classes.habits import Habits, outline_of
from loadcube.methods.classes.totals import Sums
from loadcube.store import Readings

_TASKS_PER_THREAD = 8
_MOST_CELLS = 3e7  # groups x intervals: about a gigabyte of sums


@dataclass(frozen=True)
class Request:
    """Which sums to take. ``groups`` is ``(customer on the roll, labelling)``, with -1 for none."""

    groups: np.ndarray
    calendar: Calendar  # the period to sum
    habits: Calendar  # the period that says what to expect of a meter when it is silent
    index: np.ndarray  # (class, month of `habits`): Survey.index
    detail: bool = False  # whether to take profiles and expectations too


@dataclass
class Tally:
    """The answer to a request. The last two are empty without ``detail``."""

    sums: Sums
    cell: np.ndarray  # per interval: what `sums` needs to place it
    moments: np.ndarray  # (group, 3, season, day type, slot): number, sum and sum of squares of members' mean kW
    expected: np.ndarray  # (customer, feature): the outline of the kW expected of each

    @classmethod
    def empty(cls, groups: int, calendar: Calendar) -> "Tally":
        cell = calendar.day_type[calendar.day] * calendar.n_slots + calendar.slot
        return cls(Sums.zeros(groups, len(cell), len(DAY_TYPES) * calendar.n_slots), cell, np.zeros(0), np.zeros(0))


def tally(ctx: Context, source: Source, roll: Roll, requests: Sequence[Request]) -> list[Tally]:
    """Answer all requests in one read of the cube. A task takes many blocks, since its sums are large."""
    periods = [calendar.timeline for request in requests for calendar in (request.calendar, request.habits)]
    readings = source.readings(span(periods))
    counts = [int(request.groups.max()) + 1 for request in requests]
    if sum(counts) * len(readings.timeline) > _MOST_CELLS:
        raise InputError(
            f"{sum(counts):,} groups of customers over {len(readings.timeline):,} intervals are too many to hold. "
            "Use a coarser `by`, a shorter period, or fewer groupings."
        )
    blocks = list(blocks_of(readings))
    each = -(-len(blocks) // (_TASKS_PER_THREAD * ctx.compute.threads))
    batches = [blocks[first : first + each] for first in range(0, len(blocks), each)]
    places = [roll.position[batch[0].start : batch[-1].stop] for batch in batches]
    items = [
        (batch, roll.code[place], [request.groups[place] for request in requests])
        for batch, place in zip(batches, places, strict=True)
    ]
    orders = [(count, r.calendar, r.habits, r.index, r.detail) for count, r in zip(counts, requests, strict=True)]
    totals = [Tally.empty(count, request.calendar) for count, request in zip(counts, requests, strict=True)]
    parts = ctx.imap(_tally_blocks, items, "Summing groups", readings=readings, orders=orders)
    for place, answers in zip(places, parts, strict=True):
        for total, part in zip(totals, answers, strict=True):
            total.sums.merge(part.sums)
            if part.moments.size and not total.moments.size:
                total.moments = np.zeros(part.moments.shape)
                total.expected = np.zeros((len(roll.ids), part.expected.shape[1]), dtype=np.float32)
            if part.moments.size:
                total.moments += part.moments
                total.expected[place] = part.expected
    return totals


def _tally_blocks(
    item: tuple[list[range], np.ndarray, list[np.ndarray]],
    readings: Readings,
    orders: list[tuple[int, Calendar, Calendar, np.ndarray, bool]],
) -> list[Tally]:
    blocks, classes, labels = item
    totals = [Tally.empty(count, calendar) for count, calendar, *_ in orders]
    details: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in orders]
    for rows in blocks:
        kw = trusted_kw(readings, rows)
        here = slice(rows.start - blocks[0].start, rows.stop - blocks[0].start)
        for total, found, groups, (count, calendar, seen, index, detail) in zip(
            totals, details, labels, orders, strict=True
        ):
            habits = Habits.of(kw[:, readings.timeline.position(seen.timeline)], seen)
            expected = habits.expected(index[classes[here]])
            period = readings.timeline.position(calendar.timeline)
            total.sums.add(kw[:, period], expected.reshape(len(kw), -1), total.cell, groups[here])
            if detail:
                found.append((_moments(habits, groups[here], count), outline_of(expected)))
    for total, found in zip(totals, details, strict=True):
        if found:
            moments, outlines = zip(*found, strict=True)
            total.moments, total.expected = np.sum(moments, axis=0), np.concatenate(outlines)
    return totals


def _moments(habits: Habits, groups: np.ndarray, count: int) -> np.ndarray:
    customer, labelling = np.nonzero(groups >= 0)
    members = csr_array((np.ones(len(customer)), (groups[customer, labelling], customer)), (count, len(groups)))
    seasonal = habits.seasonal()
    moments = np.zeros((count, 3, *seasonal.shape[1:]))
    for season in np.unique(habits.calendar.season):
        means = seasonal[:, season].reshape(len(groups), -1)
        present = ~np.isnan(means)
        values = np.where(present, means, 0).astype(np.float64)
        for power, term in enumerate((present, values, values**2)):
            moments[:, power, season] = (members @ term).reshape(count, *seasonal.shape[2:])
    return moments
