"""Bringing streams of any step, with samples missing, to one minute by linear interpolation (section III-A)."""

import numba
import numpy as np
from numpy.typing import NDArray

from loadcube.methods.flex.categories import Floats

MEAN_KEEPING_ROUNDS = 8


@numba.njit(cache=True, nogil=True)
def interpolate(values: Floats, day: NDArray[np.integer], max_gap: int) -> NDArray[np.int32]:
    """Fill the NaNs of `values` (streams, minutes) in place, and count each day's minutes in long gaps.

    A gap is bridged by a straight line; at either end the nearest sample holds; a stream with no samples becomes
    zeros. `day` numbers each minute's day from 0. The result (streams, days) counts the minutes in gaps longer
    than `max_gap`, whose filling is not to be trusted.
    """
    streams, minutes = values.shape
    blind = np.zeros((streams, day.max() + 1), np.int32)
    for stream in range(streams):
        row = values[stream]
        stop = 0
        while stop < minutes:
            if not np.isnan(row[stop]):
                stop += 1
                continue
            start = stop
            while stop < minutes and np.isnan(row[stop]):
                stop += 1
            empty = start == 0 and stop == minutes
            before = 0.0 if empty else row[start - 1 if start else stop]
            after = row[stop] if stop < minutes else before
            for minute in range(start, stop):
                row[minute] = before + (after - before) * (minute - start + 1) / (stop - start + 1)
                if empty or stop - start > max_gap:
                    blind[stream, day[minute]] += 1
    return blind


def interpolated(values: Floats) -> Floats:
    """A copy of `values` (..., minutes) with every gap filled."""
    rows = values.reshape(-1, values.shape[-1]).copy()
    interpolate(rows, np.zeros(rows.shape[1], np.int32), rows.shape[1])
    return rows.reshape(values.shape)


def on_minutes(kw: Floats, interval_s: int, offset_s: int, minutes: int) -> Floats:
    """Lay mean powers (streams, intervals) on a run of minutes, with NaN in the minutes that have none.

    The first interval starts `offset_s` after the first minute does. A long interval's mean stands in its
    middle minute, and short intervals are averaged.
    """
    if (interval_s, offset_s, kw.shape[1]) == (60, 0, minutes):
        return kw
    minute = (offset_s + np.arange(kw.shape[1]) * interval_s + interval_s // 2) // 60
    inside = (minute >= 0) & (minute < minutes)
    occupied, first = np.unique(minute[inside], return_index=True)
    laid = np.full((len(kw), minutes), np.nan, kw.dtype)
    if len(occupied):
        present = ~np.isnan(kw[:, inside])
        sums = np.add.reduceat(np.where(present, kw[:, inside], 0), first, axis=1)
        with np.errstate(invalid="ignore"):
            laid[:, occupied] = sums / np.add.reduceat(present, first, axis=1, dtype=np.int32)
    return laid


def smooth_steps(means: Floats, interval: NDArray[np.integer]) -> NDArray[np.float64]:
    """A curve through interval `means` that keeps each of them. `interval` is each minute's position in `means`.

    Straight lines between the intervals' middles shave a peak, so the knots are moved until the means come back.
    A series that never dips below zero gives a curve that does not either.
    """
    lengths = np.bincount(interval)
    minutes = np.arange(len(interval))
    middles = np.bincount(interval, minutes) / lengths
    floor = 0.0 if means.min() >= 0 else -np.inf
    knots = means.astype(np.float64)
    for _ in range(MEAN_KEEPING_ROUNDS):
        curve = np.interp(minutes, middles, knots)
        reached = np.bincount(interval, curve) / lengths
        knots = np.maximum(knots + means - reached, floor)
    if floor < 0:
        return curve + (means - reached)[interval]
    return curve * np.divide(means, reached, out=np.zeros(len(means)), where=reached > 0)[interval]
