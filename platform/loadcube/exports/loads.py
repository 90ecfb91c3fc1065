"""One feeder's loads, and the stand-in network that lets an export run as it is."""

import math
from dataclasses import dataclass

import numpy as np

from loadcube.core.timeline import Timeline

# loadcube knows no cables. Every load hangs on one bus, behind a line too short to matter.
VOLTAGE_KV = 0.4
LINE_OHM = 1e-5


@dataclass(frozen=True)
class Loads:
    """Active power `kw` (loads, time), positive when drawn, with no gaps, at one lagging power factor.

    Loads are known by position, so no id ever reaches a script or a file name.
    """

    kw: np.ndarray
    timeline: Timeline
    power_factor: float = 0.95

    def __post_init__(self) -> None:
        if self.kw.shape[1:] != (len(self.timeline),) or not np.isfinite(self.kw).all():
            raise ValueError("an export needs a finite value for each load and interval")

    def __len__(self) -> int:
        return len(self.kw)

    @property
    def kvar(self) -> np.ndarray:
        """Q = P tan(acos(power factor)) while drawing. Export is at unity power factor, as inverters are."""
        return np.maximum(self.kw, 0) * math.tan(math.acos(self.power_factor))
