"""What only the whole of a file shows: its usual interval, and the dates that cannot be right."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.timeline import DAY_S, Timeline, interval_text
from loadcube.readers.batch import Plan
from loadcube.readers.pipeline.scan import Scanned, Stored

_YEAR = 365
_APART_DAYS = 300


@dataclass(frozen=True)
class Rules:
    """How the series of one file are settled."""

    step_s: int  # the usual interval, or 0 if every reading states its own
    ends: bool
    cumulative: bool
    read_at_end: bool
    hold_until_s: int  # 0 unless a value lasts until the next


def stray_days(scans: list[Scanned], cube: Timeline | None) -> np.ndarray:
    """The UTC days that a mistyped year has put far from all the other readings, in the files or the cube.

    A group of days is stray if it is at most three days, and the further it stands from the rest, the
    larger a share of the readings it may have: a row or two at a year, a tenth at two years, half at ten.
    """
    stored = [scan.stored.days for scan in scans if scan.stored]
    days, places = np.unique(np.concatenate([days[0] for days in stored]), return_inverse=True)
    readings = np.bincount(places, np.concatenate([days[1] for days in stored]))
    rows = readings * sum(scan.rows for scan in scans) / readings.sum()
    groups = np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > _APART_DAYS) + 1)
    main = max(groups, key=lambda group: rows[group].sum())
    solid = [(days[group[0]], days[group[-1]]) for group in groups if len(group) > 3]
    in_cube = [(cube.start_s // DAY_S, cube.stop_s // DAY_S)] if cube else []
    stray = []
    for group in (group for group in groups if len(group) <= 3):
        others = solid + in_cube + ([] if group is main else [(days[main[0]], days[main[-1]])])
        apart = min((max(first - days[group[-1]], days[group[0]] - last) for first, last in others), default=0)
        count, share = rows[group].sum(), rows[group].sum() / rows.sum()
        alone = count < 1.5 and (rows.sum() > 2.5 or bool(in_cube))
        if (
            (apart > _APART_DAYS and count < 3.5 and share <= 0.05)
            or (apart > 2 * _YEAR and (share <= 0.1 or alone))
            or (apart > 10 * _YEAR and (share < 0.5 or (cube is not None and cube.days >= 28)))
        ):
            stray += days[group].tolist()
    return np.array(stray, dtype=np.int64)


def _steps(stored: list[Stored], stray: np.ndarray) -> np.ndarray:
    """The steps between the distinct times that are common in these batches, without jitter."""
    times, seen = np.concatenate([batch.stamps for batch in stored], axis=1)
    seen, times = (array[~np.isin(times // DAY_S, stray)] for array in (seen, times))
    minutes = (times + 30) // 60 * 60
    if (len(times) and np.abs(times - minutes).max() <= 10) or (
        len(times) > 1 and np.median(np.diff(np.unique(times))) >= 120
    ):
        times = minutes
    times, places = np.unique(times, return_inverse=True)
    seen = np.bincount(places, seen)
    return np.diff(times[seen >= 0.2 * np.quantile(seen, 0.9)] if len(times) else times)


def _usual_step(steps: np.ndarray, known: int | None) -> int | None:
    """The commonest step, if it is borne out. Too few readings take the interval that is already ``known``."""
    if not len(steps):
        return known
    steps = np.where(np.abs(steps - DAY_S) == 3600, DAY_S, steps)
    counts = Counter(steps.tolist())
    step = min(counts, key=lambda step: (-counts[step], step))
    grain = int(np.gcd.reduce(steps))
    if counts[step] >= 3 and DAY_S % step == 0 and (2 * counts[step] >= len(steps) or step == grain):
        return step
    if known and grain % known == 0:
        return known
    if DAY_S % step == 0 and (step <= 3600 or step == DAY_S):
        return grain if grain >= 300 and counts[grain] else step
    return grain if 300 <= grain <= 3600 and DAY_S % grain == 0 else None


def survey(plans: list[Plan], scans: list[Scanned], stray: np.ndarray, cube: Timeline | None) -> list[Rules]:
    """The rules for each plan, or the question that its file leaves open."""
    by_plan: list[list[Stored]] = [[] for _ in plans]
    for scan in scans:
        by_plan[scan.plan] += [scan.stored] if scan.stored else []
    known = plans[0].options.interval_s or (cube.interval_s if cube else None)
    if len(plans) > 1:
        known = known or _usual_step(_steps([batch for stored in by_plan for batch in stored], stray), None)
    return [_rules(plan, stored, stray, known) for plan, stored in zip(plans, by_plan, strict=True)]


def _looks_like_ends(plan: Plan, first: int, last: int, step: int) -> bool:
    """Whether the stamps run from one step past midnight to midnight, on the file's clock or the customers'."""
    edges = (first - step, last)
    offsets = plan.edge_offsets if first % DAY_S else None  # else they are plainly the starts of UTC days
    if offsets and all((edge + offset) % DAY_S == 0 for edge, offset in zip(edges, offsets, strict=True)):
        return True
    zones = [plan.zone] if plan.zone else [plan.options.local_timezone or "UTC", "UTC"]
    clocks = ([pd.Timestamp(edge, unit="s", tz=zone) for edge in edges] for zone in zones)
    return any(all(time == time.normalize() for time in times) for times in clocks)


def _rules(plan: Plan, stored: list[Stored], stray: np.ndarray, known: int | None) -> Rules:
    if not stored:
        return Rules(0, False, False, False, 0)
    first, last = min(batch.first_s for batch in stored), max(batch.last_s for batch in stored)
    days = np.setdiff1d(np.concatenate([batch.days[0] for batch in stored]), stray)
    if plan.options.hold:
        grain = int(np.gcd.reduce([3600, *(batch.grain_s for batch in stored)]))
        step = known or (grain if grain % 60 == 0 else 60)
        plan.note("interval", f"values are held, and stored every {interval_text(step)}", "--hold")
        if last // DAY_S in stray and len(days):
            last = (int(days[-1]) + 1) * DAY_S - 1
        return Rules(step, False, False, False, (last // step + 1) * step)
    steps = _steps(stored, stray)
    step = _usual_step(steps, known) or 0
    stated = any("length" in batch.spill.arrays for batch in stored)
    if step and not stated:
        plan.note("interval", interval_text(step), "the usual step between times")
    elif not stated:
        if len(steps) and np.median(steps) > 2 * DAY_S:
            raise plan.source.fault(
                "has readings days apart. For billed totals use `loadcube bills`; else give --interval."
            )
        if not (plan.cumulative and known):
            raise plan.source.fault(
                "has too few or too irregular times to show the length of an interval. Give it, such as "
                "--interval 30min. If a value lasts until the next row, give --hold."
            )
    whole_days = 0 < step < DAY_S and last - first >= DAY_S - 3600 - step
    if plan.assumed_starts and whole_days and _looks_like_ends(plan, first, last, step):
        raise plan.source.fault(
            f"starts {interval_text(step)} after midnight and stops at midnight, as it would if its stamps "
            "were the ends of intervals. Say which they are: --stamps end or --stamps start."
        )
    return Rules(step or (known or 0) * plan.cumulative, plan.ends, plan.cumulative, plan.read_at_end, 0)
