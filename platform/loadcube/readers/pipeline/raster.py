"""The kernel that lays runs of readings on the cube's intervals, conserving energy.

A run is a row of integers: ``COUNT`` readings of ``LENGTH`` seconds from ``START``, whose values begin at
``FIRST``. A customer's runs are sorted by ``CHANNEL`` and then by ``LAYER``, which is the file they came from.
"""

import numpy as np
from numba import njit

from loadcube.store.layout import ESTIMATED, SUSPECT

CHANNEL, LAYER, START, LENGTH, FIRST, COUNT, FIELDS = range(7)
# What ``lay_runs`` counts: intervals shared out from longer readings, intervals covered only in part,
# and those that a later file repeats or contradicts.
SPREAD, PARTIAL, DUPLICATES, CONFLICTS, TALLIES = range(5)


@njit(cache=True, nogil=True)
def lay_runs(
    runs: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    flags: np.ndarray,
    origin_s: int,
    interval_s: int,
    held: bool,
    block: np.ndarray,
    quality: np.ndarray,
    tallies: np.ndarray,
) -> float:
    """Fill ``block`` and ``quality`` (rows, steps from ``origin_s``) from runs of one channel.

    Within a layer, everything adds up: finer readings, and registers. A reading that crosses an edge is
    shared by time, and an interval that is over a tenth such shares is estimated, unless values are ``held``.
    One that is only partly covered keeps what there is, and is suspect. A later layer replaces an earlier one.
    ``flags`` is empty if all readings are measured. Returns the energy laid.
    """
    steps, span = block.shape[1], block.shape[1] * interval_s
    work = np.zeros((6, steps))
    energy, marks, covered, shared = work[0], work[1], work[2], work[3]  # of the layer in hand
    laid, sound = work[4], work[5]  # the seconds that are laid, and their flag were they the whole interval
    low, high, total = steps, 0, 0.0
    for r in range(len(runs)):
        start, length, first = runs[r, START] - origin_s, runs[r, LENGTH], runs[r, FIRST]
        begin, end = max(-start // length, 0), min(-((start - span) // length), runs[r, COUNT])
        if begin < end:
            low = min(low, max(start + begin * length, 0) // interval_s)
            high = max(high, -(-min(start + end * length, span) // interval_s))
        if length == interval_s and start % interval_s == 0:
            at = start // interval_s
            for k in range(begin, end):
                energy[at + k] += values[first + k]
                covered[at + k] += length
            for k in range(begin, end if len(flags) else begin):
                marks[at + k] = max(marks[at + k], np.float64(flags[first + k]))
        else:
            for k in range(begin, end):
                now, stop = max(start + k * length, 0), min(start + (k + 1) * length, span)
                step, rate = now // interval_s, np.float64(values[first + k]) / length
                while now < stop:
                    seconds = min((step + 1) * interval_s, stop) - now
                    energy[step] += rate * seconds
                    covered[step] += seconds
                    shared[step] += seconds * (seconds < length and not held)
                    marks[step] = max(marks[step], np.float64(flags[first + k]) if len(flags) else 0.0)
                    now, step = now + seconds, step + 1
        if r + 1 < len(runs) and rows[r + 1] == rows[r] and runs[r + 1, LAYER] == runs[r, LAYER]:
            continue
        line, line_quality = block[rows[r]], quality[rows[r]]
        for step in range(low, high):
            if not covered[step]:
                continue
            value, cover, mark = np.float32(energy[step]), covered[step], marks[step]
            if 10 * shared[step] > interval_s:
                mark = max(mark, np.float64(ESTIMATED))
                tallies[SPREAD] += 1
            if not np.isnan(line[step]):
                total -= line[step]
                tallies[PARTIAL] -= laid[step] < interval_s
                if laid[step] + cover <= interval_s:  # one file stops and the next starts inside the interval
                    value, cover, mark = value + line[step], cover + laid[step], max(mark, sound[step])
                else:
                    tallies[DUPLICATES if value == line[step] else CONFLICTS] += 1
            tallies[PARTIAL] += cover < interval_s
            line[step], line_quality[step] = value, SUSPECT if cover < interval_s else mark
            total += np.float64(value)
            laid[step], sound[step] = cover, mark
            energy[step], covered[step], shared[step], marks[step] = 0, 0, 0, 0
        low, high = steps, 0
    return total
