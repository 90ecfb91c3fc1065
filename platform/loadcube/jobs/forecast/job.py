"""The forecast job: bring the groups' loads up to date, forecast them, and add them up."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError, listing
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.forecast.billed import WORKING_COLUMNS, Weights, habit_variance, weights
from loadcube.jobs.forecast.loads import loads_since_refit
from loadcube.jobs.forecast.predict import Predictor, whole, with_total
from loadcube.jobs.forecast.refit import Refit, history, refit
from loadcube.jobs.forecast.report import build_report
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.jobs.kit import Context, JobResult, Source
from loadcube.report import counted

_MOST_STALE_DAYS = 14
_SHORT_HISTORY_DAYS = 21
_WELL_MEASURED = 0.9


def run(settings: ForecastSettings, ctx: Context) -> JobResult:
    source = ctx.cube()
    day = settings.day or source.timeline().last_date + timedelta(days=1)
    refit_day = settings.refit_day or day
    if refit_day > day:
        raise InputError(f"`refit_day` ({refit_day}) is after `day` ({day}). A forecast cannot use later readings.")
    source.timeline((day - timedelta(days=_MOST_STALE_DAYS), day - timedelta(days=1)))
    roll = Roll.of(settings, ctx, source)
    fitted = refit(settings, ctx, source, roll, refit_day)
    for note in fitted.notes:
        ctx.warn(note)

    predictor = _up_to_date(settings, ctx, source, roll, fitted, day, refit_day)
    stale = _stale_days(ctx, fitted, predictor, day)
    customers = _account(settings, ctx, roll, fitted, list(stale), refit_day)
    forecast, billed, details = _forecast(settings, ctx, fitted, predictor, stale)

    tables = {"forecast.csv": forecast, "customers.csv": customers}
    tables["profiles.csv"] = fitted.tables["profiles"].drop(columns=["number", "slot"])
    tables["strata.csv"] = fitted.tables["strata"].drop(columns=WORKING_COLUMNS)
    if billed is not None:
        tables["billed.csv"] = billed
    if "scores" in fitted.tables:
        tables |= {"backtest.parquet": fitted.tables["backtest"], "backtest.csv": fitted.tables["scores"]}
        if (fitted.tables["scores"]["weather"] == "observed").any():
            ctx.warn("In the backtest, observed weather stood in for a weather forecast, which flatters its scores.")
    details["day"] = day
    if "kmeans" in settings.grouping:
        details["k"] = fitted.k
    return JobResult(build_report(settings, tables, details, source.grid.timezone), tables, details)


def _up_to_date(
    settings: ForecastSettings, ctx: Context, source: Source, roll: Roll, fitted: Refit, day: date, refit_day: date
) -> Predictor:
    loads, grid = fitted.loads, source.grid
    if refit_day < day:
        since = Calendar.of(grid.for_dates(refit_day, day - timedelta(days=1)), settings.holidays)
        later = loads_since_refit(ctx, source, roll, since, fitted.classes, fitted.groups, fitted.expected)
        loads = loads.followed_by(later)
    first = history(source, refit_day, settings.history_days).first_date
    calendar = Calendar.of(grid.for_dates(first, day + timedelta(days=settings.horizon_days - 1)), settings.holidays)
    return Predictor(settings, ctx, source, calendar, loads, (day - first).days)


def _stale_days(ctx: Context, fitted: Refit, predictor: Predictor, day: date) -> dict[str, int]:
    """For each class that can be forecast, how many of the last days are mostly unknown: it looks further ahead."""
    stale, partial, short = {}, {}, []
    yesterday = predictor.calendar.day == predictor.first - 1
    for (name, plan), measured in zip(fitted.classes.items(), predictor.loads.measured, strict=True):
        known = np.flatnonzero(np.isfinite(predictor.load(plan.whole)).mean(axis=1) >= 0.5)
        if not len(known):
            ctx.leave_out("class", [name], "too few readings to forecast; the total is without it")
            continue
        stale[name] = predictor.first - 1 - int(known[-1])
        short += [name] * (len(known) < _SHORT_HISTORY_DAYS)
        if not stale[name] and (share := measured[yesterday].mean()) < _WELL_MEASURED:
            partial[name] = share
    if not stale or min(stale.values()) >= _MOST_STALE_DAYS:
        raise InputError(
            f"Too few meters have readings in the {_MOST_STALE_DAYS} days before {day}. "
            "Choose an earlier `day`, or load newer readings with `loadcube ingest`."
        )
    if late := [name for name, days in stale.items() if days]:
        ctx.warn(
            f"The readings of {listing(late)} stop up to {counted(max(stale.values()), 'day')} early, "
            "so their forecast looks that much further ahead."
        )
    if partial:
        ctx.warn(
            f"On the last day, as little as {min(partial.values()):.0%} of the load of {listing(partial)} was "
            "measured. The silent meters' load is estimated from those that reported."
        )
    if short:
        ctx.warn(f"Under three weeks of readings lie behind {listing(short)}: the forecast and its band are rough.")
    return {name: min(days, _MOST_STALE_DAYS) for name, days in stale.items()}


def _account(
    settings: ForecastSettings, ctx: Context, roll: Roll, fitted: Refit, names: list[str], refit_day: date
) -> pd.DataFrame:
    """Name the customers whom no forecast covers, and return the table of the others."""
    customers = fitted.tables["customers"]
    retired = fitted.seen & ~customers["metered"].to_numpy()
    unknown = customers["use"].isna().to_numpy() & ~retired
    covered = (customers["stratum"].notna() & customers["class"].isin(names)).to_numpy()
    ctx.leave_out("customer", roll.ids[retired], f"silent for {settings.retire_days} days or more (`retire_days`)")
    reason = f"no readings, bills or annual use before {refit_day} (`loadcube bills` supplies bills)"
    ctx.leave_out("customer", roll.ids[unknown], reason)
    ctx.leave_out("customer", roll.ids[~covered & ~retired & ~unknown], "their class has no meter to learn from")
    return customers[covered]


def _forecast(
    settings: ForecastSettings, ctx: Context, fitted: Refit, predictor: Predictor, stale: dict[str, int]
) -> tuple[pd.DataFrame, pd.DataFrame | None, dict[str, Any]]:
    """The forecast, that of the customers with only bills, and the weather and growth factors they used."""
    metered = {name: whole(fitted.chosen[name]) for name in stale}
    strata = fitted.tables["strata"]
    billed, unscaled = (weights(strata, stale, column) for column in ("weight", "unscaled_weight"))

    rows = [range(row, row + 1) for row in range(predictor.first, predictor.calendar.n_days)]
    weather = [predictor.weather_for(row) for row in rows]
    wanted = [(name, group) for name in stale for group in (*metered[name], *billed.get(name, ()))]
    keys = ((group, 1 + ahead + stale[name], weather[ahead]) for name, group in wanted for ahead in range(len(rows)))
    predictor.fit(keys, "Forecasting")

    variances = [habit_variance(strata, fitted.tables["profiles"], predictor.calendar, row.start) for row in rows]

    def table(*populations: Weights) -> pd.DataFrame:
        days = []
        for ahead, row in enumerate(rows):
            tracks = {}
            for name in stale:
                lead = 1 + ahead + stale[name]
                parts = [predictor.track(of[name], lead, weather[ahead]) for of in populations if name in of]
                if parts:
                    tracks[name] = sum(parts[1:], parts[0])
            extra = variances[ahead] if populations[-1] is billed else None
            days.append(predictor.table(with_total(tracks), 1 + ahead, row, extra))
        joined = pd.concat(days, ignore_index=True)
        return joined.iloc[np.argsort(pd.factorize(joined["group"])[0], kind="stable")].reset_index(drop=True)

    dates = [str(predictor.calendar.dates[row.start]) for row in rows]
    if predictor.has_weather and (blind := [date for date, used in zip(dates, weather, strict=True) if not used]):
        ctx.warn(
            f"The store has no weather for {', '.join(blind)}, so the forecast does without, and is less accurate. "
            "`loadcube weather STORE FILE` takes a weather forecast too."
        )
    forecast = table(metered, billed) if settings.include_billed else table(metered)
    only_billed = table(billed).assign(unscaled_kw=table(unscaled)["kw"]) if billed else None
    details: dict[str, Any] = {"weather": dict(zip(dates, map(list, weather), strict=True))}
    if settings.growth_factor == "estimate":
        details["growth_factor"] = {
            name: float(predictor.growth(metered[name], 1 + days, weather[0])[predictor.first])
            for name, days in stale.items()
        }
    return forecast, only_billed, details
