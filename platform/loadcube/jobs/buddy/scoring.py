"""Scoring the assignment against the monitors on later data, block by block."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.digest import digest
from loadcube.core.timeline import Timeline
from loadcube.jobs.buddy.assignment import borrowed_kw
from loadcube.jobs.buddy.fitting import Fits, feeder_keys
from loadcube.jobs.buddy.periods import Span, monitor_kw
from loadcube.jobs.feeders.batch import Batch, monitored_kw, split
from loadcube.jobs.feeders.network import Network
from loadcube.jobs.feeders.survey import survey
from loadcube.jobs.feeders.window import Profiles, Window, load_profiles
from loadcube.jobs.kit import Context, Source
from loadcube.methods.buddy.checks import error_sums, rmae
from loadcube.methods.resampling import averaged
from loadcube.store import Readings

EXAMPLE_DAYS = 3


@dataclass(frozen=True)
class Scorer:
    """What scoring needs. `rows` holds the monitor's row by feeder id, for the network's feeders that have one."""

    ctx: Context
    network: Network
    fits: Fits
    simple: np.ndarray
    cube: Source
    rows: pd.Series

    def _batch(self, feeders: np.ndarray) -> Batch:
        return Batch.of(self.network, feeders, simple=self.simple, buddy=self.fits.buddy, alpha=self.fits.alpha)

    def _window(self, span: Span) -> Window:
        return Window.of(self.ctx.cube(), span.meters, self.network.shapes.holidays, causal=True)

    def score(self, blocks: list[Span]) -> tuple[np.ndarray, int]:
        """(feeders, 2): RMAE of the assignment and of the simple algorithm. And how many feeders were scored anew.

        A nightly run keeps each block's sums, by feeder, while their inputs stand.
        """
        ctx, network, pool = self.ctx, self.network, self.network.pool
        positions, rows = network.feeders.get_indexer(self.rows.index), self.rows.to_numpy()
        sums = np.zeros((len(blocks), len(positions), 2, 2))
        keys, contents = np.zeros(sums.shape[:2], np.uint64), np.zeros(0)
        if ctx.remembers and blocks:
            contents = network.contents(buddy=self.fits.buddy, alpha=self.fits.alpha)[positions]
        tasks, places, changed = [], [], {}
        for number, span in enumerate(blocks):
            name, window, shared = f"later block {number}", self._window(span), ""
            stale, readings = np.arange(len(positions)), self.cube.readings(span.monitors)
            if ctx.remembers:
                meters = window.readings and ctx.cube().fingerprint(window.readings.timeline)
                shared = digest(span, meters, readings.channel, network.shapes, pool.ids, pool.daily_kwh, pool.edges)
                monitors = survey(ctx, self.cube, span.monitors, f"monitors in {name}")
                keys[number] = feeder_keys(monitors["content"].loc[self.rows.index], contents)
            if (saved := ctx.recall(name, shared)) is not None:
                at = pd.Index(saved["keys"]).get_indexer(keys[number])
                sums[number, at >= 0], stale = saved["sums"][at[at >= 0]], np.flatnonzero(at < 0)
            if len(stale):
                changed[number], profiles = (name, shared), load_profiles(ctx, network, window, name)
                for part in split(stale, max(len(span.meters), len(span.monitors)), ctx.compute.threads // len(blocks)):
                    batch = self._batch(positions[part])
                    tasks.append(ctx.submit(_score, batch, rows[part], profiles, readings, span.common))
                    places.append((number, part))
        anew = np.zeros(len(positions), bool)
        for (number, part), result in zip(places, ctx.gather(tasks, "Scoring later data"), strict=True):
            sums[number, part], anew[part] = result, True
        for number, (name, shared) in changed.items():
            ctx.remember(name, shared, {"keys": keys[number], "sums": sums[number]})
        scores = np.full((len(network.feeders), 2), np.nan)
        scores[positions] = rmae(sums.sum(axis=0))
        return scores, int(anew.sum())

    def example(self, feeder: str, span: Span) -> pd.DataFrame:
        """One feeder's `monitor`, `buddied` and `simple` kW over the first days of the first block."""
        profiles = load_profiles(self.ctx, self.network, self._window(span), "later block 0")
        batch, rows = self._batch(self.network.feeders.get_indexer([feeder])), self.rows[[feeder]].to_numpy()
        task = self.ctx.submit(_loads, batch, rows, profiles, self.cube.readings(span.monitors), span.common)
        kw = np.concatenate(self.ctx.gather([task], "Drawing an example")[0])
        shown = pd.DataFrame(kw.T, span.common.times, ["monitor", "buddied", "simple"])
        return shown.head(int(EXAMPLE_DAYS * 24 / span.common.hours))


def _loads(
    batch: Batch, rows: np.ndarray, profiles: Profiles, readings: Readings, common: Timeline
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    known, columns = monitored_kw(batch, profiles), batch.customers
    buddied = known + borrowed_kw(batch, profiles, columns["buddy"], columns["alpha"])
    simple = known + borrowed_kw(batch, profiles, columns["simple"], 1.0)
    return monitor_kw(readings, rows, common), averaged(buddied, common), averaged(simple, common)


def _score(batch: Batch, rows: np.ndarray, profiles: Profiles, readings: Readings, common: Timeline) -> np.ndarray:
    monitor, *modelled = _loads(batch, rows, profiles, readings, common)
    return np.stack([error_sums(monitor, kw) for kw in modelled], axis=1)
