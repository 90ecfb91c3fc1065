"""Feeders in batches that go to workers, and the load of their monitored customers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from loadcube.jobs.feeders.network import Network
from loadcube.jobs.feeders.window import Profiles

BATCH_VALUES = 1 << 23  # feeders x intervals that one task holds
_SLAB_VALUES = 1 << 22
_COLUMNS = ("monitored", "row", "daily_kwh", "kind", "group", "first", "last")


@dataclass(frozen=True)
class Batch:
    """Some feeders, with the numeric columns of `Network.customers`. Feeder i has `starts[i]:starts[i + 1]`."""

    feeders: list[str]
    starts: np.ndarray
    customers: dict[str, np.ndarray]

    @classmethod
    def of(cls, network: Network, feeders: np.ndarray, **more: np.ndarray | pd.Series) -> "Batch":
        """The feeders at these positions. `more` are further columns, with a value for every customer."""
        members = network.members(feeders)
        columns = {name: network.customers[name] for name in _COLUMNS} | more
        starts = np.append(0, np.diff(network.starts)[feeders].cumsum())
        customers = {name: np.asarray(column)[members] for name, column in columns.items()}
        return cls(network.feeders[feeders].tolist(), starts, customers)

    def __len__(self) -> int:
        return len(self.feeders)

    @property
    def feeder_of(self) -> np.ndarray:
        """Each customer's feeder, as a position in the batch."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))


def split(feeders: np.ndarray, intervals: int, threads: int) -> list[np.ndarray]:
    """Feeders in as few batches as memory allows, but enough to keep `threads` busy if there is much to do."""
    values = len(feeders) * intervals
    count = max(-(-values // BATCH_VALUES), min(threads, values // (BATCH_VALUES >> 6)))
    return np.array_split(feeders, min(max(count, 1), len(feeders))) if len(feeders) else []


def monitored_kw(batch: Batch, profiles: Profiles) -> np.ndarray:
    """(feeders, time) float32: the summed load of each feeder's monitored customers.

    They are read in the cube's order, so a batch costs at most one pass however its customers are scattered.
    """
    columns, feeder = batch.customers, batch.feeder_of
    intervals = len(profiles.window.timeline)
    total = np.zeros((len(batch), intervals))
    members = np.flatnonzero(columns["monitored"])
    members = members[np.argsort(columns["row"][members])]
    size = max(_SLAB_VALUES // intervals, 1)
    for first in range(0, len(members), size):
        slab = members[first : first + size]
        kw = profiles.own(*(columns[name][slab] for name in ("row", "daily_kwh", "group", "kind")))
        touched, place = np.unique(feeder[slab], return_inverse=True)
        total[touched] += csr_array((np.ones(len(slab)), (place, np.arange(len(slab))))) @ kw
    return total.astype(np.float32)
