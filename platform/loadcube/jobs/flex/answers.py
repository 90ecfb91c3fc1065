"""One substation's decomposed day. This runs on workers."""

from dataclasses import dataclass, replace

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.aggregate import TRAIN, Sums
from loadcube.jobs.flex.curves import Curve, DayTotal
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.methods.flex.decompose import Composition, SubMetered, Total, from_statistics

# A table of minutes is taken for metered if it has at least this much of the jitter that its customers would cause.
METERED_ROUGHNESS = 0.5


@dataclass(frozen=True)
class Answer:
    """`size_ratio` is the total's energy over that of its customers, were they like the sub-metered homes."""

    origin: str
    total: Total
    composition: Composition
    bridged_minutes: int
    homes: int = 0
    size_ratio: float = 1.0


def from_homes(
    item: tuple[str, Curve | None], sums: Sums, day: Timeline, like_day: np.ndarray, settings: FlexSettings
) -> Answer:
    name, curve = item
    moments = sums[TRAIN, name]
    homes, clock = SubMetered(moments, like_day, settings.seed), Calendar.of(day, "none").slot
    stated = settings.customers.get(name) if isinstance(settings.customers, dict) else settings.customers
    if curve is None:
        total = replace(homes.forecast(clock, stated or float(moments.homes)), kvar=None)
        origin = "the sub-metered homes' typical day"
        return Answer(origin, total, homes.decompose(total, settings.model), 0, int(moments.homes))
    found = curve.on(day)
    like_homes = float(found.kw.mean() / homes.multiscale.typical.sum(axis=0).mean())
    customers = stated or max(round(like_homes), 1)
    total = _total(found, clock, customers, homes.multiscale.roughness_kw(like_homes))
    composition = homes.decompose(total, settings.model)
    size_ratio = like_homes / stated if stated else 1.0
    return Answer(found.origin, total, composition, found.bridged_minutes, int(moments.homes), size_ratio)


def from_shares(
    curve: Curve, shares: np.ndarray, tangents: np.ndarray, day: Timeline, settings: FlexSettings
) -> Answer:
    found = curve.on(day)
    total = _total(found, Calendar.of(day, "none").slot, 1, 0.01 * found.kw.mean())
    composition = from_statistics(total, shares, tangents, settings.model, settings.seed)
    return Answer(found.origin, total, composition, found.bridged_minutes)


def _total(found: DayTotal, clock: np.ndarray, customers: float, roughness_kw: float) -> Total:
    metered = found.metered
    if metered is None:
        triples = found.kw[: len(found.kw) // 3 * 3].reshape(-1, 3)
        rough = np.sqrt(triples.var(axis=1).mean()) > METERED_ROUGHNESS * roughness_kw > 0
        metered = found.interval_minutes == 1 and bool(rough)
    return Total(found.kw, clock, customers, found.kvar, found.interval_minutes if metered else None, found.variance)
