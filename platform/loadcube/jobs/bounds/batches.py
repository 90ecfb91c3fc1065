"""Feeders in batches across the cluster. A nightly run computes only those whose key has changed.

If only the period or a rating has changed, the band and peaks are drawn again from the remembered fit.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.errors import NotEnoughData
from loadcube.core.timeline import Timeline
from loadcube.jobs.bounds.monitored import QuantileMethod
from loadcube.jobs.bounds.outcome import Figures
from loadcube.jobs.bounds.plan import QUANTILE, Plan
from loadcube.jobs.bounds.scoring import SCORES, score
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.bounds.unmonitored import Library, bootstrap_feeder
from loadcube.jobs.kit import Context
from loadcube.jobs.kit.reading import measured_kw
from loadcube.store import Readings

BATCH_VALUES = 1 << 21
WAVE_VALUES = 1 << 27  # the most remembered values that the client holds at once


@dataclass
class _Work:
    """What a worker is to do for one batch."""

    feeders: pd.DataFrame
    stale: np.ndarray
    kept: np.ndarray  # the other feeders' bands over the part of the period to be scored
    fits: dict[str, np.ndarray]  # from earlier nights, by `fit_key`


@dataclass
class _Done:
    bands: np.ndarray  # (stale, quantiles, intervals)
    figures: np.ndarray  # (stale, Figures); NaN for a feeder with no result
    scores: np.ndarray  # (feeders, SCORES)
    fits: dict[str, np.ndarray] = field(default_factory=dict)  # those made here
    faults: dict[str, Exception] = field(default_factory=dict)


def run_batches(settings: BoundsSettings, ctx: Context, plan: Plan) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """In order of id: each batch's table of figures and scores, and its bands (feeders, quantiles, intervals).

    Feeders with no result are reported to `ctx`. Their figures and bands are NaN.
    """
    shape = (len(settings.quantiles), len(plan.period))
    width = max(shape[0] * shape[1], 2 * len(plan.training.timeline) if plan.training else 0)
    edges = _edges(plan.feeders.index, 1 << max(BATCH_VALUES // width, 1).bit_length() - 1)
    batches = [plan.feeders.iloc[first:stop] for first, stop in pairwise(edges)]
    scored = plan.period.position(plan.later.timeline) if plan.later else slice(0, 0)
    wave = edges[:-1] * width // WAVE_VALUES * ctx.remembers
    shared = {"settings": settings, "period": plan.period, "training": plan.training, "later": plan.later}
    for numbers in np.split(np.arange(len(batches)), np.flatnonzero(np.diff(wave)) + 1):
        recalled = [_recall(ctx, number, batches[number]["key"], shape) for number in numbers]
        work = [
            _Work(batches[number], stale, bands[:, :, scored], _recall_fits(ctx, number) if stale.any() else {})
            for number, (stale, bands, _) in zip(numbers, recalled, strict=True)
        ]
        results = ctx.imap(_run_batch, work, "Bounding feeders", library=plan.library, **shared)
        for number, asked, (stale, old_bands, old_figures), done in zip(numbers, work, recalled, results, strict=True):
            feeders = asked.feeders
            if done.fits and ctx.remembers:
                _remember_fits(ctx, number, asked.fits | done.fits, feeders["fit_key"])
            bands, figures = _merged(stale, done.bands, old_bands), _merged(stale, done.figures, old_figures)
            for feeder, error in done.faults.items():
                (ctx.leave_out if isinstance(error, NotEnoughData) else ctx.fail)("feeder", [feeder], str(error))
            if stale.sum() > len(done.faults):
                keys = feeders["key"].where(~np.isnan(figures[:, 0]), "").to_numpy()
                ctx.remember(f"bounds {number}", "", {"keys": keys, "bands": bands, "figures": figures})
            table = pd.DataFrame(np.hstack([figures, done.scores]), feeders.index, [*Figures._fields, *SCORES])
            yield table.assign(reused=~stale, refitted=stale & feeders["fit_key"].isin(list(done.fits))), bands


def _edges(ids: pd.Index, most: int) -> np.ndarray:
    """Where batches start. Ids decide it where they can, so that a new feeder moves few others to a new batch."""
    edges = [0]
    for at, name in enumerate(ids.tolist()):
        size = at - edges[-1]
        if size >= most or (size > most // 2 and zlib.crc32(name.encode()) % max(most // 8, 1) == 0):
            edges.append(at)
    return np.array([*edges, len(ids)])


def _recall(
    ctx: Context, number: int, keys: pd.Series, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of a batch's feeders are stale, and the bands and figures of the others."""
    saved = ctx.recall(f"bounds {number}")
    places = {key: at for at, key in enumerate(saved["keys"].tolist())} if saved else {}
    at = np.array([places.get(key, -1) for key in keys.tolist()])
    if saved is None or (at < 0).all():
        return at < 0, np.empty((0, *shape), np.float32), np.empty((0, len(Figures._fields)))
    return at < 0, saved["bands"][at[at >= 0]], saved["figures"][at[at >= 0]]


def _recall_fits(ctx: Context, number: int) -> dict[str, np.ndarray]:
    saved = ctx.recall(f"fits {number}")
    return (
        dict(zip(saved["keys"].tolist(), np.split(saved["values"], saved["ends"][:-1]), strict=True)) if saved else {}
    )


def _remember_fits(ctx: Context, number: int, fits: dict[str, np.ndarray], current: pd.Series) -> None:
    keys = [key for key in current.tolist() if key in fits]
    values = [fits[key] for key in keys]
    ends = np.cumsum([len(fit) for fit in values])
    ctx.remember(f"fits {number}", "", {"keys": np.array(keys), "values": np.concatenate(values), "ends": ends})


def _merged(stale: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    if not (len(new) and len(old)):
        return new if len(new) else old
    merged = np.empty((len(stale), *new.shape[1:]), new.dtype)
    merged[stale], merged[~stale] = new, old
    return merged


def _run_batch(
    work: _Work,
    settings: BoundsSettings,
    period: Timeline,
    training: Readings | None,
    later: Readings | None,
    library: Library | None,
) -> _Done:
    todo = work.feeders[work.stale]
    done = _Done(
        np.full((len(todo), len(settings.quantiles), len(period)), np.nan, np.float32),
        np.full((len(todo), len(Figures._fields)), np.nan),
        np.full((len(work.feeders), len(SCORES)), np.nan),
    )
    fitted = todo[todo["method"] == QUANTILE]
    if training and len(fitted):
        kw = dict(zip(fitted.index, measured_kw(training, fitted["row"].to_numpy()), strict=True))
        calendars = (Calendar.of(part, settings.holidays) for part in (training.timeline, period))
        regress = QuantileMethod(settings, *calendars)
    rows = todo[["method", "rating_kw", "customers", "fit_key"]].itertuples(name=None)
    for at, (feeder, method, rating_kw, customers, key) in enumerate(rows):
        try:
            if method == QUANTILE:
                (done.bands[at], done.figures[at]), fit = regress(feeder, kw[feeder], rating_kw, work.fits.get(key))
                if key not in work.fits:
                    done.fits[key] = fit
            else:
                assert library is not None
                done.bands[at], done.figures[at] = bootstrap_feeder(feeder, customers, rating_kw, library, settings)
        except (NotEnoughData, ArithmeticError, ValueError) as error:
            done.faults[feeder] = error
    if later:
        bands = _merged(work.stale, done.bands[:, :, period.position(later.timeline)], work.kept)
        done.scores = score(measured_kw(later, work.feeders["row"].to_numpy()), bands, settings.quantiles)
    return done
