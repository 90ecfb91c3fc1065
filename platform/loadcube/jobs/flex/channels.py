"""What each channel of the cube is, and its reactive power per kW, from the job's two editable tables."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.errors import InputError, listing, suggestion
from loadcube.core.seeds import stream
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.methods.flex.categories import CATEGORIES
from loadcube.methods.flex.placing import Placement, key, place, power_factor
from loadcube.methods.flex.reactive import sampled_tangents
from loadcube.methods.flex.spellings import KINDS, Range


@dataclass(frozen=True)
class Channels:
    """`ranges` and `tangents` (kvar per kW by clock minute) are by channel and category."""

    placements: dict[str, Placement]
    ranges: dict[tuple[str, str], Range]
    tangents: dict[tuple[str, str], np.ndarray]
    category_tangents: np.ndarray  # (categories, 1440), for load of no known appliance

    def named(self, role: str) -> list[str]:
        return [name for name, placement in self.placements.items() if placement.role == role]

    def reactive_of(self, channel: str) -> str | None:
        """The channel that meters `channel`'s reactive power; for "", the whole house's."""
        return next((name for name in self.named("reactive") if self.placements[name].of == channel), None)


def place_channels(names: list[str], settings: FlexSettings) -> Channels:
    """With no `names`, only the categories' own power factors are drawn."""
    placements = place(names, settings.appliances if names else {})
    if names and not any(placement.role == "appliance" for placement in placements.values()):
        raise InputError(
            f"None of the channels of the cube {settings.cube!r} ({listing(names)}) is a known appliance. "
            "Load a channel per appliance with `loadcube ingest --channel-column`, or place them in `appliances`."
        )
    known = [*names, *KINDS, *CATEGORIES]
    for name in settings.power_factors:
        if key(name) not in map(key, known):
            raise InputError(
                f"`power_factors` names {name!r}, which is no channel, kind of appliance or category. "
                + suggestion(name, known)
            )

    def draw(name: str, limits: Range) -> np.ndarray:
        return sampled_tangents(*limits, stream(settings.seed, "flex", "power factor", name))

    table = settings.power_factors
    ranges = {
        (name, category): power_factor(name, placement, category, table)
        for name, placement in placements.items()
        for category in placement.categories
    }
    by_category = [draw(name, power_factor(name, Placement("appliance"), name, table)) for name in CATEGORIES]
    tangents = {pair: draw(pair[0], limits) for pair, limits in ranges.items()}
    return Channels(placements, ranges, tangents, np.array(by_category))
