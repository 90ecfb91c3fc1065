"""The bootstrap: the profiles that it draws from, and one feeder's band and peaks on a worker."""

from dataclasses import dataclass

import numpy as np
from distributed import Future

from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError, NotEnoughData
from loadcube.core.seeds import stream
from loadcube.core.timeline import Timeline
from loadcube.jobs.bounds.outcome import Outcome, outcome
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.feeders import window
from loadcube.jobs.feeders.network import Network
from loadcube.jobs.feeders.shapes import Shapes
from loadcube.jobs.kit import Context
from loadcube.methods.bounds import bootstrap as draw
from loadcube.methods.bounds.design import Days, stand_ins, unseen_share
from loadcube.methods.buddy.simple import nearest
from loadcube.methods.resampling import regridded

FEWEST_STAND_INS = 6.9  # days: a week, even over a clock change

# A home draws from [first, last) of the pool's `_ladder`. A non-domestic customer has the one profile `first`.
CUSTOMER = np.dtype([("daily_kwh", "f8"), ("first", "i4"), ("last", "i4"), ("home", "?")])


@dataclass(frozen=True)
class Library:
    """The pool's profiles over the period, followed by those of the non-domestic types."""

    profiles: draw.Profiles
    pool_daily_kwh: np.ndarray
    ladder: np.ndarray
    unseen_share: float


def _ladder(pool_daily_kwh: np.ndarray) -> np.ndarray:
    """The pool in its own order (by group, then use), and again by use alone for homes that may take any buddy."""
    return np.append(np.arange(len(pool_daily_kwh)), np.argsort(pool_daily_kwh, kind="stable")).astype(np.int32)


def customer_records(settings: BoundsSettings, network: Network) -> np.ndarray:
    """A CUSTOMER for each of the network's customers."""
    people, pool = network.customers, network.pool
    records = np.empty(len(people), CUSTOMER)
    records["daily_kwh"], records["home"] = people["daily_kwh"], people["kind"] < 0
    first, last = people["first"].to_numpy(), people["last"].to_numpy()
    if settings.method != "bootstrap" and len(pool):
        shift = len(pool) * (people["group"] == len(pool.groups)).to_numpy()
        first, last = first + shift, last + shift
        closest = nearest(records["daily_kwh"], first, last, pool.daily_kwh[_ladder(pool.daily_kwh)])
        first, last = draw.similar_ranges(closest, first, last, settings.neighbours)
    records["first"] = np.where(records["home"], first, len(pool) + people["kind"])
    records["last"] = np.where(records["home"], last, records["first"] + 1)
    return records


def load_library(
    settings: BoundsSettings, ctx: Context, network: Network, train: Timeline, period: Timeline
) -> tuple[Future, bool]:
    """The `Library` on the cluster, and whether it holds the buddies' readings of the period itself.

    Where the customers' readings do not reach over the period, like days of `train` stand in for it.
    """
    source, dates = ctx.cube(), (period.first_date, period.last_date)
    own = source.grid.for_dates(*dates) if source.channels else period
    found = source.held(dates)
    same_days = found is not None and (found.first_date, found.last_date) == dates
    if not same_days and train.days < FEWEST_STAND_INS:
        raise NotEnoughData(
            f"The buddies' readings do not cover `period`, and their {train} in `train` are under the week that "
            "could stand in for it. Lengthen `train`, or load more with `loadcube ingest`."
        )
    read = own if same_days else train.for_dates(train.first_date, train.last_date)
    profiles = window.load_profiles(ctx, network, window.Window.of(source, read, settings.holidays), "bounds")
    return ctx.submit(_library, profiles, network.pool.daily_kwh, network.shapes, own, period), same_days


def _library(
    profiles: window.Profiles, daily_kwh: np.ndarray, shapes: Shapes, own: Timeline, period: Timeline
) -> Library:
    kw, read, unseen = profiles.kw, profiles.window.timeline, 0.0
    if np.isnan(kw).any():
        raise InputError(
            f"At some times of day, no buddy has a reading from {read.first_date} to {read.last_date}. "
            "Choose another `train` or `period`, or load more with `loadcube ingest`."
        )
    calendar = Calendar.of(own, shapes.holidays)
    if read != own:
        past = Calendar.of(read, shapes.holidays)
        days = Days.of(calendar), Days.of(past)
        kw = calendar.from_days(past.to_days(kw, fill_skipped=True)[:, stand_ins(*days)])
        unseen = unseen_share(*days) if len(kw) else 0.0
    kw = np.concatenate([kw, shapes.kw(calendar)])
    tiled = draw.Profiles.of(kw if own == period else regridded(kw, own, period))
    return Library(tiled, daily_kwh, _ladder(daily_kwh), unseen)


def bootstrap_feeder(
    feeder: str, customers: np.ndarray, rating_kw: float, library: Library, settings: BoundsSettings
) -> Outcome:
    """`customers` holds a CUSTOMER for each one on the feeder."""
    rng = stream(settings.seed, "bounds", feeder)
    homes, sites = customers[customers["home"]], customers[~customers["home"]]
    buddies = library.ladder[draw.draw_buddies(homes["first"], homes["last"], settings.replicates, rng)]
    scales, widen = np.ones(buddies.shape, np.float32), 1.0
    if settings.method != "bootstrap":
        scales = draw.rescaling(homes["daily_kwh"].astype("f4"), library.pool_daily_kwh.astype("f4")[buddies])
        widen = draw.sample_error_factor(buddies) if settings.calibrate else 1.0
    alphas = draw.draw_alphas((settings.replicates, len(sites)), settings.alpha, settings.scaling, rng)
    found = draw.bootstrap(
        library.profiles,
        np.hstack([buddies, np.broadcast_to(sites["first"], alphas.shape)]),
        np.hstack([scales, alphas * sites["daily_kwh"]], dtype=np.float32),
        np.array(settings.quantiles),
        widen,
    )
    return outcome(*found, rating_kw, unseen_share=library.unseen_share if len(homes) else 0.0)
