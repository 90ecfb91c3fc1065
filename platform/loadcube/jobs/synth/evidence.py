"""How good the models are: real beside synthetic, the backtest, and the distance to the training days."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from distributed import Future

from loadcube.core.calendar import Calendar
from loadcube.core.seeds import stream
from loadcube.jobs.kit import Context
from loadcube.jobs.kit.names import quantile_column
from loadcube.jobs.synth.fitting import fit_models
from loadcube.jobs.synth.library import label
from loadcube.methods.synth import backtest
from loadcube.methods.synth.history import History
from loadcube.methods.synth.model import Kind, Model

REAL, TRAINING = "real", "training"
EXCEEDED = np.geomspace(0.99, 1e-4, 60)  # the shares of time at which distributions are drawn
FEWEST_FOR_BACKTEST = 4
_PORTRAIT_HOMES = 200

Row = dict[str, Any]


@dataclass
class Evidence:
    """Plain lists and numbers, so that a night without a refit can keep them as JSON."""

    portraits: dict[str, dict[str, Row]] = field(default_factory=dict)  # by category, then "real" or a model
    backtest: list[Row] = field(default_factory=list)


def measure_privacy(
    ctx: Context, histories: Mapping[str, Future], models: Mapping[str, Model], days: Calendar
) -> list[Row]:
    tasks = [(label(key), histories[key], model) for key, model in models.items()]
    found = ctx.map(_privacy, tasks, "Finding nearest training days", calendar=days, seed=ctx.seed)
    return [row for rows in found for row in rows]


def compare_with_training(
    ctx: Context, histories: Mapping[str, Future], models: Mapping[str, Model], days: Calendar
) -> Evidence:
    """Portraits of some training homes and of their synthetic twins."""
    tasks = [(histories[key], model) for key, model in models.items()]
    found = ctx.map(_training_portraits, tasks, "Comparing with the readings", calendar=days, seed=ctx.seed)
    return Evidence(dict(zip(map(label, models), found, strict=True)))


def run_backtest(
    ctx: Context, histories: Mapping[str, Future], models: Mapping[str, Model], days: Calendar
) -> Evidence:
    """Fit every kind of model on 70% of each category's homes, and score it on the rest."""
    splits = {
        key: backtest.split(model.homes, ctx.seed)
        for key, model in models.items()
        if model.homes >= FEWEST_FOR_BACKTEST
    }
    training, held_out = (
        {key: ctx.submit(History.of_homes, histories[key], homes[side]) for key, homes in splits.items()}
        for side in (0, 1)
    )
    references = {key: ctx.submit(_reference, training[key], held_out[key], days) for key in splits}
    tasks: list[tuple[Any, ...]] = [
        (label(key), TRAINING, training[key], held_out[key], references[key]) for key in splits
    ]
    for kind in get_args(Kind):
        fitted = fit_models(ctx, training, kind, f"Backtest: fitting {kind}")
        tasks += [(label(key), kind, model, held_out[key], references[key]) for key, model in fitted.items()]
    tasks.sort(key=lambda task: task[0])
    evidence = Evidence()
    scored = ctx.map(_score, tasks, "Backtest: scoring", calendar=days, seed=ctx.seed)
    for (category, *_), (rows, portraits) in zip(tasks, scored, strict=True):
        evidence.backtest += rows
        evidence.portraits.setdefault(category, {}).update(portraits)
    return evidence


def _privacy(task: Any, calendar: Calendar, seed: int) -> list[Row]:
    category, history, model = task
    rows = []
    for days, kw in backtest.nearest_days(model, history, calendar, seed).items():
        row = {"category": category, "days": days, "compared": len(kw), "min_kw": float(kw.min())}
        rows.append(row | {quantile_column(level / 100): float(np.percentile(kw, level)) for level in (5, 50, 95)})
    return rows


def _training_portraits(task: Any, calendar: Calendar, seed: int) -> dict[str, Row]:
    history, model = task
    some = history.of_homes(np.sort(stream(seed, "portrait").permutation(model.homes)[:_PORTRAIT_HOMES]))
    street, real = _reference(some, some, calendar)
    twins, _ = backtest.summarise_model(model, some, calendar, street, seed, copies=1)
    return {REAL: _portrait(real, street), model.kind: _portrait(twins, street)}


def _reference(
    training: History, held_out: History, calendar: Calendar
) -> tuple[int, dict[backtest.Cell, backtest.Summary]]:
    street = min(backtest.STREET_HOMES, *(len(backtest.street_homes(side)) for side in (training, held_out)))
    return street, backtest.summarise_real(held_out, calendar, street, held_out.observed)


def _score(task: Any, calendar: Calendar, seed: int) -> tuple[list[Row], dict[str, Row]]:
    category, name, subject, held_out, (street, real) = task
    if name == TRAINING:
        found, energy_error = backtest.summarise_real(subject, calendar, street, held_out.observed), np.nan
        portraits = {REAL: _portrait(real, street)}
    else:
        found, energy_error = backtest.summarise_model(subject, held_out, calendar, street, seed)
        portraits = {name: _portrait(found, street)}
    rows = [
        {"category": category, "model": name, "season": cell[0], "day_type": cell[1]}
        | backtest.score(found[cell], real[cell])
        | {"energy_error_pct": energy_error if cell == backtest.ALL else np.nan}
        | {"street_homes": street, "held_out_homes": len(held_out.kw)}
        for cell in real
        if cell in found
    ]
    return rows, portraits


def _portrait(summaries: dict[backtest.Cell, backtest.Summary], street: int) -> Row:
    """The curves that the report draws. They describe sets of homes, never one home among many."""
    whole = summaries[backtest.ALL]
    return {
        "street_homes": street,
        "day_shape_kw": whole.day_shape_kw.tolist(),
        "daily_peak_kw": whole.daily_peak_kw.tolist(),
        "load_kw": np.quantile(whole.texture.kw, 1 - EXCEEDED).tolist(),
        "ramp_kw": np.quantile(np.abs(whole.texture.ramps), 1 - EXCEEDED).tolist(),
        "autocorrelation": whole.texture.autocorrelation.tolist(),
    }
