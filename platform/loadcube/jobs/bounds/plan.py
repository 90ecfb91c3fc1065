"""Which method each feeder gets, over which periods, and a key for all that its result depends on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from distributed import Future

from loadcube.core.digest import digest
from loadcube.core.errors import InputError, NotEnoughData, listing
from loadcube.core.timeline import Timeline, interval_text
from loadcube.jobs.bounds.periods import period_dates, training_dates
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.bounds.unmonitored import customer_records, load_library
from loadcube.jobs.feeders.monitors import Monitors, load_monitors
from loadcube.jobs.feeders.network import load_network
from loadcube.jobs.feeders.survey import survey
from loadcube.jobs.kit import Context, Dates
from loadcube.methods.bounds.calibration import LEAST_DAYS
from loadcube.report import counted
from loadcube.store import Readings

QUANTILE = "quantile"
FEW_BUDDIES = 10
_NO_MONITOR = f"under {LEAST_DAYS} days of measured readings in `train`, or only zeros"
# What a feeder's result depends on beside its data. The other settings act through the data, or only on the tables.
_SHARED = ("seed", "quantiles", "replicates", "calibrate", "holidays", "channel")
_OF_QUANTILE = (*_SHARED, "harmonics", "trend")
_OF_BOOTSTRAP = (*_SHARED, "method", "alpha", "scaling")


@dataclass
class Plan:
    """`feeders` is sorted by id: `method`, `rating_kw`, `row` in the feeders cube (or -1), `customers`, and two keys.

    `fit_key` changes with a feeder's data and the settings, and `key` with its rating and the period too.
    """

    feeders: pd.DataFrame
    train: Dates
    period: Timeline
    training: Readings | None = None  # the monitors over the training period
    later: Readings | None = None  # and over the part of the period that has come to pass
    library: Future | None = None
    same_days: bool = False  # whether the bootstrap draws the buddies' readings of the period itself


def make_plan(settings: BoundsSettings, ctx: Context) -> Plan:
    monitors = load_monitors(settings, ctx)
    has_readings = monitors is not None and bool(monitors.cube.channels)
    if settings.method == QUANTILE and not has_readings:
        raise InputError(
            f"The quantile method needs monitors' readings in the cube {settings.feeder_cube!r}. "
            f"`loadcube ingest STORE FILE --cube {settings.feeder_cube}` supplies them."
        )
    may_draw = settings.method != QUANTILE and (
        settings.method != "auto" or not has_readings or _has_network(settings, ctx)
    )
    clock = monitors.cube if monitors and has_readings else ctx.cube()
    by_monitors = has_readings and (settings.method in ("auto", QUANTILE) or not ctx.cube().channels)
    train = training_dates(settings, clock if by_monitors else ctx.cube())
    plan = Plan(pd.DataFrame(), train, clock.grid.for_dates(*period_dates(settings, train)))

    parts = []
    if monitors and has_readings and settings.method in ("auto", QUANTILE):
        if not may_draw:
            clock.timeline(train)  # says what the cube holds, if that is nothing in `train`
        parts.append(_monitored(settings, ctx, monitors, plan))
    if may_draw:
        parts.append(_unmonitored(settings, ctx, plan, parts[0].index if parts else pd.Index([], dtype="str")))
    feeders = pd.concat(parts).sort_index().rename_axis("feeder")
    if feeders.empty:
        raise InputError(
            f"Every monitor in the cube {settings.feeder_cube!r} has {_NO_MONITOR} ({train[0]} to {train[1]}). "
            f"Lengthen `train`, or give customers a `{settings.feeder_column}` with `loadcube attach STORE TABLE`, "
            "so that the bootstrap can be used."
        )
    feeders["rating_kw"], feeders["row"] = np.nan, -1
    if monitors:
        reason = f"no customer names it in `{settings.feeder_column}`" if may_draw else "the bootstrap is not in use"
        reason = f"its monitor has {_NO_MONITOR}, and {reason}" if settings.method in ("auto", QUANTILE) else reason
        named = [name for (kind, _), names in ctx.left_out.items() if kind == "feeder" for name in names]
        ctx.leave_out("feeder", monitors.rating_kw.index.difference(feeders.index).difference(named), reason)
        feeders["rating_kw"] = _ratings(settings, ctx, monitors.rating_kw.reindex(feeders.index))
        feeders["row"] = monitors.rows.reindex(feeders.index, fill_value=-1)
        if later := monitors.cube.held((plan.period.first_date, plan.period.last_date)):
            plan.later = monitors.cube.readings(later)
    applied = digest(plan.period)
    inputs = feeders[["fit_key", "rating_kw"]].itertuples(name=None)
    feeders["key"] = [f"{fit_key} {applied} {rating_kw!r} {feeder}" for feeder, fit_key, rating_kw in inputs]
    plan.feeders = feeders
    return plan


def _has_network(settings: BoundsSettings, ctx: Context) -> bool:
    return settings.optional_column("cube", ctx.has_cube(settings.cube)) and settings.optional_column(
        "feeder_column", ctx.cube().has_attribute(settings.feeder_column)
    )


def _common_key(settings: BoundsSettings, names: tuple[str, ...], *more: object) -> str:
    return digest({name: getattr(settings, name) for name in names}, *more)


def _part(ids: pd.Index, method: str, keys: list[str], customers: list[np.ndarray] | None = None) -> pd.DataFrame:
    records = np.fromiter(customers, dtype="O") if customers else None
    return pd.DataFrame({"method": method, "fit_key": keys, "customers": records}, index=ids)


def _monitored(settings: BoundsSettings, ctx: Context, monitors: Monitors, plan: Plan) -> pd.DataFrame:
    """The feeders whose monitors can be fitted."""
    train = monitors.cube.held(plan.train)
    if train is None:
        return _part(monitors.rows.index[:0], QUANTILE, [])
    found = survey(ctx, monitors.cube, train, "feeders")
    found = found[(found["share"] * train.days >= LEAST_DAYS - 0.5) & (found["daily_kwh"] != 0)]
    plan.training = monitors.cube.readings(train)
    common = _common_key(settings, _OF_QUANTILE, train)
    return _part(found.index, QUANTILE, [f"{common} {content}" for content in found["content"]])


def _unmonitored(settings: BoundsSettings, ctx: Context, plan: Plan, fitted: pd.Index) -> pd.DataFrame:
    """The customers' feeders that are not among `fitted`."""
    method = "bootstrap_similar" if settings.method == "auto" else settings.method
    source = ctx.cube()
    named = source.attributes([settings.feeder_column])[settings.feeder_column].dropna().unique()
    wanted = pd.Index(named, dtype="str").difference(fitted)
    if wanted.empty and len(fitted):
        return _part(wanted, method, [])
    try:
        train = plan.period.for_dates(*plan.train)
        if source.channels:
            dates = training_dates(settings, source)
            train = source.held(dates) or source.grid.for_dates(*dates)
        network = load_network(settings, ctx, train)
        plan.library, plan.same_days = load_library(settings, ctx, network, train, plan.period)
    except NotEnoughData as error:
        if fitted.empty:
            raise
        ctx.leave_out("feeder", wanted, f"no monitor to fit, and no bootstrap. {error}")
        ctx.warn(f"Nothing is known of the risk on {counted(len(wanted), 'feeder')} with no monitor. {error}")
        return _part(wanted[:0], method, [])
    if train.interval_s != plan.period.interval_s:
        ctx.warn(
            f"Buddies are read every {interval_text(train.interval_s)} and monitors every "
            f"{interval_text(plan.period.interval_s)}. The bootstrap's peaks are means over the longer of the two."
        )
    records, at = customer_records(settings, network), network.feeders.get_indexer(wanted)
    customers = [records[network.starts[i] : network.starts[i + 1]] for i in at]
    few = network.total(records["home"] & (records["last"] - records["first"] < min(FEW_BUDDIES, settings.neighbours)))
    if thin := int(np.count_nonzero(few[at])):
        ctx.warn(
            f"On {counted(thin, 'feeder')}, some homes have under {FEW_BUDDIES} buddies in their group. Their "
            "bands are then too narrow, and its peaks too high: merge groups, or load more monitored homes."
        )
    keys = [""] * len(wanted)
    if ctx.remembers:
        content = ctx.gather([ctx.submit(digest, plan.library)], "Laying out the pool")[0]
        common = _common_key(settings, _OF_BOOTSTRAP, content)
        keys = [digest(common, part.tobytes()) for part in customers]
    return _part(wanted, method, keys, customers)


def _ratings(settings: BoundsSettings, ctx: Context, rating_kw: pd.Series) -> pd.Series:
    if len(wrong := rating_kw.index[rating_kw <= 0]):
        ctx.warn(f"`{settings.rating_column}` is zero or less for {listing(wrong)}, so it is taken as unknown.")
    return rating_kw.where(rating_kw > 0)
