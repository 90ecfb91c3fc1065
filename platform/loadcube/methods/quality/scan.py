"""One pass over a block of readings that measures every meter and runs every check."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from numba import njit

from loadcube.core.calendar import Calendar
from loadcube.methods.quality import checks

_INFINITY_BITS = 0x7F800000
_WHOLE_DAY = 0.8  # the share of a day that must be present for its level to count

FINDING = np.dtype([("row", "i8"), ("check", "i8"), ("start", "i8"), ("stop", "i8"), ("value", "f8")])


@dataclass(frozen=True)
class Limits:
    """Where each check draws its line. See `checks` for their meaning."""

    flat_hours: float = 12.0
    zero_hours: float = 24.0
    spike_ratio: float = 3.0
    spike_min_kw: float = 15.0
    shift_ratio: float = 2.5
    shift_days: int = 21
    signed: bool = False  # whether negative readings are sound, as in net load


class Scan(NamedTuple):
    """What a pass found. Values are in kWh an interval, and positions are intervals."""

    day_kwh: np.ndarray  # (meter, day) sum of the readings present
    day_count: np.ndarray  # (meter, day) how many are present
    highest: np.ndarray  # (meter,) the highest reading, and no less than 0
    negatives: np.ndarray  # (meter,) how many readings are negative
    longest_gap: np.ndarray  # (meter,) counting gaps at either end
    findings: np.ndarray  # of FINDING, by row


@njit(cache=True, nogil=True)
def _daily(row: np.ndarray, edges: np.ndarray, kwh: np.ndarray, count: np.ndarray) -> None:
    """Each day's sum and count. A day is too short for vector loops, so four plain sums run side by side."""
    for d in range(len(kwh)):
        start, length = edges[d], edges[d + 1] - edges[d]
        quarter = np.uint64(length // 4)
        a = b = c = e = np.float32(0)
        for t in range(np.uint64(start), np.uint64(start) + quarter):
            a += row[t]
            b += row[t + quarter]
            c += row[t + quarter + quarter]
            e += row[t + quarter + quarter + quarter]
        total, present = float(a + b + c + e), length
        if np.isnan(total) or length % 4:
            total = 0.0
            for value in row[start : start + length]:
                if np.isnan(value):
                    present -= 1
                else:
                    total += value
        kwh[d], count[d] = total, present


@njit(cache=True, nogil=True)
def _extremes(bits: np.ndarray) -> tuple[np.int32, np.int32]:
    """The greatest and least of a series' bit patterns and 0, leaving out NaN.

    Positive floats order as their bits do and negative ones have negative bits; integer maxima vectorise.
    """
    high, low = np.int32(0), np.int32(0)
    for t in range(len(bits)):
        value = bits[t] if np.int32(bits[t] & 0x7FFFFFFF) <= np.int32(_INFINITY_BITS) else np.int32(0)
        high, low = max(high, value), min(low, value)
    return high, low


@njit(cache=True, nogil=True)
def _longest_gap(row: np.ndarray, edges: np.ndarray, count: np.ndarray) -> int:
    longest, run = 0, 0
    for d in range(len(count)):
        if count[d] == edges[d + 1] - edges[d]:
            run = 0
            continue
        for value in row[edges[d] : edges[d + 1]]:
            run = run + 1 if np.isnan(value) else 0
            longest = max(longest, run)
    return longest


@njit(cache=True, nogil=True)
def _scan(
    values: np.ndarray,
    edges: np.ndarray,
    out: Scan,
    run_lengths: tuple[int, int],
    spike: tuple[float, float],
    shift: tuple[int, float],
    signed: bool,
) -> checks.Found:
    found = [(0, 0, 0, 0, 0.0) for _ in range(0)]
    levels, starts = np.empty(len(edges), np.float32), np.empty(len(edges), np.int64)
    bits, highest_bits = values.view(np.int32), out.highest.view(np.int32)
    for i in range(len(values)):
        row, kwh, count = values[i], out.day_kwh[i], out.day_count[i]
        _daily(row, edges, kwh, count)
        highest_bits[i], lowest_bits = _extremes(bits[i])
        out.longest_gap[i] = _longest_gap(row, edges, count)
        checks.constant_runs(row, i, run_lengths[0], run_lengths[1], found)
        if out.highest[i] > spike[1]:
            checks.spikes(row, i, edges, spike[0], spike[1], found)
        if lowest_bits < 0 and not signed:
            out.negatives[i] = checks.negatives(row, i, found)
        days = 0
        for d in range(len(kwh)):
            if kwh[d] > 0 and count[d] >= _WHOLE_DAY * (edges[d + 1] - edges[d]):
                levels[days], starts[days] = kwh[d] / count[d], edges[d]
                days += 1
        if not (signed and lowest_bits < 0):  # a ratio means nothing for a level that can pass through 0
            checks.level_shifts(row, levels[:days], starts, i, shift[0], shift[1], found)
    return found


def day_edges(calendar: Calendar) -> np.ndarray:
    """The interval at which each local day starts, and the end of the last."""
    return np.searchsorted(np.maximum.accumulate(calendar.day), np.arange(calendar.n_days + 1))


def scan(kwh: np.ndarray, calendar: Calendar, limits: Limits) -> Scan:
    """Measure and check `kwh` (meter, time). A row's result depends on that row alone."""
    meters, hours = len(kwh), calendar.timeline.hours
    out = Scan(
        day_kwh=np.empty((meters, calendar.n_days), np.float32),
        day_count=np.empty((meters, calendar.n_days), np.int32),
        highest=np.empty(meters, np.float32),
        negatives=np.zeros(meters, np.int64),
        longest_gap=np.empty(meters, np.int64),
        findings=np.empty(0),
    )
    flat, zero = (max(ceil(span / hours - 1e-9), 2) for span in (limits.flat_hours, limits.zero_hours))
    found = _scan(
        np.ascontiguousarray(kwh, np.float32),
        day_edges(calendar),
        out,
        (flat, zero),
        (float(limits.spike_ratio), limits.spike_min_kw * hours),
        (limits.shift_days, float(limits.shift_ratio)),
        limits.signed,
    )
    return out._replace(findings=np.array(found, FINDING))


def flagged(kwh: np.ndarray, findings: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """A mask of the readings that the findings of these checks cover. A level shift covers none."""
    mask = np.zeros(kwh.shape, bool)
    for row, check, start, stop, _ in findings.tolist():
        if check != checks.LEVEL_SHIFT and checks.CHECKS[check] in names:
            mask[row, start:stop] |= kwh[row, start:stop] < 0 if check == checks.NEGATIVE else True
    return mask
