"""Who is on each feeder, what is known of them, and which profiles they may take."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, NotEnoughData, listing
from loadcube.core.timeline import Timeline
from loadcube.jobs.feeders.pool import Pool, choose_pool
from loadcube.jobs.feeders.profile_table import type_key
from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.feeders.shapes import Shapes, load_shapes
from loadcube.jobs.feeders.survey import survey
from loadcube.jobs.kit import Context, Source
from loadcube.report import counted

DOMESTIC = {"", "domestic", "residential", "home", "house", "household", "dwelling", "flat", "none"}
MOST_OF_A_YEAR_DAYS = 300


@dataclass(frozen=True)
class Network:
    """Feeder i has the rows `starts[i]:starts[i + 1]` of `customers`, whose columns are:

    - `customer`, `feeder`: ids, by which the rows are sorted;
    - `monitored`: whether it has enough readings in the training period to keep its own;
    - `row`, `content`: its place in the cube and the hash of those readings (-1 and 0 unless monitored);
    - `daily_kwh`, and `guessed`: whether that is its type's mean for want of a bill;
    - `kind`: its row of `shapes`, or -1 for a home;
    - `group`: its row of `pool.ranges`, the last if it may take any buddy; `first`, `last`: that range.
    """

    feeders: pd.Index
    starts: np.ndarray
    customers: pd.DataFrame
    pool: Pool
    shapes: Shapes

    def total(self, values: np.ndarray | pd.Series) -> np.ndarray:
        """The sum on each feeder of a figure that is given for each customer."""
        values = np.asarray(values)
        return np.add.reduceat(values.astype(np.int64) if values.dtype == bool else values, self.starts[:-1])

    def members(self, feeders: np.ndarray) -> np.ndarray:
        """The rows of `customers` on the feeders at these positions."""
        sizes = np.diff(self.starts)[feeders]
        return np.repeat(self.starts[feeders] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())

    def contents(self, **more: np.ndarray) -> np.ndarray:
        """A uint64 for each feeder that changes with its customers' records or training readings, or `more` columns."""
        facts = self.customers[["monitored", "content", "daily_kwh", "kind", "first", "last"]]
        place = np.arange(len(facts)) - np.repeat(self.starts[:-1], np.diff(self.starts))
        return self.total(pd.util.hash_pandas_object(facts.assign(place=place, **more), index=False))


def load_network(settings: NetworkSettings, ctx: Context, train: Timeline) -> Network:
    """Read the customers' attributes and survey their readings over `train`. Caveats go to `ctx`."""
    source = ctx.cube()
    people = _records(settings, source, train.last_date)
    meters = pd.DataFrame(
        {"row": -1, "monitored": False, "content": np.uint64(0), "measured_kwh": np.nan}, people.index
    )
    if source.channels:
        found = survey(ctx, source, train, "customers")
        enough = (found["share"] >= settings.min_completeness) & (found["share"] > 0)
        at, found = people.index.get_indexer(found.index[enough]), found[enough].assign(monitored=True)
        for name, column in found.rename(columns={"daily_kwh": "measured_kwh"})[meters.columns].items():
            values = meters[name].to_numpy(copy=True)
            values[at] = column
            meters[name] = values
    people = pd.concat([people, meters], axis=1)
    monitored, domestic, placed = people["monitored"], people["type"] == "", people["feeder"].notna()
    reason = f"no `{settings.feeder_column}`, and too few readings to be a buddy (`min_completeness`)"
    ctx.leave_out("customer", people.index[~placed & ~monitored], reason)
    if not placed.any():
        raise InputError(f"No customer has a {settings.feeder_column!r}. `loadcube attach STORE TABLE` supplies it.")

    pool, comparable = choose_pool(settings, ctx, people[monitored & domestic])
    if (placed & domestic & ~monitored).any():
        if not len(pool):
            raise NotEnoughData(
                f"The buddy pool is empty: no home in the cube {source.name!r} has {settings.min_completeness:.0%} "
                f"of its readings from {train.first_date} to {train.last_date}. Load monitored homes with "
                "`loadcube ingest`, choose another `train`, or lower `min_completeness`."
            )
        if not comparable and train.days < MOST_OF_A_YEAR_DAYS:
            ctx.warn(
                f"Buddies' daily use is measured from {train.first_date} to {train.last_date}. If "
                f"`{settings.daily_kwh_column}` covers other seasons, set `billing_period`, or profiles that follow "
                "the bills will be too low when training is in a season of high demand."
            )
    names = sorted(people.loc[placed & ~domestic, "type"].unique())
    teachers = people[monitored & ~domestic]
    shapes = load_shapes(settings, ctx, train, names, teachers[teachers["type"].isin(names)])

    people["daily_kwh"], people["guessed"] = _daily_kwh(people)
    if guessed := int((people["guessed"] & placed).sum()):
        ctx.warn(f"{counted(guessed, 'customer')} with no `{settings.daily_kwh_column}` took the mean of their type.")
    people["kind"] = pd.Index(names, dtype="str").get_indexer(people["type"])
    people["group"] = _groups(ctx, people["group"], pool, placed & domestic & ~monitored)
    people[["first", "last"]] = pool.ranges[people["group"].to_numpy()]

    people = people[placed]
    codes, feeders = pd.factorize(people["feeder"], sort=True)
    columns = ["feeder", "monitored", "row", "content", "daily_kwh", "guessed", "kind", "group", "first", "last"]
    customers = people[columns].iloc[np.argsort(codes, kind="stable")].rename_axis("customer").reset_index()
    return Network(feeders.rename("feeder"), np.append(0, np.bincount(codes).cumsum()), customers, pool, shapes)


