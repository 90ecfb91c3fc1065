"""The report of the synth job."""

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.jobs.synth.drawing import PROFILES
from loadcube.jobs.synth.evidence import EXCEEDED, REAL, Evidence, Row
from loadcube.jobs.synth.library import Library
from loadcube.report import COLOURS, Report, Section, band, counted, figure, time_axis

_COLOURS = {REAL: COLOURS[6], "habits": COLOURS[0], "paper": COLOURS[1], "gmm": COLOURS[2]}
_PORTRAYED = 4  # categories


def build_report(
    library: Library,
    evidence: Evidence,
    tables: dict[str, pd.DataFrame],
    calendar: Calendar,
    total_kw: np.ndarray,
    cube: str | None,
) -> Report:
    homes, backtest = tables["homes.csv"], tables.get("backtest.csv")
    report = Report("Synthetic load profiles", _answer(library, homes, backtest, calendar, total_kw))
    _drawn(report.section("The synthetic homes"), homes, calendar, total_kw, cube)
    if backtest is not None:
        _backtest(report.section("Backtest on held-out homes"), backtest)
    tested = set() if backtest is None else set(backtest["category"])
    largest = sorted(evidence.portraits, key=lambda name: -library.metered.get(name, 0))[:_PORTRAYED]
    for category in largest:
        section = report.section("Real and synthetic" + (f": {category}" if library.by else ""))
        section.text(
            "Held-out homes, beside synthetic homes of the same annual use from models that never saw them."
            if category in tested
            else "Training homes, beside synthetic homes of the same annual use on the same dates. The model has "
            "seen these homes; backtest = true compares with homes that it has not."
        )
        _side_by_side(section, evidence.portraits[category], library)
    _privacy(report.section("Distance to the training days"), tables["privacy.csv"])
    models = report.section("The models")
    models.text("One for each category, month and day type. Public holidays count as weekend days.")
    models.table(tables["models.csv"], file="models.csv", rows=24)
    return report


def _answer(
    library: Library, homes: pd.DataFrame, backtest: pd.DataFrame | None, calendar: Calendar, total_kw: np.ndarray
) -> str:
    timeline = calendar.timeline
    when = timeline.times[total_kw.argmax()].tz_convert(timeline.timezone)
    usable, sampled = sum(library.metered.values()), sum(model.homes for model in library.models.values())
    meters = counted(usable, "meter") if sampled >= usable else f"{sampled:,} of the {usable:,} usable meters"
    answer = (
        f"{counted(len(homes), 'synthetic home')}, drawn for {timeline}, {'uses' if len(homes) == 1 else 'use'} "
        f"{figure(homes['energy_kwh'].sum())} kWh in all, with a peak of {figure(total_kw.max())} kW on "
        f"{when:%Y-%m-%d at %H:%M} local time. The {library.kind!r} model rests on {meters} "
        f"from {library.train[0]} to {library.train[1]}."
    )
    if backtest is not None:
        own = backtest[(backtest["model"] == library.kind) & (backtest["season"] == "all")]
        for row in own.nlargest(1, "held_out_homes").dropna(subset="street_peak_error_pct").to_dict("records"):
            error, among = row["street_peak_error_pct"], f" ({row['category']})" if library.by else ""
            answer += (
                f" On held-out homes{among}, its peak for {counted(row['street_homes'], 'home')} together was "
                f"{abs(error):.1f}% {'above' if error > 0 else 'below'} the real one."
            )
    return answer


def _drawn(section: Section, homes: pd.DataFrame, calendar: Calendar, total_kw: np.ndarray, cube: str | None) -> None:
    section.text(
        "These are one random draw, not measurements. Another seed gives other profiles and another peak. "
        "Use sums of homes: a single home's highest load is the least reliable figure here."
    )
    if cube:
        section.text(f"The profiles are in the cube {cube!r} of the store.")
    else:
        section.link(f"The profiles: {PROFILES}", PROFILES)
    timeline = calendar.timeline
    days = calendar.to_days(total_kw)
    with section.chart("All homes together, day by day", x="Local date", y="Load (kW)") as ax:
        marker = "o" if calendar.n_days < 15 else ""
        ax.plot(calendar.dates, np.nanmax(days, axis=1), marker=marker, label="Peak")
        ax.plot(calendar.dates, np.nanmean(days, axis=1), marker=marker, label="Mean")
        time_axis(ax)
    week = np.abs(calendar.day - calendar.day[total_kw.argmax()]) <= 3
    with section.chart("All homes together, around the peak", x="Local time", y="Load (kW)") as ax:
        ax.plot(timeline.times[week], total_kw[week], linewidth=1)
        time_axis(ax, timeline.timezone)
    section.table(homes.astype({"customer": "str"}).head(20), "The first homes.", file="homes.csv")


