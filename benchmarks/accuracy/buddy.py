"""The buddy job on pseudo-feeders of London homes, alone and mixed with real buildings.

Each run has 50 feeders of 40 homes outside a pool of 170, 15% noise on `daily_kwh` (the mean of 2013),
8 weeks of training and the rest of the year to score on.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import loadcube
from benchmarks.pseudo_feeders import ZONE, PseudoFeeders, acorn_groups, london, pseudo_feeders, write_store
from benchmarks.support import print_table, public_data, quick, scratch
from loadcube.cluster import connect

TRAIN, LATER, YEAR = ("2013-01-07", "2013-03-03"), ("2013-03-04", "2013-12-31"), ("2013-01-01", "2013-12-31")
BUILT_IN_TYPES = {  # the nearest built-in profile to each of the five typed buildings
    "Primary/Secondary Classroom": "school",
    "College Classroom": "school",
    "Office": "office",
    "College Laboratory": "office",
    "Dormitory": "hospital",
}
MONITORED_BUILDINGS = 20


def on_london_calendar(kw: pd.Series, zone: str, times: pd.DatetimeIndex) -> np.ndarray:
    """An hourly series (UTC), laid week by week on `times` so that weekday and local clock time agree.

    A missing hour takes the building's mean for that hour of the week.
    """
    local = kw.set_axis(kw.index.tz_localize("UTC").tz_convert(zone).tz_localize(None)).groupby(level=0).mean()
    wanted = times.tz_convert(ZONE).tz_localize(None).floor("h")
    weeks = round((local.index[0] - wanted[0]) / pd.Timedelta(weeks=1))
    laid = local.reindex(wanted + pd.Timedelta(weeks=weeks)).set_axis(wanted)
    return laid.fillna(laid.groupby([wanted.day_of_week, wanted.hour]).transform("mean")).to_numpy()


def typed_buildings(times: pd.DatetimeIndex) -> tuple[pd.DataFrame, pd.Series]:
    folder = public_data() / "buildings"
    about = pd.read_csv(folder / "typed-five.csv", index_col=0)
    rows = pd.read_parquet(folder / "typed-five.parquet").set_index("timestamp").groupby("meter_id")["kwh"]
    kw = {name: on_london_calendar(series, about["timezone"][name], times) for name, series in rows}
    return pd.DataFrame(kw, times), about["primaryspaceusage"].map(BUILT_IN_TYPES)


def cambridge_buildings(times: pd.DatetimeIndex) -> tuple[pd.DataFrame, pd.Series]:
    """Those with 95% of 2018. The publisher wrote 0 for a missing reading."""
    rows = pd.read_parquet(public_data() / "buildings" / "cambridge-2018-2019.parquet")
    rows = rows[(rows["timestamp"].dt.year == 2018) & (rows["kwh"] > 0)].set_index("timestamp")
    whole = {name: series for name, series in rows.groupby("meter_id")["kwh"] if len(series) > 0.95 * 8760}
    kw = pd.DataFrame({name: on_london_calendar(series, ZONE, times) for name, series in whole.items()}, times)
    return kw, pd.Series("university", kw.columns)


def mixed(
    network: PseudoFeeders, buildings: pd.DataFrame, types: pd.Series, monitored: int, seed: int
) -> tuple[PseudoFeeders, pd.DataFrame]:
    """Add a building, scaled to 100-400 kWh a day, to each feeder. `monitored` other buildings have readings."""
    rng = np.random.default_rng(seed)
    teachers, others = np.split(rng.permutation(buildings.columns.to_numpy()), [monitored])
    names = network.feeders.columns
    chosen, daily_kwh = rng.choice(others, len(names)), rng.uniform(100, 400, len(names))
    added = (buildings / (24 * buildings.mean()))[chosen].to_numpy() * daily_kwh
    billed = daily_kwh * (1 + 0.15 * rng.standard_normal(len(names)))
    sites = pd.DataFrame({"customer": names + "-site", "feeder": names, "home": chosen, "daily_kwh": billed})
    kinds = pd.concat([types[teachers], types[chosen].set_axis(sites["customer"])]).to_frame("type")
    customers, pool = pd.concat([network.customers, sites]), network.pool.join(buildings[teachers])
    return replace(network, pool=pool, customers=customers, feeders=network.feeders + added), kinds


def groups_of(network: PseudoFeeders) -> pd.DataFrame:
    groups = acorn_groups()
    customers = groups[network.customers["home"]].set_axis(network.customers["customer"])
    return pd.concat([groups[network.pool.columns], customers]).to_frame("group")


def score(network: PseudoFeeders, folder: Path, attributes: pd.DataFrame | None = None, **settings: object) -> list:
    """Median RMAE of the simple and the genetic algorithm, the median ratio of peaks, and the share flagged."""
    store, out = write_store(folder / "store", network, attributes), folder / "out"
    loadcube.run({"job": "buddy", "train": TRAIN, **settings}, store, out)
    feeders = pd.read_csv(out / "feeders.csv")
    kw = loadcube.buddy_profiles(out, store, feeders=list(feeders["feeder"]), period=LATER)
    feeder_of = network.customers.set_index("customer")["feeder"]
    peaks = pd.Series(
        {name: kw[part.index].to_numpy().sum(axis=1).max() for name, part in feeder_of.groupby(feeder_of)}
    )
    peak_ratio = (peaks / network.feeders.loc[LATER[0] :].max()).median()
    errors = feeders[["simple_rmae_later", "rmae_later"]].median()
    return [*errors, peak_ratio, feeders["flag"].notna().mean()]


def main() -> None:
    homes = london(data=public_data())
    typed, cambridge = typed_buildings(homes.index), cambridge_buildings(homes.index)
    seeds, feeders = (range(1), 10) if quick() else (range(3), 50)
    year = {"billing_period": YEAR}
    cases = {
        "Homes": lambda network, seed: (network, None, year),
        "Homes, by ACORN group": lambda network, seed: (network, groups_of(network), year),
        "Homes, no `billing_period`": lambda network, seed: (network, None, {}),
        "Homes and a typed building, built-in profiles": lambda network, seed: (*mixed(network, *typed, 0, seed), year),
        "Homes and a Cambridge building, learned profile": lambda network, seed: (
            *mixed(network, *cambridge, MONITORED_BUILDINGS, seed),
            year,
        ),
    }
    rows = []
    with connect(workers=2, processes=False) as compute, compute.client.as_current():
        for name, case in cases.items():
            results = []
            for seed in seeds:
                network, attributes, settings = case(pseudo_feeders(homes, feeders, seed=seed), seed)
                with scratch() as folder:
                    results.append(score(network, folder, attributes, **settings))
            simple, genetic, peak, flagged = np.array(results).T
            gain = 100 * (1 - genetic / simple)
            gains = f"{gain.mean():.0f}% ({gain.min():.0f} to {gain.max():.0f}%)"
            target = "10% or more" if name.startswith("Homes,") or name == "Homes" else "none"
            rows.append([name, simple.mean(), genetic.mean(), gains, target, peak.mean(), f"{flagged.mean():.0%}"])
    header = ["Feeders", "Simple", "Genetic", "Gain (range)", "Target", "Peak, modelled / real", "Flagged"]
    print_table(f"Median RMAE on later data, {feeders} pseudo-feeders, mean of {len(seeds)} draws", header, rows)


if __name__ == "__main__":
    main()
