"""Which meters have enough measured readings to be used."""

import numpy as np
import pandas as pd

from loadcube.core.digest import digest
from loadcube.core.timeline import Timeline
from loadcube.jobs.kit.context import Context
from loadcube.jobs.kit.source import Source
from loadcube.store import Readings


def _measured_share(rows: range, readings: Readings, keep: np.ndarray | None) -> np.ndarray:
    measured = readings.measured(rows, readings.kwh(rows))
    measured = measured if keep is None else measured[:, keep]
    return np.count_nonzero(measured, axis=1) / max(measured.shape[1], 1)


def completeness(ctx: Context, source: Source, timeline: Timeline, keep: np.ndarray | None = None) -> pd.Series:
    """Each metered customer's share of intervals with a measured reading, by id. One pass over the cube.

    ``keep`` is a mask of the intervals that count, such as a season's.
    """
    readings, metered = source.readings(timeline), source.metered()
    name, key = f"completeness of {source.name}", ""
    if ctx.remembers:
        key = digest(source.fingerprint(timeline), readings.channel, metered.index, keep)
    saved = ctx.recall(name, key)
    if saved is None:
        shares = ctx.map(_measured_share, readings.blocks(), "Counting readings", readings=readings, keep=keep)
        saved = {"share": np.concatenate(shares)[metered.to_numpy()]}
        ctx.remember(name, key, saved)
    return pd.Series(saved["share"], index=metered.index, name="completeness")


def complete_customers(
    ctx: Context, source: Source, timeline: Timeline, minimum: float, keep: np.ndarray | None = None
) -> pd.Series:
    """The rows, by id, of the customers with at least that share measured. The others are left out by name."""
    share = completeness(ctx, source, timeline, keep)
    enough = (share >= minimum) & (share > 0)
    reason = f"under {100 * minimum:g}% of readings are measured (`min_completeness`)"
    ctx.leave_out("customer", share.index[~enough], reason if minimum else "no measured readings in the period")
    return source.metered()[enough]
