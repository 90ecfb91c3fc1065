"""Weekly profiles of non-domestic customers, and their extension over a calendar.

A *week* is an array (7, slots), Monday first, in kW for a customer who uses 1 kWh a day: its mean is 1/24.
"""

import numpy as np

from loadcube.core.calendar import Calendar


def normalised(week: np.ndarray) -> np.ndarray:
    """`week`, in any unit, scaled to 1 kWh a day."""
    return week / (24 * week.mean())


def resampled(week: np.ndarray, slots: int) -> np.ndarray:
    """`week` with `slots` intervals a day, and the same energy in every part of the day."""
    given = week.shape[1]
    energy = np.concatenate([np.zeros((len(week), 1)), week.cumsum(axis=1) / given], axis=1)
    edges, old_edges = np.linspace(0, 1, slots + 1), np.linspace(0, 1, given + 1)
    return slots * np.diff([np.interp(edges, old_edges, day) for day in energy], axis=1)


def learned(kw: np.ndarray, calendar: Calendar, closed: np.ndarray) -> np.ndarray | None:
    """The mean week of the customers `kw` (customers, T; no gaps), each counting alike whatever its size.

    `closed` (days,) marks the days to leave out. A weekday that is never seen takes the mean of its kind
    (Monday to Friday, or the weekend), or else of all days. None if nothing is left to learn from.
    """
    days = calendar.to_days(kw, fill_skipped=True)
    usable = calendar.whole & ~closed & ~np.isnan(days).any(axis=(0, 2))
    days, weekday = days[:, usable].astype(np.float64), calendar.weekday[usable]
    if not days.size:
        return None
    level = days.mean(axis=(1, 2))
    if not (level > 0).any():
        return None
    mean_days = (days[level > 0] / level[level > 0, None, None]).mean(axis=0)
    week = []
    for day in range(7):
        choices = (weekday == day, (weekday >= 5) == (day >= 5), weekday >= 0)
        week.append(mean_days[next(like for like in choices if like.any())].mean(axis=0))
    return normalised(np.array(week))


def day_rows(week: np.ndarray, weekday: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """The row of `week` that each day follows: its weekday's, or when `closed` the quietest day's."""
    return np.where(closed, week.sum(axis=1).argmin(), weekday)


def closure_factor(week: np.ndarray, weekday: np.ndarray, closed: np.ndarray) -> float:
    """The factor that gives back, over these days, the energy that closing takes away.

    A bill is a mean over open and closed days alike, so a school that shuts for 13 weeks draws more in
    term than its mean suggests.
    """
    energy = week.sum(axis=1)
    remaining = energy[day_rows(week, weekday, closed)].sum()
    return float(energy[weekday].sum() / remaining) if remaining > 0 else 1.0
