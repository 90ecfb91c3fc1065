"""The kernel that turns a register's running totals into the energy between reads, without spikes."""

import numpy as np
from numba import njit

_LOOK_AHEAD, _LOOK_BACK = 3_000, 8
# A rise is believed unless it is this many times the series' own high rate, and above this many kW too.
_LEAP, _LEAP_KW = 100, 100


@njit(cache=True, nogil=True)
def _sound_reads(reads: np.ndarray) -> np.ndarray:
    """The positions of the reads that are neither missing nor a dip or peak that the register comes back from."""
    present = np.flatnonzero(~np.isnan(reads))
    values, kept = reads[present], np.empty(len(present), np.int64)
    count = i = 0
    while i < len(values):
        if count and values[i] < values[kept[count - 1]]:
            last = values[kept[count - 1]]
            back, below = i + 1, count - 1
            while back < len(values) and values[back] < last and (back - i < _LOOK_AHEAD or values[back] == 0):
                back += 1
            while below > max(count - _LOOK_BACK, 0) and values[kept[below]] > values[i]:
                below -= 1
            if (
                back < len(values)
                and values[back] >= last
                and 2 * (values[back] - values[back - 1]) >= last - values[i]
            ):
                i = back
            elif 0 < values[kept[below]] <= values[i] and values[i] - values[kept[below]] < last - values[i]:
                count = below + 1
        kept[count] = i
        count, i = count + 1, i + 1
    return present[kept[:count]]


@njit(cache=True, nogil=True)
def difference_registers(
    bounds: np.ndarray, chosen: np.ndarray, time: np.ndarray, length: np.ndarray, values: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    """Give each read of the ``chosen`` series the energy and the time up to the next sound read.

    A register that passes a power of ten and starts again has rolled over. After any other fall or leap,
    such as a reset or a new meter, the energy of that one step is unknown.
    Returns the counts of reads passed over, rollovers, resets and steps.
    """
    counts = np.zeros(4, np.int64)
    for s in np.flatnonzero(chosen):
        reads = values[bounds[s] : bounds[s + 1]].copy()
        sound = _sound_reads(reads)
        counts[0] += (~np.isnan(reads)).sum() - len(sound)
        values[bounds[s] : bounds[s + 1]] = np.nan
        reads, rows = reads[sound], bounds[s] + sound
        rises, hours = reads[1:] - reads[:-1], (time[rows[1:]] - time[rows[:-1]]) / 3600
        rates = np.sort((rises / hours)[(rises > 0) & (reads[:-1] > 0)])
        high = rates[max(int(0.9 * len(rates)) - 1, 0)] if len(rates) else 0.0
        for k in range(len(rises)):
            rise, most = rises[k], max(_LEAP * high, _LEAP_KW) * hours[k]
            if rise < 0 < reads[k]:
                top = 10.0 ** np.ceil(np.log10(reads[k] + 1e-9))
                if reads[k] > 0.9 * top and reads[k + 1] >= 0 and rise + top <= (10 * high * hours[k] or 0.01 * top):
                    rise += top
                    counts[1] += 1
            if reads[k] == 0 and high:  # zeros before the first true read
                most = min(most, 20 * rates[-1] * hours[k])
            elif not high and reads[k] > 0:
                most = np.inf
            if rise < 0 or rise > most:
                counts[2] += 1
            else:
                values[rows[k]], length[rows[k]] = rise, time[rows[k + 1]] - time[rows[k]]
                flags[rows[k]] = max(flags[rows[k]], flags[rows[k + 1]])
        counts[3] += len(rises)
    return counts
