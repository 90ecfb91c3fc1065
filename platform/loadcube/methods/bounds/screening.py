"""Faults of a feeder's monitor that would bend its bounds."""

import numpy as np

MOST_DROPOUTS = 0.1  # more zeros than this share are how the feeder runs, as with lighting
SPIKE_RANK, SPIKE_RATIO = 5, 1.3


def dropouts(kw: np.ndarray) -> np.ndarray:
    """Where a monitor that seldom reads exactly zero does so. Left in, each would pass for a fall in demand."""
    zero = kw == 0
    return zero & (np.count_nonzero(zero) < MOST_DROPOUTS * np.count_nonzero(np.isfinite(kw)))


def has_spike(kw: np.ndarray) -> bool:
    """Whether the highest of these (days, slots) stands out from the next few. It may be real, so it is kept."""
    highest = np.sort(np.fmax.reduce(np.abs(kw), axis=1))
    return bool(highest[-1] > SPIKE_RATIO * highest[-SPIKE_RANK])
