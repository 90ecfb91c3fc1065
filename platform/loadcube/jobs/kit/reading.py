"""Readings with the flagged ones left out. These run on workers."""

import numpy as np

from loadcube.store import SUSPECT, Readings
from loadcube.store.readings import Rows


def measured_kw(readings: Readings, rows: Rows) -> np.ndarray:
    """(rows, time), with NaN in place of estimated and suspect readings, which are no evidence."""
    kw = readings.kw(rows)
    kw[~readings.measured(rows, kw)] = np.nan
    return kw


def trusted_kw(readings: Readings, rows: Rows) -> np.ndarray:
    """(rows, time), with NaN in place of suspect readings. Estimated ones stay."""
    kw = readings.kw(rows)
    if any(channel.flagged for channel in readings.entry.channels.values()):
        kw[readings.quality(rows) == SUSPECT] = np.nan
    return kw
