"""Scoring the models on a held-out day: with all homes, and with samples of them in cases A, B and C."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, NotEnoughData
from loadcube.core.seeds import stream
from loadcube.jobs.flex.aggregate import BEFORE_CHECK, CHECK, Aggregate, Sums, merged
from loadcube.jobs.flex.days import Days
from loadcube.jobs.flex.homes import HomeBlock, HomeReader
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.jobs.kit import Context
from loadcube.methods.flex.categories import CATEGORIES, CONTROLLABLE, MINUTES_A_DAY
from loadcube.methods.flex.decompose import MODELS, Composition, SubMetered, Total, from_statistics
from loadcube.methods.flex.moments import summarise
from loadcube.methods.flex.study import CASES, awfe, least_coverage, restoration_error, spoil
from loadcube.methods.scores import coverage

MOST_HOMES = 2000
CLOCK = np.arange(MINUTES_A_DAY)
ALL_CONTROLLABLE = "controllable"
Sample = tuple[int, int]  # its number of homes, and which replicate it is


@dataclass(frozen=True)
class Study:
    """The coverage study's tables: errors, the least coverage that meets `max_error`, and Table II."""

    homes: int
    errors: pd.DataFrame
    recommended: pd.DataFrame
    restoration: pd.DataFrame


class HeldOutDay:
    """What all the homes did on the day, and two totals to decompose: the actual one, and a forecast of it."""

    def __init__(self, sums: Sums, days: Days, settings: FlexSettings) -> None:
        before, check = sums[BEFORE_CHECK,], sums[CHECK,]
        self.everyone = SubMetered(before, days.like_check, settings.seed)
        self.kw, self.kvar, homes = check.kw[0], check.kvar[0], float(check.homes)
        self.mean_load_kw = homes * self.everyone.moments.kw.sum() / before.present.sum() / MINUTES_A_DAY
        self.scored = (60 * settings.score_hours[0] <= CLOCK) & (60 * settings.score_hours[1] > CLOCK)
        self.totals = {
            "actual": Total(self.kw.sum(axis=0), CLOCK, homes, self.kvar.sum(axis=0), metered_minutes=1),
            "forecast": self.everyone.forecast(CLOCK, homes),
        }

    def scores(self, decompose: Any) -> pd.DataFrame:
        """Of `decompose(total, model)`, for each model, total and category that has load."""
        tables = [
            self._score(decompose(total, model)).assign(model=model, total=name)
            for model in MODELS
            for name, total in self.totals.items()
        ]
        return pd.concat(tables)[["model", "total", "category", "awfe_p90_pu", "reactive_awfe_p90_pu", "in_band_pct"]]

    def _score(self, found: Composition) -> pd.DataFrame:
        at = self.scored
        held = coverage(self.kw[CONTROLLABLE].sum(axis=0)[at], found.p10_kw[at], found.p90_kw[at])
        table = pd.DataFrame(
            {
                "category": [ALL_CONTROLLABLE, *CATEGORIES],
                "awfe_p90_pu": awfe(found.kw[:, at], self.kw[:, at], self.mean_load_kw),
                "reactive_awfe_p90_pu": awfe(found.kvar[:, at], self.kvar[:, at], self.mean_load_kw),
                "in_band_pct": [100 * float(held), *[np.nan] * len(CATEGORIES)],
            }
        )
        return table[[True, *(self.everyone.overall > 0)]]


def backtest(sums: Sums, days: Days, settings: FlexSettings) -> pd.DataFrame | None:
    """Each model's errors on the sub-metered homes' own total. None if they have no day to spare."""
    try:
        day = HeldOutDay(sums, days, settings)
    except NotEnoughData:
        return None
    return day.scores(day.everyone.decompose)