def _backtest(section: Section, backtest: pd.DataFrame) -> None:
    section.text(
        "Each model was fitted on 70% of the homes and drew twins of the other 30%. Smaller is better. "
        "The rows named training score the training readings themselves, and show how far two sets of real "
        "homes lie apart. A street is a random set of homes, summed."
    )
    whole = backtest["season"] == "all"
    first = ["category", "model", "season", "day_type", "energy_distance", "street_peak_error_pct"]
    backtest = backtest[list(dict.fromkeys([*first, "autocorrelation_rmse_pct", *backtest.columns]))]
    section.table(backtest[whole].drop(columns=["season", "day_type"]), "All days.", file="backtest.csv")
    seasonal = backtest[~whole].drop(columns=["energy_error_pct", "street_homes", "held_out_homes"])
    section.table(seasonal, "By season and day type.", file="backtest.csv", rows=32)


def _side_by_side(section: Section, portraits: dict[str, Row], library: Library) -> None:
    slot_hours = library.grid.hours
    pair = [name for name in (REAL, library.kind) if name in portraits]
    shapes = np.array([portraits[name]["day_shape_kw"] for name in pair])
    for name, (low, median, high, mean) in zip(pair, shapes, strict=True):
        caption = "Real days" if name == REAL else f"Synthetic days ({name})"
        with section.chart(caption, x="Local time (h)", y="Load of one home (kW)") as ax:
            hours = (np.arange(len(mean)) + 0.5) * slot_hours
            band(ax, hours, low, high, color=_COLOURS[name], label="5% to 95%")
            ax.plot(hours, median, color=_COLOURS[name], label="Median")
            ax.plot(hours, mean, color=_COLOURS[name], linestyle="--", label="Mean")
            ax.update_datalim([(0, min(shapes.min(), 0)), (24, shapes.max())])
            ax.set(xlim=(0, 24), xticks=range(0, 25, 6))

    real = portraits[REAL]
    dates = np.datetime64(library.train[0]) + np.arange(len(real["daily_peak_kw"]))
    lags = slot_hours * np.arange(1, len(real["autocorrelation"]) + 1)
    street = f"Daily peak of {counted(real['street_homes'], 'home')} together"
    exceeded = "Time exceeded (%)"
    for curve, caption, along, x, y in [
        ("daily_peak_kw", street, dates, "Local date", "Load (kW)"),
        ("load_kw", "Distribution of load", 100 * EXCEEDED, exceeded, "Load of one home (kW)"),
        ("ramp_kw", "Distribution of ramps", 100 * EXCEEDED, exceeded, "Change in one interval (kW)"),
        ("autocorrelation", "Autocorrelation within a day", lags, "Lag (h)", "Correlation (-1 to 1)"),
    ]:
        with section.chart(caption, x=x, y=y) as ax:
            for name, portrait in portraits.items():
                ax.plot(along, portrait[curve], color=_COLOURS[name], linewidth=1.2, label=name)
            if x == exceeded:
                ax.set_xscale("log")
            elif along is dates:
                time_axis(ax)


def _privacy(section: Section, privacy: pd.DataFrame) -> None:
    section.text(
        "The root mean square difference from a day to its nearest training day. A held-out day is a real one "
        "whose own home is left out of the search. Synthetic days much nearer than those would be copies. "
        "This checks for copied days and nothing more: it is no guarantee of anonymity, and the ends of the "
        "saved quantile tables are real readings and annual uses."
    )
    section.table(privacy, file="privacy.csv")
