"""Each customer's readings boiled down to sums by month, day type and slot, and what follows from those."""

from dataclasses import dataclass

import numba
import numpy as np

from loadcube.core.calendar import DAY_TYPES, SEASONS, Calendar
from loadcube.methods.classes.history import part_edges, parts_of_day

_PARTS = 12  # stretches of the day in the profile that customers are clustered on
_HALF_LIFE_MONTHS = 1.5


@dataclass(frozen=True)
class Habits:
    """Sums of kW and counts of readings, each ``(customer, month, day type, slot)``."""

    sums: np.ndarray
    counts: np.ndarray
    calendar: Calendar

    @classmethod
    def of(cls, kw: np.ndarray, calendar: Calendar) -> "Habits":
        """``kw`` is ``(customer, time)``, NaN where missing."""
        month = month_position(calendar)
        shape = (month[-1] + 1, len(DAY_TYPES), calendar.n_slots)
        cell = np.ravel_multi_index((month[calendar.day], calendar.day_type[calendar.day], calendar.slot), shape)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(cell) != 1) + 1, [len(cell)]])
        sums, counts = np.zeros((2, len(kw), np.prod(shape)), dtype=np.float32)
        _add_runs(np.ascontiguousarray(kw, dtype=np.float32), edges, cell[edges[:-1]], sums, counts)
        return cls(sums.reshape(len(kw), *shape), counts.reshape(len(kw), *shape), calendar)

    def monthly(self) -> np.ndarray:
        """``(3, customer, month)``: net kWh, kWh regardless of direction, and hours with a reading."""
        totals = [part.sum(axis=(2, 3)) for part in (self.sums, np.abs(self.sums), self.counts)]
        return np.stack(totals) * np.float32(self.calendar.timeline.hours)

    def outline(self) -> np.ndarray:
        """``(customer, 2 x 12)`` mean kW: a working day and any other, in two-hour steps."""
        sums, counts = (parts_of_day(part.sum(axis=1), _PARTS) for part in (self.sums, self.counts))
        kinds = [np.concatenate([part[:, :1], part[:, 1:2] + part[:, 2:]], axis=1) for part in (sums, counts)]
        return _means(*kinds).reshape(len(sums), -1).astype(np.float32)

    def expected(self, index: np.ndarray) -> np.ndarray:
        """``(customer, day type, slot)`` kW: the latest habits, freed of the season they were seen in.

        ``index`` is ``(customer, month)``: the level of the customer's class in each month.
        """
        age = np.arange(index.shape[1])[::-1]
        recency = np.broadcast_to(0.5 ** (age / _HALF_LIFE_MONTHS), index.shape)
        return _means(_weighted(self.sums, recency), _weighted(self.counts, recency * index))

    def seasonal(self) -> np.ndarray:
        """``(customer, season, day type, slot)`` mean kW, NaN where the customer has no reading."""
        season = np.zeros(self.sums.shape[1], dtype=np.intp)
        season[month_position(self.calendar)] = self.calendar.season
        means = np.full((len(self.sums), len(SEASONS), *self.sums.shape[2:]), np.nan, dtype=np.float32)
        for code in np.unique(season):
            sums, counts = (part[:, season == code].sum(axis=1) for part in (self.sums, self.counts))
            np.divide(sums, counts, out=means[:, code], where=counts > 0)
        return means


def outline_of(profiles: np.ndarray) -> np.ndarray:
    """``(customer, day type, slot)`` kW in the form of ``Habits.outline``."""
    parts = parts_of_day(profiles, _PARTS)
    return np.hstack([parts[:, 0], parts[:, 1:].mean(axis=1)]).astype(np.float32)


def outline_cell(calendar: Calendar) -> np.ndarray:
    """Per interval: the feature of an outline that covers it."""
    edges = part_edges(calendar.n_slots, _PARTS)
    return ~calendar.working[calendar.day] * len(edges) + np.searchsorted(edges, calendar.slot, side="right") - 1


def month_position(calendar: Calendar) -> np.ndarray:
    """Per day: how many months after the calendar's first it falls."""
    months = calendar.dates.astype("datetime64[M]").astype(np.int64)
    return months - months[0]


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("cmds,cm->cds", values, weights.astype(np.float32))


def _means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Sums over counts. An empty cell takes its slot's mean on any day, else the customer's mean, else 0."""
    means = np.zeros(sums.shape, dtype=np.float32)
    for axes in ((1, 2), (1,), ()):
        total, count = (part.sum(axis=axes, keepdims=True) for part in (sums, counts))
        np.divide(total, count, out=means, where=count > 0, casting="unsafe")
    return means


@numba.njit(cache=True, nogil=True)
def _add_runs(kw: np.ndarray, edges: np.ndarray, cells: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> None:
    """Intervals ``edges[r]:edges[r + 1]`` go to consecutive cells from ``cells[r]``, which vectorises."""
    for customer in range(len(kw)):
        for run in range(len(cells)):
            values = kw[customer, edges[run] : edges[run + 1]]
            total, count = sums[customer, cells[run] :], counts[customer, cells[run] :]
            for step in range(len(values)):
                present = values[step] == values[step]
                total[step] += values[step] if present else np.float32(0)
                count[step] += np.float32(present)
