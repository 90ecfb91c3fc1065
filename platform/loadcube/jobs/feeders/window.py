"""The profiles that customers can take over one stretch of time, built on the workers."""

from dataclasses import dataclass

import numpy as np
from distributed import Future

from loadcube.core.calendar import Calendar
from loadcube.core.digest import digest
from loadcube.core.timeline import DAY_S, Timeline
from loadcube.jobs.feeders.network import Network
from loadcube.jobs.feeders.pool import Pool
from loadcube.jobs.feeders.shapes import Shapes
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.reading import trusted_kw
from loadcube.methods import gaps
from loadcube.methods.scores import mean_present
from loadcube.store import Readings

LOOK_BACK_DAYS = 7


@dataclass(frozen=True)
class Window:
    """Customers' readings over `timeline` with gaps and suspect ones estimated. Small and picklable.

    If `readings` starts before `timeline`, a gap is filled from the week before it and never from a later
    day, so that tonight's readings change no earlier value. Otherwise all of `timeline` is used.
    """

    timeline: Timeline
    readings: Readings | None  # None if no customer has any
    holidays: str | None

    @classmethod
    def of(cls, source: Source, timeline: Timeline, holidays: str | None, *, causal: bool = False) -> "Window":
        span = with_look_back(timeline) if causal else timeline
        return cls(timeline, source.readings(span) if source.channels else None, holidays)

    def kw(self, rows: np.ndarray) -> np.ndarray:
        """(rows, time) float32; NaN only where a meter has been silent for longer than the filler reaches."""
        if self.readings is None or not len(rows):
            return np.full((len(rows), len(self.timeline)), np.nan, np.float32)
        span = self.readings.timeline
        calendar, causal = Calendar.of(span, self.holidays), span != self.timeline
        reach = LOOK_BACK_DAYS if causal else calendar.n_days
        kw = gaps.estimate(trusted_kw(self.readings, rows), calendar, reach_days=reach, look_ahead=not causal)
        return kw[:, span.position(self.timeline)]


def with_look_back(timeline: Timeline) -> Timeline:
    """`timeline` and the days before it that a causal `Window` reads."""
    steps = (LOOK_BACK_DAYS + 1) * DAY_S // timeline.interval_s
    return timeline.for_steps(timeline.first_step - steps, timeline.stop_step)


@dataclass(frozen=True)
class Profiles:
    """Everything that unmonitored customers borrow over a window, in kW. NaN where no buddy has a reading."""

    window: Window
    kw: np.ndarray  # (pool, time): the buddies
    shapes: np.ndarray  # (types, time): non-domestic customers, for 1 kWh a day
    base: np.ndarray  # (groups + 1, time): a typical home of a group is base + daily_kwh * per_kwh
    per_kwh: np.ndarray

    @classmethod
    def of(
        cls, window: Window, kw: np.ndarray, daily_kwh: np.ndarray, ranges: np.ndarray, shapes: Shapes
    ) -> "Profiles":
        """A buddy whose meter has stopped goes on as the typical home of its group and size."""
        base, per_kwh = np.zeros((2, len(ranges), kw.shape[1]), np.float32)
        for g, (first, last) in reversed(list(enumerate(ranges))):
            base[g], per_kwh[g] = _typical(kw[first:last], daily_kwh[first:last])
            silent = np.isnan(base[g])
            base[g, silent], per_kwh[g, silent] = base[-1, silent], per_kwh[-1, silent]
        kw = np.array(kw, np.float32, order="C")
        for g, (first, last) in enumerate(ranges[:-1]):
            typical = base[g] + daily_kwh[first:last, None] * per_kwh[g]
            np.copyto(kw[first:last], typical, where=np.isnan(kw[first:last]), casting="same_kind")
        return cls(window, kw, shapes.kw(Calendar.of(window.timeline, window.holidays)), base, per_kwh)

    def typical(self, daily_kwh: np.ndarray, group: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """(customers, time): the smooth load that each one's records lead one to expect."""
        kw = self.base[group] + daily_kwh[:, None].astype(np.float32) * self.per_kwh[group]
        sites = kind >= 0
        kw[sites] = daily_kwh[sites, None] * self.shapes[kind[sites]]
        return kw

    def own(self, rows: np.ndarray, daily_kwh: np.ndarray, group: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """(customers, time): monitored customers' own readings, and their typical load once a meter stops."""
        kw = self.window.kw(rows)
        short = np.flatnonzero(np.isnan(kw.sum(axis=1)))
        kw[short] = np.where(np.isnan(kw[short]), self.typical(daily_kwh[short], group[short], kind[short]), kw[short])
        return kw


def _typical(kw: np.ndarray, daily_kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the homes present in each interval, scaled with daily use. Only import scales."""
    use = mean_present(np.where(np.isnan(kw), np.nan, daily_kwh[:, None]), axis=0)
    drawn = mean_present(np.maximum(kw, 0), axis=0)
    # Where solar brings the net use near zero, half the import stands in for it.
    per_kwh = drawn / np.maximum(use, max(12 * float(np.nan_to_num(mean_present(drawn))), 1e-9))
    return mean_present(kw, axis=0) - use * per_kwh, per_kwh


def _join(places: list[np.ndarray], parts: list[np.ndarray], size: int) -> np.ndarray:
    kw = np.empty((sum(map(len, places)), size), np.float32)
    for place, part in zip(places, parts, strict=True):
        kw[place] = part
    return kw


def load_profiles(ctx: Context, network: Network, window: Window, name: str | None) -> Future:
    """The window's `Profiles`, as a future that each worker fetches once.

    The pool is scattered over the whole cube, so a nightly run keeps its readings under `name`, if any.
    """
    return pool_profiles(ctx, network.pool, network.shapes, window, name)


def pool_profiles(ctx: Context, pool: Pool, shapes: Shapes, window: Window, name: str | None) -> Future:
    """`load_profiles` for a pool and shapes that come without their network."""
    key, saved = "", None
    if name and ctx.remembers and window.readings is not None:
        readings = window.readings
        key = digest(ctx.cube().fingerprint(readings.timeline), window.timeline, window.holidays, readings.channel)
        key = digest(key, pool.ids)
        saved = ctx.recall(f"pool of {name}", key)
    if saved is None:
        blocks = window.readings.blocks(1 << 27) if window.readings else []
        places = [np.flatnonzero((pool.rows >= block.start) & (pool.rows < block.stop)) for block in blocks]
        places = [place for place in places if len(place)]
        parts = [ctx.submit(window.kw, pool.rows[place]) for place in places]
        kw = ctx.submit(_join, places, parts, len(window.timeline))
        if key:
            ctx.remember(f"pool of {name}", key, {"kw": ctx.gather([kw], "Reading the pool")[0]})
    else:
        kw = ctx.share(saved["kw"])
    return ctx.submit(Profiles.of, window, kw, pool.daily_kwh, pool.ranges, shapes)
