"""One pass over a cube, for what the feeder jobs need to know of each meter."""

import numpy as np
import pandas as pd

from loadcube.core.digest import digest
from loadcube.core.seeds import stream
from loadcube.core.timeline import Timeline
from loadcube.jobs.kit import Context, Source
from loadcube.store import Readings


def row_hashes(values: np.ndarray) -> np.ndarray:
    """A uint64 for each row of a float32 array: the dot product of its bits with fixed random odd numbers."""
    weights = stream(0, "row hashes").integers(1 << 64, size=values.shape[1], dtype=np.uint64) | np.uint64(1)
    return np.einsum("ij,j->i", np.ascontiguousarray(values).view(np.uint32), weights)


def _survey_block(rows: range, readings: Readings, hashed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kwh = readings.kwh(rows)
    measured = readings.measured(rows, kwh)
    count = np.count_nonzero(measured, axis=1)
    content = row_hashes(kwh) if hashed else np.zeros(len(rows), np.uint64)
    np.copyto(kwh, 0, where=~measured)
    total = kwh.sum(axis=1, dtype=np.float64)
    if hashed:  # so that a change of flags alone counts too
        content += count.astype(np.uint64) + total.view(np.uint64)
    with np.errstate(invalid="ignore"):
        return count / kwh.shape[1], total / count * (24 / readings.timeline.hours), content


def survey(ctx: Context, source: Source, timeline: Timeline, name: str) -> pd.DataFrame:
    """By id, for each meter of the cube over `timeline`:

    - `row`, its place in the cube;
    - `share`, of intervals with a measured reading;
    - `daily_kwh`, the mean of those readings (NaN if there is none);
    - `content`, a hash of its readings (0 outside nightly runs), for keeping a result while they stand.

    A nightly run keeps the answer under `name`, and reads nothing while those readings are unchanged.
    """
    readings, metered = source.readings(timeline), source.metered()
    key = digest(source.fingerprint(timeline), readings.channel, metered.index) if ctx.remembers else ""
    found = ctx.recall(f"survey of {name}", key)
    if found is None:
        label = f"Surveying {source.name}"
        blocks = ctx.map(_survey_block, readings.blocks(), label, readings=readings, hashed=ctx.remembers)
        columns = [np.concatenate(parts)[metered.to_numpy()] for parts in zip(*blocks, strict=True)]
        found = dict(zip(("share", "daily_kwh", "content"), columns, strict=True))
        ctx.remember(f"survey of {name}", key, found)
    return pd.DataFrame({"row": metered.to_numpy(), **found}, index=metered.index)
