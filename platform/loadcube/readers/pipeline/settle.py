"""The second pass: turn each customer's rows into runs of readings with a start, a length and an energy.

After it every fault is known, and nothing has been written to the store.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from loadcube.core.timeline import DAY_S
from loadcube.core.units import to_kwh
from loadcube.readers.batch import LISTED_REJECTS, SHIFT_AT, Part
from loadcube.readers.detect.totals import climbs
from loadcube.readers.pipeline import ordering
from loadcube.readers.pipeline.lengths import find_runs, measure_lengths
from loadcube.readers.pipeline.raster import CHANNEL, COUNT, FIELDS, FIRST, LAYER, LENGTH, START
from loadcube.readers.pipeline.registers import difference_registers
from loadcube.readers.pipeline.scratch import Spill, stretches
from loadcube.readers.pipeline.shuffle import IdRange, Series, gather
from loadcube.readers.pipeline.survey import Rules

_SERIES_TRIED, _READS_TRIED = 8, 200
_REASONS = {
    ordering.STRAY: "{} is far from all the other readings; is the year mistyped?",
    ordering.OFF_GRID: "{} is off the grid of the readings around it",
    ordering.OVERLAP: "the interval from {} overlaps another of the same customer",
}


@dataclass
class Settled:
    """One range of ids on disk: ``runs`` (see ``raster``), ``values`` in kWh and ``flags``."""

    spill: Spill | None = None
    ids: np.ndarray = field(default_factory=lambda: np.empty(0, "S1"))  # those with readings, sorted
    run_bounds: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))  # of each customer
    channels: set[int] = field(default_factory=set)
    first_s: int = 0
    stop_s: int = 0
    grids: Counter[tuple[int, int]] = field(default_factory=Counter)  # seconds covered at each length and phase
    counts: Counter[str] = field(default_factory=Counter)
    rejects: list[tuple[int, int, str]] = field(default_factory=list)  # batch, line and reason
    rejected_rows: Counter[int] = field(default_factory=Counter)  # by batch
    rejected_readings: Counter[int] = field(default_factory=Counter)
    unsteady: Counter[tuple[int, str]] = field(default_factory=Counter)  # of steps and series, by plan and kind


def channel_names(parts: list[Part]) -> list[str]:
    return sorted({part.channel for part in parts})


def settle(span: IdRange, folder: str, parts: list[Part], rules: list[Rules], stray: np.ndarray) -> Settled:
    """A later file is a layer over an earlier one, but the reads of a register go on from file to file."""
    channels = {name: number for number, name in enumerate(channel_names(parts))}
    channel_of = np.array([channels[part.channel] for part in parts])
    cumulative = np.array([rule.cumulative for rule in rules])
    layer_of = np.where(cumulative, np.argmax(cumulative), np.arange(len(rules)))
    result, series = Settled(), gather(span, channel_of, layer_of, np.float64 if cumulative.any() else np.float32)
    if series is None:
        return result

    def rule(name: str) -> np.ndarray:
        return np.array([getattr(one, name) for one in rules])[series.plan]

    if len(stray):
        _drop(series, (np.isin(series.time // DAY_S, stray) * ordering.STRAY).astype(np.uint8), result)
    if series.flags.max(initial=0) >> SHIFT_AT:
        alone = ordering.place_repeated_hour(series.bounds, series.time, series.values, series.flags)
        result.counts["repeated hour once"] += alone
    steps, registers, until = rule("step_s"), rule("cumulative"), rule("hold_until_s")
    if registers.any():
        series.time += series.length * np.repeat(registers & rule("read_at_end"), np.diff(series.bounds))
    _put_in_order(series, steps * (until == 0), result)
    power = np.array([part.power for part in parts])[series.part]
    _look_for_totals(series, np.flatnonzero(~registers & ~power & (until == 0)), result)
    fate = np.zeros(len(series.time), dtype=np.uint8)
    if until.any():
        following, filled = np.append(series.time[1:], 0), np.diff(series.bounds) > 0
        following[series.bounds[1:][filled] - 1] = until[filled]
        series.length = (following - series.time).astype(np.int32)
    else:
        if registers.any():
            _difference(series, registers, result)
        measure_lengths(
            series.bounds, steps, rule("ends") & ~registers, series.time, series.length, series.values, fate
        )
        _report(series, fate, result)
    owner, first, count = find_runs(series.bounds, series.time, series.length, series.values, fate)
    result.counts["customers without readings"] = len(series.ids)
    if not len(owner):
        return result
    runs = np.empty((len(owner), FIELDS), dtype=np.int64)
    runs[:, CHANNEL], runs[:, LAYER] = channel_of[series.part[owner]], layer_of[series.plan[owner]]
    runs[:, START], runs[:, LENGTH], runs[:, FIRST], runs[:, COUNT] = (
        series.time[first],
        series.length[first],
        first,
        count,
    )
    _to_energy(series, power, steps * (until > 0))
    flags = series.flags if series.flags.any() else None
    result.spill = Spill.write(
        folder, runs=runs.ravel(), values=series.values.astype(np.float32, copy=False), flags=flags
    )
    irregular = (registers | (until > 0))[owner]
    _describe(result, series, series.customer[owner], runs, np.where(irregular, steps[owner], 0))
    return result


def _put_in_order(series: Series, steps: np.ndarray, result: Settled) -> None:
    untidy = np.zeros(len(steps), dtype=bool)
    ordering.tidy_times(series.bounds, steps, series.time, series.length, untidy)
    if not untidy.any():
        return
    sizes = np.diff(series.bounds)[untidy]
    rows = stretches(series.bounds[:-1][untidy], sizes)
    order = rows[np.argsort(np.repeat(np.arange(len(sizes)) << 33, sizes) + series.time[rows], kind="stable")]
    for array in (series.time, series.length, series.values, series.flags, series.origin):
        array[rows] = array[order]
    fate = np.zeros(len(series.time), dtype=np.uint8)
    exact, conflicting = ordering.mark_repeats(
        series.bounds, np.flatnonzero(untidy), series.time, series.length, series.values, fate
    )
    result.counts.update({"duplicates": exact, "conflicts": conflicting})
    _drop(series, fate, result)


def _look_for_totals(series: Series, chosen: np.ndarray, result: Settled) -> None:
    """Try a few series in order of time. In a file of many meters, a sample of rows has too few reads of each."""
    for at in chosen[:: len(chosen) // _SERIES_TRIED + 1].tolist():
        verdict = climbs(series.values[series.bounds[at] : series.bounds[at + 1]][:_READS_TRIED])
        if verdict is not None:
            result.unsteady[int(series.plan[at]), "climbing" if verdict else "level"] += 1


def _difference(series: Series, registers: np.ndarray, result: Settled) -> None:
    for plan in np.unique(series.plan[registers]).tolist():
        chosen = registers & (series.plan == plan)
        passed, rollovers, resets, steps = difference_registers(
            series.bounds, chosen, series.time, series.length, series.values, series.flags
        )
        result.counts.update({"false reads": passed, "rollovers": rollovers, "resets": resets})
        result.unsteady.update({(plan, "steps"): steps + passed, (plan, "resets"): resets + passed})
    series.length[np.repeat(registers, np.diff(series.bounds)) & np.isnan(series.values)] = 1


def _drop(series: Series, fate: np.ndarray, result: Settled) -> None:
    if fate.any():
        _report(series, fate, result)
        series.keep(fate == ordering.KEPT)


def _report(series: Series, fate: np.ndarray, result: Settled) -> None:
    """An empty cell that is off the grid loses nothing, and is only counted."""
    rows = np.flatnonzero(fate > ordering.REPEAT)
    empty = np.isnan(series.values[rows]) & (fate[rows] != ordering.STRAY)
    result.counts["empty off the grid"] += int(empty.sum())
    rows = rows[~empty]
    origins, firsts = np.unique(series.origin[rows], return_index=True)
    result.rejected_readings.update((series.origin[rows] >> 32).tolist())
    result.rejected_rows.update((origins >> 32).tolist())
    for origin, row in zip(origins[:LISTED_REJECTS].tolist(), rows[firsts], strict=False):
        when = str(series.time[row].astype("datetime64[s]")).replace("T", " ") + " UTC"
        result.rejects.append((origin >> 32, origin & 0xFFFFFFFF, _REASONS[fate[row]].format(when)))


def _to_energy(series: Series, power: np.ndarray, held_step: np.ndarray) -> None:
    """Power lasts for its reading's length. So does energy that is held, at so much an interval."""
    if power.any() or held_step.any():
        sizes = np.diff(series.bounds)
        to_kw = np.where(power, 1, 3600 / np.maximum(held_step, 1))
        as_rate = to_kwh(series.values * np.repeat(to_kw, sizes), series.length)  # type: ignore[arg-type]
        series.values = np.where(np.repeat(power | (held_step > 0), sizes), as_rate, series.values)


