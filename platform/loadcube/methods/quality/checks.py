"""The checks of one meter's series, each a small kernel. Missing readings are NaN and match nothing.

Each appends what it finds to `found` as (row, check, start, stop, value), with `stop` one past the last
interval. They are written to touch few readings of a sound meter, since nearly every meter is one.
"""

import numpy as np
from numba import njit

CHECKS = ("flat", "zero", "spike", "negative", "level_shift")
FLAT, ZERO, SPIKE, NEGATIVE, LEVEL_SHIFT = range(len(CHECKS))
Found = list[tuple[int, int, int, int, float]]

_USUAL_PEAK = 0.8  # the quantile of daily maxima that a spike is measured against
_STANDING = 0.05  # the quantile of readings that stands for the load that is always on
_AGREEING_DAYS = 0.8  # the share of days on each side of a shift that must keep to their own level


@njit(cache=True, nogil=True)
def _quantile(values: np.ndarray, share: float) -> float:
    """The value nearest to that quantile among the positive ones, or NaN. Selects by halving, without a sort."""
    kept, size = np.empty(len(values), np.float32), 0
    for value in values:
        if value > 0:
            kept[size], size = value, size + 1
    rank = int(share * (size - 1) + 0.5)
    while size:
        pivot, below, equal = kept[size // 2], 0, 0
        for k in range(size):
            below += kept[k] < pivot
            equal += kept[k] == pivot
        if below <= rank < below + equal:
            return pivot
        lower, left = rank < below, 0
        for k in range(size):
            if kept[k] < pivot if lower else kept[k] > pivot:
                kept[left], left = kept[k], left + 1
        size, rank = left, rank if lower else rank - below - equal
    return np.nan


@njit(cache=True, nogil=True)
def constant_runs(row: np.ndarray, i: int, flat_length: int, zero_length: int, found: Found) -> None:
    """Runs of one repeated value, at least `zero_length` long for 0 and `flat_length` for any other.

    A run of length L holds two successive multiples of L // 2, so only those are probed.
    """
    stride = max(min(flat_length, zero_length) // 2, 1)
    t = 0
    while t + stride < len(row):
        value, stop = row[t], t + 1
        if value == row[t + stride]:
            start = t
            while start > 0 and row[start - 1] == value:
                start -= 1
            while stop < len(row) and row[stop] == value:
                stop += 1
            if stop - start >= (zero_length if value == 0 else flat_length):
                found.append((i, ZERO if value == 0 else FLAT, start, stop, float(value)))
            t = (stop - 1) // stride * stride
        t += stride


@njit(cache=True, nogil=True)
def spikes(row: np.ndarray, i: int, edges: np.ndarray, ratio: float, least: float, found: Found) -> None:
    """Runs above both `least` and `ratio` times the usual daily peak. The value is the run's highest."""
    peaks = np.zeros(len(edges) - 1, np.float32)
    for d in range(len(peaks)):
        for value in row[edges[d] : edges[d + 1]]:
            if value > peaks[d]:
                peaks[d] = value
    limit = max(least, ratio * _quantile(peaks, _USUAL_PEAK))
    t = 0
    while t < len(row):
        start, highest = t, 0.0
        while t < len(row) and row[t] > limit:
            t, highest = t + 1, max(highest, row[t])
        if t > start:
            found.append((i, SPIKE, start, t, highest))
        t += 1


@njit(cache=True, nogil=True)
def negatives(row: np.ndarray, i: int, found: Found) -> int:
    """One finding from the first negative reading to the last, with the lowest. Returns how many there are."""
    count, start, stop, lowest = 0, 0, 0, 0.0
    for t in range(len(row)):
        if row[t] < 0:
            count, start, stop, lowest = count + 1, start if count else t, t + 1, min(lowest, row[t])
    if count:
        found.append((i, NEGATIVE, start, stop, lowest))
    return count


@njit(cache=True, nogil=True)
def _step(before: np.ndarray, after: np.ndarray, ratio: float) -> float:
    """Median after over median before, if that is a clean step of at least `ratio` either way; else 1."""
    old, new = _quantile(before, 0.5), _quantile(after, 0.5)
    if max(old, new) < ratio * min(old, new):
        return 1.0
    middle = np.sqrt(old * new)
    for side, level in ((before, old), (after, new)):
        agreeing = 0
        for value in side:
            agreeing += (value < middle) == (level < middle)
        if agreeing < _AGREEING_DAYS * len(side):
            return 1.0
    return new / old


@njit(cache=True, nogil=True)
def _standing_follows(before: np.ndarray, after: np.ndarray, step: float, ratio: float) -> bool:
    """Whether the low readings moved the way of `step` too. A holiday or a heater leaves them as they were."""
    moved = _quantile(after, _STANDING) / _quantile(before, _STANDING)
    return (moved if step > 1 else 1 / moved) >= 0.25 + 0.75 * ratio


@njit(cache=True, nogil=True)
def level_shifts(
    row: np.ndarray, levels: np.ndarray, starts: np.ndarray, i: int, window: int, ratio: float, found: Found
) -> None:
    """Lasting steps in `levels`, the positive mean readings of the days that begin at intervals `starts`.

    Each day is tried with `window` days on either side, or half as many at the ends. Where the means
    part widely, the day on which they part most is confirmed with medians and with the standing load.
    The value is the new level over the old.
    """
    least, n = max(window // 2, 3), len(levels)
    if n < 2 * least:
        return
    sums = np.zeros(n + 1)
    for d in range(n):
        sums[d + 1] = sums[d] + levels[d]
    best, widest = -1, 0.0
    for d in range(least, n - least + 2):
        if d <= n - least:
            first, stop = max(d - window, 0), min(d + window, n)
            old, new = (sums[d] - sums[first]) * (stop - d), (sums[stop] - sums[d]) * (d - first)
            if max(old, new) > (0.25 + 0.75 * ratio) * min(old, new):
                if max(old, new) > widest * min(old, new):
                    best, widest = d, max(old, new) / max(min(old, new), 1e-30)
                continue
        if best >= 0:
            first, stop, at = max(best - window, 0), best + window, starts[best]
            step = _step(levels[first:best], levels[best:stop], ratio)
            end = starts[stop] if stop < n else len(row)
            if step != 1.0 and _standing_follows(row[starts[first] : at], row[at:end], step, ratio):
                found.append((i, LEVEL_SHIFT, at, at + 1, step))
            best, widest = -1, 0.0
