"""The 24 groups of days (month by weekday or weekend), and how thin ones pool with their neighbours."""

import numpy as np

from loadcube.core.calendar import Calendar

GROUPS = 24
DAY_TYPES = ("weekday", "weekend")  # public holidays count as weekend days

_ROWS_PER_VARIABLE = 5
_DATES_FOR_WEATHER = 40  # every home sees the same weather, so only distinct dates teach its effect
_NEAR_MONTHS = 2  # pooling further than this blurs the seasons more than thinness hurts
FEWEST_ROWS = 7


def group_of_days(calendar: Calendar) -> np.ndarray:
    """Per day: 2 x (month - 1), plus 1 at weekends and on holidays."""
    return 2 * (calendar.month - 1) + ~calendar.working


def pool_groups(group: np.ndarray, rows: np.ndarray, slots: int, weather: bool) -> list[tuple[int, ...]]:
    """For each of the 24 groups, the groups whose days its model is fitted on.

    `group` and `rows` (usable home-days) are per date. A thin group takes in the same day type of the
    months on either side, up to two months away. One that is still nearly empty reaches further, and as a
    last resort takes both day types.
    """
    count = np.bincount(group, rows, GROUPS)
    dates = np.bincount(group, rows > 0, GROUPS)
    month, day_type = np.divmod(np.arange(GROUPS), 2)
    pools = []
    for own in range(GROUPS):
        apart = np.minimum((month - month[own]) % 12, (month[own] - month) % 12)
        usable = (count > 0) & (day_type == day_type[own])
        if count[usable].sum() < FEWEST_ROWS:
            usable = count > 0
        for reach in range(7):
            pool = usable & (apart <= reach)
            ample = count[pool].sum() >= _ROWS_PER_VARIABLE * slots
            ample &= not weather or dates[pool].sum() >= _DATES_FOR_WEATHER
            if ample or (reach >= _NEAR_MONTHS and count[pool].sum() >= FEWEST_ROWS):
                break
        pools.append(tuple(np.flatnonzero(pool).tolist()))
    return pools
