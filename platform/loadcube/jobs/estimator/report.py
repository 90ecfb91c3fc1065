"""The estimator job's report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from loadcube.core.timeline import Timeline
from loadcube.jobs.estimator.settings import YEAR, EstimatorSettings
from loadcube.jobs.kit.names import TOTAL
from loadcube.report import Report, Section, colour, counted, figure

_MOST_CHARTS = 6


def build_report(
    settings: EstimatorSettings,
    tables: Mapping[str, pd.DataFrame],
    periods: Mapping[str, Timeline],
    factors: Mapping[str, float],
) -> Report:
    timezone = periods["train"].timezone
    peaks = tables["peaks.csv"].assign(time=lambda table: table["time"].dt.tz_convert(timezone))
    report = Report("Service demand estimator", _answer(tables, peaks["time"].iloc[0], periods))
    _estimates(report.section("Estimates"), tables["estimates.csv"], factors[YEAR])
    _lines(report.section("Lines"), settings, tables["lines.csv"], periods["train"])

    section = report.section("Validation")
    if "validation.csv" in tables:
        section.text(f"The lines applied to the use of {periods['test']}, against the load at that period's peaks.")
        headings = ["Class", "Season", "Meters", "Predicted (kW)", "Actual (kW)", "Error (%)"]
        section.table(tables["validation.csv"].set_axis(headings, axis=1), file="validation.csv", rows=25)
    else:
        section.text("The lines are not validated. That takes another year of readings, or a `test` period.")
    headings = ["Period", "Season", "Time", "Given", "Metered load (kW)", "Mean temperature (°C)"]
    report.section("Coincident peaks").table(peaks.set_axis(headings, axis=1), file="peaks.csv")
    return report


def _answer(tables: Mapping[str, pd.DataFrame], when: pd.Timestamp, periods: Mapping[str, Timeline]) -> str:
    kw = tables["estimates.csv"]["peak_kw"]
    answer = (
        f"At a system peak like that of {when:%H:%M} on {when.day} {when:%B %Y}, {counted(len(kw), 'customer')} "
        f"would draw an estimated {figure(kw.sum())} kW, or {figure(kw.mean())} kW each."
    )
    if "validation.csv" in tables:
        rows = tables["validation.csv"]
        for row in rows[(rows["class"] == TOTAL) & (rows["season"] == YEAR)].dropna().to_dict("records"):
            side = "above" if row["estimate_kw"] > row["actual_kw"] else "below"
            answer += (
                f" Tested on {periods['test'].first_date} to {periods['test'].last_date}, the lines came "
                f"{row['mape_pct']:.1f}% {side} the peak of {counted(row['meters'], 'meter')}."
            )
    return answer


def _estimates(section: Section, estimates: pd.DataFrame, factor: float) -> None:
    section.text(
        "An estimate is a customer's expected share of the system's peak. It is far below their own peak, and that "
        "of a few homes: size a service or a feeder with the peak job."
    )
    if factor != 1:
        section.text(f"Growth and temperature multiply the year's lines by {factor:.3f} in these estimates.")
    classes = estimates.groupby("class", observed=True)
    loads = {
        column: f"{YEAR if column == 'peak_kw' else column.removesuffix('_kw')} (kW)".capitalize().replace("kw", "kW")
        for column in estimates.columns
        if column.endswith("_kw")
    }
    table = classes[list(loads)].sum(min_count=1).rename(columns=loads)
    table.insert(0, "Customers", classes.size())
    section.table(table.rename_axis("Class").reset_index(), "Each class at the coincident peaks")
    section.link("Every customer: estimates.csv", "estimates.csv")


def _lines(section: Section, settings: EstimatorSettings, lines: pd.DataFrame, train: Timeline) -> None:
    section.text(
        f"kW = slope × use + intercept, fitted to {train} by the {settings.fit!r} rule on "
        f"{'strata' if settings.grouping == 'strata' else 'k-means groups'}. Dots are the strata's means at the "
        "year's peak."
    )
    year = lines[lines["season"] == YEAR]
    for name in year.groupby("class")["meters"].sum().nlargest(_MOST_CHARTS).index:
        own = lines[lines["class"] == name]
        reach = 1.2 * max(own["mean_use"].max(), own["low"].max(), 1e-3)
        with section.chart(name, x=f"Billed use ({own['variable'].iloc[0]})", y="Demand at the peak (kW)") as ax:
            for number, (season, part) in enumerate(own.groupby("season", sort=False)):
                use = np.column_stack([part["low"], np.minimum(part["high"], reach), np.full(len(part), np.nan)])
                kw = part[["slope"]].to_numpy() * use + part[["intercept"]].to_numpy()
                ax.plot(use.ravel(), kw.ravel(), color=colour(number), linewidth=1.1 if number else 3, label=season)
                if season == YEAR:
                    ax.scatter(part["mean_use"], part["mean_kw"], color=colour(number), zorder=3)
    shown = year.drop(columns=["season", "mean_use", "mean_kw"]).replace(np.inf, np.nan)
    headings = ["Class", "Stratum", "Above", "Up to", "Slope (kW per unit)", "Intercept (kW)", "Unit of use", "Meters"]
    section.table(shown.set_axis(headings, axis=1), "The year's lines", rows=40)
    section.link("Every season: lines.csv", "lines.csv")
