"""Every method against the peaks of customers that it never saw: sections IV and V of Sun et al."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loadcube.core.seeds import stream
from loadcube.methods import scores
from loadcube.methods.peak import development, grouping, synthesis
from loadcube.methods.peak.curve import quantiles, summarise
from loadcube.methods.peak.recipes import RECIPES, curve_of, rule_distribution
from loadcube.methods.peak.replicates import resample
from loadcube.methods.peak.vine import VineModel
from loadcube.methods.resampling import coarsen

COARSENED = ("resample", "m1")


@dataclass(frozen=True)
class Design:
    """What every trial shares."""

    seed: int
    replicates: int
    samples: int
    retain: float
    trees: int
    groups: int | None
    linkage: str
    coarser: int  # how many intervals make one in the comparison of resolutions
    coarse_suffix: str  # names that comparison's methods


@dataclass(frozen=True)
class Outcome:
    """Distributions of the peak in kW, with LEVELS on the last axis."""

    actual: np.ndarray
    estimates: dict[str, np.ndarray]

    def of(self, customers: int) -> "Outcome":
        """The row for one size, from an outcome with a row for every size from 1."""
        return Outcome(self.actual[customers - 1], {name: kw[customers - 1] for name, kw in self.estimates.items()})


@dataclass(frozen=True)
class Trial:
    """One split of one category, with the loads that a mixed development is then drawn from."""

    outcome: Outcome  # for 1, 2, ... customers, up to the number held out
    held_out: np.ndarray
    loads: dict[str, list[np.ndarray]]  # the blocks that a method resampled, by its name


def run_trial(kw: np.ndarray, name: str, split: int, design: Design) -> Trial:
    """Fit every method to a random 80% of the customers in `kw` (customers, time), and resample the rest."""

    def rng(*purpose: object) -> np.random.Generator:
        return stream(design.seed, "peak backtest", name, split, *purpose)

    train, test = (kw[rows] for rows in grouping.split(len(kw), rng("split")))
    sizes = np.arange(1, len(test) + 1)
    model = VineModel.fit(train, design.retain, design.trees, rng("fit"))
    paper, ours = (synthesis.Horizon.of(kw.shape[1], design.samples, flag, design.seed) for flag in (True, False))
    features = [model.draw_features(rng("features", block)) for block in range(len(paper.drawn))]
    as_written = [synthesis.paper_loads(model, features[block])[:, kept] for block, kept in enumerate(paper.drawn)]
    repaired = [
        synthesis.diverse_loads(model, features[block], rng("loads", block))[:, kept]
        for block, kept in enumerate(ours.drawn)
    ] + [train] * ours.recorded

    def estimate(method: str, blocks: list[np.ndarray], history: np.ndarray) -> np.ndarray:
        groups = None
        if RECIPES[method].grouped:
            groups = grouping.group(history, blocks, design.groups, design.linkage, rng("groups"))
        sampled = resample(blocks, design.replicates, rng("replicates"), groups)
        return curve_of(method, sampled, blocks, history).at(sizes)

    loads = {"resample": [train], "vtrc": repaired, "m3": as_written, "m4": as_written}
    estimates = {
        method: rule_distribution(sizes) if method == "m0" else estimate(method, loads.get(method, [train]), train)
        for method in RECIPES
    }
    coarse = coarsen(train, design.coarser)
    estimates |= {method + design.coarse_suffix: estimate(method, [coarse], coarse) for method in COARSENED}
    outcome = Outcome(resample([test], design.replicates, rng("actual")), estimates)
    return Trial(outcome, test, loads)


def mixed_outcome(trials: Sequence[Trial], counts: Sequence[int], name: str, split: int, design: Design) -> Outcome:
    """A development of counts[g] customers from each category's trial."""
    rng = stream(design.seed, "peak backtest", "development", name, split)
    own = [trial.outcome.of(count).estimates for trial, count in zip(trials, counts, strict=True)]
    estimates = {}
    for method, recipe in RECIPES.items():
        categories = [one[method] for one in own]
        if method == "m0":
            estimates[method] = rule_distribution(sum(counts))
        elif recipe.paper:
            estimates[method] = development.sum_of_peaks(categories, design.replicates, rng)
        else:
            draws = development.draw([trial.loads[method] for trial in trials], counts, design.replicates, rng)
            estimates[method] = development.for_new_customers(draws, categories, rng)
    actual = development.draw([[trial.held_out] for trial in trials], counts, design.replicates, rng)
    return Outcome(summarise(actual.peak), estimates)


def score(actual: np.ndarray, estimate: np.ndarray) -> dict[str, float]:
    """Scores over splits, from distributions of shape (splits, LEVELS).

    MAPE (equation 7) and bias compare the two means. The pinball loss (equation 8) and the coverage of the
    5-95% band are taken over the held-out peaks one by one. The paper's pinball loss puts their mean in
    place of each, which rewards a narrow band, and is given as `pinball_of_mean_kw`.
    """
    true, expected = actual.mean(axis=1), estimate.mean(axis=1)
    q = grouping.PERCENTILES
    percentiles = quantiles(estimate, q)
    band = quantiles(estimate, [0.05, 0.95])
    return {
        "mape_pct": float(scores.mape(true, expected)),
        "bias_pct": float(100 * (expected - true).mean() / abs(true.mean())) if true.mean() else np.nan,
        "pinball_kw": float(scores.pinball(actual[:, :, None], percentiles[:, None], q)),
        "coverage_90": float(scores.coverage(actual, band[:, :1], band[:, 1:])),
        "pinball_of_mean_kw": float(scores.pinball(true[:, None], percentiles, q)),
        "actual_kw": float(true.mean()),
        "estimate_kw": float(expected.mean()),
    }
