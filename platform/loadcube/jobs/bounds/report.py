"""The report of the `bounds` job. Its size does not grow with the number of feeders."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from loadcube.core.errors import listing
from loadcube.core.timeline import DAY_S, Timeline, interval_text
from loadcube.jobs.bounds.plan import QUANTILE, Plan
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.methods.buddy.checks import PowerLaw
from loadcube.report import COLOURS, GREY, Report, Section, band, colour, counted, figure, time_axis

ROWS = 50
EXAMPLE_DAYS = 5
_HEADINGS = {
    "feeder": "Feeder",
    "rating_kw": "Rating (kW)",
    "peak_p50_kw": "Median peak (kW)",
    "peak_p95_kw": "1-in-20 peak (kW)",
    "headroom_kw": "Headroom (kW)",
    "overload_probability": "Chance of overload (%)",
    "method": "Method",
}


class Example(NamedTuple):
    feeder: str
    band: np.ndarray  # (quantiles, intervals)
    actual: np.ndarray  # (intervals,), NaN where there is no reading


def build_report(
    settings: BoundsSettings,
    plan: Plan,
    found: pd.DataFrame,
    headroom: pd.DataFrame,
    scores: pd.DataFrame,
    examples: list[Example],
    bands_file: str,
) -> Report:
    report = Report("Feeder headroom", _answer(settings, plan.period, headroom))
    _ranking(report.section("Feeders at risk" if headroom["at_risk"].any() else "The fullest feeders"), headroom)
    section = report.section("Their busiest days")
    section.text(
        "The days round the period's highest reading or, with none, its highest bound. Every feeder's band is in "
        f"{bands_file}. Peaks lie above the band: over many intervals, some reading will pass it by far."
    )
    for example in examples:
        _example(section, example, found.loc[example.feeder, "rating_kw"], settings, plan.period)
    _scores(report.section("How well the bands held"), settings, found, scores)
    report.section("Method").bullets(_methods(settings, plan, found))
    return report


def _answer(settings: BoundsSettings, period: Timeline, headroom: pd.DataFrame) -> str:
    top, when = headroom.iloc[0], f"from {period.first_date} to {period.last_date}"
    side = "export_" if top["export_peak_p95_kw"] > top["peak_p95_kw"] else ""
    peak = f"a 1-in-20 {side.replace('_', ' ')}peak of {figure(top[side + 'peak_p95_kw'])} kW"
    rated, risky = int(headroom["rating_kw"].notna().sum()), int(headroom["at_risk"].sum())
    if not rated:
        return f"No feeder has a rating, so none can be called at risk. {top['feeder']} has {peak} {when}" + (
            f", the highest of {len(headroom):,} feeders." if len(headroom) > 1 else "."
        )
    count = f"{risky:,}" if risky else "None"
    return (
        f"{count} of {counted(rated, 'rated feeder')} {'is' if risky < 2 else 'are'} at risk {when}, with over a "
        f"{100 * settings.risk:g}% chance of passing {'its' if risky < 2 else 'their'} rating. "
        f"{top['feeder']} ranks first, with {peak} against a rating of {figure(top['rating_kw'])} kW."
    )


def _ranking(section: Section, headroom: pd.DataFrame) -> None:
    def show(table: pd.DataFrame, caption: str, rows: int) -> None:
        table = table[list(_HEADINGS)].assign(overload_probability=100 * table["overload_probability"])
        section.table(table.rename(columns=_HEADINGS), caption, file="headroom.csv", rows=rows)

    rows = int(np.clip(headroom["at_risk"].sum(), 10, ROWS))
    show(headroom, "Import. Headroom is the rating less the 1-in-20 peak.", rows)
    exporters = headroom[headroom["export_peak_p95_kw"] > 0]
    if len(exporters):
        exporters = exporters.assign(**{name: exporters[f"export_{name}"] for name in list(_HEADINGS)[2:6]})
        exporters = exporters.sort_values(["overload_probability", "headroom_kw"], ascending=[False, True])
        show(exporters, "Export, for the feeders that have any.", 10)
    notes = headroom.set_index("feeder")["note"].str.split("; ").explode()
    section.bullets(
        [
            f"{note.capitalize()}: {counted(len(part), 'feeder')} ({listing(part.index, 4)})."
            for note, part in notes[notes != ""].groupby(notes[notes != ""].to_numpy())
        ]
    )
    rated = headroom.dropna(subset="rating_kw")
    if len(rated) < 5:
        return
    peak = np.maximum(rated["peak_p95_kw"], rated["export_peak_p95_kw"])
    with section.chart("Peaks against ratings", x="Rating (kW)", y="1-in-20 peak, import or export (kW)") as ax:
        size = 16 if len(rated) < 500 else 4
        for label, chosen, shade in (("Not at risk", ~rated["at_risk"], 0), ("At risk", rated["at_risk"], 1)):
            if chosen.any():
                ax.scatter(rated["rating_kw"][chosen], peak[chosen], s=size, color=COLOURS[shade], lw=0, label=label)
        ax.axline((rated["rating_kw"].min(),) * 2, slope=1, color=GREY, linestyle="--", label="No headroom")
    with section.chart(
        "How full the feeders are", x="1-in-20 peak (% of rating; 200 or more together)", y="Feeders (count)"
    ) as ax:
        ax.hist(np.minimum(100 * peak / rated["rating_kw"], 200), range(0, 210, 5), color=COLOURS[0])
        ax.axvline(100, color=GREY, linestyle="--")
        ax.locator_params(axis="y", integer=True)


def _band_name(settings: BoundsSettings) -> str:
    ends = dict.fromkeys(f"{100 * level:g}" for level in (settings.quantiles[0], settings.quantiles[-1]))
    return "-".join(ends) + "%"


def _example(section: Section, example: Example, rating_kw: float, settings: BoundsSettings, period: Timeline) -> None:
    size = max(EXAMPLE_DAYS * DAY_S // period.interval_s, 14)
    read = np.isfinite(example.actual).any()
    busiest = int(np.nanargmax(np.abs(example.actual) if read else np.abs(example.band).max(axis=0)))
    first = max(min(busiest - size // 2, len(period) - size), 0)
    part = slice(first, first + size)
    times = period[part].times
    with section.chart(example.feeder, x=f"Time ({period.timezone})", y="Load (kW)") as ax:
        band(ax, times, example.band[0, part], example.band[-1, part], label=f"{_band_name(settings)} band")
        ax.plot(times, example.band[[0, -1], part].T, color=COLOURS[0], linewidth=0.6)
        if np.isfinite(example.actual[part]).any():
            ax.plot(times, example.actual[part], color=COLOURS[6], linewidth=0.9, label="Monitor")
        if np.isfinite(rating_kw):
            limits = [rating_kw, -rating_kw] if example.band.min() < -rating_kw / 2 else [rating_kw]
            ax.hlines(limits, times[0], times[-1], color=COLOURS[1], linestyle="--", label="Rating")
        time_axis(ax, period.timezone)


def _scores(section: Section, settings: BoundsSettings, found: pd.DataFrame, scores: pd.DataFrame) -> None:
    if scores.empty:
        section.text(
            "No monitor has readings in the period, so the bands are not scored. To score them, end `train` before "
            "the last readings and let `period` cover the rest."
        )
        return
    nominal = 100 * (settings.quantiles[-1] - settings.quantiles[0])
    scores = scores.assign(passed=scores["actual_peak_kw"] > scores["feeder"].map(found["peak_p95_kw"]))
    groups = scores.groupby("method")
    summary = {
        "Feeders": groups.size(),
        f"Inside the {_band_name(settings)} band (%; aim {nominal:g})": 100 * groups["coverage"].mean(),
        "Pinball loss (kW)": groups["pinball_kw"].mean(),
        "Normalised CRPS": groups["normalised_crps"].mean(),
        "Passed their 1-in-20 peak (%; aim 5)": 100 * groups["passed"].mean(),
    }
    section.table(
        pd.DataFrame(summary).rename_axis("Method").reset_index(),
        "Means over the feeders whose monitors have readings in the period. Each one's scores are in scores.csv.",
    )
    if len(scores) < 5:
        return
    if scores["coverage"].notna().any():
        with section.chart("Coverage of each feeder", x="Readings inside the band (%)", y="Feeders (count)") as ax:
            ax.hist(100 * scores["coverage"].dropna(), bins=40, range=(0, 100), color=COLOURS[0])
            ax.axvline(nominal, color=GREY, linestyle="--", label="Aim")
            ax.locator_params(axis="y", integer=True)
    sized = scores[(scores["mean_kw"] > 0) & (scores["normalised_crps"] > 0)]
    if len(sized):
        with section.chart("Error against size", x="Mean demand (kW)", y="Normalised CRPS (ratio)") as ax:
            ax.set(xscale="log", yscale="log")
            for number, (method, part) in enumerate(sized.groupby("method")):
                demand, error = part["mean_kw"].to_numpy(), part["normalised_crps"].to_numpy()
                ax.scatter(demand, error, s=16 if len(sized) < 500 else 4, color=colour(number), lw=0, label=method)
                if law := PowerLaw.fit(demand, error):
                    ends = np.array([demand.min(), demand.max()])
                    ax.plot(ends, law.at(ends), color=colour(number), label=f"{figure(law.a)} x kW^{-law.b:.2f}")


def _methods(settings: BoundsSettings, plan: Plan, found: pd.DataFrame) -> list[str]:
    lines = [
        f"A peak is the highest mean over {interval_text(plan.period.interval_s)} in the period. Its median and its "
        f"1-in-20 value (the 95th percentile) come from {settings.replicates:,} whole simulated paths for each feeder."
    ]
    fitted, drawn = found[found["method"] == QUANTILE], found[found["method"] != QUANTILE]
    if len(fitted):
        lines.append(
            f"Quantile regression on the monitor, for {counted(len(fitted), 'feeder')}, trained from {plan.train[0]} "
            f"to {plan.train[1]}. Each time of day has its own terms for Saturdays and for Sundays and holidays. "
            f"Seasons were fitted for {int(fitted['seasons'].sum()) * bool(settings.harmonics):,} of them, and a trend "
            f"for {int(fitted['trend'].sum()):,}. "
            + ("Bands are calibrated on held-out training days." if settings.calibrate else "Bands are not calibrated.")
        )
    if len(drawn):
        whom = "any buddy of its group" if settings.method == "bootstrap" else "a buddy of similar daily use"
        days = "in the period itself" if plan.same_days else "on like days of the training period, with their weather"
        lines.append(
            f"Bootstrap, for {counted(len(drawn), 'feeder')}: each home draws {whom}, as read {days}. Non-domestic "
            f"profiles get {settings.scaling} scaling. These bands are only as right as the customers' records."
        )
    return lines
