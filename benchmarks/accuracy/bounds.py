"""How often the bands and peaks of `bounds` hold on later readings: `python -m benchmarks.accuracy.bounds`."""

from pathlib import Path

import numpy as np
import pandas as pd

import loadcube
from benchmarks.pseudo_feeders import ZONE, london
from benchmarks.support import print_table, public_data, quick, scratch, store_from_arrays, wide
from loadcube.cluster import connect
from loadcube.core.timeline import Timeline

HEADER = ["Case", "Feeders", "In the 10-90% band (%)", "Normalised CRPS", "Real peaks over p95 (%)", "p50 / real peak"]


def year(number: int) -> list[str]:
    return [f"{number}-01-01", f"{number}-12-31"]


def judged(store: Path, **settings: object) -> pd.DataFrame:
    """Run the job, and give each feeder's scores and peaks."""
    out = store.with_name("out")
    loadcube.run({"job": "bounds", **settings}, store, out)
    return pd.read_csv(out / "scores.csv").merge(pd.read_csv(out / "headroom.csv"), on="feeder")


def row(name: str, found: pd.DataFrame) -> list[object]:
    return [
        name,
        len(found),
        100 * found["coverage"].mean(),
        found["normalised_crps"].mean(),
        100 * (found["actual_peak_kw"] > found["peak_p95_kw"]).mean(),
        (found["peak_p50_kw"] / found["actual_peak_kw"]).median(),
    ]


def summed_store(path: Path, timeline: Timeline, kw: np.ndarray, sizes: list[int]) -> dict[str, np.ndarray]:
    """Store a feeder for each size, the sum of that many rows of `kw`. Returns each feeder's rows."""
    rng = np.random.default_rng(0)
    members = {f"{size}-{i:03d}": rng.choice(len(kw), size, replace=False) for i, size in enumerate(sizes)}
    kwh = np.array([kw[rows].sum(axis=0) for rows in members.values()]) * timeline.hours
    store_from_arrays(path, list(members), timeline, kwh, cube="feeders")
    return members


def add_customers(
    path: Path, timeline: Timeline, pool: pd.DataFrame, members: dict[str, np.ndarray], daily_kwh: np.ndarray
) -> None:
    """The buddy pool's readings, and each feeder's homes with 15% noise on their daily use."""
    homes = pd.DataFrame(
        [(f"{name}/{home}", name, daily_kwh[home]) for name, rows in members.items() for home in rows],
        columns=["customer", "feeder", "daily_kwh"],
    ).set_index("customer")
    homes["daily_kwh"] *= 1 + 0.15 * np.random.default_rng(1).standard_normal(len(homes))
    kwh = pool.to_numpy().T * timeline.hours
    store_from_arrays(path, list(pool.columns), timeline, kwh, attributes=homes.astype(str))


def substation(folder: Path) -> list[list[object]]:
    ids, timeline, mw = wide([public_data() / "substation" / "readings.parquet"], 1800, ZONE)
    store = store_from_arrays(folder / "substation", ids, timeline, 500 * mw, cube="feeders")
    years = {"train": year(2018), "period": year(2019)}
    return [
        row("Substation, 2018 then 2019", judged(store, **years)),
        row("The same, equation 6 uncalibrated", judged(store, calibrate=False, harmonics=3, **years)),
    ]


def pseudo_feeders(folder: Path, each: int) -> tuple[list[list[object]], list[list[object]]]:
    """The rows of the quantile method, and of the bootstraps on the same feeders."""
    homes, store = london((2012, 2013), public_data()), folder / "london"
    timeline = Timeline.of_dates("2012-01-01", "2013-12-31", 1800, ZONE)
    members = summed_store(store, timeline, homes.to_numpy().T, [10, 20, 40] * each)
    years = {"train": year(2012), "period": year(2013)}
    forward = judged(store, **years)
    short = [
        judged(store, train=[str(first.date()), str((first + pd.Timedelta(days=55)).date())])
        for first in pd.date_range("2012-01-01", periods=2 if quick() else 8, freq="2MS")
    ]
    quantile = [
        row("London, 10 to 40 homes, 2012 then 2013", forward),
        *(row(f"Of those, {size} homes", part) for size, part in forward.groupby(forward["feeder"].str[:2])),
        row("The same, equation 6 uncalibrated", judged(store, calibrate=False, harmonics=3, **years)),
        row("London, years reversed", judged(store, train=year(2013), period=year(2012))),
        row("London, 8 weeks then the next 8, all seasons", pd.concat(short)),
    ]

    others = london((2013,), public_data()).drop(columns=homes.columns, errors="ignore")
    daily_kwh = 24 * homes.loc["2012"].mean().to_numpy()
    add_customers(store, timeline.for_dates(*pd.to_datetime(year(2013)).date), others, members, daily_kwh)
    same_days = {"train": year(2013), "period": year(2013)}
    drawn = [
        row(f"{method}, {others.shape[1]} buddies read in 2013", judged(store, method=method, **same_days))
        for method in ("bootstrap", "bootstrap_similar")
    ]
    store, half = folder / "halves", homes.shape[1] // 2
    members = summed_store(store, timeline, homes.to_numpy().T[:half], [10, 20] * each)
    add_customers(store, timeline, homes.iloc[:, half:], members, daily_kwh)
    last_year = {"train": year(2012), "period": ["2013-01-01", "2014-01-01"]}  # a day beyond the buddies' readings
    drawn += [
        row(f"{method}, {homes.shape[1] - half} buddies read in 2012", judged(store, method=method, **last_year))
        for method in ("bootstrap", "bootstrap_similar")
    ]
    return quantile, drawn


def buildings(folder: Path, each: int) -> list[list[object]]:
    _, timeline, kw = wide([public_data() / "buildings" / "cambridge-2018-2019.parquet"], 3600, ZONE)
    kw[kw == 0] = np.nan
    summed_store(folder / "cambridge", timeline, kw[np.isfinite(kw).mean(axis=1) > 0.97], [1, 8] * each)
    found = judged(folder / "cambridge", train=year(2018), period=year(2019))
    return [row("Cambridge, 1 or 8 buildings, 2018 then 2019", found)]


def main() -> None:
    each = 3 if quick() else 60
    with scratch() as folder, connect(workers=1, processes=False) as compute, compute.client.as_current():
        quantile, drawn = pseudo_feeders(folder, each)
        rows = substation(folder) + quantile + buildings(folder, each // 2)
    print_table("The quantile method. Targets: 72-88% in the band; 1-10% of peaks over p95", HEADER, rows)
    print_table("The bootstrap on London pseudo-feeders, scored on 2013. No target", HEADER, drawn)


if __name__ == "__main__":
    main()
