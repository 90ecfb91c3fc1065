"""The peak job's report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from loadcube.core.timeline import interval_text
from loadcube.jobs.kit import ALL
from loadcube.jobs.peak.categories import Estimate
from loadcube.jobs.peak.history import Span
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak.curve import PROBABILITIES, quantiles
from loadcube.methods.peak.recipes import RECIPES
from loadcube.methods.peak.rules import two_kw_rule
from loadcube.report import COLOURS, GREY, Report, Section, band, colour, counted, figure

_MOST_CHARTS = 12
_MOST_IN_THE_ANSWER = 4
_TABLE_SIZES = (1, 5, 10, 20, 40, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Findings:
    span: Span
    samples: int  # the intervals that a peak is the highest of
    estimates: dict[str, Estimate]
    distributions: dict[str, np.ndarray]  # of each development's peak
    peaks: pd.DataFrame
    developments: pd.DataFrame
    categories: pd.DataFrame
    scatter: tuple[str, dict[str, np.ndarray]]  # a category, and its recorded and drawn totals


def build_report(found: Findings, settings: PeakSettings) -> Report:
    report = Report("Peak demand", f"{_answer(found, settings)} {_basis(found, settings)}")
    _curves(report.section("Demand per customer (ADMD)"), found, settings)
    if found.distributions:
        _developments(report.section("Developments"), found, settings)
    section = report.section("The sample")
    section.text(
        "A category with more usable meters than `sample` is represented by a random sample of them, fixed by "
        f"seed {settings.seed}. Velander's formula is k1 E + k2 √E kW for customers who together use E kWh a year, "
        "at the mean load of this history."
    )
    section.table(found.categories, file="categories.csv")
    if found.scatter[1]:
        section = report.section("Drawn against recorded load")
        section.text(
            "vine_error_pct above is the error of the vine's mean 40-customer peak, over the history's own length."
        )
        scatter_charts(section, *found.scatter)
    return report


def _answer(found: Findings, settings: PeakSettings) -> str:
    def likely(row: pd.Series) -> str:
        low, high = figure(row["p05_kw"]), figure(row["p95_kw"])
        return f"{figure(row['mean_kw'])} kW" + ("" if low == high else f" (5-95%: {low} to {high})")

    if len(found.developments):
        rows = [row for _, row in found.developments.head(_MOST_IN_THE_ANSWER).iterrows()]
        parts = [f"{likely(row)} for {row['name']} ({counted(row['customers'], 'customer')})" for row in rows]
        return f"Expect a peak of {', '.join(parts)}."
    sizes = np.array(settings.sizes or [40])
    size = int(sizes[np.abs(np.log(sizes / 40)).argmin()])
    rows = [
        row
        for _, row in found.peaks[found.peaks["customers"] == size].nlargest(_MOST_IN_THE_ANSWER, "mean_kw").iterrows()
    ]
    parts = [likely(row) + ("" if row["category"] == ALL else f" in {row['category']}") for row in rows]
    rest = len(found.estimates) - len(rows)
    others = f", and less in {counted(rest, 'other category', 'other categories')}" if rest else ""
    return f"For {counted(size, 'new customer')}, expect a peak of {', '.join(parts)}{others}."


def _basis(found: Findings, settings: PeakSettings) -> str:
    span = found.span
    if settings.method == "m0":
        return "That is the 2 kW rule, which uses no readings."
    meters = counted(int(found.categories["sampled_meters"].sum()), "meter")
    interval = interval_text(span.timeline.interval_s)
    if not settings.uses_vine:
        return f"That is the highest mean over {interval} in {span}, from {meters}."
    years = round(found.samples / span.per_year, 1)
    horizon = f"the 1-in-{years:g}-year peak: " if years > 1 else ""
    days = counted(round(found.samples * span.timeline.hours / 24), "day")
    drawn = f"{years:g} {span.season or 'year'}s" if years > 1 else days
    return f"That is {horizon}the highest mean over {interval} in {drawn}, modelled on {span} from {meters}."


def _curves(section: Section, found: Findings, settings: PeakSettings) -> None:
    meaning = (
        "The band is that of the sampled customers, as in the paper."
        if RECIPES[settings.method].paper
        else "Nine in ten groups of new customers should peak within the band, which includes the sample's own "
        "error. Size for p95_kw to be exceeded by one group in twenty."
    )
    section.text(f"After diversity maximum demand is a group's peak divided by its customers. {meaning}")
    largest = sorted(found.estimates, key=lambda name: -len(found.estimates[name].own_peaks))[:_MOST_CHARTS]
    for name in sorted(largest):
        estimate = found.estimates[name]
        sampled = len(estimate.own_peaks)
        n = np.unique([sampled, *np.geomspace(1, max(5 * sampled, *(settings.sizes or [1000])), 80).round()])
        admd = estimate.curve.at(n) / n[:, None]
        caption = f"{'All customers' if name == ALL else name}, from {counted(sampled, 'meter')}"
        with section.chart(caption, x="Customers (number)", y="Peak per customer (kW)") as ax:
            low, high = quantiles(admd, [0.05, 0.95]).T
            band(ax, n, low, high, label="5-95%")
            ax.plot(n[n <= sampled], admd.mean(axis=1)[n <= sampled], color=COLOURS[0], label="mean")
            ax.plot(n[n >= sampled], admd.mean(axis=1)[n >= sampled], "--", color=COLOURS[0], label="extrapolated")
            ax.plot(n, estimate.velander.peak_kw(n) / n, color=COLOURS[1], linewidth=1, label="Velander")
            ax.plot(n, two_kw_rule(n) / n, ":", color=GREY, label="2 kW rule")
            ax.set_xscale("log")
            if low.min() > 0:
                ax.set_yscale("log")
                ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high.max() < 300 * low.min() else (1,)))
    shown = found.peaks if settings.sizes else found.peaks[found.peaks["customers"].isin(_TABLE_SIZES)]
    section.table(shown.drop(columns=["nmdd", "p50_kw"]), "The peak by number of customers.", file="peak.csv")


def _developments(section: Section, found: Findings, settings: PeakSettings) -> None:
    section.text(
        "The paper's methods add the categories' peaks, as though all fell at once."
        if RECIPES[settings.method].paper
        else "Loads are summed at the same instants. The sum of the categories' peaks is higher, as they peak at "
        "different times."
    )
    mixes = {one.name: one.customers for one in settings.development}
    for _, row in found.developments.head(_MOST_CHARTS).iterrows():
        mix = ", ".join(f"{count:,} {name}" for name, count in mixes[row["name"]].items())
        with section.chart(f"{row['name']}: {mix}", x="Peak (kW)", y="Chance of a higher peak (%)") as ax:
            ax.plot(found.distributions[row["name"]], 100 * (1 - PROBABILITIES), label="this development")
            ax.plot(row["p95_kw"], 5, "o", color=COLOURS[0], label=f"p95: {figure(row['p95_kw'])} kW")
            ax.axvline(row["sum_of_category_peaks_kw"], color=COLOURS[2], linestyle="--", label="sum of category peaks")
            ax.axvline(row["two_kw_rule_kw"], color=GREY, linestyle=":", label="2 kW rule")
    section.table(found.developments, file="developments.csv")


def scatter_charts(section: Section, category: str, totals: dict[str, np.ndarray]) -> None:
    """Figure 3 of Sun et al.: two sets of customers' totals against each other, all on the same axes."""
    for number, (label, (first, second)) in enumerate(totals.items()):
        caption = f"{category}, {label}: two sets of up to ten customers, a point for each interval"
        with section.chart(caption, x="Load of the first set (kW)", y="Load of the second set (kW)") as ax:
            ax.scatter(first, second, s=3, alpha=0.4, linewidths=0, color=colour(number))
            ax.update_datalim(np.hstack(list(totals.values())).T)
            ax.autoscale_view()
