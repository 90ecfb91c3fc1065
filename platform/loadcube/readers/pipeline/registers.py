"""The kernel that turns a register's running totals into the energy between reads, without spikes."""

import math

import numpy as np
from numba import njit

_LOOK_AHEAD, _LOOK_BACK = 3_000, 8
# A rise is believed unless it is this many times the series' own high rate, and above this many kW too.
_LEAP, _LEAP_KW = 100, 100
_MIDDLE_OCTAVE = 128


@njit(cache=True, nogil=True)
def _keep_sound(values: np.ndarray, rows: np.ndarray, size: int) -> int:
    """Of the first ``size`` rows, keep at the front those that are no dip or peak that the register comes back from."""
    count = i = 0
    while i < size:
        read, last = values[rows[i]], values[rows[count - 1]] if count else -np.inf
        if read < last:
            back, below = i + 1, count - 1
            while back < size and values[rows[back]] < last and (back - i < _LOOK_AHEAD or values[rows[back]] == 0):
                back += 1
            while below > 0 and count - below < _LOOK_BACK and values[rows[below]] > read:
                below -= 1
            before = values[rows[below]]
            if (
                back < size
                and values[rows[back]] >= last
                and 2 * (values[rows[back]] - values[rows[back - 1]]) >= last - read
            ):
                i = back
            elif 0 < before <= read and read - before < last - read:
                count = below + 1
        rows[count] = rows[i]
        count, i = count + 1, i + 1
    return count


@njit(cache=True, nogil=True)
def _high_rate(time: np.ndarray, values: np.ndarray, rows: np.ndarray, size: int, octaves: np.ndarray) -> float:
    """The kW that about nine in ten of the register's rises stay under, to within a factor of two, or 0."""
    rises = 0
    for octave in range(len(octaves)):
        octaves[octave] = 0
    for k in range(size - 1):
        rise = values[rows[k + 1]] - values[rows[k]]
        if rise > 1e-9 and values[rows[k]] > 0:
            octaves[int(math.log2(rise * 3600 / (time[rows[k + 1]] - time[rows[k]])) + _MIDDLE_OCTAVE)] += 1
            rises += 1
    wanted = 9 * rises // 10 or rises
    for octave in range(len(octaves) if rises else 0):
        wanted -= octaves[octave]
        if wanted <= 0:
            return 2.0 ** (octave + 0.5 - _MIDDLE_OCTAVE)
    return 0.0


def difference_registers(
    bounds: np.ndarray, chosen: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, flags: np.ndarray
) -> list[int]:
    """Give each read of the ``chosen`` series the energy and the time up to the next sound read.

    A register that passes a power of ten and starts again has rolled over. After any other fall or leap,
    such as a reset or a new meter, the energy of that one step is unknown.
    Returns the counts of reads passed over, rollovers, resets and steps.
    """
    counts, octaves = np.zeros(4, np.int64), np.zeros(2 * _MIDDLE_OCTAVE, np.int64)
    rows = np.empty(np.diff(bounds).max(), np.int64)
    _difference(bounds, np.flatnonzero(chosen), time, length, values.copy(), values, flags, rows, octaves, counts)
    return counts.tolist()


@njit(cache=True, nogil=True)
def _difference(
    bounds: np.ndarray,
    chosen: np.ndarray,
    time: np.ndarray,
    length: np.ndarray,
    reads: np.ndarray,
    energy: np.ndarray,
    flags: np.ndarray,
    rows: np.ndarray,
    octaves: np.ndarray,
    counts: np.ndarray,
) -> None:
    for s in chosen:
        present = bounds[0]  # 0, and of the type that it will keep
        for i in range(bounds[s], bounds[s + 1]):
            energy[i] = np.nan
            if not np.isnan(reads[i]):
                rows[present], present = i, present + 1
        size = _keep_sound(reads, rows, present)
        high = _high_rate(time, reads, rows, size, octaves)
        counts[0] += present - size
        for k in range(size - 1):
            now, then = rows[k], rows[k + 1]
            rise, hours = reads[then] - reads[now], (time[then] - time[now]) / 3600
            most = (_LEAP * high if _LEAP * high > _LEAP_KW else _LEAP_KW) * hours if high else np.inf
            if rise < 0 < reads[now]:
                top = 10.0 ** math.ceil(math.log10(reads[now] + 1e-9))
                if reads[now] > 0.9 * top and reads[then] >= 0 and rise + top <= (20 * high * hours or 0.01 * top):
                    rise += top
                    counts[1] += 1
            elif reads[now] == 0:  # zeros before the first true read
                most = 20 * high * hours or _LEAP_KW * hours
            if rise < 0 or rise > most:
                counts[2] += 1
            else:
                energy[now], length[now] = rise, time[then] - time[now]
                flags[now] = flags[then] if flags[then] > flags[now] else flags[now]
            counts[3] += 1
