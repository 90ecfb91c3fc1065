"""The load of groups of customers, in which a silent meter never counts as zero.

A missing reading is replaced by the customer's own expected load, moved by as much as the reporting
meters of its class differ from theirs in that same interval:

    total = measured + expected(missing) + size(missing) x (measured' - expected') / size'

where ' marks the reporting peers and size is |expected|. Without export, this is the ratio estimator.
It follows the day's weather and holidays, which a meter's own like days cannot.
"""

from dataclasses import dataclass

import numba
import numpy as np


@dataclass
class Sums:
    """What blocks of customers add up to. Every array is in kW summed over a group's members."""

    by_time: np.ndarray  # (group, 4, time): measured, then expected, size and number of the missing
    by_cell: np.ndarray  # (group, 3, cell): expected, size and number of all members

    @classmethod
    def zeros(cls, groups: int, intervals: int, cells: int) -> "Sums":
        return cls(np.zeros((groups, 4, intervals)), np.zeros((groups, 3, cells)))

    def add(self, kw: np.ndarray, expected: np.ndarray, cell: np.ndarray, groups: np.ndarray) -> None:
        """Add a block: ``kw`` ``(customer, time)``, whose ``expected`` kW at time t is in column ``cell[t]``.

        ``groups`` is ``(customer, labelling)``: every group that the customer belongs to, or -1.
        """
        size = np.abs(expected)
        size = np.maximum(size, size.mean(axis=1, keepdims=True) / 10) + np.float32(1e-6)
        order = np.lexsort(groups.T)
        _add(np.ascontiguousarray(kw), expected, size, cell, groups, order, self.by_time, self.by_cell)

    def merge(self, other: "Sums") -> None:
        self.by_time += other.by_time
        self.by_cell += other.by_cell

    def complete(self, group: int, peers: int, cell: np.ndarray) -> np.ndarray:
        """The load of ``group`` in kW by time, with its missing readings led by the group ``peers``.

        Peers that are a tiny part of their group lead less, so that one meter cannot steer a class.
        """
        measured, expected, size, _ = self.by_time[group]
        all_expected, all_size, members = self.by_cell[peers][:, cell]
        reporting = all_size - self.by_time[peers, 2]
        surprise = self.by_time[peers, 0] - (all_expected - self.by_time[peers, 1])
        least = all_size * np.minimum(0.1, 20 / np.maximum(members, 1))
        return measured + expected + size * surprise / np.maximum(reporting, least + 1e-12)

    def size(self, group: int, cell: np.ndarray) -> np.ndarray:
        """The group's expected |kW| by time."""
        return self.by_cell[group, 1, cell]

    def measured_share(self, group: int, cell: np.ndarray) -> np.ndarray:
        """By time: the part of the group's expected load, 0 to 1, whose meters reported."""
        return np.clip(1 - self.by_time[group, 2] / self.size(group, cell), 0, 1)

    def reporting(self, group: int) -> np.ndarray:
        """By time: how many of the group's meters reported."""
        return self.by_cell[group, 2, 0] - self.by_time[group, 3]


@numba.njit(cache=True, nogil=True)
def _add(
    kw: np.ndarray,
    expected: np.ndarray,
    size: np.ndarray,
    cell: np.ndarray,
    groups: np.ndarray,
    order: np.ndarray,
    by_time: np.ndarray,
    by_cell: np.ndarray,
) -> None:
    """Neighbours in ``order`` that share all their groups are summed once, and handed to each group together."""
    times, cells = np.zeros_like(by_time[0]), np.zeros_like(by_cell[0])
    measured, first_gap, last_gap = times[0], len(cell), -1
    for position, customer in enumerate(order):
        values, gaps = kw[customer], 0
        for t in range(len(values)):
            missing = values[t] != values[t]
            measured[t] += np.float32(0) if missing else values[t]
            gaps += missing
        for t in range(len(values) if gaps else 0):
            if values[t] != values[t]:
                times[1, t] += expected[customer, cell[t]]
                times[2, t] += size[customer, cell[t]]
                times[3, t] += 1
                first_gap, last_gap = min(first_gap, t), max(last_gap, t)
        for c in range(cells.shape[1]):
            cells[0, c] += expected[customer, c]
            cells[1, c] += size[customer, c]
            cells[2, c] += 1
        if position + 1 < len(order) and np.array_equal(groups[customer], groups[order[position + 1]]):
            continue
        gap = slice(first_gap, last_gap + 1)
        for group in groups[customer]:
            if group >= 0:
                _add_into(by_time[group, 0], measured)
                for part in range(3):
                    _add_into(by_time[group, part + 1, gap], times[part + 1, gap])
                    _add_into(by_cell[group, part], cells[part])
        measured[:] = 0
        times[1:, gap] = 0
        cells[:] = 0
        first_gap, last_gap = len(cell), -1


@numba.njit(cache=True, nogil=True)
def _add_into(total: np.ndarray, values: np.ndarray) -> None:
    for position in range(len(values)):
        total[position] += values[position]
