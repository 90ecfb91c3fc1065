"""Getting the models: fitted on the store, recalled from an earlier night, or read from a saved file."""

import json
from dataclasses import asdict

import numpy as np

from loadcube.core.digest import digest
from loadcube.core.errors import InputError
from loadcube.jobs.kit import Context
from loadcube.jobs.synth.evidence import Evidence, compare_with_training, measure_privacy, run_backtest
from loadcube.jobs.synth.fitting import fit_models
from loadcube.jobs.synth.library import FILE, Library, label
from loadcube.jobs.synth.settings import SynthSettings
from loadcube.jobs.synth.training import Training, read_history


def learn(settings: SynthSettings, ctx: Context, training: Training) -> tuple[Library, Evidence]:
    key = digest(
        settings.model_dump(mode="json", include={"seed", "channel", "model", "by", "backtest", "holidays"}),
        ctx.cube().fingerprint(training.readings.timeline),
        training.calendar.timeline,
        {name: homes.index for name, homes in training.samples.items()},
        training.metered,
        training.weather_columns,
        training.weather,
        ctx.simulated,
    )
    if (saved := ctx.recall("models", key)) is not None:
        return Library.from_arrays(saved), Evidence(**json.loads(saved["evidence"].item()))
    reported = len(ctx.left_out), len(ctx.failed)
    library, evidence = _fit(settings, ctx, training)
    if ctx.remembers and reported == (len(ctx.left_out), len(ctx.failed)):  # else tomorrow must name them again
        ctx.remember("models", key, library.arrays() | {"evidence": np.array(json.dumps(asdict(evidence)))})
    return library, evidence


def reuse(settings: SynthSettings, ctx: Context, name: str) -> Library:
    library = Library.load(ctx.path(name if name.endswith(".npz") else f"{name.rstrip('/')}/{FILE}", "reuse"))
    saved = {"model": library.kind, "by": library.by, "interval_minutes": library.grid.interval_s // 60}
    for setting in sorted(saved.keys() & settings.model_fields_set):
        if getattr(settings, setting) not in (saved[setting], None):
            raise InputError(
                f"The saved model was fitted with {setting} = {json.dumps(saved[setting])}. "
                f"Remove `{setting}`, or remove `reuse` to fit again."
            )
    if settings.weather and not library.weather:
        raise InputError(
            "The saved model was fitted without weather. Remove `weather`, or remove `reuse` to fit again."
        )
    if settings.train and not settings.train[0] <= library.train[0] <= library.train[1] <= settings.train[1]:
        ctx.warn(f"`train` has no effect: the saved model was fitted on {library.train[0]} to {library.train[1]}.")
    ctx.simulated = library.simulated
    return library


def _fit(settings: SynthSettings, ctx: Context, training: Training) -> tuple[Library, Evidence]:
    calendar = training.calendar
    histories = {
        key: ctx.submit(read_history, training.readings, rows.to_numpy(), calendar, settings.holidays, training.weather)
        for key, rows in training.samples.items()
    }
    models = fit_models(ctx, histories, settings.model, "Fitting")
    if not models:
        reasons = [reason for kind, reason in (*ctx.left_out, *ctx.failed) if kind != "customer"]
        raise InputError(f"No model could be fitted: {reasons[0]}. Widen `train`, or load more with `loadcube ingest`.")
    evidence = run_backtest(ctx, histories, models, calendar) if settings.backtest else Evidence()
    untested = {key: model for key, model in models.items() if label(key) not in evidence.portraits}
    evidence.portraits |= compare_with_training(ctx, histories, untested, calendar).portraits
    library = Library(
        settings.model,
        models,
        training.metered,
        settings.by,
        calendar.timeline.for_steps(0, 0),
        (calendar.timeline.first_date, calendar.timeline.last_date),
        settings.holidays,
        training.weather_columns,
        ctx.simulated,
        measure_privacy(ctx, histories, models, calendar),
    )
    return library, evidence
