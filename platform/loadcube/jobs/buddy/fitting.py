"""Fitting and judging monitored feeders on the training period, in batches on the workers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from distributed import Future

from loadcube.core.calendar import Calendar
from loadcube.core.digest import digest
from loadcube.core.seeds import derive
from loadcube.core.timeline import DAY_S, Timeline
from loadcube.jobs.buddy.assignment import borrowed_kw
from loadcube.jobs.buddy.periods import Span, monitor_kw
from loadcube.jobs.buddy.settings import BuddySettings
from loadcube.jobs.feeders.batch import Batch, monitored_kw, split
from loadcube.jobs.feeders.network import Network
from loadcube.jobs.feeders.window import Profiles, Window, load_profiles
from loadcube.jobs.kit import Context, Source
from loadcube.methods.buddy import checks
from loadcube.methods.buddy.fit import Search, Unmonitored, fit_feeder
from loadcube.methods.buddy.problem import Library
from loadcube.methods.resampling import averaged
from loadcube.store import Readings

FIGURES = ("weight", "rmae", "simple_rmae", "mean_kw", "expected_kw", "mismatch", "shape_distance", "shape_limit")
VALUES_PER_TASK = 1 << 18  # feeders x intervals: about half a second


@dataclass
class Fits:
    """Results for the whole network, NaN for a feeder with no usable monitor."""

    buddy: np.ndarray  # (customers,) a place in the pool, or -1
    alpha: np.ndarray  # (customers,)
    figures: np.ndarray  # (feeders, FIGURES)
    days: np.ndarray  # (feeders, 2, 24) kW on the mean working day: the monitor's, and what the records imply
    recomputed: int = 0
    reused: int = 0

    @classmethod
    def simple(cls, simple: np.ndarray, feeders: int) -> "Fits":
        days = np.full((feeders, 2, 24), np.nan, np.float32)
        return cls(simple.copy(), np.ones(len(simple)), np.full((feeders, len(FIGURES)), np.nan), days)

    def put(self, feeders: np.ndarray, customers: np.ndarray, other: "Fits") -> None:
        self.buddy[customers], self.alpha[customers] = other.buddy, other.alpha
        self.figures[feeders], self.days[feeders] = other.figures, other.days


def fit_network(
    settings: BuddySettings,
    ctx: Context,
    network: Network,
    simple: np.ndarray,
    train: Span,
    cube: Source,
    monitors: pd.DataFrame,
) -> Fits:
    """Fit the feeders that index `monitors` (a survey of the feeders `cube`), or recall last night's fit.

    A feeder's key covers its own monitor and customers; the key of the whole covers what they all share.
    """
    fits, pool = Fits.simple(simple, len(network.feeders)), network.pool
    weight = 1.0 if settings.method == "simple" else settings.weight
    search = Search(weight, settings.alpha, settings.population, settings.generations)
    positions = network.feeders.get_indexer(monitors.index)
    shared = digest(search, settings.seed, settings.channel, train, network.shapes)
    shared = digest(shared, pool.ids, pool.content, pool.daily_kwh, pool.edges)
    stale, keys = np.ones(len(positions), bool), np.zeros(len(positions), np.uint64)
    if ctx.remembers:
        keys = feeder_keys(monitors["content"], network.contents()[positions])
    if (saved := ctx.recall("fits", shared)) is not None:
        at = pd.Index(saved["keys"]).get_indexer(keys)
        stale, kept = at < 0, at[at >= 0]
        members = np.isin(np.repeat(np.arange(len(saved["keys"])), saved["sizes"]), kept)
        old = Fits(saved["buddy"][members], saved["alpha"][members], saved["figures"][kept], saved["days"][kept])
        fits.put(positions[~stale], network.members(positions[~stale]), old)
    fits.recomputed, fits.reused = int(stale.sum()), int((~stale).sum())

    readings = cube.readings(train.monitors)
    if stale.any():
        profiles = load_profiles(ctx, network, Window.of(ctx.cube(), train.meters, settings.holidays), "training")
        rows = pd.Series(monitors["row"].to_numpy(), positions)[stale]
        _fit_stale(ctx, network, fits, simple, rows, profiles, readings, train.common, search)
        members = network.members(positions)
        by_feeder = {"keys": keys, "sizes": np.diff(network.starts)[positions]}
        by_feeder |= {"figures": fits.figures[positions], "days": fits.days[positions]}
        ctx.remember("fits", shared, by_feeder | {"buddy": fits.buddy[members], "alpha": fits.alpha[members]})
    return fits


def feeder_keys(monitor_content: pd.Series, customers_content: np.ndarray) -> np.ndarray:
    """A uint64 for each feeder, from its id (the index) and hashes of its monitor and its customers."""
    return pd.util.hash_pandas_object(monitor_content.to_frame().assign(customers=customers_content)).to_numpy()


def _fit_stale(
    ctx: Context,
    network: Network,
    fits: Fits,
    simple: np.ndarray,
    rows: pd.Series,
    profiles: Future,
    readings: Readings,
    common: Timeline,
    search: Search,
) -> None:
    """`rows` holds each feeder's row of monitor readings, by its position in the network."""
    library = ctx.submit(_library, profiles, network.pool.daily_kwh, common)
    tasks, parts = [], []
    for section in split(rows.index.to_numpy(), max(len(common), len(readings.timeline)), ctx.compute.threads):
        loads = ctx.submit(_loads, Batch.of(network, section), rows[section].to_numpy(), profiles, readings, common)
        size = max(VALUES_PER_TASK // len(common), 1)
        for first in range(0, len(section), size):
            parts.append(section[first : first + size])
            batch = Batch.of(network, parts[-1], simple=simple)
            tasks.append(ctx.submit(_fit_batch, batch, first, loads, profiles, library, common, search, ctx.seed))
        del loads  # so that the cluster frees a section's loads once its batches are done
    for part, result in zip(parts, ctx.gather(tasks, "Buddying feeders"), strict=True):
        fits.put(part, network.members(part), result)


def _library(profiles: Profiles, daily_kwh: np.ndarray, common: Timeline) -> Library:
    return Library.of(np.nan_to_num(averaged(profiles.kw, common)), daily_kwh, averaged(profiles.shapes, common))


def _loads(batch: Batch, rows: np.ndarray, profiles: Profiles, readings: Readings, common: Timeline) -> np.ndarray:
    """(2, feeders, time): the monitors, and the monitored customers. An interval lacking anything is a gap."""
    monitor, known = monitor_kw(readings, rows, common), averaged(monitored_kw(batch, profiles), common)
    monitor[np.isnan(known) | np.isnan(averaged(profiles.kw, common)).any(axis=0)] = np.nan
    return np.stack([monitor, known])


def _fit_batch(
    batch: Batch,
    offset: int,
    loads: np.ndarray,
    profiles: Profiles,
    library: Library,
    common: Timeline,
    search: Search,
    seed: int,
) -> Fits:
    monitors, known = loads[:, offset : offset + len(batch)]
    columns = batch.customers
    fits = Fits.simple(columns["simple"], len(batch))
    calendar = Calendar.of(common, profiles.window.holidays)
    cell = calendar.slot * common.interval_s // 3600 + 24 * ~calendar.working[calendar.day]
    daily_kwh, kind = columns["daily_kwh"], columns["kind"]
    for i, name in enumerate(batch.feeders):
        members = np.arange(batch.starts[i], batch.starts[i + 1])
        unmonitored = members[~columns["monitored"][members]]
        homes, sites = unmonitored[kind[unmonitored] < 0], unmonitored[kind[unmonitored] >= 0]
        total_kwh, weight = np.abs(daily_kwh[members]).sum(), np.nan
        if len(unmonitored) and not np.isnan(monitors[i]).all():
            first, last, simple = (columns[column][homes] for column in ("first", "last", "simple"))
            customers = Unmonitored(daily_kwh[homes], first, last, simple, daily_kwh[sites], kind[sites])
            known_kwh, week = total_kwh - np.abs(daily_kwh[unmonitored]).sum(), 7 * DAY_S // common.interval_s
            fit = fit_feeder(library, customers, monitors[i], search, derive(seed, name), week, known[i], known_kwh)
            fits.buddy[homes], fits.alpha[sites], weight = fit.buddies, fit.alphas, fit.weight
        typical = profiles.typical(daily_kwh[unmonitored], columns["group"][unmonitored], kind[unmonitored])
        expected = known[i] + averaged(typical.sum(axis=0)[None], common)[0]
        means, fits.days[i] = checks.mean_loads(monitors[i], expected, cell)
        distance = checks.shape_distance(monitors[i], expected, cell)
        limit = checks.shape_limit(daily_kwh[unmonitored], total_kwh)
        fits.figures[i] = weight, 0, 0, *means, checks.total_mismatch(monitors[i], expected), distance, limit
    for column, buddy, alpha in ((1, fits.buddy, fits.alpha), (2, columns["simple"], 1.0)):
        modelled = known + averaged(borrowed_kw(batch, profiles, buddy, alpha), common)
        fits.figures[:, column] = checks.rmae(checks.error_sums(monitors, modelled))
    return fits
