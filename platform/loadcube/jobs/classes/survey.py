"""The first pass over the cube: a few numbers for each customer, for one or more periods at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.grids import span
from loadcube.jobs.kit.reading import trusted_kw
from loadcube.methods.classes.billing import seasonal_index
from loadcube.methods.classes.habits import Habits
from loadcube.store import Readings

_MOST_VALUES = 1 << 26  # read at once, even if that splits a chunk


@dataclass(frozen=True)
class Survey:
    """What one period's readings say of each customer on the roll; zeros for those without any."""

    calendar: Calendar
    kwh: np.ndarray  # (customer, month of the period): net energy
    gross_kwh: np.ndarray  # the same, regardless of direction
    hours: np.ndarray  # the same: hours with a reading
    outline: np.ndarray  # (customer, feature): mean kW through a working day and any other
    completeness: np.ndarray  # the share of the period that is measured
    silent_days: np.ndarray  # from the last reading to the period's end

    @property
    def metered(self) -> np.ndarray:
        return self.hours.sum(axis=1) > 0

    def index(self, roll: Roll) -> np.ndarray:
        """``(class, month of the period)``: each class's level, 1 on average."""
        return np.stack([seasonal_index(self.gross_kwh[rows], self.hours[rows]) for rows in roll.members])


def survey(ctx: Context, source: Source, roll: Roll, calendars: Sequence[Calendar]) -> list[Survey]:
    readings = source.readings(span([calendar.timeline for calendar in calendars]))
    blocks = list(blocks_of(readings))
    columns: list[list[np.ndarray]] = [[] for _ in calendars]
    parts = ctx.imap(_survey_block, blocks, "Surveying customers", readings=readings, calendars=calendars)
    for rows, part in zip(blocks, parts, strict=True):
        for wholes, pieces in zip(columns, part, strict=True):
            if not wholes:
                wholes += [np.zeros((len(roll.ids), *piece.shape[1:]), piece.dtype) for piece in pieces]
            for whole, piece in zip(wholes, pieces, strict=True):
                whole[roll.position[rows.start : rows.stop]] = piece
    return [Survey(calendar, *wholes) for calendar, wholes in zip(calendars, columns, strict=True)]


def blocks_of(readings: Readings) -> Iterator[range]:
    """The cube's blocks, cut smaller where a chunk's rows are very long, as with years of 1-minute readings."""
    most = max(_MOST_VALUES // len(readings.timeline), 1)
    for block in readings.blocks():
        yield from (block[first : first + most] for first in range(0, len(block), most))


def _survey_block(rows: range, readings: Readings, calendars: Sequence[Calendar]) -> list[list[np.ndarray]]:
    everything = trusted_kw(readings, rows)
    measured = readings.measured(rows, everything)
    parts = []
    for calendar in calendars:
        period = readings.timeline.position(calendar.timeline)
        kw = everything[:, period]
        habits = Habits.of(kw, calendar)
        silent = np.zeros(len(kw), dtype=np.float32)
        late = np.flatnonzero(np.isnan(kw[:, -1]))
        silent[late] = np.isnan(kw[late, ::-1]).argmin(axis=1) * readings.timeline.hours / 24
        completeness = np.array([np.count_nonzero(row) for row in measured[:, period]]) / kw.shape[1]
        parts.append([*habits.monthly(), habits.outline(), completeness, silent])
    return parts
