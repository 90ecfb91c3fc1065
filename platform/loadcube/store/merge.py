"""The kernel that lays new readings over stored ones and keeps the content hashes in step."""

import numpy as np
from numba import njit


@njit(inline="always")
def _hash(key: np.uint64, bits: np.uint32, flag: np.uint8) -> np.uint64:
    x = (key ^ (np.uint64(bits) | np.uint64(flag) << np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return x ^ x >> np.uint64(29)


@njit(cache=True, nogil=True)
def merge_block(
    values: np.ndarray,
    flags: np.ndarray,
    row: int,
    step: int,
    new: np.ndarray,
    new_flags: np.ndarray,
    keys: np.ndarray,
    hashes: np.ndarray,
    owners: np.ndarray,
) -> tuple[int, int, int, int]:
    """Write ``new`` into the chunk ``values`` at (row, step). Where ``new`` is not finite, the chunk stays.

    A step's hash is the sum, modulo 2^64, of a hash of (customer's key, value, flag) over its readings.
    A sum does not depend on the order of loading, and a correction updates it without reading the rest.
    The change is added to ``hashes``, and ``owners`` marks the rows that got a reading.

    Returns the counts of new, changed and identical readings, and the change in the count of flagged ones.
    """
    added = changed = same = flagged = 0
    for i in range(new.shape[0]):
        stored, stored_flags = values[row + i, step:], flags[row + i, step:]
        key, before = keys[row + i], added
        for j in range(new.shape[1]):
            value, flag = new[i, j] + np.float32(0), new_flags[i, j]  # the sum turns -0.0 into 0.0
            if not np.isfinite(value):
                continue
            old, old_flag = stored[j], stored_flags[j]
            if np.isnan(old):
                added += 1
            elif old == value and old_flag == flag:
                same += 1
                continue
            else:
                changed += 1
                flagged -= old_flag != 0
                hashes[step + j] -= _hash(key, np.float32(old).view(np.uint32), old_flag)
            flagged += flag != 0
            hashes[step + j] += _hash(key, np.float32(value).view(np.uint32), flag)
            stored[j], stored_flags[j] = value, flag
        owners[row + i] |= added > before
    return added, changed, same, flagged
