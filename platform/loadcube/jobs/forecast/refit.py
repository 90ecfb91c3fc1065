"""Everything that is settled on the refit day: groups, their history, profiles and the backtest."""

import io
import json
from dataclasses import asdict, dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.digest import digest
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.series import Request, tally
from loadcube.jobs.classes.survey import survey
from loadcube.jobs.classes.use import ENOUGH, Ledger
from loadcube.jobs.forecast.backtest import backtest
from loadcube.jobs.forecast.customers import describe_customers, profiles
from loadcube.jobs.forecast.loads import Loads
from loadcube.jobs.forecast.plan import ClassPlan, Parts, Plan, candidates, make_plan
from loadcube.jobs.forecast.predict import Predictor
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.jobs.kit import Context, Source
from loadcube.report import counted

_GROUPINGS = ("none", "kmeans", "strata", "strata+kmeans")
_MOST_CLASSES_COMPARED = 10
_LEAST_DAYS, _DAYS_BEFORE_BACKTEST = 3, 14
_YEAR_DAYS = 365


@dataclass
class Refit:
    """Plain data, so that the nights until the next refit can recall it."""

    classes: dict[str, ClassPlan]
    chosen: dict[str, Parts]
    k: dict[str, int]
    notes: list[str]
    loads: Loads
    groups: np.ndarray  # as in Plan
    expected: np.ndarray  # as in Tally
    seen: np.ndarray  # per customer: whether they have any reading in the last year
    tables: dict[str, pd.DataFrame]  # customers, strata, profiles, and with a backtest: backtest and scores

    def packed(self) -> dict[str, np.ndarray]:
        text = {"classes": {name: asdict(plan) for name, plan in self.classes.items()}}
        text |= {name: getattr(self, name) for name in ("chosen", "k", "notes")}
        arrays = {"groups": self.groups, "expected": self.expected, "seen": self.seen, **vars(self.loads)}
        tables = {f"table {name}": np.frombuffer(table.to_parquet(), np.uint8) for name, table in self.tables.items()}
        return {"text": np.array(json.dumps(text)), **arrays, **tables}

    @classmethod
    def unpacked(cls, saved: dict[str, np.ndarray]) -> "Refit":
        text = json.loads(saved["text"].item())
        text["classes"] = {name: ClassPlan(**plan) for name, plan in text["classes"].items()}
        tables = {
            name.removeprefix("table "): pd.read_parquet(io.BytesIO(data.tobytes()))
            for name, data in saved.items()
            if name.startswith("table ")
        }
        text |= {name: saved[name] for name in ("groups", "expected", "seen")}
        return cls(**text, loads=Loads(saved["kw"], saved["measured"], saved["size"]), tables=tables)


def history(source: Source, day: date, days: int) -> Timeline:
    """The ``days`` days before ``day``, less those before the cube's first reading."""
    last = day - timedelta(days=1)
    first = source.timeline((day - timedelta(days=days), last)).first_date
    return source.grid.for_dates(first, last)


def refit(settings: ForecastSettings, ctx: Context, source: Source, roll: Roll, day: date) -> Refit:
    """Fit on the readings before ``day``, or recall that fit if nothing it rests on has changed."""
    ledger, key = Ledger(settings, source, roll), ""
    if ctx.remembers:
        period = history(source, day, max(settings.history_days, _YEAR_DAYS) + settings.backtest_days)
        older = day - timedelta(days=settings.backtest_days)
        key = digest(
            settings.model_dump(mode="json", exclude={"day"}),
            [day, source.fingerprint(period), source.weather(period) if settings.weather else None],
            [roll.ids, roll.names, roll.code, ledger.annual_kwh, ledger.given],
            [ledger.bills_before(cut) for cut in (day, older)],
        )
    if (saved := ctx.recall("refit", key)) is not None:
        return Refit.unpacked(saved)
    fitted = _fit(settings, ctx, source, roll, ledger, day)
    if ctx.remembers:
        ctx.remember("refit", key, fitted.packed())
    return fitted


