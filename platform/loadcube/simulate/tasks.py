"""The workers' share of a simulation. Each task makes and writes whole chunks of one cube."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.units import to_kwh
from loadcube.simulate import meters
from loadcube.simulate.appliances import appliance_kw
from loadcube.simulate.demand import net_kwh, net_kwh_in_batches
from loadcube.simulate.draws import key_of
from loadcube.simulate.people import FEEDER_SIZE, people
from loadcube.store import Receipt, Target

_BATCH_READINGS = 1 << 20
_STRAY_LOAD = 1.6  # what a feeder draws, over its customers' sum, where the records miss some of them


@dataclass
class FeederBlock:
    """What the true demand of some feeders settles, beside their readings."""

    receipt: Receipt
    peak_kw: np.ndarray  # (feeder,)
    billed_kwh: np.ndarray  # (customer, bill) energy imported


def is_monitored(feeder: np.ndarray) -> np.ndarray:
    return feeder % 5 != 4


def has_stray_load(feeder: np.ndarray) -> np.ndarray:
    return feeder % 50 == 7


def _write(target: Target, first_row: int, calendar: Calendar, channels: dict[str, np.ndarray]) -> Receipt:
    pen = target.pen()
    for channel, kwh in channels.items():
        pen.put(channel, first_row, calendar.timeline.first_step, kwh)
    return pen.receipt()


def write_customers(block: tuple[int, np.ndarray], seed: int, calendar: Calendar, target: Target) -> Receipt:
    """`block` is a first row, and the numbers of the customers from that row on."""
    first_row, number = block
    who = people(seed, number)
    kwh, faults = net_kwh(seed, who, calendar), meters.fault_of(number)
    channels = meters.readings(key_of(seed, "meters"), kwh, who.number, faults, who.solar_kw > 0, calendar)
    return _write(target, first_row, calendar, channels)


def write_feeders(
    block: tuple[int, range],
    seed: int,
    customers: int,
    calendar: Calendar,
    bill_starts: np.ndarray,
    target: Target,
) -> FeederBlock:
    """`block` is a first row, and a run of feeders whose monitored ones take the rows from there on.

    `bill_starts` are the intervals at which billing periods begin.
    """
    first_row, feeders = block
    length = len(calendar.timeline)
    step = max(_BATCH_READINGS // (length * FEEDER_SIZE), 1) * FEEDER_SIZE
    numbers = np.arange(feeders.start * FEEDER_SIZE, min(feeders.stop * FEEDER_SIZE, customers))
    who = people(seed, numbers)
    totals, billed = [], []
    for kwh in net_kwh_in_batches(seed, who, calendar, step):
        totals += [kwh[first : first + FEEDER_SIZE].sum(axis=0) for first in range(0, len(kwh), FEEDER_SIZE)]
        billed.append(np.add.reduceat(np.maximum(kwh, 0, out=kwh), bill_starts, axis=1))

    feeder, total = np.array(feeders), np.array(totals)
    total[has_stray_load(feeder)] *= _STRAY_LOAD
    solar = np.add.reduceat(who.solar_kw, np.arange(0, len(numbers), FEEDER_SIZE)) > 0
    seen = is_monitored(feeder)
    sound = np.full(seen.sum(), -1)
    channels = meters.readings(
        key_of(seed, "monitors"), total[seen].round(3), feeder[seen], sound, solar[seen], calendar
    )
    receipt = _write(target, first_row, calendar, channels)
    return FeederBlock(receipt, total.max(axis=1) / calendar.timeline.hours, np.concatenate(billed))


def write_appliances(homes: range, seed: int, calendar: Calendar, target: Target) -> Receipt:
    """Sub-metered homes, whose rows are their numbers."""
    timeline = calendar.timeline
    loads = appliance_kw(seed, homes, calendar.slot * timeline.hours, ~calendar.working[calendar.day])
    for channel, kw in loads.items():
        loads[channel] = to_kwh(kw, timeline.interval_s)
    return _write(target, homes.start, calendar, loads)
