"""The peak job: from a sample of each category to curves, developments and a backtest."""

import numpy as np

from loadcube.core.errors import LoadcubeError, listing
from loadcube.jobs.kit import Context, JobResult
from loadcube.jobs.peak import saved, tables
from loadcube.jobs.peak.backtest_report import add_backtest
from loadcube.jobs.peak.backtesting import run_backtest, two_totals
from loadcube.jobs.peak.categories import Estimate, estimate_categories
from loadcube.jobs.peak.developments import estimate_developments
from loadcube.jobs.peak.history import History, Span
from loadcube.jobs.peak.report import Findings, build_report
from loadcube.jobs.peak.sampling import check_memory, read_history
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak.recipes import RECIPES
from loadcube.methods.peak.synthesis import Horizon
from loadcube.report import figure


def run(settings: PeakSettings, ctx: Context) -> JobResult:
    reused = ctx.path(settings.reuse, "reuse") if settings.reuse else None
    history = saved.reuse_history(reused, settings, ctx) if reused else read_history(settings, ctx)
    span = history.span
    samples = max(round(settings.years * span.per_year), 1) if settings.years else settings.samples or len(span)
    check_memory(sum(len(one.customers) for one in history.categories.values()), samples, "`years` or `samples`")
    samples = samples if settings.uses_vine else len(span)
    horizon = Horizon.of(len(span), samples, RECIPES[settings.method].paper, settings.seed)

    estimates = estimate_categories(history, horizon, reused, settings, ctx)
    if not estimates.by_category:
        raise LoadcubeError("Every category failed: " + "; ".join(reason for _, reason in ctx.failed))
    developments = estimate_developments(estimates, span.kinds[horizon.instants], settings, ctx)
    backtest = run_backtest(history, settings, ctx) if settings.backtest else None
    saved.save_history(history, ctx)

    shown = max(estimates.by_category, key=lambda name: len(history.categories[name].customers))
    scatter = {}
    if settings.uses_vine:
        loads = {"recorded": history.categories[shown].kw, settings.method: estimates.blocks[shown][0]}
        scatter = {label: ctx.submit(two_totals, kw).result() for label, kw in loads.items()}
    findings = Findings(
        span=span,
        samples=samples,
        estimates=estimates.by_category,
        distributions=developments,
        peaks=tables.peak_table(estimates.by_category, settings),
        developments=tables.development_table(developments, estimates.by_category, settings),
        categories=tables.category_table(history, estimates.by_category),
        scatter=(shown, scatter),
    )
    _warn_of_the_horizon(span, samples, settings, ctx)
    _warn_of_the_sample(history, estimates.by_category, settings, ctx)

    basis = {
        "method": settings.method,
        "interval_minutes": span.timeline.interval_s / 60,
        "history_days": span.days,
        "horizon_years": samples / span.per_year,
    }
    results = {
        "peak.csv": findings.peaks.assign(**basis),
        "developments.csv": findings.developments.assign(**basis),
        "categories.csv": findings.categories,
    }
    report = build_report(findings, settings)
    if backtest:
        results["backtest.csv"] = backtest.table()
        add_backtest(report, backtest, results["backtest.csv"], settings)
    details = {
        **basis,
        "period": [span.timeline.first_date, span.timeline.last_date],
        "season": span.season,
        "samples": samples,
        "categories": findings.categories.set_index("category").to_dict("index"),
    }
    return JobResult(report, results, details)


def _warn_of_the_horizon(span: Span, samples: int, settings: PeakSettings, ctx: Context) -> None:
    if RECIPES[settings.method].paper:
        ctx.warn(
            f'Method "{settings.method}" is the paper\'s, for comparison. It is biased, and has no band for new '
            'customers. Size equipment with "resample" or "vtrc".'
        )
    if span.timeline.hours > 1:
        ctx.warn(f"Each reading is a mean over {span.timeline.hours:g} hours. Half-hourly peaks are higher.")
    if span.season:
        ctx.warn(f"These are {span.season} peaks. Another season's may be higher.")
    if len(span) < 0.95 * span.per_year:
        whole = f"a whole {span.season}" if span.season else "a year"
        drawn = " The vine draws more days like these, and no others." if samples > len(span) else ""
        ctx.warn(f"The history is {span.days:.0f} days, less than {whole}, so it may miss the highest load.{drawn}")


def _warn_of_the_sample(history: History, estimates: dict[str, Estimate], settings: PeakSettings, ctx: Context) -> None:
    small = [name for name, one in estimates.items() if len(one.own_peaks) < 30]
    if small:
        ctx.warn(f"Under 30 meters stand behind {listing(small)}. Peaks exceed so small a sample's band more often.")
    for name, one in estimates.items():
        squares = one.own_peaks.astype(np.float64) ** 2
        largest = int(squares.argmax())
        if squares[largest] > max(0.25, 9 / len(squares)) * squares.sum():
            ctx.warn(
                f"One meter dominates {name!r}: {history.categories[name].customers[largest]!r} peaks at "
                f"{figure(float(one.own_peaks[largest]))} kW, against a median of "
                f"{figure(float(np.median(one.own_peaks)))} kW. The band is unreliable. Check that meter, or split "
                "the category with `by`."
            )
    astray = [name for name, one in estimates.items() if one.drift and abs(one.drift) > 0.1]
    if astray and settings.method == "vtrc":
        ctx.warn(
            f"Over the history's length, the vine misses the recorded peak of {listing(astray)} by more than 10% "
            '(see categories.csv). Prefer method = "resample" there.'
        )
