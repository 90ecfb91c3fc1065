"""The flex job: aggregate the sub-metered homes, share out a day's total, and score the models."""

from typing import Any

import pandas as pd

from loadcube.core.errors import InputError, listing, suggestion
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex import report
from loadcube.jobs.flex.aggregate import aggregate
from loadcube.jobs.flex.answers import Answer, from_homes, from_shares
from loadcube.jobs.flex.caveats import warn_about_homes, warn_about_totals
from loadcube.jobs.flex.channels import place_channels
from loadcube.jobs.flex.curves import LONGEST_INTERVAL_S
from loadcube.jobs.flex.days import choose_days
from loadcube.jobs.flex.homes import HomeReader
from loadcube.jobs.flex.settings import TYPICAL, FlexSettings
from loadcube.jobs.flex.statistics import statistical_shares
from loadcube.jobs.flex.study import backtest, run_study
from loadcube.jobs.flex.tables import appliances_table, day_tables, homes_table
from loadcube.jobs.flex.totals import Totals, has_readings
from loadcube.jobs.kit import ALL, Context, JobResult
from loadcube.jobs.kit.grids import covering
from loadcube.readers.spelling.clocks import zone_name
from loadcube.report import counted


def run(settings: FlexSettings, ctx: Context) -> JobResult:
    if settings.coverage:
        return _with_sub_metering(settings, ctx)
    nothing_metered = "cube" not in settings.model_fields_set and not has_readings(ctx, settings.cube)
    if settings.statistics or (settings.total and nothing_metered):
        return _without_sub_metering(settings, ctx)
    return _with_sub_metering(settings, ctx)


def _with_sub_metering(settings: FlexSettings, ctx: Context) -> JobResult:
    try:
        source = ctx.cube()
    except InputError as error:
        hint = f'Add --channel-column for appliances. With no sub-metering, set `total` and `statistics = "{TYPICAL}"`.'
        raise InputError(f"{error} {hint}") from None
    grid, named = source.grid, bool(settings.by)
    if grid.interval_s > LONGEST_INTERVAL_S:
        raise InputError(f"The cube {source.name!r} has intervals of over an hour. Load hourly or finer readings.")
    channels = place_channels(source.channels, settings)
    shares = statistical_shares(settings.statistics, ctx)
    totals = Totals.find(settings, ctx, grid.timezone)
    days = choose_days(settings, ctx, source, totals.dates)
    rows, substations = source.metered(), source.categories(settings.by)
    _check_customers(settings, substations)
    readings = source.readings(covering(grid, days.minutes), source.channels[0])
    reader = HomeReader(readings, days.minutes, channels, settings.max_gap_minutes, settings.min_completeness)

    found = aggregate(ctx, reader, rows, substations, days)
    homes = _used_homes(ctx, found.homes)
    day = Timeline.of_dates(days.day, days.day, 60, grid.timezone)
    curves = totals.sources(ctx, sorted(set(homes["substation"])), days.day)
    items = {name: (name, curve) for name, curve in curves.items()}
    answers = _decomposed(ctx, from_homes, items, sums=found.sums, day=day, like_day=days.like_day, settings=settings)

    tables = day_tables(answers, day, named=named)
    tables["homes.csv"] = homes_table(homes, named=named)
    tables["appliances.csv"] = appliances_table(channels, found.channels)
    warn_about_homes(ctx, homes, tables["appliances.csv"], found.channels)
    warn_about_totals(ctx, answers, days)
    page = report.build_report(answers, day, settings)
    details = _details(answers, day) | {"train": days.dates[days.train][[0, -1]].astype(str).tolist()}
    if settings.coverage:
        study = run_study(settings, ctx, reader, rows, found, days, shares)
        tables |= {"coverage.csv": study.errors, "recommended.csv": study.recommended}
        tables["restoration.csv"] = study.restoration
        report.add_study(page, study, days.check_date, settings)
    if settings.backtest:
        (scores,) = ctx.gather([ctx.submit(backtest, found.sums, days, settings)], "Backtesting")
        if scores is not None:
            tables["backtest.csv"] = scores
        report.add_backtest(page, scores, days.check_date, int(homes["checkable"].sum()))
    report.add_homes(page, tables["homes.csv"], tables["appliances.csv"], *details["train"])
    return JobResult(page, tables, details | {"held_out_day": str(days.check_date)})


