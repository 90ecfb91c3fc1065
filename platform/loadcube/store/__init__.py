"""The only code that knows Icechunk and the on-disk format."""

from loadcube.store.cube import Cube, Snapshot
from loadcube.store.layout import ESTIMATED, MEASURED, QUALITY_NAMES, SUSPECT
from loadcube.store.pen import Receipt, Target
from loadcube.store.readings import NET, Readings
from loadcube.store.store import Store
from loadcube.store.transaction import CubeDraft, Transaction

__all__ = [
    "ESTIMATED",
    "MEASURED",
    "NET",
    "QUALITY_NAMES",
    "SUSPECT",
    "Cube",
    "CubeDraft",
    "Readings",
    "Receipt",
    "Snapshot",
    "Store",
    "Target",
    "Transaction",
]
