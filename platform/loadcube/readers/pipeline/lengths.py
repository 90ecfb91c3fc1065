"""Giving each reading its length where the file has only stamps.

A longer step between stamps is usually a gap, and sometimes a change of interval. It counts as a change
only if it goes on for longer than the series' other gaps could explain by chance, and for half a day or,
in a series with no other gaps, a quarter of its time.
"""

import numpy as np
from numba import njit

from loadcube.core.timeline import DAY_S
from loadcube.readers.pipeline.ordering import OFF_GRID, OVERLAP
from loadcube.readers.pipeline.scratch import stretches

_CHANCE = 1e-4
_LEAST_GAP_RATE = 0.02


def measure_lengths(
    bounds: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    time: np.ndarray,
    length: np.ndarray,
    values: np.ndarray,
    fate: np.ndarray,
) -> None:
    """Fill in the lengths that are 0, turn ends into starts, and mark readings off the grid or over others."""
    doubtful = np.zeros(len(steps), dtype=bool)
    _fill_plain(bounds, steps, time, length, doubtful)
    for end in (False, True):
        chosen = np.flatnonzero(doubtful & (ends == end))
        if len(chosen):
            sizes = np.diff(bounds)[chosen]
            rows, usual = stretches(bounds[chosen], sizes), steps[chosen]
            if end:  # ends are starts when time runs backwards
                rows, sizes, usual = rows[::-1], sizes[::-1], usual[::-1]
            found = _infer(-time[rows] if end else time[rows], sizes, usual)
            length[rows] = np.where(length[rows] > 0, length[rows], found)
    if ends.any():
        time -= length * np.repeat(ends, np.diff(bounds))
    _mark_misfits(bounds, time, length, values, fate)


@njit(cache=True, nogil=True)
def _fill_plain(
    bounds: np.ndarray, steps: np.ndarray, time: np.ndarray, length: np.ndarray, doubtful: np.ndarray
) -> None:
    """Give the usual step to series that have nothing but it and gaps. Mark the others as ``doubtful``."""
    for s in range(len(steps)):
        step, previous, run = steps[s], 0, 0
        if not step:
            continue
        stated, odd = True, False
        for i in range(bounds[s], bounds[s + 1]):
            stated &= length[i] > 0
            apart = time[i] - time[i - 1] if i > bounds[s] else step
            run, previous = run + 1 if apart == previous else 1, apart
            if apart != step and (apart % step != 0 or run >= 3 or step >= DAY_S):
                odd = True
        if odd and not stated:
            doubtful[s] = True
        elif not stated:
            for i in range(bounds[s], bounds[s + 1]):
                if length[i] == 0:
                    length[i] = step


def _regimes(apart: np.ndarray, series: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The step from each reading to the next wherever a run of equal steps shows the interval, else 0.

    ``apart`` is 0 at the last reading of a series.
    """
    firsts = np.flatnonzero(np.diff(apart, prepend=-1) | np.diff(series, prepend=-1))
    run, step, owner = np.diff(firsts, append=len(apart)), apart[firsts], series[firsts]
    real, some = step > 0, np.maximum(step, 1)

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(owner, weights * real)[owner]

    count, openers = np.maximum(total(run), 1), np.flatnonzero(np.diff(owner, prepend=-1))
    others = total(run * ((run < 3) & (step != usual[owner])))
    unlikely = count * np.maximum(others / count, _LEAST_GAP_RATE) ** run < _CHANCE
    long_enough = (run * step >= DAY_S // 2) | ((others == 0) & (4 * run * step >= total(run * step)))
    lasting = (step < usual[owner]) | ((step <= 3600) & unlikely & long_enough)
    # A meter on a longer interval than the file's others has no shorter step anywhere.
    least = np.minimum.reduceat(np.where(real, step, 1 << 40), openers)[owner]
    own = (step == least) & (count >= 3) & (total(step % least != 0) == 0) & (2 * total(run * (step == least)) >= count)
    shown = real & (DAY_S % some == 0) & ((step == usual[owner]) | own | (lasting & (run >= 3)))
    return np.repeat(step * shown, run)


def _infer(time: np.ndarray, sizes: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Lengths for series of rising starts. A start on the grid of neither neighbouring regime gets 0."""
    series, stops, rows = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes), np.arange(len(time))
    room = np.diff(time, append=0)
    room[stops - 1] = 0
    odd_day = np.abs(room - DAY_S) == 3600  # a clock change makes a day of 23 or 25 hours
    found = _regimes(np.where(odd_day, DAY_S, room), series, usual)
    fits, anchored = [], np.zeros(len(time), dtype=bool)
    for anchor in (
        np.maximum.accumulate(np.where(found > 0, rows, 0)),
        np.minimum.accumulate(np.where(found > 0, rows, rows[-1])[::-1])[::-1],
    ):
        step = found[anchor] * (series[anchor] == series)
        fits.append(step * ((time - time[anchor]) % np.clip(step, 1, 3600) == 0))
        anchored |= step > 0
    before, after = fits
    length = np.where((before == 0) | ((before > room) & (room >= after) & (after > 0)), after, before)
    on_grid = (time % np.minimum(usual, 900)[series] == 0) | ((time - time[stops - sizes][series]) % usual[series] == 0)
    length = np.where(anchored, length, usual[series] * on_grid)
    return np.where(odd_day & (length == DAY_S), room, length)


@njit(cache=True, nogil=True)
def _mark_misfits(
    bounds: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, fate: np.ndarray
) -> None:
    """Of two readings that overlap, the longer goes, or else the later."""
    for s in range(len(bounds) - 1):
        previous = -1
        for i in range(bounds[s], bounds[s + 1]):
            if length[i] == 0:
                fate[i] = OFF_GRID
            elif not np.isnan(values[i]):
                if previous >= 0 and time[previous] + length[previous] > time[i]:
                    if length[previous] <= length[i]:
                        fate[i] = OVERLAP
                        continue
                    fate[previous] = OVERLAP
                previous = i


def find_runs(
    bounds: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, fate: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The series, first reading and count of each stretch of equal, adjoining readings that are kept and not empty."""
    runs = np.empty((len(time), 3), dtype=np.int64)  # the pages that are not reached cost nothing
    owner, first, count = runs[: _list_runs(bounds, time, length, values, fate, runs)].T
    return owner, first, count


@njit(cache=True, nogil=True)
def _list_runs(
    bounds: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, fate: np.ndarray, runs: np.ndarray
) -> int:
    count = 0
    for s in range(len(bounds) - 1):
        running = False
        for i in range(bounds[s], bounds[s + 1]):
            if fate[i] or np.isnan(values[i]):
                running = False
            elif running and length[i] == length[i - 1] and time[i] == time[i - 1] + length[i]:
                runs[count - 1, 2] += 1
            else:
                runs[count, 0], runs[count, 1], runs[count, 2] = s, i, 1
                count, running = count + 1, True
    return count