def _without_sub_metering(settings: FlexSettings, ctx: Context) -> JobResult:
    if settings.total is None or settings.by:
        raise InputError("With `statistics` in place of sub-metering, set `total` to one load, and leave out `by`.")
    local = next((name for name in (settings.cube, settings.feeder_cube, "customers") if has_readings(ctx, name)), None)
    zone = ctx.cube(local).grid.timezone if local else zone_name(settings.timezone or "UTC")
    totals = Totals.find(settings, ctx, zone)
    date = settings.day or next(iter(totals.dates), None)
    if date is None:
        raise InputError("Set `day` to the date to decompose.")
    day = Timeline.of_dates(date, date, 60, zone)
    shares, tangents = statistical_shares(settings.statistics, ctx), place_channels([], settings).category_tangents
    curves = totals.sources(ctx, [ALL], date)
    answers = _decomposed(ctx, from_shares, curves, shares=shares, tangents=tangents, day=day, settings=settings)
    built_in = settings.statistics in (None, TYPICAL)
    table = "illustrative shares for a British home" if built_in else f"the shares in {settings.statistics}"
    ctx.warn(f"No sub-metering was used: the composition follows {table}, by the clock of {zone}.")
    page = report.build_report(answers, day, settings)
    return JobResult(page, day_tables(answers, day, named=False), _details(answers, day))


def _decomposed(ctx: Context, function: Any, items: dict[str, Any], **shared: Any) -> dict[str, Answer]:
    """One bad substation is named while the rest finish. If none is left, its reason is the error."""
    answers = ctx.map_named(function, items, "Decomposing", "substation", **shared)
    if not answers:
        reasons = [
            reason for (kind, reason), names in ctx.left_out.items() if kind == "substation" and names[0] in items
        ]
        if reasons:
            raise InputError(f"Nothing could be decomposed: {reasons[0]}.")
        raise RuntimeError(f"every substation failed: {listing(reason for _, reason in ctx.failed)}")
    if bridged := max(answer.bridged_minutes for answer in answers.values()):
        ctx.warn(f"A total has no value for {counted(bridged, 'minute')} of the day, which were interpolated.")
    return answers


def _used_homes(ctx: Context, homes: pd.DataFrame) -> pd.DataFrame:
    unused = homes[homes["days"] == 0]
    if len(unused) == len(homes):
        raise InputError(
            f"No sub-metered home can be used. For {unused.index[0]!r}, {unused['reason'].iloc[0]}. Choose another "
            "`train`, raise `max_gap_minutes`, or, for loggers that write only on change, ingest with --hold."
        )
    for reason, some in unused.groupby("reason"):
        ctx.leave_out("customer", some.index, str(reason))
    return homes[homes["days"] > 0]


def _check_customers(settings: FlexSettings, substations: pd.Series) -> None:
    known = set(substations)
    for name in settings.customers if isinstance(settings.customers, dict) else ():
        if name not in known:
            raise InputError(f"`customers` names {name!r}, which is no substation. {suggestion(name, sorted(known))}")


def _details(answers: dict[str, Answer], day: Timeline) -> dict[str, Any]:
    totals = {
        name: {"source": answer.origin, "metered": answer.total.metered_minutes is not None}
        | ({"homes": answer.homes, "customers": answer.total.customers} if answer.homes else {})
        for name, answer in answers.items()
    }
    return {"day": str(day.first_date), "totals": totals}
