"""Synthetic profiles against London homes that the models never saw: ``python -m benchmarks.accuracy.synth``."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.support import print_table, public_data, public_weather, quick, wide
from loadcube.core.calendar import Calendar
from loadcube.core.units import to_kw
from loadcube.methods.synth import backtest
from loadcube.methods.synth.history import WEATHER_BLOCKS, History, weather_variables
from loadcube.methods.synth.model import fit_model

COLUMNS = {
    "energy_distance": "Energy distance",
    "ks_distance": "KS",
    "ramp_ks_distance": "Ramp KS",
    "autocorrelation_rmse_pct": "Autocorrelation RMSE, %",
    "energy_error_pct": "Annual energy error, %",
    "street_peak_error_pct": "40-home peak, % off",
    "home_peak_error_pct": "One home's peak, % off",
}


def london_history() -> tuple[History, Calendar]:
    """The homes that are at least 95% complete in 2013."""
    _, timeline, kwh = wide([public_data() / "london" / "readings-2013.parquet"], 1800, "Europe/London")
    calendar = Calendar.of(timeline)
    kw = to_kw(kwh[np.isfinite(kwh).mean(axis=1) >= 0.95], 1800)
    return History.of(calendar.to_days(kw, fill_skipped=True), calendar), calendar


def with_weather(history: History, calendar: Calendar) -> History:
    hourly = public_weather(public_data() / "london" / "weather.csv")
    table = hourly.reindex(calendar.timeline.times).interpolate()
    weather = [weather_variables(name, table[name].to_numpy(), calendar) for name in WEATHER_BLOCKS]
    return replace(history, weather=np.hstack(weather))


def one_split(history: History, calendar: Calendar, seed: int, names: list[str]) -> list[dict]:
    days, street = np.ones(calendar.n_days, bool), backtest.STREET_HOMES
    sides = backtest.split(len(history.kw), seed)
    real, floor = (backtest.summarise_real(history.of_homes(side), calendar, street, days) for side in sides[::-1])
    found = {"training": (floor, np.nan)}
    for name in names:
        kind, _, weather = name.partition(" + ")
        training, held_out = map((with_weather(history, calendar) if weather else history).of_homes, sides)
        found[name] = backtest.summarise_model(fit_model(training, kind, seed), held_out, calendar, street, seed)
    return [
        {"split": seed, "model": name, "season": cell[0], "day_type": cell[1]}
        | {"energy_error_pct": error if cell == backtest.ALL else np.nan}
        | backtest.score(summaries[cell], real[cell])
        for name, (summaries, error) in found.items()
        for cell in real
    ]


def print_targets(title: str, scores: pd.DataFrame) -> None:
    by_model = {name: rows.set_index(["split", "season", "day_type"]) for name, rows in scores.groupby("model")}
    own, mixture = by_model["habits"], by_model["gmm"]["energy_distance"]
    limit = np.maximum(1.3 * by_model["training"]["energy_distance"], 0.04)
    targets = [
        ("Energy distance over max(1.3 x training, 0.04)", own["energy_distance"] / limit, 1),
        ("Energy distance over the mixture's", (own["energy_distance"] / mixture).dropna(), 1),
        ("Autocorrelation RMSE, %", own["autocorrelation_rmse_pct"], 3.1),
        ("Annual energy error, %", own["energy_error_pct"].dropna(), 1),
        ("40-home peak, absolute error, %", own["street_peak_error_pct"].abs(), 10),
        ("The same for real training homes", by_model["training"]["street_peak_error_pct"].abs(), 10),
    ]
    rows = [
        (name, f"under {most}", found.mean().round(4), found.max().round(4), f"{(found < most).sum()} of {len(found)}")
        for name, found, most in targets
        if len(found)
    ]
    print_table(title, ["Figure", "Target", "Mean", "Worst", "Met"], rows)


def main() -> None:
    history, calendar = london_history()
    splits, with_rivals = (1, 1) if quick() else (10, 3)
    if quick():
        history = history.of_homes(np.arange(0, len(history.kw), 2))
    rivals = ["habits + weather", "paper", "gmm"]
    rows = [one_split(history, calendar, seed, ["habits", *rivals * (seed < with_rivals)]) for seed in range(splits)]
    scores = pd.DataFrame([row for split in rows for row in split])
    whole = scores["season"] == "all"

    means = scores[whole & (scores["split"] < with_rivals)].groupby("model", sort=False)[list(COLUMNS)].mean()
    title = f"{len(history.kw)} London homes, 30% held out, whole year: mean of {with_rivals} splits"
    print_table(title, ["Model", *COLUMNS.values()], list(means.round(4).itertuples()))
    print_targets(f"The default model, whole year, {splits} splits", scores[whole])
    print_targets(f"The default model, each season and day type of {splits} splits", scores[~whole])

    nearest = backtest.nearest_days(fit_model(history, "habits"), history, calendar, seed=0)
    rows = [(days, kw.min(), *np.percentile(kw, [5, 50])) for days, kw in nearest.items()]
    print_table("Distance to the nearest training day, kW", ["Days", "Least", "5th percentile", "Median"], rows)


if __name__ == "__main__":
    main()
