"""Forecasting days that have passed, from earlier readings only, and scoring the groupings on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from loadcube.jobs.forecast.plan import ClassPlan
from loadcube.jobs.forecast.predict import Predictor, Track, whole, with_total
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.jobs.kit.names import TOTAL
from loadcube.methods.classes.forecaster import naive
from loadcube.methods.scores import coverage, mape, rmse

_LEAST_MEASURED = 0.5  # an interval has an actual load if meters holding this share of it reported


def backtest(
    settings: ForecastSettings, classes: Mapping[str, ClassPlan], predictor: Predictor
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The day-ahead forecasts of the job's grouping, and the scores of every grouping and naive forecast.

    ``classes`` were planned, and each k is chosen, on the days before ``predictor.first``. A forecast made
    earlier than that would know its own future, so longer leads are scored on fewer days.
    """
    calendar, first = predictor.calendar, predictor.first
    weather = predictor.weather_for(range(first, calendar.n_days))
    splits = [parts for plan in classes.values() for options in plan.options.values() for parts in options]
    predictor.fit(((group, 1, weather) for parts in splits for group in parts.values()), "Backtesting")
    chosen = {
        grouping: {
            name: plan.options[grouping][predictor.choose(plan.options[grouping], weather)]
            for name, plan in classes.items()
        }
        for grouping in next(iter(classes.values())).options
    }
    leads = range(1, min(settings.horizon_days, calendar.n_days - first) + 1)
    own = [group for parts in chosen[settings.grouping].values() for group in parts.values()]
    predictor.fit(((group, lead, weather) for group in own for lead in leads), "Backtesting further ahead")

    loads = predictor.loads
    measured = dict(zip(classes, loads.measured, strict=True)) | {TOTAL: loads.size @ loads.measured / loads.size.sum()}
    by_time = {name: loads.kw[plan.whole].astype(np.float64) for name, plan in classes.items()}
    scores: list[dict[str, Any]] = []
    tables = {}
    for lead in leads:
        rows = range(first + lead - 1, calendar.n_days)
        inside = calendar.day >= rows.start
        for grouping in chosen if lead == 1 else [settings.grouping]:
            tracks = with_total(
                {name: predictor.track(whole(parts), lead, weather) for name, parts in chosen[grouping].items()}
            )
            if TOTAL not in by_time:
                by_time[TOTAL] = _total(by_time, calendar.from_days(tracks[TOTAL].load))
            actual = {
                name: np.where(measured[name] >= _LEAST_MEASURED, by_time[name], np.nan)[inside] for name in tracks
            }
            table = predictor.table(tracks, lead, rows).assign(actual_kw=np.concatenate(list(actual.values())))
            tables[grouping, lead] = table
            for name, part in table.groupby("group", sort=False):
                held = 100 * float(coverage(part["actual_kw"], part["p10_kw"], part["p90_kw"]))
                score = _score(str(name), grouping, lead, part["actual_kw"].to_numpy(), part["kw"].to_numpy())
                scores.append(score | {"in_band_pct": held, "weather": "observed" if weather else "none"})
        scores += _naive_scores(predictor, tracks, actual, lead, inside)
    order = {name: position for position, name in enumerate([TOTAL, *classes])}
    scores.sort(key=lambda score: order[score["group"]])
    return tables[settings.grouping, 1], pd.DataFrame(scores)


def _total(classes: Mapping[str, np.ndarray], otherwise: np.ndarray) -> np.ndarray:
    """The sum interval by interval, which keeps apart the two runs of an hour that the clocks repeat."""
    total = np.sum(list(classes.values()), axis=0)
    return np.where(np.isnan(total), otherwise, total)


def _naive_scores(
    predictor: Predictor, tracks: Mapping[str, Track], actual: Mapping[str, np.ndarray], lead: int, inside: np.ndarray
) -> list[dict[str, Any]]:
    return [
        _score(name, method, lead, actual[name], predictor.calendar.from_days(kw)[inside]) | {"weather": "none"}
        for name, track in tracks.items()
        for method, kw in naive(track.load, lead).items()
    ]


def _score(name: str, method: str, lead: int, actual: np.ndarray, kw: np.ndarray) -> dict[str, Any]:
    errors = {"mape_pct": float(mape(actual, kw)), "rmse_kw": float(rmse(actual, kw))}
    return {"group": name, "grouping": method, "days_ahead": lead, **errors}
