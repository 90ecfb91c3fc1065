"""A genetic algorithm on equation 4, with local search on every child.

The paper leaves its operators to an earlier one, so these are loadcube's own: a steady-state population,
binary tournaments, uniform crossover on assignments sorted by daily use, mutation to any buddy of the
group or to the one that best fits the shape, and replacement of the worst member unless the child is
already there.
"""

from typing import Any

import numpy as np

from loadcube.methods.buddy.problem import Candidate, Feeder, Library
from loadcube.methods.buddy.search import (
    MIN_GAIN,
    descend,
    kernel,
    pair_by_use,
    rebuild,
    seen_share,
    set_alpha,
    swap,
)

# Not plain ints, for each of which Numba would compile the search again.
SHORTLIST: Any = np.int64(2)  # swaps priced exactly for each home while breeding
FINAL_SHORTLIST: Any = np.int64(12)  # and when the winner is polished
MUTATIONS = 3.0  # genes changed in a child, on average
BY_SHAPE = 0.5  # the share of children whose mutations are guided


@kernel
def _draw(state: np.ndarray) -> float:
    """A uniform number in [0, 1) from the top bits of a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) / 2.0**53


@kernel
def _tournament(costs: np.ndarray, state: np.ndarray) -> int:
    one, other = int(_draw(state) * len(costs)), int(_draw(state) * len(costs))
    return one if costs[one] <= costs[other] else other


@kernel
def _copy(one: Candidate) -> Candidate:
    return Candidate(one.buddies.copy(), one.alphas.copy(), one.residual.copy(), one.pull.copy())


@kernel
def _breed(
    library: Library, feeder: Feeder, mother: Candidate, father: Candidate, rate: float, state: np.ndarray
) -> Candidate:
    """Each gene comes from either parent, or with probability `rate` from anywhere in its range."""
    child, share = _copy(mother), seen_share(feeder)
    for j in range(len(child.buddies)):
        gene = father.buddies[j] if _draw(state) < 0.5 else mother.buddies[j]
        if _draw(state) < rate:
            gene = feeder.first[j] + int(_draw(state) * (feeder.last[j] - feeder.first[j]))
        if gene != child.buddies[j]:
            swap(library, feeder, child, j, gene, share)
    for j in range(len(child.alphas)):
        alpha = father.alphas[j] if _draw(state) < 0.5 else mother.alphas[j]
        if _draw(state) < rate:
            alpha = feeder.low + _draw(state) * (feeder.high - feeder.low)
        set_alpha(library, feeder, child, j, alpha, share)
    pair_by_use(library, feeder, child.buddies)
    return child


@kernel
def _mutate_by_shape(library: Library, feeder: Feeder, child: Candidate) -> None:
    """Make the swap that best fits the residual's shape, whatever it does to the level.

    Local search cannot trade a small buddy for a large one that fits better, since the level jumps until
    other homes make room. This takes that step, and the search that follows mends the level.
    """
    share = seen_share(feeder)
    readings = np.float32(share * len(feeder.seen))
    level = np.float32(0)
    for t in range(len(child.residual)):
        level += child.residual[t]
    level /= readings
    best, home, new = np.float32(np.inf), -1, -1
    half, scale, changes = np.float32(0.5), np.float32(share), np.empty_like(child.pull)
    for j, old in enumerate(child.buddies):
        first, last = feeder.first[j], feeder.last[j]
        squares, overlap = library.squares[first:last], library.gram[old, first:last]
        pull, means = child.pull[first:last], library.means[first:last]
        own, freed, better = half * scale * library.squares[old] + child.pull[old], level + library.means[old], 0
        for k in range(last - first):
            left = freed - means[k]
            changes[k] = own + scale * (half * squares[k] - overlap[k]) - pull[k] - half * readings * left * left
            better += changes[k] < best
        for k in range(last - first if better else 0):
            if changes[k] < best and first + k != old:
                best, home, new = changes[k], j, first + k
    if home >= 0:
        swap(library, feeder, child, home, new, share)
        pair_by_use(library, feeder, child.buddies)


@kernel
def evolve(
    library: Library, feeder: Feeder, start: Candidate, population: int, generations: int, seed: int
) -> tuple[Candidate, float]:
    """The best assignment found from `start`, and its cost, which is never above the start's.

    A generation is `population` children. The first population is `start` and heavy mutations of it.
    """
    state = np.full(1, seed, np.uint64)
    members = [_copy(start)]
    costs = np.empty(population)
    costs[0] = descend(library, feeder, members[0], SHORTLIST)
    for i in range(1, population):
        members.append(_breed(library, feeder, members[0], members[0], 0.5, state))
        costs[i] = descend(library, feeder, members[i], SHORTLIST)
    rate = min(0.5, MUTATIONS / max(1, len(start.buddies) + len(start.alphas)))
    for _ in range(generations * population):
        mother, father = members[_tournament(costs, state)], members[_tournament(costs, state)]
        if _draw(state) < BY_SHAPE:
            child = _breed(library, feeder, mother, father, 0.0, state)
            for _ in range(1 + int(3 * _draw(state))):
                _mutate_by_shape(library, feeder, child)
        else:
            child = _breed(library, feeder, mother, father, rate, state)
        value = descend(library, feeder, child, SHORTLIST)
        worst = np.argmax(costs)
        if value < costs[worst] and np.abs(costs - value).min() > MIN_GAIN:
            members[worst], costs[worst] = child, value
    best = members[np.argmin(costs)]
    rebuild(library, feeder, best)
    return best, descend(library, feeder, best, FINAL_SHORTLIST)
