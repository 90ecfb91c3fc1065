"""Day-ahead forecasts on the public data, and on hidden homes: ``python -m benchmarks.accuracy.forecast``."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.support import print_table, public_data, public_weather, quick, scratch, store_from_arrays, wide
from loadcube.cluster import Compute, connect
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.core.units import to_kw
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.runner import run_job
from loadcube.methods.classes.inputs import Days, Inputs, prepare
from loadcube.methods.scores import coverage, mape, mean_present
from loadcube.store import Store

ZONE = "Europe/London"
GROUPINGS = ["none", "kmeans", "strata", "strata+kmeans"]
NAIVE = ["yesterday", "last week", "7-day mean"]
HISTORY_DAYS, REFIT_DAYS = 400, 10
Meters = tuple[list[str], Timeline, np.ndarray, pd.DataFrame]  # ids, timeline, kWh and weather


def london() -> Meters:
    folder = public_data() / "london"
    return *wide([folder / "readings-2013.parquet"], 1800, ZONE), public_weather(folder / "weather.csv")


def substation() -> Meters:
    """Its faulty zeros and spikes stay in."""
    folder = public_data() / "substation"
    ids, timeline, mw = wide([folder / "readings.parquet"], 1800, ZONE)
    return ids, timeline, 500 * mw, public_weather(folder / "weather.csv")


def cambridge() -> Meters:
    """The publisher's zeros are missing readings."""
    folder = public_data() / "buildings"
    ids, timeline, kwh = wide([folder / "cambridge-2018-2019.parquet"], 3600, ZONE)
    return ids, timeline, np.where(kwh == 0, np.nan, kwh), public_weather(folder / "cambridge-weather.csv")


def run(compute: Compute, store: Path, **settings: object) -> Path:
    """Run a job (by default, forecast) and give its output folder."""
    snapshot, out = Store(store).snapshot(), store.parent / "out"
    run_job(JobFile.load({"job": "forecast", **settings}).settings(snapshot), snapshot, out, compute, str)
    return out


def total(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["group"] == "total"]


def total_inputs(meters: Meters, day: str, days: int) -> tuple[Inputs, Calendar]:
    """The forecaster's own inputs for the meters' total, over ``days`` days before ``day``."""
    _, timeline, kwh, weather = meters
    end = pd.Timestamp(day)
    period = timeline.for_dates((end - pd.Timedelta(days=days)).date(), (end - pd.Timedelta(days=1)).date())
    calendar = Calendar.of(timeline.overlap(period))
    kw = to_kw(kwh[:, timeline.position(calendar.timeline)], timeline.interval_s)
    size = np.nan_to_num(mean_present(kw, axis=1))
    with np.errstate(invalid="ignore"):
        load = np.nansum(kw, axis=0) * size.sum() / (size @ np.isfinite(kw))
    middles = calendar.timeline.seconds + timeline.interval_s / 2
    known = weather.index.as_unit("s").asi8
    by_slot = {
        name: calendar.to_days(np.interp(middles, known, column.interpolate()), fill_skipped=True)
        for name, column in weather.items()
    }
    facts = Days.of(calendar, None, **by_slot)
    return prepare(calendar.to_days(load, fill_skipped=True), facts, 1), calendar


def flat_table(inputs: Inputs) -> np.ndarray:
    """``(day, slot, input)``: every input of both machines, and the slot."""
    days, slots = inputs.target.shape
    slot = np.broadcast_to(np.arange(slots)[:, None], (days, slots, 1))
    return np.concatenate([inputs.by_slot, inputs.by_day[:, None].repeat(slots, axis=1), slot], axis=-1)


def boosted(meters: Meters, day: str, tested: int) -> np.ndarray:
    """Gradient boosting's kW for each interval of the tested days, with the same inputs and target."""
    inputs, calendar = total_inputs(meters, day, HISTORY_DAYS + tested)
    table, kw = flat_table(inputs), inputs.baseline.copy()
    for first in range(calendar.n_days - tested, calendar.n_days, REFIT_DAYS):
        known, ahead = np.isfinite(inputs.target[:first]), slice(first, first + REFIT_DAYS)
        model = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
        model.fit(table[:first][known], inputs.target[:first][known])
        kw[ahead] += inputs.scale[ahead] * model.predict(np.vstack(table[ahead])).reshape(kw[ahead].shape)
    return calendar.from_days(kw)[calendar.day >= calendar.n_days - tested]


