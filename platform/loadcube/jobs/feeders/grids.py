"""Comparing meters and monitors that read at different intervals."""

from math import lcm

import numpy as np

from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline, interval_text


def common_grid(meters: Timeline, monitors: Timeline) -> Timeline:
    """The finest grid whose intervals are whole intervals of both, in the meters' zone. It is empty."""
    interval_s = lcm(meters.interval_s, monitors.interval_s)
    for phase_s in range(meters.phase_s, interval_s, meters.interval_s):
        if phase_s % monitors.interval_s == monitors.phase_s:
            return Timeline(phase_s, interval_s, 0, meters.timezone)
    raise InputError(
        f"The customers' intervals of {interval_text(meters.interval_s)} and the monitors' of "
        f"{interval_text(monitors.interval_s)} never start together. Load one of them again, checking "
        "--timezone and --stamps."
    )


def within(grid: Timeline, timeline: Timeline) -> Timeline:
    """The intervals of `grid` that lie wholly inside `timeline`."""
    first = -((grid.phase_s - timeline.start_s) // grid.interval_s)
    return grid.for_steps(first, (timeline.stop_s - grid.phase_s) // grid.interval_s)


def averaged(kw: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Power (rows, time) on a finer grid of the same span, as means over `timeline`'s intervals. A gap spoils one."""
    if kw.shape[1] == len(timeline):
        return kw
    return kw.reshape(len(kw), len(timeline), kw.shape[1] // len(timeline)).mean(axis=2)
