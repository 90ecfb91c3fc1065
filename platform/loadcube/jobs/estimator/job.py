"""The estimator job: fit the lines on one period, validate them on another, and apply them to everyone."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, listing
from loadcube.core.timeline import Timeline
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.use import ENOUGH, LEAST_IN_STRATUM, Ledger, Use
from loadcube.jobs.estimator import tables
from loadcube.jobs.estimator.fit import LEAST_CUSTOMERS, Sample, fit_class
from loadcube.jobs.estimator.observe import Observed, observe
from loadcube.jobs.estimator.report import build_report
from loadcube.jobs.estimator.settings import YEAR, EstimatorSettings
from loadcube.jobs.kit import Context, JobResult, Source
from loadcube.methods.classes.lines import temperature_variable
from loadcube.report import counted

_NEARLY_A_YEAR_DAYS = 300
_SPANNED_DAYS = (32, 332)  # another year counts if the readings reach these days of it
_SMALL_SAMPLE = 500  # meters: below this, their own peak is noticeably a matter of chance
_HEATING_BELOW_C = 15.0


def run(settings: EstimatorSettings, ctx: Context) -> JobResult:
    source = ctx.cube()
    timelines = _periods(settings, source)
    roll = Roll.of(settings, ctx, source)
    ledger = Ledger(settings, source, roll)
    periods = dict(zip(timelines, observe(settings, ctx, source, roll, ledger, [*timelines.values()]), strict=True))
    train = periods["train"]
    fitted = _fit(settings, ctx, roll, train)
    variables = _temperature_variables(settings, ctx, periods)
    factors = {season: settings.growth_factor / variable for season, variable in variables.items()}

    use = _latest_use(ledger, periods)
    results = {
        "lines.csv": tables.lines_table(settings, roll, fitted, train),
        "estimates.csv": tables.estimates_table(roll, fitted, use, factors),
        "peaks.csv": tables.peaks_table(periods),
    }
    if "test" in periods:
        validation = tables.validation_table(roll, fitted, periods["test"], factors)
        if len(validation):
            results["validation.csv"] = validation
        else:
            ctx.warn(f"The lines are not validated: no meter of theirs is complete in {timelines['test']}.")
    ctx.leave_out(
        "customer", roll.ids[np.isnan(use.value)], "no bills, readings or annual use (`loadcube bills` supplies bills)"
    )
    _caveats(settings, ctx, train, results["lines.csv"])
    details = {label: [period.first_date, period.last_date] for label, period in timelines.items()}
    report = build_report(settings, results, timelines, factors)
    return JobResult(report, results, {**details, "temperature_variable": variables})


def _periods(settings: EstimatorSettings, source: Source) -> dict[str, Timeline]:
    train = source.timeline(settings.train)
    if settings.test:
        test = source.timeline(settings.test)
        if len(test.overlap(train)):
            raise InputError(f"`test` ({test}) overlaps `train` ({train}). Set both, so that they share no day.")
        return {"train": train, "test": test}
    day, year = timedelta(days=1), pd.DateOffset(years=1)
    others = [
        (train.last_date + day, (pd.Timestamp(train.last_date) + year).date()),
        ((pd.Timestamp(train.first_date) - year).date(), train.first_date - day),
    ]
    for other in others if train.days >= _NEARLY_A_YEAR_DAYS else ():
        # Asking for single days keeps the job fresh while readings arrive on other days.
        probes = (other[0] + days * day for days in _SPANNED_DAYS)
        if all(source.held((probe, probe)) for probe in probes):
            return {"train": train, "test": source.timeline(other)}
    return {"train": train}


def _fit(settings: EstimatorSettings, ctx: Context, roll: Roll, train: Observed) -> tables.Fitted:
    reason = f"not fitted: under {settings.min_completeness:.0%} of `train` is measured (`min_completeness`)"
    ctx.leave_out("meter", roll.ids[(roll.row >= 0) & ~train.complete], reason)
    samples = {}
    for name, members in zip(roll.names, roll.members, strict=True):
        rows = members[train.complete[members]]
        outline = train.survey.outline[rows] if settings.grouping == "kmeans" else None
        kw = {season: peak.kw[rows] for season, peak in train.peaks.items()}
        samples[name] = Sample(name, train.use.value[rows], kw, outline)
    slots = train.survey.calendar.n_slots
    fitted = ctx.map_named(fit_class, samples, "Fitting lines", "class", settings=settings, slots=slots)
    if not fitted:
        raise InputError(
            f"No class has {LEAST_CUSTOMERS} meters that are {settings.min_completeness:.0%} complete in "
            f"{train.timeline} and were measured at its peak. Lower `min_completeness`, or change `train` or `by`."
        )
    return fitted


def _temperature_variables(
    settings: EstimatorSettings, ctx: Context, periods: Mapping[str, Observed]
) -> dict[str, float]:
    peaks = periods["train"].peaks
    if settings.temperature_variable != "weather":
        return dict.fromkeys(peaks, settings.temperature_variable)
    if "test" not in periods:
        raise InputError('`temperature_variable = "weather"` compares two periods. Set `test`, or give a number.')
    variables = dict.fromkeys(peaks, 1.0)
    for season in peaks.keys() & periods["test"].peaks.keys():
        fitted_c, applied_c = peaks[season].temperature_c, periods["test"].peaks[season].temperature_c
        if not np.isfinite(fitted_c + applied_c):
            raise InputError(
                '`temperature_variable = "weather"` needs the temperature on every peak day of `train` and `test`. '
                "`loadcube weather STORE FILE` supplies it."
            )
        if min(fitted_c, applied_c) > -10:  # near 0 F a ratio means nothing
            variables[season] = temperature_variable(fitted_c, applied_c)
    if cold := [season for season, peak in peaks.items() if peak.temperature_c < _HEATING_BELOW_C]:
        ctx.warn(
            f"The temperature variable assumes that load rises with heat, but these peaks fell on cold days: "
            f"{listing(cold)}. It may move their estimates the wrong way."
        )
    return variables


def _latest_use(ledger: Ledger, periods: Mapping[str, Observed]) -> Use:
    """From each customer's last year of bills, with the readings of the latest period in which they have any."""
    day = max(
        ledger.day_after_bills, *(observed.timeline.last_date + timedelta(days=1) for observed in periods.values())
    )
    bills = ledger.bills_before(day)
    ordered = sorted(periods.values(), key=lambda observed: -observed.timeline.stop_s)
    use = ledger.use(ordered[0].survey, bills)
    for older in (observed.use for observed in ordered):
        better = (use.covered < ENOUGH) & (older.covered > use.covered)
        use.value[better], use.source[better], use.covered[better] = (
            older.value[better],
            older.source[better],
            older.covered[better],
        )
    return use


