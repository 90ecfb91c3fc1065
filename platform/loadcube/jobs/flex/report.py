"""The flex job's page."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.answers import Answer
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.jobs.flex.study import ALL_CONTROLLABLE, Study
from loadcube.jobs.flex.tables import shown_categories
from loadcube.methods.flex.categories import CATEGORIES, CONTROLLABLE, DESCRIPTIONS
from loadcube.report import GREY, Report, Section, band, colour, counted, figure, time_axis

MOST_CHARTED = 4
# Cool colours for what can be shifted, and warm ones for what cannot.
CATEGORY_COLOURS = (colour(0), colour(5), colour(2), colour(1), colour(3), colour(4), "#b8bcc2")
MODEL_NAMES = {"best": "default (best)", "ann": "paper's network (ann)", "shares": "half-hourly shares"}
ERROR_AXIS = "Error (per unit of mean load)"


def build_report(answers: dict[str, Answer], day: Timeline, settings: FlexSettings) -> Report:
    """The answer, and the composition and band of the largest substations."""
    page = Report("Demand composition and flexibility", _answer(answers, day))
    if len(answers) > 1:
        rows = [
            [name, answer.homes, round(answer.total.customers), answer.total.kw.max(), *_at_peak(answer)]
            for name, answer in answers.items()
        ]
        columns = ["Substation", "Sub-metered", "Customers", "Peak (kW)", "Shiftable then (kW)", "p10 (kW)", "p90 (kW)"]
        page.section("Substations").table(pd.DataFrame(rows, columns=columns), file="flexibility.csv")
    for name in sorted(answers, key=lambda name: -answers[name].total.kw.sum())[:MOST_CHARTED]:
        section = page.section(name if settings.by else f"The load on {day.first_date}")
        _day_section(section, answers[name], day, shown_categories(answers), settings)
    return page


def add_study(page: Report, study: Study, day: date, settings: FlexSettings) -> None:
    realistic = study.recommended[study.recommended["case"] == "C"].set_index("total")
    actual, forecast = (_enough(*realistic.loc[total, ["coverage", "homes"]]) for total in ("actual", "forecast"))
    page.answer += (
        f" For the {study.homes:,} homes studied, an error within {settings.max_error:.0%} of mean load in nine "
        f"minutes of ten {actual} with a metered total, and {forecast} with a forecast one."
    )
    section = page.section("How many homes to sub-meter")
    section.text(
        f"The models learnt from random samples of {study.homes:,} sub-metered homes, and decomposed the total of "
        f"all of them on {day}. The error (AWFE) is the 90th percentile over minutes, as a share of mean load, "
        f"averaged over {counted(settings.replicates, 'sample')}. In case A every minute arrives; in B a fifth is "
        "lost; in C, on which the advice rests, meters also report every 1, 10, 30 or 60 minutes. A total of "
        "more homes than these is smoother, and is decomposed better."
    )
    errors = study.errors.assign(percent=100 * study.errors["coverage"])
    controllable = errors[(errors["category"] == ALL_CONTROLLABLE) & (errors["case"] == "C")]
    for total in ("actual", "forecast"):
        with section.chart(f"Controllable load, {total} total, case C", x="Homes sub-metered (%)", y=ERROR_AXIS) as ax:
            for model, label in MODEL_NAMES.items():
                line = controllable[(controllable["total"] == total) & (controllable["model"] == model)]
                ax.plot(line["percent"], line["awfe_p90_pu"], marker="o", label=label)
            ax.axhline(settings.max_error, color=GREY, linestyle="--", linewidth=1, label="max_error")
            ax.set_ylim(bottom=0)
    chosen = errors[(errors["model"] == settings.model) & (errors["total"] == "actual")]
    wide = chosen.pivot(index=["case", "percent", "homes"], columns="category", values="awfe_p90_pu")
    wide = wide[chosen["category"].unique()].rename_axis(["Case", "Coverage (%)", "Homes"]).reset_index()
    section.table(wide, f"Error by category: {MODEL_NAMES[settings.model]}, actual total.", file="coverage.csv")
    restoration = study.restoration.drop(columns="coverage")
    restoration.columns = pd.Index(["Case", "Homes", "Gaps as zero (%)", "Interpolated (%)"])
    section.table(restoration, "Error of the homes' summed load, 90th percentile.", file="restoration.csv")


def add_backtest(page: Report, scores: pd.DataFrame | None, day: date, homes: int) -> None:
    section = page.section("Check on a held-out day")
    if scores is None:
        section.text(f"No home has readings both on {day} and on another training day, so nothing was checked.")
        return
    section.text(
        f"Each model decomposed the total of {counted(homes, 'sub-metered home')} on {day}, which it had not learnt "
        "from. The error is the 90th percentile for controllable load, as a share of mean load. A few homes are "
        "spikier than a substation, and this check cannot show whether they are typical of it."
    )
    shown = scores[scores["category"] == ALL_CONTROLLABLE].replace({"model": MODEL_NAMES})
    columns = {"model": "Model", "total": "Total", "awfe_p90_pu": "Error (pu)", "in_band_pct": "Minutes in band (%)"}
    section.table(shown[list(columns)].rename(columns=columns), file="backtest.csv")


def add_homes(page: Report, homes: pd.DataFrame, appliances: pd.DataFrame, first: str, last: str) -> None:
    section = page.section("The sub-metered homes")
    text = f"{counted(len(homes), 'home')} gave {counted(int(homes['days'].sum()), 'day')} from {first} to {last}. "
    if len(metered := homes[homes["whole_house"]]):
        share = metered["unexplained_kw"].sum() / metered["mean_kw"].sum()
        text += f"In the {len(metered):,} with a whole-house channel, appliances leave {share:.0%} of it unexplained."
    else:
        text += "None has a whole-house channel, so their appliances are taken to be all of their load."
    section.text(text)
    columns = {"customer": "Home", "days": "Days", "mean_kw": "Mean (kW)", "controllable_kw": "Controllable (kW)"}
    if homes["unexplained_kw"].notna().any():
        columns |= {"unexplained_kw": "Unexplained (kW)", "unexplained_pct": "Unexplained (%)"}
    shown = homes.sort_values(["unexplained_pct", "controllable_kw"], ascending=False)
    section.table(shown[list(columns)].rename(columns=columns), file="homes.csv", rows=10)
    columns = {
        "channel": "Channel",
        "role": "Role",
        "category": "Category",
        "homes": "Homes",
        "energy_kwh": "Energy (kWh)",
    }
    section.table(appliances[list(columns)].rename(columns=columns), "Where each channel went.", file="appliances.csv")


def _answer(answers: dict[str, Answer], day: Timeline) -> str:
    total = np.sum([answer.total.kw for answer in answers.values()], axis=0)
    shiftable = np.sum([answer.composition.controllable_kw for answer in answers.values()], axis=0)
    peak = int(total.argmax())
    where, likely = f" at {counted(len(answers), 'substation')}", ""
    if len(answers) == 1:
        _, low, high = _at_peak(*answers.values())
        where, likely = "", f" (10-90% band: {figure(low)} to {figure(high)} kW)"
    return (
        f"On {day.first_date}, {shiftable.sum() / total.sum():.0%} of the energy{where} can be shifted, "
        f"{figure(shiftable.mean())} kW on average. At the peak of {figure(total[peak])} kW, at "
        f"{day.times[peak].tz_convert(day.timezone):%H:%M}, {figure(shiftable[peak])} kW can{likely}."
    )


def _at_peak(answer: Answer) -> list[float]:
    found = answer.composition
    return [float(kw[answer.total.kw.argmax()]) for kw in (found.controllable_kw, found.p10_kw, found.p90_kw)]


def _enough(coverage: float, homes: Any) -> str:
    if pd.isna(coverage):
        return "is out of reach at every coverage tried"
    return f"needs {100 * coverage:g}% of them ({homes:,.0f}) sub-metered" if homes else "needs no sub-metering"


def _day_section(section: Section, answer: Answer, day: Timeline, count: int, settings: FlexSettings) -> None:
    found, total, clock = answer.composition, answer.total, f"Time ({day.timezone})"
    text = f"The total is {answer.origin}, taken as {'metered' if total.metered_minutes else 'a forecast'}. "
    if total.metered_minutes != 1:
        text += "The band allows for the swings that so smooth a total does not show. "
    if answer.homes:
        guessed = " (estimated from its energy)" if settings.total and not settings.customers else ""
        text += (
            f"It stands for {counted(round(total.customers), 'home')}{guessed}, and its composition was learnt from "
            f"{answer.homes:,} with the model: {MODEL_NAMES[settings.model]}. "
        )
    section.text(text + f"Reactive power is {'derived from power factors' if total.kvar is None else 'as given'}.")
    with section.chart("Load by category; the lowest three can be shifted", x=clock, y="Load (kW)") as ax:
        ax.stackplot(day.times, found.kw[:count], labels=CATEGORIES[:count], colors=CATEGORY_COLOURS, linewidth=0)
        ax.margins(x=0)
        time_axis(ax, day.timezone)
    with section.chart("Load that can be shifted", x=clock, y="Controllable load (kW)") as ax:
        band(ax, day.times, found.p10_kw, found.p90_kw, label="10-90% band")
        ax.plot(day.times, found.controllable_kw, linewidth=0.8, label="estimate")
        ax.margins(x=0)
        ax.set_ylim(bottom=0)
        time_axis(ax, day.timezone)
    summary = {
        "Category": CATEGORIES,
        "Controllable": CONTROLLABLE,
        "Energy (kWh)": found.kw.sum(axis=1) * day.hours,
        "Share (%)": 100 * found.kw.sum(axis=1) / total.kw.sum(),
        "Reactive (kvarh)": found.kvar.sum(axis=1) * day.hours,
        "What it is": list(DESCRIPTIONS.values()),
    }
    section.table(pd.DataFrame(summary).head(count), file="composition.csv")
