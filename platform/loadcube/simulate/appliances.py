"""Simulated sub-metered homes at one minute.

An appliance is switched on at random, as a Poisson process whose rate follows the local clock, and then runs
through a fixed cycle. Cold appliances follow a thermostat instead. The ratings and habits are round guesses
at a British home: good for demonstrations and benchmarks, and no evidence about real ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loadcube.core.seeds import stream

WHOLE_HOUSE = "Whole house"
MINUTES_A_DAY = 1440
WEEKEND_LIE_IN_H = 1.5

# A habit is a sum of bumps around the clock: (hour, width in hours, weight).
Habit = tuple[tuple[float, float, float], ...]
WASHING: Habit = ((7.0, 0.8, 3.0), (20.5, 1.8, 0.8))
MEALS: Habit = ((7.5, 0.8, 0.5), (12.5, 1.0, 0.6), (18.0, 1.2, 2.0))
AWAKE: Habit = ((7.5, 1.0, 1.2), (13.0, 3.0, 0.7), (19.0, 2.2, 1.2))
CHORES: Habit = ((9.5, 2.0, 1.5), (18.5, 2.5, 0.8))
EVENING: Habit = ((7.0, 0.8, 0.6), (19.0, 2.0, 2.0))


@dataclass(frozen=True)
class Appliance:
    """A kind of appliance: who owns it, when it starts, and its cycle as (minutes, watts) stages."""

    owned: float
    starts_a_day: float
    habit: Habit
    cycle: tuple[tuple[int, int], ...]
    standby_w: int = 0


SWITCHED = {
    "Washing machine": Appliance(0.9, 0.6, CHORES, ((5, 100), (15, 2000), (50, 180), (10, 500)), 1),
    "Tumble dryer": Appliance(0.4, 0.4, CHORES, ((60, 2400), (10, 200))),
    "Dishwasher": Appliance(0.45, 0.7, EVENING, ((15, 2000), (35, 90), (15, 2000))),
    "Electric shower": Appliance(0.5, 1.3, WASHING, ((6, 8500),)),
    "Immersion heater": Appliance(0.15, 4.0, AWAKE, ((25, 3000),)),
    "Kettle": Appliance(0.97, 4.5, AWAKE, ((3, 2400),)),
    "Oven": Appliance(0.7, 0.6, MEALS, ((12, 2200), (35, 900)), 2),
    "Microwave": Appliance(0.85, 1.5, MEALS, ((4, 1200),), 2),
    "TV": Appliance(0.97, 3.0, EVENING, ((100, 110),), 12),
    "Lighting": Appliance(1.0, 22.0, EVENING, ((70, 45),)),
}
COLD = {"Fridge freezer": (0.97, 130), "Chest freezer": (0.25, 110)}  # share that owns one, watts
UNMETERED = Appliance(1.0, 4.0, AWAKE, ((40, 160),), 25)  # sockets that only the whole-house meter sees
CHANNELS = (*COLD, *SWITCHED, WHOLE_HOUSE)


def appliance_kw(
    seed: int, homes: Sequence[int], local_hour: NDArray[np.floating], weekend: NDArray[np.bool_]
) -> dict[str, NDArray[np.float32]]:
    """Return each of `CHANNELS` in kW, as (homes, minutes); a row of NaN is an appliance not owned.

    `local_hour` (0 to 24) and `weekend` describe a run of consecutive minutes. A home's readings depend on
    the seed, its number and that run, not on which other homes are asked for. The whole-house channel is the
    appliances plus some unmetered sockets.
    """
    minutes = len(local_hour)
    habits = {appliance.habit for appliance in (*SWITCHED.values(), UNMETERED)}
    chances = {habit: _start_chances(habit, local_hour, weekend) for habit in habits}
    loads = {name: np.full((len(homes), minutes), np.nan, np.float32) for name in CHANNELS}
    for row, home in enumerate(homes):
        rng = stream(seed, "appliances", str(home))
        activity = rng.gamma(6.0, 1 / 6.0)
        watts = {name: _thermostat(rng, w, minutes) for name, (owned, w) in COLD.items() if rng.random() < owned}
        for name, appliance in SWITCHED.items():
            if rng.random() < appliance.owned:
                watts[name] = _switched(rng, appliance, chances[appliance.habit], activity)
        watts[WHOLE_HOUSE] = sum(watts.values(), _switched(rng, UNMETERED, chances[UNMETERED.habit], activity))
        for name, series in watts.items():
            np.multiply(series, 1e-3, out=loads[name][row], dtype=np.float32, casting="unsafe")
    return loads


def _start_chances(habit: Habit, local_hour: NDArray[np.floating], weekend: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The cumulative distribution of a start over the minutes. Mornings come later at weekends."""
    rate = np.full(len(local_hour), 0.02)
    for hour, width, weight in habit:
        centre = hour + WEEKEND_LIE_IN_H * weekend * (hour < 10)
        away = (local_hour - centre + 12) % 24 - 12
        rate += weight * np.exp(-0.5 * (away / width) ** 2)
    cumulative = np.cumsum(rate)
    return cumulative / cumulative[-1]


def _switched(
    rng: np.random.Generator, appliance: Appliance, chances: NDArray[np.float64], activity: float
) -> NDArray[np.int32]:
    minutes = len(chances)
    count = rng.poisson(appliance.starts_a_day * activity * minutes / MINUTES_A_DAY)
    starts = np.searchsorted(chances, rng.random(count))
    lengths, watts = np.array(appliance.cycle).T
    offsets = np.concatenate([[0], np.cumsum(lengths)]) * rng.uniform(0.7, 1.3, (count, 1))
    edges = np.minimum(starts[:, None] + np.rint(offsets).astype(np.int64), minutes)
    levels = np.rint(watts * rng.uniform(0.85, 1.15)).astype(np.int32)
    steps = np.zeros(minutes + 1, np.int32)
    steps[0] = appliance.standby_w
    np.add.at(steps, edges.ravel(), np.tile(np.diff(levels, prepend=0, append=0), count).astype(np.int32))
    return np.cumsum(steps[:minutes], dtype=np.int32)


def _thermostat(rng: np.random.Generator, watts: int, minutes: int) -> NDArray[np.int32]:
    """A compressor that runs for 14 to 22 minutes and rests for 30 to 50, met at a random point."""
    cycles = minutes // 44 + 4
    spells = rng.integers((14, 30), (23, 51), (cycles, 2)).ravel()
    levels = np.tile(np.array([watts * rng.uniform(0.7, 1.3), 0]).astype(np.int32), cycles)
    skip = rng.integers(0, 116)
    return np.repeat(levels, spells)[skip : skip + minutes]