def _fit(settings: ForecastSettings, ctx: Context, source: Source, roll: Roll, ledger: Ledger, day: date) -> Refit:
    """The backtest has its own plan, made on its own first day. Both plans share each pass over the cube."""

    def calendar(timeline: Timeline) -> Calendar:
        return Calendar.of(timeline, settings.holidays)

    notes: list[str] = []
    tested = _backtest_days(settings, source, day, notes)
    origins = [day, day - timedelta(days=tested)] if tested else [day]
    surveys = survey(ctx, source, roll, [calendar(history(source, origin, _YEAR_DAYS)) for origin in origins])
    uses = [ledger.use(found, ledger.bills_before(origin)) for found, origin in zip(surveys, origins, strict=True)]
    plans = [make_plan(settings, roll, surveys[0], uses[0], [settings.grouping])]
    if not plans[0].classes:
        raise InputError(f"No meter has a recent reading before {day}. Change `day` or `retire_days`.")
    if tested:
        plans.append(make_plan(settings, roll, surveys[1], uses[1], _compared(settings, plans[0])))
        if not plans[1].classes:
            notes.append(f"There is no backtest: no meter has a recent reading before {origins[1]}.")
            plans.pop()

    requests = []
    for plan, found, origin in zip(plans, surveys, origins, strict=False):
        first = history(source, origin, settings.history_days).first_date
        summed = calendar(source.grid.for_dates(first, day - timedelta(days=1)))
        requests.append(Request(plan.groups, summed, found.calendar, found.index(roll), detail=origin == day))
    tallies = tally(ctx, source, roll, requests)
    loads = [Loads.of(plan.classes, found.sums, found.cell) for plan, found in zip(plans, tallies, strict=True)]

    plan, past = plans[0], requests[0].calendar
    choice = _choose(settings, plan, Predictor(settings, ctx, source, past, loads[0], past.n_days))
    chosen = {name: plan.classes[name].options[settings.grouping][option] for name, option in choice.items()}
    customers, strata = describe_customers(settings, roll, plan, chosen, uses[0], surveys[0].metered)
    tables = {"customers": customers, "strata": strata}
    tables["profiles"] = profiles(settings, plan, chosen, tallies[0].moments, source.grid.interval_s)
    if len(plans) > 1:
        summed = requests[1].calendar
        predictor = Predictor(settings, ctx, source, summed, loads[1], summed.n_days - tested)
        tables["backtest"], tables["scores"] = backtest(settings, plans[1].classes, predictor)
        if joined := int(((plan.groups[:, 0] >= 0) & (plans[1].groups[:, 0] < 0)).sum()):
            notes.append(f"The backtest leaves out {counted(joined, 'meter')} that began after its first day.")
    if (thin := uses[0].covered[customers["stratum"].notna()] < ENOUGH).mean() > 0.25 and (
        "strata" in settings.grouping or customers["scale"].notna().any()
    ):
        notes.append(
            f"For {counted(int(thin.sum()), 'customer')}, bills and readings cover under {ENOUGH:.0%} of the "
            "billing months, so their use and stratum are extrapolated."
        )
    k = {name: candidates(settings, settings.grouping)[option] for name, option in choice.items()}
    return Refit(plan.classes, chosen, k, notes, loads[0], plan.groups, tallies[0].expected, surveys[0].metered, tables)


def _backtest_days(settings: ForecastSettings, source: Source, day: date, notes: list[str]) -> int:
    """As many of the days asked for as leave the first of them some history."""
    reach = history(source, day, settings.history_days + settings.backtest_days)
    available = (day - reach.first_date).days
    if available < _LEAST_DAYS:
        raise InputError(
            f"A forecast for {day} needs {_LEAST_DAYS} days of earlier readings, and the cube's begin on "
            f"{reach.first_date}. Choose a later `day`, or load more with `loadcube ingest`."
        )
    days = min(settings.backtest_days, max(available - min(_DAYS_BEFORE_BACKTEST, settings.history_days), 0))
    if days < settings.backtest_days:
        notes.append(
            f"The backtest covers {counted(days, 'day')}, not {settings.backtest_days}: there are {available} days "
            f"of readings, and its first day needs {_DAYS_BEFORE_BACKTEST} before it."
        )
    return days


def _compared(settings: ForecastSettings, plan: Plan) -> list[str]:
    default = _GROUPINGS if len(plan.classes) <= _MOST_CLASSES_COMPARED else ()
    return list(dict.fromkeys([settings.grouping, *(default if settings.compare is None else settings.compare)]))


def _choose(settings: ForecastSettings, plan: Plan, predictor: Predictor) -> dict[str, int]:
    """Each class's best k, as a position among its options."""
    options = {name: layout.options[settings.grouping] for name, layout in plan.classes.items()}
    weather = predictor.weather_for(range(predictor.first - 1, predictor.first))
    contested = [parts for splits in options.values() if len(splits) > 1 for parts in splits]
    predictor.fit(((group, 1, weather) for parts in contested for group in parts.values()), "Choosing k")
    return {name: predictor.choose(splits, weather) for name, splits in options.items()}
