"""The tasks of the backtest, and its table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from distributed import Future

from loadcube.core.seeds import stream
from loadcube.jobs.kit import Context
from loadcube.jobs.peak.history import History
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak import backtest
from loadcube.methods.peak.backtest import Design, Outcome, Trial
from loadcube.methods.peak.grouping import held_out

_PAPER_SIZES = (10, 20, 40, 50, 60)
_PAPER_MIX = (50, 30, 10)
_MOST_CUSTOMERS = 320  # enough to hold out the paper's largest size
_MOST_REPLICATES = 2000  # the splits differ by far more than replicates can


@dataclass(frozen=True)
class Backtest:
    cases: dict[tuple[str, int], list[Outcome]]  # by category or development and size: an outcome for each split
    mixes: dict[str, dict[str, int]]  # the developments among them
    scatter: dict[str, np.ndarray]  # see `two_totals`
    scatter_category: str

    def table(self) -> pd.DataFrame:
        rows = [
            {"method": method, "category": name, "customers": size}
            | backtest.score(
                np.array([one.actual for one in outcomes]), np.array([one.estimates[method] for one in outcomes])
            )
            for (name, size), outcomes in self.cases.items()
            for method in outcomes[0].estimates
        ]
        return pd.DataFrame(rows)


def two_totals(kw: np.ndarray) -> np.ndarray:
    """(2, instants): the total of the first ten customers and of the next ten, as in Figure 3 of Sun et al."""
    half = min(len(kw) // 2, 10)
    return np.array([kw[:half].sum(axis=0), kw[half : 2 * half].sum(axis=0)])[:, :20_000]


def run_backtest(history: History, settings: PeakSettings, ctx: Context) -> Backtest | None:
    design = _design(history, settings)
    loads = {name: [category.kw] for name, category in history.categories.items()}
    counts = {name: min(len(one.customers), _MOST_CUSTOMERS) for name, one in history.categories.items()}
    held = {name: held_out(count) for name, count in counts.items()}
    wanted = sorted({*_PAPER_SIZES, *(settings.sizes or ())})
    sizes = {name: [n for n in wanted if n <= most] or [most] for name, most in held.items()}
    mixes = _mixes(held, settings)
    pooled_most = held_out(min(sum(counts.values()), _MOST_CUSTOMERS))
    if unfilled := [n for n in wanted if min(held.values()) < n <= pooled_most]:
        pooled = _free("pooled", [*loads, *mixes])
        loads[pooled], sizes[pooled] = [category.kw for category in history.categories.values()], unfilled

    splits = range(settings.splits)
    trials = {name: [ctx.submit(_trial, kw, name, split, design) for split in splits] for name, kw in loads.items()}
    tasks: dict[str, list[Future]] = {name: [ctx.submit(_outcome, one) for one in trials[name]] for name in trials}
    for name, mix in mixes.items():
        tasks[name] = [
            ctx.submit(
                backtest.mixed_outcome, [trials[one][split] for one in mix], [*mix.values()], name, split, design
            )
            for split in splits
        ]
    shown = max(counts, key=counts.__getitem__)
    scatter = ctx.submit(_scatter, trials[shown][0])
    trials.clear()  # so that the cluster drops each trial's loads once they have been used
    found = ctx.gather_named(tasks, "Backtesting", "backtest")
    cases = {(name, n): [one.of(n) for one in found[name]] for name in sizes if name in found for n in sizes[name]}
    cases |= {(name, sum(mix.values())): found[name] for name, mix in mixes.items() if name in found}
    return Backtest(cases, mixes, scatter.result() if shown in found else {}, shown) if cases else None


def _design(history: History, settings: PeakSettings) -> Design:
    interval_s = history.span.timeline.interval_s
    coarser = 3600 // interval_s if interval_s < 3600 and 3600 % interval_s == 0 else 2
    return Design(
        seed=settings.seed,
        replicates=min(settings.replicates, _MOST_REPLICATES),
        samples=settings.samples or len(history.span),
        retain=settings.retain,
        trees=settings.truncation,
        groups=settings.groups,
        linkage=settings.linkage,
        coarser=coarser,
        coarse_suffix=f"_{coarser * interval_s / 60:g}min",
    )


def _mixes(held: dict[str, int], settings: PeakSettings) -> dict[str, dict[str, int]]:
    """The developments, or else the paper's 50 + 30 + 10, shrunk until the held-out customers can fill them."""
    mixes = {one.name: one.customers for one in settings.development if one.customers.keys() <= held.keys()}
    if not mixes and len(held) > 1:
        mixes = {"mixed": dict(zip(sorted(held, key=held.__getitem__)[-3:], _PAPER_MIX, strict=False))}
    shrunk: dict[str, dict[str, int]] = {}
    for name, mix in mixes.items():
        scale = min(1, *(held[category] / count for category, count in mix.items()))
        shrunk[_free(name, [*held, *shrunk])] = {one: max(int(count * scale + 1e-9), 1) for one, count in mix.items()}
    return shrunk


def _free(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "*"
    return name


def _trial(loads: list[np.ndarray], name: str, split: int, design: Design) -> Trial:
    kw = np.vstack(loads)
    if len(kw) > _MOST_CUSTOMERS:
        kw = kw[stream(design.seed, "peak backtest", name, split).permutation(len(kw))[:_MOST_CUSTOMERS]]
    return backtest.run_trial(kw, name, split, design)


def _outcome(trial: Trial) -> Outcome:
    return trial.outcome


def _scatter(trial: Trial) -> dict[str, np.ndarray]:
    labels = {"recorded": "resample", "vtrc": "vtrc", "m3 and m4": "m3"}
    return {label: two_totals(trial.loads[method][0]) for label, method in labels.items()}
