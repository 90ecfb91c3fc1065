"""Taking a customer's size out of its load, so that small and large customers can share one set of margins."""

from dataclasses import dataclass

import numpy as np

from loadcube.methods.synth.history import History

_FEWEST_HOMES = 10


@dataclass(frozen=True)
class Size:
    """Loads are modelled in units of (annual use / floor) ^ power.

    With shared margins in kW, a small home's rare highs are those of the largest home. The power is the slope
    of log peak on log annual use, so in these units all peaks are alike. The default changes nothing.
    """

    floor_kwh: float = 1.0  # smaller uses count as this: an empty home still boils a kettle
    power: float = 0.0
    ceiling_kw: float = np.inf  # the highest training reading

    @classmethod
    def fit(cls, history: History) -> "Size":
        """Where homes export, net annual use says little about size, and none is taken out."""
        floor = float(np.percentile(history.annual_kwh, 10))
        least, peak = history.range_kw.T
        used = peak > 0
        if used.sum() < _FEWEST_HOMES or floor <= 0 or least.min() < 0:
            return cls()
        use = np.log(np.maximum(history.annual_kwh[used], floor))
        use -= use.mean()
        slope = use @ np.log(peak[used]) / max(use @ use, 1e-6)
        return cls(floor, float(np.clip(slope, 0, 1)), float(peak.max()))

    def of(self, annual_kwh: np.ndarray) -> np.ndarray:
        return (np.maximum(annual_kwh, self.floor_kwh) / self.floor_kwh) ** self.power
