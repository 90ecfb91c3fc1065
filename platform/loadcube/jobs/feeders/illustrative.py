"""Built-in weekly profiles, sketched from usual opening hours. They are illustrative: none was measured."""

from collections.abc import Sequence

import numpy as np

from loadcube.methods.buddy.weekly import normalised

_WEEKDAYS, _SATURDAY, _SUNDAY, _DAILY = range(5), [5], [6], range(7)

# type: (load when shut, [(days, from hour, to hour, load), ...]), with 1 as the busiest time
_OPENING: dict[str, tuple[float, list[tuple[Sequence[int], float, float, float]]]] = {
    "community_centre": (0.2, [(_WEEKDAYS, 9, 17, 0.8), (_WEEKDAYS, 17, 21.5, 1), (_SATURDAY, 9, 17, 0.7)]),
    "hospital": (0.65, [(_WEEKDAYS, 7.5, 18, 1), ([5, 6], 8, 18, 0.78)]),
    "industrial": (0.3, [(_WEEKDAYS, 6.5, 17.5, 1), (_SATURDAY, 7, 12.5, 0.55)]),
    "landlord_lighting": (1, [(_DAILY, 7, 18, 0.25)]),
    "office": (0.35, [(_WEEKDAYS, 8, 18, 1)]),
    "restaurant": (0.25, [(_DAILY, 10.5, 17, 0.75), (_DAILY, 17, 22.5, 1)]),
    "school": (0.22, [(_WEEKDAYS, 7.5, 15.5, 1), (_WEEKDAYS, 15.5, 18, 0.5)]),
    "shop": (0.25, [(range(6), 8.5, 18, 1), (_SUNDAY, 10, 16, 0.8)]),
    "supermarket": (0.55, [(range(6), 6.5, 22, 1), (_SUNDAY, 9.5, 16.5, 1)]),
}

TYPES = tuple(_OPENING)


def illustrative_week(name: str) -> np.ndarray:
    """The (7, 48) week of one of `TYPES`, with each step spread over an hour and a half."""
    base, spells = _OPENING[name]
    week = np.full((7, 48), float(base))
    for days, start, stop, load in spells:
        week[list(days), int(2 * start) : int(2 * stop)] = load
    return normalised((np.roll(week, 1) + 2 * week + np.roll(week, -1)) / 4)
