"""The quality job's report."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadcube.core.timeline import Timeline
from loadcube.jobs.quality.settings import QualitySettings
from loadcube.report import COLOURS, GREY, Report, Section, counted, figure, time_axis

_SHOWN_ROWS = 25
_PHRASES = {
    "incomplete": "too few readings",
    "flat": "a stuck value",
    "zero": "a run of zeros",
    "spike": "a spike",
    "negative": "negative readings",
    "level_shift": "a level shift",
    "bill": "a bill that disagrees",
}


class Example(NamedTuple):
    """A row of findings.csv, and the meter's readings around it."""

    finding: dict[str, Any]
    timeline: Timeline
    kw: np.ndarray


def build_report(
    settings: QualitySettings,
    timeline: Timeline,
    meters: pd.DataFrame,
    raised: pd.DataFrame,
    bills: pd.DataFrame,
    days: pd.DataFrame,
    examples: list[Example],
) -> Report:
    counts = raised.sum()
    report = Report("Meter data quality", _answer(timeline, meters, raised))
    rules = _rules(settings, len(bills))
    summary = pd.DataFrame({"flag": counts.index, "meters": counts.to_numpy(), "rule": counts.index.map(rules)})
    section = report.section("What was flagged")
    section.text(
        "A flag asks for a look; no reading was changed. A spike can be a real peak, a run of zeros an empty "
        "house, and a level shift a new occupant."
    )
    section.table(summary)
    _completeness(report.section("Completeness"), meters, days, settings.min_completeness)
    if examples:
        section = report.section("The worst of each kind")
        for example in examples:
            _draw(section, example)
    if raised.any(axis=None):
        order = np.lexsort([meters["completeness"], -raised.sum(axis=1)])[: raised.any(axis=1).sum()]
        columns = ["customer", "flags", "completeness", "longest_gap_h", "flat_h", "zero_h", "peak_kw"]
        report.section("Flagged meters").table(
            meters[columns].iloc[order], "Those with the most flags first.", file="quality.csv", rows=_SHOWN_ROWS
        )
    if len(wrong := bills[bills["disagrees"]].drop(columns=["row", "disagrees"])):
        order = np.argsort(-(wrong["billed_kwh"] - wrong["metered_kwh"]).abs().to_numpy(), kind="stable")
        report.section("Bills that disagree").table(
            wrong.iloc[order], "The largest differences first.", file="bills.csv", rows=_SHOWN_ROWS
        )
    return report


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{np.floor(1000 * share + 1e-9) / 10:g}%"


def _answer(timeline: Timeline, meters: pd.DataFrame, raised: pd.DataFrame) -> str:
    sound = int((~raised.any(axis=1)).sum())
    answer = (
        f"{sound:,} of {counted(len(meters), 'meter')} passed every check, and "
        f"{_percent(meters['completeness'].mean())} of readings are measured ({timeline})."
    )
    counts = raised.sum().sort_values(ascending=False, kind="stable")
    found = [f"{count:,} for {_PHRASES[str(flag)]}" for flag, count in counts.items() if count]
    return f"{answer} Flagged: {', '.join(found)}." if found else answer


def _rules(settings: QualitySettings, bills: int) -> dict[str, str]:
    compared = f"{bills:,} compared" if bills else "none to compare; `loadcube bills` supplies them"
    return {
        "incomplete": f"Under {100 * settings.min_completeness:g}% of readings are measured",
        "flat": f"One value other than 0 for {settings.flat_hours:g} hours or more",
        "zero": f"0 for {settings.zero_hours:g} hours or more",
        "spike": f"Over {settings.spike_min_kw:g} kW and {settings.spike_ratio:g} times the usual daily peak",
        "negative": "A reading below 0 (not checked in net or reactive load)",
        "level_shift": f"Daily use steps by a factor of {settings.shift_ratio:g} or more, and stays there",
        "bill": f"Over {100 * settings.bill_tolerance:g}% from the metered energy ({compared})",
    }


def _completeness(section: Section, meters: pd.DataFrame, days: pd.DataFrame, minimum: float) -> None:
    caption = "By day. A dip that many meters share points to the collection system."
    with section.chart(caption, x="Local date", y="Readings measured (%)") as ax:
        ax.plot(days["date"].to_numpy(), 100 * days["completeness"], marker="." if len(days) < 40 else None)
        ax.set_ylim(min(100 * days["completeness"].min() - 1, 90), 100.5)
        time_axis(ax)
    share = np.linspace(0, 1, 1001)
    caption = "By meter, from the least complete to the most."
    with section.chart(caption, x="Meters (%)", y="Readings measured (%)") as ax:
        ax.plot(100 * share, 100 * np.quantile(meters["completeness"], share, method="inverted_cdf"))
        ax.axhline(100 * minimum, color=GREY, linestyle="--", linewidth=1, label="min_completeness")


def _draw(section: Section, example: Example) -> None:
    finding, times = example.finding, example.timeline.times
    check = finding["check"]
    if check == "level_shift":
        size = f"to {figure(finding['ratio'])} times its level"
    else:
        size = f"{finding['length_h']:,.10g} hours" if check in ("flat", "zero") else f"{figure(finding['kw'])} kW"
    caption = f"{finding['customer']}: {_PHRASES[check]} ({size})."
    inside = example.kw < 0 if check == "negative" else (times >= finding["start"]) & (times <= finding["end"])
    clock = times.tz_localize(None).to_numpy()
    with section.chart(caption, x="Local time", y="Load (kW)") as ax:
        ax.plot(clock, example.kw, linewidth=0.7)
        if check == "level_shift":
            ax.axvline(clock[inside][0], color=COLOURS[1], label="flagged")
        else:
            ax.plot(clock[inside], example.kw[inside], ".", color=COLOURS[1], label="flagged")
        ax.axhline(0, color=GREY, linewidth=0.5, zorder=1)
        time_axis(ax, example.timeline.timezone)
