"""Writing readings that the caller already holds in memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from loadcube.core.timeline import Timeline
from loadcube.store.transaction import Counts, CubeDraft


def put_arrays(
    draft: CubeDraft,
    ids: Sequence[str] | np.ndarray,
    timeline: Timeline,
    channels: Mapping[str, np.ndarray],
    quality: np.ndarray | None = None,
) -> Counts:
    """Write (ids, time) arrays of kWh from this process. For small cubes; large ones are written by workers."""
    rows = draft.add_customers(ids)
    target = draft.prepare(channels, timeline)
    pen, size = target.pen(), target.chunk[0]
    for block in np.unique(rows // size):
        inside = rows // size == block
        place = rows[inside] - block * size
        flags = np.zeros((place.max() + 1, len(timeline)), dtype=np.uint8)
        if quality is not None:
            flags[place] = quality[inside]
        for channel, kwh in channels.items():
            values = np.full(flags.shape, np.nan, dtype=np.float32)
            values[place] = kwh[inside]
            pen.put(channel, block * size, timeline.first_step, values, flags)
    return draft.accept([pen.receipt()])
