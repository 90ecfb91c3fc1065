"""Adding homes' channels up into categories, one channel at a time, without counting anything twice."""

import numpy as np
from numpy.typing import NDArray

from loadcube.methods.flex.categories import CATEGORIES, MINUTES_A_DAY, UNEXPLAINED, Floats

Rows = NDArray[np.intp]
CONTAINED_MINUTES = 0.9


class Assembly:
    """The loads (homes, days, categories, 1440) of a block of homes, as they are built up.

    A channel is given as the `rows` of the homes that own it and their gapless (rows, days, 1440) kW.
    """

    def __init__(self, homes: int, days: int) -> None:
        self.kw = np.zeros((homes, days, len(CATEGORIES), MINUTES_A_DAY), np.float32)
        self.kvar = np.zeros_like(self.kw)
        self.whole_house: dict[int, dict[str, Floats]] = {}  # by home, then by meter
        self.excess_kw = np.zeros((homes, days))  # mean by which the appliances exceed the whole house

    def add(self, rows: Rows, kw: Floats, category: int, share: float, tangents: Floats, kvar: Floats | None) -> None:
        """Add `share` of an appliance to a category. `kvar` is its metered reactive power, NaN where unmetered."""
        for position, row in enumerate(rows):
            part = kw[position] * np.float32(share)
            reactive = part * tangents
            if kvar is not None:
                reactive = np.where(np.isnan(kvar[position]), reactive, kvar[position] * np.float32(share))
            self.kw[row, :, category] += part
            self.kvar[row, :, category] += reactive

    def add_whole_house(self, rows: Rows, kw: Floats, meter: str) -> None:
        """Channels of one `meter` are its legs and add up. Of two meters on a home, the larger stands."""
        for row, load in zip(rows, kw, strict=True):
            meters = self.whole_house.setdefault(int(row), {})
            meters[meter] = meters.get(meter, np.float32(0)) + load

    def contain_the_appliances(self, rows: Rows, kw: Floats) -> NDArray[np.bool_]:
        """In which homes a channel is high whenever the placed appliances are, as only a whole house would be."""
        found = np.zeros(len(rows), dtype=bool)
        for position, row in enumerate(rows):
            placed = self.kw[row, :, :UNEXPLAINED].sum(axis=1)
            busy = placed > placed.mean()
            if busy.any() and kw[position].sum() >= placed.sum():
                found[position] = np.mean(kw[position][busy] >= 0.9 * placed[busy]) >= CONTAINED_MINUTES
        return found

    def settle_remainders(self, tangents: Floats) -> None:
        """Where a whole house is metered, what its placed appliances leave of it is the unexplained load.

        Clocks that differ by a minute make the remainder dip below zero and then overshoot. So it is cut off at
        zero and scaled back to the day's true difference in energy.
        """
        for row, meters in self.whole_house.items():
            remainder = max(meters.values(), key=np.sum) - self.kw[row, :, :UNEXPLAINED].sum(axis=1)
            difference = remainder.mean(axis=1, dtype=np.float64)
            remainder = np.maximum(remainder, 0)
            remainder *= (np.maximum(difference, 0) / np.maximum(remainder.mean(axis=1), 1e-12))[:, None]
            self.kw[row, :, UNEXPLAINED], self.kvar[row, :, UNEXPLAINED] = remainder, remainder * tangents
            self.excess_kw[row] = np.maximum(-difference, 0)

    def match_reactive(self, rows: Rows, kvar: Floats) -> None:
        """Scale the categories' reactive power to a whole-house meter's, day by day. NaN days stay as derived."""
        for row, metered in zip(rows, kvar.sum(axis=2), strict=True):
            derived = self.kvar[row].sum(axis=(1, 2))
            known = ~np.isnan(metered) & (derived > 0)
            self.kvar[row, known] *= (metered[known] / derived[known])[:, None, None]