def _describe(result: Settled, series: Series, customer: np.ndarray, runs: np.ndarray, nominal: np.ndarray) -> None:
    """``nominal`` is the interval to go by for runs whose own length says nothing about the meter's."""
    present, firsts = np.unique(customer, return_index=True)
    result.ids, result.run_bounds = series.ids[present], np.append(firsts, len(runs))
    result.counts["customers without readings"] -= len(present)
    result.channels = set(np.unique(runs[:, CHANNEL]).tolist())
    start, seconds = runs[:, START], runs[:, LENGTH] * runs[:, COUNT]
    result.first_s, result.stop_s = int(start.min()), int((start + seconds).max())
    length = np.where(nominal > 0, nominal, np.minimum(runs[:, LENGTH], DAY_S))
    phase = np.where((nominal > 0) & (runs[:, LENGTH] != nominal), 0, start % length)
    grids, places = np.unique(length * DAY_S + phase, return_inverse=True)
    result.grids.update(
        {
            divmod(grid, DAY_S): int(total)
            for grid, total in zip(grids.tolist(), np.bincount(places, seconds), strict=True)
        }
    )
    # Lay each customer's channels end to end on one line, so that a running maximum finds the gaps in all.
    line = np.cumsum((np.diff(customer, prepend=-1) | np.diff(runs[:, CHANNEL], prepend=-1)) != 0) << 33
    order = np.argsort(line + start, kind="stable")
    gaps = (line + start)[order][1:] - np.maximum.accumulate((line + start + seconds)[order])[:-1]
    gaps = gaps[(gaps > 0) & (np.diff(line[order]) == 0)]
    result.counts.update({"gaps": len(gaps), "gap seconds": int(gaps.sum())})
