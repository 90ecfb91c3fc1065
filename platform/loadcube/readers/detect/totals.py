"""Telling a register's running total from the energy of each interval."""

import numpy as np

ASK_CUMULATIVE = (
    "only ever climb, like a register's running total. If they are one, give --cumulative; "
    "if each is an interval's own energy, --no-cumulative."
)


def climbs(reads: np.ndarray, *, lenient: bool = False) -> bool | None:
    """Whether one series looks like a running total, or None if it moves too little to tell.

    ``lenient`` is for a series whose header says that it is one.
    """
    reads = reads[reads > 0]
    steps = np.diff(reads)
    steps = steps[steps != 0] * (1 if np.sign(steps).sum() >= 0 else -1)  # the newest may come first
    if len(steps) < (1 if lenient else 3):
        return None
    if np.count_nonzero(steps < 0) > len(steps) // (3 if lenient else 20):
        return False
    uneven = np.ptp(steps) > 1e-3 * np.abs(steps).max()
    large = np.median(reads) > (100 if uneven else 500) * np.median(np.abs(steps))
    return bool(lenient or (large and len(steps) > 3) or (uneven and len(steps) > 90))
