"""Putting each series in order of time: the hour that happens twice, jitter and duplicates.

Series ``s`` is the readings from ``bounds[s]`` up to ``bounds[s + 1]``, in file order.
"""

import numpy as np
import pandas as pd
from numba import njit

from loadcube.core.timeline import DAY_S
from loadcube.readers.batch import LATE, QUALITY_BITS, SHIFT_AT, SHIFT_UNIT_S

# Why a reading is dropped. KEPT is 0; REPEAT is no fault.
KEPT, REPEAT, STRAY, OFF_GRID, OVERLAP = range(5)


def place_repeated_hour(bounds: np.ndarray, time: np.ndarray, values: np.ndarray, flags: np.ndarray) -> int:
    """Move the second run of each repeated hour to its own instants. Returns how many stamps stood alone.

    The runs may follow one another or be interleaved, oldest or newest first.
    """
    rows = np.flatnonzero(flags >> SHIFT_AT)
    series = np.searchsorted(bounds, rows, "right") - 1
    climb = np.concatenate([[0], np.cumsum(np.sign(np.diff(time)))])
    newest_first = climb[bounds[series + 1] - 1] < climb[bounds[series]]
    stamps = np.unique(time[rows])
    night = np.cumsum(np.diff(stamps, prepend=stamps[0]) > DAY_S // 2)[np.searchsorted(stamps, time[rows])]
    order = np.lexsort((np.where(newest_first, -rows, rows), night, series))
    rows = rows[order]
    table = pd.DataFrame(
        {"night": (series * (night.max() + 1) + night)[order], "time": time[rows], "value": values[rows]}
    )
    # One step back in time means two runs, either of which may have gaps.
    turns = (table["time"].diff() <= 0) & (table["night"].diff() == 0)
    two_runs, after_turn = (
        turns.groupby(table["night"]).transform("sum") == 1,
        turns.groupby(table["night"]).cumsum() > 0,
    )
    twins = table.groupby(["night", "time"])["value"]
    copies, second = twins.transform("size"), twins.cumcount() % 2 == 1
    if (copies > 2).any():  # some rows are in the file twice, so let the values tell the two readings apart
        told_apart = (copies > 2) & (twins.transform("nunique") == 2)
        second = second.mask(told_apart, table["value"] != twins.transform("first"))
    late = (copies == 1) & (flags[rows] & LATE > 0)
    moved = rows[(second.mask(two_runs, after_turn) | late).to_numpy(bool)]
    time[moved] += (flags[moved] >> SHIFT_AT).astype(np.int64) * SHIFT_UNIT_S
    flags &= QUALITY_BITS
    return int(((copies == 1) & ~two_runs & ~late).sum())


@njit(cache=True, nogil=True)
def tidy_times(bounds: np.ndarray, steps: np.ndarray, time: np.ndarray, length: np.ndarray, untidy: np.ndarray) -> None:
    """Round away a clock's jitter, and mark as ``untidy`` the series that are not in strict order of time.

    A stamp or a length moves by at most a minute, and at most a tenth of its series' step.
    """
    for s in range(len(steps)):
        step = steps[s]
        grid = 300 if step % 300 == 0 else 60 if step % 60 == 0 else step
        slack = 60 if step >= 600 else step // 10
        for i in range(bounds[s], bounds[s + 1]):
            if i > bounds[s] and step and time[i] - time[i - 1] == step and length[i] == length[i - 1]:
                continue
            late, long = (time[i] + slack) % grid, (length[i] + slack) % grid
            if late <= 2 * slack:
                time[i] += slack - late
            if long <= 2 * slack < length[i]:
                length[i] += slack - long
            if i > bounds[s] and time[i] <= time[i - 1]:
                untidy[s] = True


@njit(cache=True, nogil=True)
def mark_repeats(
    bounds: np.ndarray, untidy: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, fate: np.ndarray
) -> tuple[int, int]:
    """Of the readings with one time, keep the last with a value. ``untidy`` lists series, stably sorted by time.

    Returns how many of the others were exact duplicates, and how many conflicted. A reading that is longer
    than another with its start, such as a day's total, overlaps it.
    """
    exact = conflicting = 0
    for s in untidy:
        kept = bounds[s]
        for i in range(bounds[s] + 1, bounds[s + 1]):
            if time[i] != time[kept]:
                kept = i
            elif np.isnan(values[i]):
                fate[i] = REPEAT
            elif np.isnan(values[kept]):
                fate[kept], kept = REPEAT, i
            elif length[i] > length[kept] > 0:
                fate[i] = OVERLAP
            elif length[kept] > length[i] > 0:
                fate[kept], kept = OVERLAP, i
            else:
                exact += values[i] == values[kept]
                conflicting += values[i] != values[kept]
                fate[kept], kept = REPEAT, i
    return exact, conflicting