def _records(settings: NetworkSettings, source: Source, until: date) -> pd.DataFrame:
    """`feeder`, `group`, `type` ("" for a home) and `billed_kwh` of every customer, by id."""
    people = source.attributes([settings.feeder_column]).set_axis(["feeder"], axis=1)
    for name in ("group", "type"):
        column = getattr(settings, f"{name}_column")
        wanted = settings.optional_column(f"{name}_column", source.has_attribute(column))
        people[name] = source.attributes([column])[column].fillna("") if wanted else ""
    codes, spellings = pd.factorize(people["type"])
    keys = ["" if key in DOMESTIC else key for key in map(type_key, spellings)]
    people["type"] = pd.array(keys, dtype="str").take(codes)
    if settings.optional_column("daily_kwh_column", source.has_attribute(settings.daily_kwh_column)):
        people["billed_kwh"] = source.numbers(settings.daily_kwh_column)
    else:
        people["billed_kwh"] = _billed_daily_kwh(source.bills(), settings.billing_period, until)
    return people


def _billed_daily_kwh(bills: pd.DataFrame | None, period: tuple[date, date] | None, until: date) -> pd.Series | float:
    """Mean daily use on the bills that touch `period`, or else the year up to `until`."""
    if bills is None:
        return np.nan
    first, last = map(pd.Timestamp, period or (until - pd.Timedelta(days=364), until))
    bills = bills[(bills["end"] >= first) & (bills["start"] <= last)]
    totals = bills.assign(days=(bills["end"] - bills["start"]).dt.days + 1).groupby("customer")[["kwh", "days"]].sum()
    return totals["kwh"] / totals["days"]


def _daily_kwh(people: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Billed use, else measured, else the mean of the type (for homes, of the group); and which are means."""
    known = people["billed_kwh"].fillna(people["measured_kwh"])
    filled, domestic = known, people["type"] == ""
    if known.isna().all():
        raise NotEnoughData(
            "No customer has a daily use. `loadcube attach STORE TABLE` supplies `daily_kwh`, "
            "and `loadcube bills STORE TABLE` supplies bills."
        )
    if known.isna().any():
        for peers in ([people["type"], people["group"].where(domestic, "")], people["type"], domestic):
            filled = filled.fillna(known.groupby(peers).transform("mean"))
    return filled.fillna(known.mean()), known.isna()


def _groups(ctx: Context, names: pd.Series, pool: Pool, buddied: pd.Series) -> np.ndarray:
    """Each customer's row of `pool.ranges`. A home whose group has no buddy may take any."""
    found = pd.Index(pool.groups, dtype="str").get_indexer(names)
    unnamed = (names == "").to_numpy()
    if len(empty := names[(found < 0) & ~unnamed & buddied]):
        ctx.warn(
            f"No monitored home is in the group {listing(sorted(empty.unique()))}, so {counted(len(empty), 'home')} "
            "fell back on the whole pool."
        )
    if any(pool.groups) and (count := int((unnamed & buddied).sum())):
        ctx.warn(f"{counted(count, 'home')} with no group fell back on the whole pool.")
    return np.where((found < 0) | unnamed, len(pool.groups), found)