def _caveats(settings: EstimatorSettings, ctx: Context, train: Observed, lines: pd.DataFrame) -> None:
    if train.timeline.days < _NEARLY_A_YEAR_DAYS:
        ctx.warn(f"The lines rest on {train.timeline.days:.0f} days of readings. The year's peak may lie outside them.")
    if (thin := train.use.covered[train.complete] < ENOUGH).mean() > 0.25:
        ctx.warn(
            f"For {counted(int(thin.sum()), 'meter')}, bills and readings cover under {ENOUGH:.0%} of the billing "
            "months, so their use is extrapolated. `loadcube bills STORE TABLE` supplies bills."
        )
    if not train.peaks[YEAR].given and (meters := int(train.survey.metered.sum())) < _SMALL_SAMPLE:
        ctx.warn(
            f"The peak is that of only {counted(meters, 'meter')}, and partly chance: it overstates what such "
            "customers draw at a large system's peak. Set `peak` to the system's own peak time if you know it."
        )
    year = lines[lines["season"] == YEAR]
    if len(sparse := year[year["meters"] < LEAST_IN_STRATUM]):
        names = listing(sparse["class"] + " " + sparse["stratum"])
        ctx.warn(f"These strata have under {LEAST_IN_STRATUM} meters, so their lines are weakly known: {names}.")
    if settings.fit == "chords" and len(falling := year[year["slope"] < 0]):
        names = listing(falling["class"] + " " + falling["stratum"])
        ctx.warn(f'In these strata more use gives fewer kW: {names}. `fit = "continuous"` never does that.')
