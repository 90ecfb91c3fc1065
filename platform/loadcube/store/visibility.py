"""The check that a cluster's workers can read a snapshot."""

from functools import partial

from loadcube.cluster import Compute
from loadcube.cluster.preflight import check_workers
from loadcube.core.errors import InputError
from loadcube.store.cube import Snapshot
from loadcube.store.store import Store


def check_readers(compute: Compute, snapshot: Snapshot | None) -> None:
    """Name each worker that has another version of loadcube, or cannot open this very snapshot."""
    if snapshot is None:
        check_workers(compute)
    else:
        check_workers(compute, partial(_open, snapshot.location, snapshot.id), f"the store {snapshot.location}")


def _open(location: str, snapshot: str) -> None:
    store = Store(location)
    if not store.exists():
        raise FileNotFoundError("it finds no store there")
    try:
        store.snapshot(snapshot)
    except InputError:
        raise FileNotFoundError("it finds another store there, or an old copy") from None
