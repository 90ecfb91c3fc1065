"""Pseudo-feeders: sums of measured London homes that are kept out of the buddy pool.

No measured low-voltage feeder is public, so the studies of `buddy` and `bounds` rest on these.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.support import DATA, store_from_arrays
from loadcube.core.timeline import Timeline

ZONE = "Europe/London"
WEEK = 7 * 48


def london(years: tuple[int, ...] = (2013,), data: Path = DATA, complete: float = 0.95) -> pd.DataFrame:
    """Half-hours (UTC) by homes, in kW, for the homes that are `complete` in each of `years`.

    A gap takes the reading of the nearest week that has one, so that a sum of homes has no dips.
    """
    frames = []
    for year in years:
        rows = pd.read_parquet(data / "london" / f"readings-{year}.parquet")
        times = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq="30min", inclusive="left")
        home, ids = pd.factorize(rows["meter_id"], sort=True)
        at = times.get_indexer(pd.DatetimeIndex(rows["timestamp"]))
        kw = np.full((len(times), len(ids)), np.nan, np.float32)
        kw[at[at >= 0], home[at >= 0]] = 2 * rows["kwh"].to_numpy()[at >= 0]
        frame = pd.DataFrame(kw, times.tz_localize("UTC"), ids)
        frames.append(frame.loc[:, frame.notna().mean() >= complete])
    homes = pd.concat(frames, join="inner")
    kw = homes.to_numpy(copy=True)
    measured = kw.copy()
    for weeks in (sign * distance for distance in range(1, 27) for sign in (-1, 1)):
        at, home = np.nonzero(np.isnan(kw))
        kw[at, home] = measured[(at + weeks * WEEK) % len(kw), home]
    return pd.DataFrame(kw, homes.index, homes.columns)


def acorn_groups(data: Path = DATA) -> pd.Series:
    """The ACORN group of each London home."""
    return pd.read_csv(data / "london" / "households.csv", index_col="LCLid")["Acorn_grouped"]


@dataclass(frozen=True)
class PseudoFeeders:
    """A network whose truth is known."""

    pool: pd.DataFrame  # time by monitored homes, kW
    customers: pd.DataFrame  # customer, feeder, home (the measured one behind it), daily_kwh (with noise)
    feeders: pd.DataFrame  # time by feeders, kW


def pseudo_feeders(
    homes: pd.DataFrame,
    feeders: int = 50,
    size: int = 40,
    pool: int = 170,
    noise: float = 0.15,
    seed: int = 0,
    billed: slice = slice(None),
) -> PseudoFeeders:
    """Set `pool` homes aside, and draw each feeder's `size` homes from the rest without replacement.

    `daily_kwh` is a home's mean over the times `billed`, times 1 + `noise` x a standard normal.
    """
    rng = np.random.default_rng(seed)
    shuffled = rng.permutation(homes.columns.to_numpy())
    members = {f"F{i:03d}": rng.choice(shuffled[pool:], size, replace=False) for i in range(feeders)}
    customers = pd.DataFrame(
        [(f"{name}-{j:03d}", name, home) for name, ids in members.items() for j, home in enumerate(ids)],
        columns=["customer", "feeder", "home"],
    )
    true_kwh = 24 * homes.loc[billed].mean()[customers["home"]].to_numpy(np.float64)
    customers["daily_kwh"] = true_kwh * (1 + noise * rng.standard_normal(len(customers)))
    sums = pd.DataFrame({name: homes[ids].to_numpy().sum(axis=1) for name, ids in members.items()})
    return PseudoFeeders(homes[sorted(shuffled[:pool])], customers, sums.set_axis(homes.index))


def write_store(path: Path, network: PseudoFeeders, attributes: pd.DataFrame | None = None) -> Path:
    """The network as a user would have it: readings of the pool and the feeders, and records of the rest.

    `attributes`, indexed by id, adds to the records: groups, say, or the pool's types.
    """
    records = network.customers.set_index("customer").drop(columns="home")
    records = records if attributes is None else attributes.combine_first(records)
    timeline = Timeline(int(network.pool.index[0].timestamp()), 1800, len(network.pool), ZONE)
    for cube, kw, table in (("customers", network.pool, records), ("feeders", network.feeders, None)):
        kwh = kw.to_numpy(np.float32).T / 2
        store_from_arrays(path, list(kw.columns), timeline, kwh, cube=cube, attributes=table)
    return path
