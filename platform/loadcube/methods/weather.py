"""Weather observations brought to other times."""

import numpy as np

_LONGEST_GAP_S = 6 * 3600


def at_times(known_s: np.ndarray, values: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    """Interpolate observations (NaN where missing, times ascending, in seconds) linearly to ``wanted_s``.

    Gaps of up to six hours are bridged, or of up to the usual spacing where that is longer. An observation
    before a longer gap, or the last one, holds for one spacing, and the first holds back for as long.
    Elsewhere the result is NaN.
    """
    present = ~np.isnan(values)
    known_s, values = known_s[present], values[present]
    if not len(values):
        return np.full(len(wanted_s), np.nan)
    spacing = float(np.median(np.diff(known_s))) if len(values) > 1 else 3600.0
    padded = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = np.searchsorted(padded, wanted_s, side="right")
    since, until = wanted_s - padded[after - 1], padded[after] - wanted_s
    nearest = values[np.clip(np.where(since <= until, after - 2, after - 1), 0, len(values) - 1)]
    held = np.where(np.minimum(since, until) <= spacing, nearest, np.nan)
    bridged = since + until <= max(_LONGEST_GAP_S, 1.5 * spacing)
    return np.where(bridged, np.interp(wanted_s, known_s, values), held)