def day_ahead(compute: Compute, name: str, meters: Meters, day: str, tested: int) -> list[object]:
    with scratch() as folder:
        store = store_from_arrays(folder / "store", *meters[:3], weather=meters[3])
        out = run(compute, store, day=day, backtest_days=tested, horizon_days=7)
        scores = total(pd.read_csv(out / "backtest.csv")).set_index(["days_ahead", "grouping"])
        actual = total(pd.read_parquet(out / "backtest.parquet"))["actual_kw"].to_numpy()
        out = run(compute, store, day=day, backtest_days=tested, weather=False, compare=[])
        blind = total(pd.read_csv(out / "backtest.csv"))["mape_pct"].iloc[0]
    errors, held = scores["mape_pct"], scores["in_band_pct"]
    naive = errors[1][NAIVE].min()
    return [
        f"{name}, to {day}",
        " / ".join(f"{errors[1, grouping]:.2f}" for grouping in GROUPINGS),
        float(mape(actual, boosted(meters, day, tested))),
        naive,
        100 * (1 - errors[1, "none"] / naive),
        held[1, "none"],
        blind,
        f"{errors[7, 'none']:.2f} ({held[7, 'none']:.0f}% in band)",
    ]


def hidden_homes(compute: Compute, meters: Meters, splits: int) -> list[list[object]]:
    """Hide the readings of 120 nearly complete homes, leave monthly bills, and forecast their next week."""
    ids, timeline, kwh, weather = meters
    complete = np.isfinite(kwh).mean(axis=1) >= 0.99
    names, kwh = np.array(ids)[complete], kwh[complete]
    local = timeline.times.tz_convert(ZONE).tz_localize(None)
    monthly = pd.DataFrame(kwh.T, local, names).resample("MS").agg(lambda month: month.mean() * len(month))
    bills = monthly.rename_axis(index="start", columns="customer").stack().rename("kwh").reset_index()
    bills["end"] = bills["start"] + pd.offsets.MonthEnd()
    found: dict[str, list[list[float]]] = {}
    for split in range(splits):
        hidden = np.random.default_rng(split).permutation(len(names)) < 120
        actual = pd.Series(120 * mean_present(to_kw(kwh[hidden], 1800), axis=0), timeline.times)
        with scratch() as folder:
            store = folder / "store"
            store_from_arrays(store, list(names[~hidden]), timeline, kwh[~hidden], weather=weather, bills=bills)
            for profile in ("stratum", "class"):
                day = f"2013-{12 - split % 8:02}-10"
                out = run(compute, store, day=day, horizon_days=7, backtest_days=0, billed_profile=profile)
                billed = total(pd.read_csv(out / "billed.csv", parse_dates=["time"]))
                truth = actual[billed["time"]].to_numpy()
                held = 100 * float(coverage(truth, billed["p10_kw"], billed["p90_kw"]))
                for label, kw, band in (("unscaled", billed["unscaled_kw"], np.nan), ("scaled", billed["kw"], held)):
                    scores = [float(mape(truth, kw)), 100 * abs(kw.sum() / truth.sum() - 1), band]
                    found.setdefault(f"{profile}, {label}", []).append(scores)
    return [[name, *np.mean(scores, axis=0)] for name, scores in found.items()]


def main() -> None:
    homes, tested = london(), 10 if quick() else 90
    cases = [("London homes", homes, "2014-01-01")]
    if not quick():
        grid = substation()
        cases += [("Substation", grid, "2020-01-01"), ("Substation in lockdown", grid, "2020-07-01")]
        cases += [("Cambridge buildings", cambridge(), "2020-01-01")]
    with connect(workers=1, processes=False) as compute:
        print_table(
            f"MAPE (%) of the total over {tested} days, with observed weather. Targets, for London: 5.5 or less, "
            "20% under the best naive forecast, and 72-88% in the band",
            [
                "Data",
                "LS-SVM: " + " / ".join(GROUPINGS),
                "Gradient boosting",
                "Best naive",
                "Under naive, %",
                "In 10-90% band, %",
                "No weather",
                "7 days ahead",
            ],
            [day_ahead(compute, *case, tested) for case in cases],
        )
        splits = 1 if quick() else 8
        print_table(
            f"The total of 120 London homes with only bills, one to seven days ahead: mean of {splits} splits",
            ["Profile", "MAPE, %", "Energy error, %", "In 10-90% band, %"],
            hidden_homes(compute, homes, splits),
        )


if __name__ == "__main__":
    main()
