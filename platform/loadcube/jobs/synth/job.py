"""The synth job: learn from the metered homes, then draw the others."""

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.jobs.kit import Context, JobResult
from loadcube.jobs.synth import drawing, learning
from loadcube.jobs.synth.caveats import caveats
from loadcube.jobs.synth.evidence import FEWEST_FOR_BACKTEST, Evidence
from loadcube.jobs.synth.fitting import group_names
from loadcube.jobs.synth.homes import drawable_homes, requested_homes
from loadcube.jobs.synth.library import Library, label
from loadcube.jobs.synth.report import build_report
from loadcube.jobs.synth.settings import SynthSettings
from loadcube.jobs.synth.training import daily_weather, no_weather, plan_training
from loadcube.methods.synth.copula import Copula
from loadcube.methods.synth.groups import DAY_TYPES
from loadcube.methods.synth.period import Period
from loadcube.report import counted


def run(settings: SynthSettings, ctx: Context) -> JobResult:
    if settings.output_cube:
        ctx.check_output_cube(settings.output_cube)
    if settings.reuse:
        library, evidence = learning.reuse(settings, ctx, settings.reuse), Evidence()
        homes = requested_homes(settings, ctx, library.by, library.metered)
        timeline = library.grid.for_dates(*(settings.period or library.train))
        calendar = Calendar.of(timeline, settings.holidays or library.holidays)
        weather = _period_weather(settings, ctx, calendar, library.weather)
    else:
        training = plan_training(settings, ctx)
        homes = requested_homes(settings, ctx, settings.by, training.metered)
        trained = training.calendar.timeline
        timeline = trained.for_dates(*settings.period) if settings.period else trained
        calendar = Calendar.of(timeline, settings.holidays)
        weather = _period_weather(settings, ctx, calendar, training.weather_columns)
        library, evidence = learning.learn(settings, ctx, training)
    library.save(ctx.out)

    homes = drawable_homes(homes, library, settings, ctx)
    used = {key: library.models[key] for key in sorted(homes["model"].unique())}
    plans = {key: (model, Period.of(model, calendar, weather, settings.seed)) for key, model in used.items()}
    for caveat in caveats(library, homes, plans):
        ctx.warn(caveat)
    if settings.output_cube:
        drawn = drawing.to_cube(ctx, homes, plans, timeline, settings.output_cube)
    else:
        drawn = drawing.to_parquet(ctx, homes, plans, timeline)

    tables = {
        "homes.csv": _homes_table(homes, plans, drawn),
        "models.csv": _models_table(library),
        "privacy.csv": pd.DataFrame(library.privacy),
    }
    if evidence.backtest:
        tables["backtest.csv"] = pd.DataFrame(evidence.backtest)
    if settings.backtest:
        untested = [label(key) for key, model in library.models.items() if model.homes < FEWEST_FOR_BACKTEST]
        ctx.leave_out("category", untested, f"a backtest by household needs {FEWEST_FOR_BACKTEST} meters")
    details = {
        "model": library.kind,
        "homes": len(homes),
        "period": [timeline.first_date, timeline.last_date],
        "train": library.train,
        "interval_minutes": timeline.interval_s / 60,
        "weather": library.weather,
        "training_homes": {label(key): model.homes for key, model in library.models.items()},
        "outside_training_range": int(homes["outside_training_range"].sum()),
    }
    report = build_report(library, evidence, tables, calendar, drawn.total_kw, settings.output_cube)
    return JobResult(report, tables, details)


def _period_weather(settings: SynthSettings, ctx: Context, calendar: Calendar, columns: list[str]) -> np.ndarray | None:
    if not settings.weather:
        if columns:
            ctx.warn("The saved model knows weather, and has drawn its own. `weather = true` uses the store's.")
        return None
    by_column = daily_weather(ctx.cube(), calendar)
    weather = np.hstack([by_column[name] for name in columns])
    unknown = np.isnan(weather).any(axis=1)
    if unknown.all():
        raise no_weather(calendar, "period")
    if unknown.any():
        ctx.warn(
            f"The store lacks weather for {counted(int(unknown.sum()), 'day')} of the period, the first on "
            f"{calendar.dates[unknown][0]}. Weather for the time of year was drawn from the model instead."
        )
    return weather


def _homes_table(homes: pd.DataFrame, plans: drawing.Plans, drawn: drawing.Drawn) -> pd.DataFrame:
    target = np.empty(len(homes))
    for key, rows in homes.groupby("model").indices.items():
        target[rows] = plans[str(key)][1].target_kwh(homes["annual_kwh"].to_numpy()[rows])
    table = homes.assign(target_kwh=target, energy_kwh=drawn.energy_kwh, peak_kw=drawn.peak_kw)
    return table[
        ["customer", "category", "annual_kwh", "target_kwh", "energy_kwh", "peak_kw", "outside_training_range"]
    ]


def _models_table(library: Library) -> pd.DataFrame:
    rows = []
    for key, model in library.models.items():
        for group, index in enumerate(model.part_of_group):
            part = model.parts[index]
            family, freedom, components = "mixture", np.nan, 1
            if not isinstance(part.joint, Copula):
                components = len(part.joint.weights)
            elif np.isinf(part.joint.freedom):
                family = "gaussian"
            else:
                family, freedom = "t", part.joint.freedom
            rows.append(
                {
                    "category": label(key),
                    "month": group // 2 + 1,
                    "day_type": DAY_TYPES[group % 2],
                    "home_days": part.rows,
                    "family": family,
                    "degrees_of_freedom": freedom,
                    "components": components,
                    "pooled_from": "" if part.groups == (group,) else group_names(part.groups),
                }
            )
    return pd.DataFrame(rows)
