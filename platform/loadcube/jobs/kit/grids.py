"""Timelines of one grid laid on another, for cubes that are read at different intervals."""

from collections.abc import Sequence
from math import lcm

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


def covering(grid: Timeline, timeline: Timeline) -> Timeline:
    """The intervals of `grid` that touch `timeline`."""
    first, stop = (edge - grid.phase_s for edge in (timeline.start_s, timeline.stop_s))
    return grid.for_steps(first // grid.interval_s, -(-stop // grid.interval_s))


def span(timelines: Sequence[Timeline]) -> Timeline:
    """From the earliest start to the latest end of timelines on one grid."""
    first, stop = min(part.first_step for part in timelines), max(part.stop_step for part in timelines)
    return timelines[0].for_steps(first, stop)
