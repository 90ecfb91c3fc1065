"""Which readings each category learns from, and reading them on the workers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError, NotEnoughData
from loadcube.core.seeds import stream
from loadcube.core.timeline import Timeline, interval_text
from loadcube.jobs.kit import Context, Source, complete_customers
from loadcube.jobs.kit.reading import measured_kw
from loadcube.jobs.synth.library import POOLED
from loadcube.jobs.synth.settings import SynthSettings
from loadcube.methods import gaps
from loadcube.methods.resampling import coarsen
from loadcube.methods.synth.history import WEATHER_BLOCKS, History, weather_variables
from loadcube.store import Readings

_SHORTEST_S, _LONGEST_S = 900, 4 * 3600
_MOST_MODELS = 200
_MOST_READINGS = 50_000_000  # in one category's sample, which bounds a worker's memory
_MOST_FILLED = 0.1  # of a day's intervals; a day with more gaps is not used


@dataclass(frozen=True)
class Training:
    """What the models will be fitted on."""

    readings: Readings
    calendar: Calendar  # whole local days, at the models' interval
    samples: dict[str, pd.Series]  # for each model: its homes' rows, by id
    metered: dict[str, int]
    weather_columns: list[str]
    weather: np.ndarray | None  # (days, variables)


def plan_training(settings: SynthSettings, ctx: Context) -> Training:
    source = ctx.cube()
    timeline = source.timeline(settings.train)
    categories = source.categories(settings.by)
    calendar = Calendar.of(_model_timeline(timeline, settings.interval_minutes), settings.holidays)
    columns, weather = _training_weather(source, calendar) if settings.weather else ([], None)
    rows = complete_customers(ctx, source, timeline, settings.min_completeness)
    if rows.empty:
        raise InputError(
            f"No meter has {100 * settings.min_completeness:g}% of its readings from {timeline}. "
            "Lower `min_completeness`, or set `train` to a period with readings."
        )

    of_metered = categories.loc[rows.index]
    metered = {str(name): int(count) for name, count in of_metered.value_counts().sort_index().items()}
    own = [name for name, count in metered.items() if count >= settings.min_customers or not settings.by]
    if len(own) > _MOST_MODELS:
        raise InputError(
            f"`by` makes {len(own):,} categories, and at most {_MOST_MODELS} can have their own models. "
            "Split by a coarser attribute."
        )
    members = {name: rows[of_metered == name] for name in own}
    if not categories.isin(own).all():
        members[POOLED] = rows
    most = min(settings.sample, max(_MOST_READINGS // len(timeline), 20))
    samples = {
        name: homes.iloc[np.sort(stream(settings.seed, "sample", name).permutation(len(homes))[:most])]
        for name, homes in members.items()
    }
    return Training(source.readings(timeline), calendar, samples, metered, columns, weather)


def read_history(
    readings: Readings, rows: np.ndarray, calendar: Calendar, holidays: str | None, weather: np.ndarray | None
) -> History | NotEnoughData:
    """Measured days of these rows, with short gaps filled. Too few is returned, for a later task to raise."""
    stored = Calendar.of(readings.timeline, holidays)
    kw = measured_kw(readings, rows)
    patchy = np.isnan(stored.to_days(kw, fill_skipped=True)).mean(axis=2) > _MOST_FILLED
    days = stored.to_days(gaps.estimate(kw, stored), fill_skipped=True)
    days[patchy] = np.nan
    days = coarsen(days, stored.n_slots // calendar.n_slots)
    try:
        return History.of(days[np.isfinite(days).all(axis=2).any(axis=1)], calendar, weather)
    except NotEnoughData as error:
        return error


def daily_weather(source: Source, calendar: Calendar) -> dict[str, np.ndarray]:
    """Each weather column's daily variables (days, blocks), NaN where unknown."""
    table = source.weather(calendar.timeline)
    unknown = np.full(len(calendar.timeline), np.nan)
    return {
        name: weather_variables(name, unknown if table is None else table[name].to_numpy(), calendar)
        for name in WEATHER_BLOCKS
    }


def no_weather(calendar: Calendar, setting: str) -> InputError:
    return InputError(
        f"`weather` is on, but the store has no whole day of weather from {calendar.dates[0]} to "
        f"{calendar.dates[-1]}. `loadcube weather STORE FILE` supplies it; or change `{setting}`."
    )


def _training_weather(source: Source, calendar: Calendar) -> tuple[list[str], np.ndarray]:
    """A column known on under half as many days as the other is left out, since it would cost those days."""
    weather = daily_weather(source, calendar)
    known = {name: np.isfinite(values).all(axis=1).sum() for name, values in weather.items()}
    if not any(known.values()):
        raise no_weather(calendar, "train")
    columns = [name for name, days in known.items() if 2 * days >= max(known.values())]
    return columns, np.hstack([weather[name] for name in columns])


def _model_timeline(stored: Timeline, minutes: int | None) -> Timeline:
    step = stored.interval_s
    if step > _LONGEST_S:
        raise InputError(
            f"The readings are {interval_text(step)} apart, too far to show the shape of a day. "
            "Set `cube` to one with intervals of 4 hours or less."
        )
    if minutes is not None and 60 * minutes % step:
        raise InputError(
            f"Readings of {interval_text(step)} cannot be added up to {minutes} minutes. "
            "Remove `interval_minutes`, or give a multiple of the cube's interval."
        )
    wanted = step if minutes is None else 60 * minutes
    if wanted < _SHORTEST_S:
        wanted = next((longer for longer in (900, 1800, 3600) if longer % step == 0), step)
    if wanted == step:
        return stored.for_dates(stored.first_date, stored.last_date)
    return Timeline.of_dates(stored.first_date, stored.last_date, wanted, stored.timezone)
