"""The forecast job's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.jobs.kit.names import TOTAL
from loadcube.report import GREY, Report, Section, band, colour, counted, figure, time_axis

_MOST_CHARTS = 6
_DAYS_SHOWN = 7


def build_report(
    settings: ForecastSettings, tables: Mapping[str, pd.DataFrame], details: Mapping[str, Any], timezone: str
) -> Report:
    report = Report("Load forecast", _answer(settings, tables, timezone))
    _forecast(report.section("Forecast"), settings, tables["forecast.csv"], details, timezone)
    if "backtest.csv" in tables:
        _backtest(report.section("Backtest"), settings, tables["backtest.parquet"], tables["backtest.csv"], timezone)
    if "billed.csv" in tables:
        section = report.section("Customers with only bills")
        section.text(
            "Each takes the mean profile of the meters in their stratum, scaled to their own billed use. "
            f"They are {'' if settings.include_billed else 'not '}part of forecast.csv (`include_billed`). "
            "No reading tests this forecast: it is right only as far as they resemble the metered customers."
        )
        section.table(_peaks(tables["billed.csv"], timezone), "Their load")
        section.link("Every interval: billed.csv", "billed.csv")
    _profiles(report.section("Profiles and strata"), tables["profiles.csv"], tables["strata.csv"])
    return report


def _answer(settings: ForecastSettings, tables: Mapping[str, pd.DataFrame], timezone: str) -> str:
    forecast, customers = tables["forecast.csv"], tables["customers.csv"]
    total = forecast[forecast["group"] == TOTAL]
    peak = total.loc[total["kw"].idxmax()]
    metered = int(customers["metered"].sum())
    who = counted(metered, "metered customer")
    others = counted(len(customers) - metered, "customer") + " with only bills"
    if "billed.csv" in tables and settings.include_billed:
        who += f" and {others}"
    when = peak["time"].tz_convert(timezone)
    answer = (
        f"The load of {who} is forecast to peak at {figure(peak['kw'])} kW (10-90%: {figure(peak['p10_kw'])} to "
        f"{figure(peak['p90_kw'])}) at {when:%H:%M} on {when:%A} {when.day} {when:%B %Y}."
    )
    if "billed.csv" in tables and not settings.include_billed:
        billed = tables["billed.csv"]
        added = billed.loc[(billed["group"] == TOTAL) & (billed["time"] == peak["time"]), "kw"].item()
        answer += f" Another {others} would add {figure(added)} kW."
    if "backtest.csv" in tables:
        scores = tables["backtest.csv"].query("group == @TOTAL and days_ahead == 1").set_index("grouping")
        error, naive = scores.loc[settings.grouping, "mape_pct"], scores[scores["in_band_pct"].isna()]
        days = tables["backtest.parquet"]["time"].dt.tz_convert(timezone).dt.normalize().nunique()
        if np.isfinite(error):
            answer += (
                f" Over {counted(days, 'earlier day')}, the day-ahead error (MAPE) was {error:.1f}%, against "
                f"{naive['mape_pct'].min():.1f}% for the best naive forecast."
            )
    return answer


def _peaks(forecast: pd.DataFrame, timezone: str) -> pd.DataFrame:
    groups = forecast.groupby("group", sort=False)["kw"]
    peaks = forecast.loc[groups.idxmax()]
    table = pd.DataFrame(
        {
            "Class": peaks["group"],
            "Peak (kW)": peaks["kw"],
            "10% (kW)": peaks["p10_kw"],
            "90% (kW)": peaks["p90_kw"],
            "At": peaks["time"].dt.tz_convert(timezone),
            "Mean (kW)": groups.mean().to_numpy(),
        }
    )
    return table.sort_values("Mean (kW)", ascending=False, kind="stable")


def _forecast(
    section: Section, settings: ForecastSettings, forecast: pd.DataFrame, details: Mapping[str, Any], timezone: str
) -> None:
    used = sorted({name.partition("_")[0] for names in details["weather"].values() for name in names})
    without = "It uses no weather." + (" `loadcube weather STORE FILE` supplies some." if settings.weather else "")
    section.text(
        f"From readings before {details['day']}, with the grouping {settings.grouping!r} and the {settings.kernel} "
        "kernel. " + (f"It uses the store's {' and '.join(used)} for the forecast days." if used else without)
    )
    peaks = _peaks(forecast, timezone)
    names = [name for name in peaks["Class"] if name != TOTAL]
    for number, name in enumerate([TOTAL, *names[: _MOST_CHARTS - 1]] if len(names) > 1 else [TOTAL]):
        part = forecast[forecast["group"] == name]
        with section.chart(name if number else "Total", x=f"Time ({timezone})", y="Load (kW)") as ax:
            ax.plot(part["time"], part["kw"], color=colour(number), label="Forecast", marker="." * (len(part) < 8))
            band(ax, part["time"], part["p10_kw"], part["p90_kw"], color=colour(number), label="10-90%")
            time_axis(ax, timezone)
    for key, column in (("k", "k"), ("growth_factor", "Growth factor")):
        if key in details:
            peaks[column] = peaks["Class"].map(details[key]).convert_dtypes()
    section.table(peaks, "Each class's own peak")
    section.link("Every interval: forecast.csv", "forecast.csv")


def _backtest(
    section: Section, settings: ForecastSettings, backtest: pd.DataFrame, scores: pd.DataFrame, timezone: str
) -> None:
    total = backtest[backtest["group"] == TOTAL]
    local = total["time"].dt.tz_convert(timezone)
    section.text(
        f"Each day from {local.iloc[0]:%Y-%m-%d} to {local.iloc[-1]:%Y-%m-%d} is forecast from earlier readings "
        "only, for the metered customers. The actual load includes an estimate for silent meters."
    )
    last = total[total["time"] > total["time"].iloc[-1] - pd.Timedelta(days=_DAYS_SHOWN)]
    with section.chart("The total on the last days", x=f"Time ({timezone})", y="Load (kW)") as ax:
        ax.plot(last["time"], last["actual_kw"], color=colour(6), linewidth=0.9, label="Actual")
        ax.plot(last["time"], last["kw"], linewidth=1.1, label="Day-ahead forecast")
        band(ax, last["time"], last["p10_kw"], last["p90_kw"], label="10-90%")
        time_axis(ax, timezone)
    overall = scores[scores["group"] == TOTAL]
    day_ahead = overall[overall["days_ahead"] == 1].iloc[::-1]
    colours = np.where(day_ahead["in_band_pct"].isna(), GREY, colour(0))
    for column, axis in (("mape_pct", "MAPE (%)"), ("rmse_kw", "RMSE (kW)")):
        with section.chart(f"Day-ahead {axis[:4]} of the total", x=axis, y="Grouping, or naive forecast") as ax:
            bars = ax.barh(day_ahead["grouping"], day_ahead[column], color=colours)
            ax.bar_label(bars, [figure(value) for value in day_ahead[column]], padding=3)
            ax.margins(x=0.15)
            ax.grid(False, axis="y")
    if overall["days_ahead"].max() > 1:
        with section.chart("The total's error further ahead", x="Lead (days)", y="MAPE (%)") as ax:
            for name, part in overall.groupby("grouping", sort=False):
                if len(part) > 1:
                    label = "LS-SVM" if name == settings.grouping else name
                    ax.plot(part["days_ahead"], part["mape_pct"], marker="o", label=label)
            ax.set_xticks(overall["days_ahead"].unique())
    headings = ["Class", "Grouping", "Days ahead", "MAPE (%)", "RMSE (kW)", "In the 10-90% band (%)", "Weather"]
    section.table(scores.set_axis(headings, axis=1), "Scores", file="backtest.csv", rows=28)


def _profiles(section: Section, profiles: pd.DataFrame, strata: pd.DataFrame) -> None:
    section.text("The mean load of a customer on a working day. Shading is one standard deviation between customers.")
    working = profiles[profiles["day_type"] == "weekday"]
    working = working.assign(hour=pd.to_timedelta(working["local_time"].str[:5] + ":00").dt.total_seconds() / 3600)
    largest = strata.groupby("class")["meters"].sum().nlargest(_MOST_CHARTS // 2).index
    for name in largest.intersection(working["class"].unique()):
        own = working[working["class"] == name]
        seasons = own[own["level"] == "class"].groupby("season", sort=False)
        highest = seasons["mean_kw"].max().idxmax()
        with section.chart(f"{name}: by season", x="Local time (h)", y="Load per customer (kW)") as ax:
            for number, (season, part) in enumerate(seasons):
                ax.plot(part["hour"], part["mean_kw"], color=colour(number), label=season)
                if season == highest:
                    low, high = (part["mean_kw"] + sign * part["std_kw"] for sign in (-1, 1))
                    band(ax, part["hour"], low, high, color=colour(number))
            ax.set_xticks(range(0, 25, 6))
        level = "cluster" if (own["level"] == "cluster").any() else "stratum"
        parts = own[(own["level"] == level) & (own["season"] == highest) & ~own["group"].str.startswith("alien")]
        with section.chart(f"{name}: by {level}, in {highest}", x="Local time (h)", y="Load per customer (kW)") as ax:
            for group, part in list(parts.groupby("group", sort=False))[:8]:
                ax.plot(part["hour"], part["mean_kw"], label=f"{group} (n = {part['customers'].max():,})")
            ax.set_xticks(range(0, 25, 6))
    headings = ["Class", "Billing variable", "Stratum", "Above", "Up to", "Meters", "Only bills"]
    section.table(strata.replace(np.inf, np.nan).set_axis(headings, axis=1), "Strata", file="strata.csv", rows=30)
    section.link("Every season and day type: profiles.csv", "profiles.csv")
    section.link("Each customer's stratum and cluster: customers.csv", "customers.csv")