def run_study(
    settings: FlexSettings, ctx: Context, reader: HomeReader, rows: pd.Series, found: Aggregate, days: Days, shares: Any
) -> Study:
    """A second pass over the readings, then a task for each sample. `shares` are the statistics for 0%."""
    ids = found.homes.index[found.homes["checkable"] & (found.homes[list(CATEGORIES)].sum(axis=1) > 0)]
    if len(ids) < 2:
        raise InputError(
            f"`coverage` needs at least two homes with readings on {days.check_date} and on another day of "
            f"`train`, and there are {len(ids)}. Choose other days, or remove `coverage`."
        )
    ids = ids[np.sort(stream(settings.seed, "flex", "population").permutation(len(ids))[:MOST_HOMES])]
    sizes = {share: max(round(share * len(ids)), int(share > 0)) for share in sorted(settings.coverage)}
    draws = [stream(settings.seed, "flex", "sample", n).permutation(len(ids)) for n in range(settings.replicates)]
    samples = [
        (size, replicate)
        for size in dict.fromkeys(sizes.values())
        for replicate in range(settings.replicates if 0 < size < len(ids) else 1)
    ]
    members = np.array([draws[replicate] < size for size, replicate in samples])
    shared = ctx.share(reader)

    def submit(block: pd.Series) -> Any:
        theirs = dict(zip(samples, members[:, ids.get_indexer(block.index)], strict=True))
        return ctx.submit(_sum_samples, block, theirs, shared, days, settings.seed)

    sums = merged(ctx, submit, reader.blocks(rows[ids]))
    statistics = (shares, reader.channels.category_tangents)
    scored = ctx.map(
        _score_sample, samples, "Scoring samples", sums=sums, days=days, settings=settings, zero=statistics
    )
    levels = pd.DataFrame({"coverage": sizes.keys(), "homes": sizes.values()})
    errors, restoration = (levels.merge(pd.concat(tables)) for tables in zip(*scored, strict=True))
    grouped = errors.groupby(["case", "coverage", "homes", "model", "total", "category"], sort=False)
    errors = grouped.mean().assign(worst_awfe_p90_pu=grouped["awfe_p90_pu"].max()).reset_index()
    restoration = restoration.groupby(["case", "coverage", "homes"]).mean().reset_index()
    errors = errors.sort_values("case", kind="stable")
    return Study(len(ids), errors, _recommend(errors, sizes, settings), restoration)


def _sum_samples(rows: pd.Series, samples: dict[Sample, np.ndarray], reader: HomeReader, days: Days, seed: int) -> Sums:
    homes = HomeBlock(rows, reader).loads
    members, everyone = np.array(list(samples.values())), np.ones((1, len(rows)), dtype=bool)
    sums: Sums = {(BEFORE_CHECK,): summarise(homes, everyone, days.before_check)[0]}
    sums[CHECK,] = summarise(homes, everyone, days.check)[0]
    for case in CASES:
        rngs = [stream(seed, "flex", case, home) for home in rows.index]
        restored, zero_filled = spoil(homes, case, rngs, days.before_check)
        unrestored = np.tensordot(members.astype(float), zero_filled, 1)
        for sample, moments, kw in zip(
            samples, summarise(restored, members, days.before_check), unrestored, strict=True
        ):
            sums[case, sample], sums[case, sample, "zero filled"] = moments, kw
    return sums


def _score_sample(
    sample: Sample, sums: Sums, days: Days, settings: FlexSettings, zero: tuple[np.ndarray, np.ndarray]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    day, size = HeldOutDay(sums, days, settings), sample[0]
    errors, restoration = [], []
    for case in CASES:
        if not size:
            scores = day.scores(lambda total, model: from_statistics(total, *zero, model, settings.seed))
        else:
            moments, actual = sums[case, sample], sums["A", sample].kw.sum(axis=1)
            scores = day.scores(SubMetered(moments, days.like_check, settings.seed).decompose)
            streams = (sums[case, sample, "zero filled"][moments.days], moments.kw.sum(axis=1))
            if case != "A":
                restoration.append([case, size, *(restoration_error(kw, actual) for kw in streams)])
        errors.append(scores.assign(case=case, homes=size))
    columns = {"case": "str", "homes": int, "zero_filled_p90_pct": float, "interpolated_p90_pct": float}
    return pd.concat(errors), pd.DataFrame(restoration, columns=list(columns)).astype(columns)


def _recommend(errors: pd.DataFrame, sizes: dict[float, int], settings: FlexSettings) -> pd.DataFrame:
    chosen = errors[(errors["model"] == settings.model) & (errors["category"] == ALL_CONTROLLABLE)]
    rows = []
    for (case, total), part in chosen.groupby(["case", "total"]):
        least = least_coverage(part["coverage"].to_numpy(), part["awfe_p90_pu"].to_numpy(), settings.max_error)
        rows.append([case, total, least, None if least is None else sizes[least]])
    table = pd.DataFrame(rows, columns=["case", "total", "coverage", "homes"])
    return table.astype({"coverage": float, "homes": "Int64"})
