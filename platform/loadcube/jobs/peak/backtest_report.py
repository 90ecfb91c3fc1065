"""The backtest's part of the report."""

import numpy as np
import pandas as pd

from loadcube.jobs.peak.backtesting import Backtest
from loadcube.jobs.peak.report import scatter_charts
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak.curve import PROBABILITIES
from loadcube.methods.peak.recipes import RECIPES
from loadcube.report import Report, Section, colour, counted, figure

_MOST_CHARTS = 8


def add_backtest(report: Report, backtest: Backtest, table: pd.DataFrame, settings: PeakSettings) -> None:
    section = report.section("Backtest")
    scores = ["mape_pct", "bias_pct", "pinball_kw", "coverage_90"]
    summary = table.groupby("method", sort=False)[scores].mean().sort_values("pinball_kw", kind="stable")
    best, second = summary.index[summary.index.isin(list(RECIPES))][:2]
    section.text(
        f"Each method was fitted to 80% of the customers and scored on the rest, over "
        f"{counted(settings.splits, 'random split')}. The least pinball loss is {best}'s, "
        f"{figure(summary['pinball_kw'][best])} kW, and then {second}'s, {figure(summary['pinball_kw'][second])} kW. "
        "Few customers are held out, so small differences are chance. coverage_90 should be near 0.9. A method "
        "whose name ends in minutes saw only means over that interval."
    )
    section.table(summary.reset_index(), "The mean of each score over all categories and sizes.")
    _distributions(section, backtest)
    section.table(table, "Every score.", file="backtest.csv")
    if backtest.scatter and not settings.uses_vine:
        scatter_charts(report.section("Drawn against recorded load"), backtest.scatter_category, backtest.scatter)


def _distributions(section: Section, backtest: Backtest) -> None:
    largest = dict(backtest.cases.keys())  # each name's last size is its largest
    for name, size in list(largest.items())[-_MOST_CHARTS:]:
        outcomes = backtest.cases[name, size]
        mix = " + ".join(f"{count} {one}" for one, count in backtest.mixes.get(name, {}).items())
        caption = f"{name}, {mix or counted(size, 'customer')}: estimated and actual peaks over all splits"
        with section.chart(caption, x="Peak (kW)", y="Chance of a higher peak (%)") as ax:
            ax.plot(*_pooled([one.actual for one in outcomes]), color="black", linewidth=2.6, label="held out")
            for number, method in enumerate(method for method in RECIPES if method != "m0"):
                line = _pooled([one.estimates[method] for one in outcomes])
                ax.plot(*line, "--" if RECIPES[method].paper else "-", color=colour(number), label=method)


def _pooled(distributions: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    chances = PROBABILITIES[2:-2:5]
    return np.quantile(np.concatenate(distributions), chances), 100 * (1 - chances)
