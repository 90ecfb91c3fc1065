"""The quality job: one pass over the cube, then tables and a report."""

from dataclasses import fields

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.jobs.kit import Context, JobResult
from loadcube.jobs.quality import tables
from loadcube.jobs.quality.cleaning import write_cleaned
from loadcube.jobs.quality.report import Example, build_report
from loadcube.jobs.quality.settings import QualitySettings
from loadcube.jobs.quality.survey import Block, Survey, survey
from loadcube.methods.quality.checks import CHECKS
from loadcube.methods.quality.scan import Limits
from loadcube.store import NET, Readings

_BLOCK_READINGS = 1 << 23
_EXAMPLE_DAYS = 3  # drawn on either side of a finding


def run(settings: QualitySettings, ctx: Context) -> JobResult:
    if settings.output_cube is not None:
        ctx.check_output_cube(settings.output_cube)
    source = ctx.cube()
    calendar = Calendar.of(source.timeline(settings.period), settings.holidays)
    readings, metered = source.readings(calendar.timeline), source.metered()
    signed = settings.channel == NET or settings.channel.startswith("reactive")
    chosen = {field.name: getattr(settings, field.name) for field in fields(Limits) if field.name != "signed"}
    limits = Limits(**chosen, signed=signed)

    bills = tables.bills_in_period(source.bills() if settings.channel == "consumption" else None, metered, calendar)
    blocks = plan_blocks(readings, bills)
    found = Survey.joined(
        ctx.map(survey, blocks, "Checking meters", readings=readings, calendar=calendar, limits=limits)
    )

    bills = tables.bills_table(bills, found, settings.bill_tolerance)
    findings = tables.findings_table(found, metered, calendar)
    meters, raised = tables.meters_table(found, metered, bills, calendar, settings.min_completeness)
    days = tables.days_table(found, calendar)
    details = {"meters": len(meters), "flagged": raised.sum().to_dict(), "bills_compared": len(bills)}
    examples = ctx.map(_example, _worst(findings), "Reading examples", readings=readings, shift_days=limits.shift_days)
    report = build_report(settings, calendar.timeline, meters, raised, bills, days, examples)
    if settings.output_cube is not None:
        count = write_cleaned(ctx, source, settings.output_cube, calendar, limits, settings.remove)
        details["not_measured_in_output_cube"] = count
        report.answer += f" The cube {settings.output_cube!r} is a cleaned copy, with {count:,} estimates."
    files = {
        "quality.csv": meters,
        "findings.csv": findings.drop(columns="row"),
        "bills.csv": bills.drop(columns="row"),
        "days.csv": days,
    }
    watch = {"meters with faults": meters["customer"][raised.drop(columns="incomplete").any(axis=1)].tolist()}
    return JobResult(report, files, details, watch)


def plan_blocks(readings: Readings, bills: pd.DataFrame) -> list[Block]:
    """The tasks of the pass, each with its own rows' bills."""
    periods = bills[["row", "first", "stop"]].to_numpy(dtype=np.int64)
    row_blocks = readings.blocks(_BLOCK_READINGS)
    cuts = np.searchsorted(periods[:, 0], [rows.stop for rows in row_blocks[:-1]])
    return [Block(*parts) for parts in zip(row_blocks, np.split(periods, cuts), strict=True)]


def _worst(findings: pd.DataFrame) -> list[dict]:
    """The longest or largest finding of each check."""
    size = findings["length_h"].where(findings["check"] != "spike").fillna(findings["kw"].abs())
    size = size.fillna(np.abs(np.log(findings["ratio"].clip(lower=1e-3))))
    worst = size.groupby(findings["check"]).idxmax()
    return [findings.loc[worst[check]].to_dict() for check in CHECKS if check in worst.index]


def _example(finding: dict, readings: Readings, shift_days: int) -> Example:
    margin = pd.Timedelta(days=shift_days if finding["check"] == "level_shift" else _EXAMPLE_DAYS)
    end = min(finding["end"], finding["start"] + pd.Timedelta(days=7))
    around = readings.timeline.for_dates((finding["start"] - margin).date(), (end + margin).date())
    part = readings.during(around)
    return Example(finding, part.timeline, part.kw([finding["row"]])[0])
