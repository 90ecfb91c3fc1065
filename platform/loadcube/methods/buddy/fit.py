"""Buddy one monitored feeder: choose the weight on held-out weeks, then run the genetic algorithm."""

from dataclasses import dataclass

import numpy as np

from loadcube.methods.buddy.genetic import evolve
from loadcube.methods.buddy.problem import Candidate, Feeder, Library
from loadcube.methods.buddy.search import cost, descend, rebuild

WEIGHTS = (0.9, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05)  # never 0: the bills alone say which customer is which
FALLBACK_WEIGHT = 0.3  # where there is too little to hold any out
HELD_OUT_SHARE = 0.25
AS_GOOD = 1.01  # held-out errors within this factor are a tie, which goes to the higher weight
TYPICAL_GENES = 40


@dataclass(frozen=True)
class Unmonitored:
    """A feeder's unmonitored customers: homes take buddies, and non-domestic sites take alphas."""

    daily_kwh: np.ndarray  # (homes,)
    first: np.ndarray  # (homes,) each takes its buddy from pool[first:last]
    last: np.ndarray
    simple: np.ndarray  # (homes,) the simple algorithm's buddies
    site_kwh: np.ndarray  # (sites,)
    kind: np.ndarray  # (sites,) rows of `Library.shapes`


@dataclass(frozen=True)
class Search:
    """How to search. A `weight` of None is chosen on held-out weeks."""

    weight: float | None = None
    alpha: tuple[float, float] = (0.8, 1.2)
    population: int = 6
    generations: int = 2


@dataclass(frozen=True)
class Fit:
    """The assignment found, in the order of `Unmonitored`, with the weight used and equation 4's value."""

    buddies: np.ndarray
    alphas: np.ndarray
    weight: float
    cost: float


def fit_feeder(
    library: Library,
    customers: Unmonitored,
    monitor_kw: np.ndarray,
    search: Search,
    seed: int,
    week: int,
    known_kw: np.ndarray | float = 0.0,
    known_kwh: float = 0.0,
) -> Fit:
    """Minimise equation 4 of Giasemidis and Haben (2018):

        (1 - w) sum_t |a(t) - s(t)| / S  +  w [sum_homes |U_j - U_k(j)| + sum_sites U_j |1 - alpha_j|] / D

    `monitor_kw` is s, shape (T,), and its NaNs are skipped. `known_kw` is the part of a that monitored
    customers supply, and `known_kwh` their part of D. S and D sum absolute values, so that a feeder that
    exports is fitted like any other. `week` is the number of intervals in a week.

    A small feeder's children are cheap, so it gets more generations for the same work.
    """
    order = np.lexsort((customers.daily_kwh, customers.last, customers.first))
    seen = ~np.isnan(monitor_kw)
    size_kw = np.abs(np.where(seen, monitor_kw, 0))
    total_kwh = np.abs(customers.daily_kwh).sum() + np.abs(customers.site_kwh).sum() + known_kwh
    low, high = map(float, search.alpha)
    feeder = Feeder(
        np.where(seen, monitor_kw - known_kw, 0).astype(np.float32),
        seen.astype(np.float32),
        customers.daily_kwh[order].astype(np.float64),
        customers.first[order].astype(np.int64),
        customers.last[order].astype(np.int64),
        customers.site_kwh.astype(np.float64),
        customers.kind.astype(np.int64),
        low,
        high,
        per_kw=0.0,
        per_kwh=0.0,
    )
    simple = customers.simple[order]
    weight = search.weight
    if weight is None:
        weight = _choose_weight(library, feeder, simple, size_kw, total_kwh, week)
    feeder = _weighted(feeder, weight, size_kw, total_kwh)
    best = _start(library, feeder, simple)
    if weight < 1:
        genes = max(1, len(simple) + len(feeder.kind))
        generations = search.generations * max(1, TYPICAL_GENES // genes)
        best, _ = evolve(library, feeder, best, search.population, generations, seed)
    buddies = np.empty_like(best.buddies)
    buddies[order] = best.buddies
    return Fit(buddies, best.alphas, weight, cost(library, feeder, best))


def _weighted(feeder: Feeder, weight: float, size_kw: np.ndarray, total_kwh: float) -> Feeder:
    total_kw = float(np.sum(size_kw * feeder.seen, dtype=np.float64))
    return feeder._replace(per_kw=(1 - weight) / (total_kw or 1.0), per_kwh=weight / float(total_kwh or 1.0))


def _start(library: Library, feeder: Feeder, simple: np.ndarray) -> Candidate:
    """The simple algorithm's answer."""
    alphas = np.full(len(feeder.kind), min(max(1.0, feeder.low), feeder.high))
    residual, pull = np.empty_like(feeder.target), np.empty_like(library.squares)
    start = Candidate(simple.astype(np.int64), alphas, residual, pull)
    rebuild(library, feeder, start)
    return start


def _choose_weight(
    library: Library, feeder: Feeder, simple: np.ndarray, size_kw: np.ndarray, total_kwh: float, week: int
) -> float:
    """The weight whose fit to the earlier weeks does best on the last quarter of them.

    Each fit is a local search from the one before. Neighbouring weights' errors are averaged, since one
    feeder's are noisy. Only this feeder's monitor counts, so a correction to another cannot move the choice.
    """
    readings = np.flatnonzero(feeder.seen)
    weeks = round(len(readings) / week)
    if weeks < 2:
        return FALLBACK_WEIGHT
    held = readings[-week * max(1, round(weeks * HELD_OUT_SHARE)) :]
    earlier = feeder._replace(seen=feeder.seen.copy())
    earlier.seen[held] = 0
    tail, tail_seen = slice(held[0], None), feeder.seen[held[0] :]
    candidate, errors = _start(library, earlier, simple), []
    for weight in WEIGHTS:
        descend(library, _weighted(earlier, weight, size_kw, total_kwh), candidate, 2)
        kw = library.kw[candidate.buddies, tail].sum(axis=0)
        for size, kind in zip(candidate.alphas * feeder.site_kwh, feeder.kind, strict=True):
            kw += size * library.shapes[kind, tail]
        errors.append(np.sum(np.abs(feeder.target[tail] - kw) * tail_seen))
    smooth = np.convolve([errors[0], *errors, errors[-1]], [1, 2, 1], "valid")
    return WEIGHTS[int(np.argmax(smooth <= AS_GOOD * smooth.min()))]
