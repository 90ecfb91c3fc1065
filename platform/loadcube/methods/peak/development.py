"""The peak of a mix of categories, from their loads summed at the same instants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy.optimize import brentq

from loadcube.methods import lanes
from loadcube.methods.peak.curve import quantiles, summarise
from loadcube.methods.peak.kernel import cut
from loadcube.methods.peak.replicates import random_orders


@dataclass(frozen=True)
class Draws:
    """Replicates of one development, in kW."""

    peak: np.ndarray  # (replicates,): the development's peak
    own: np.ndarray  # (replicates, categories): each category's own peak, whenever it falls
    coincident: np.ndarray  # (replicates, categories): each category's load at the development's peak

    @classmethod
    def joined(cls, blocks: Sequence["Draws"]) -> "Draws":
        """The replicates of several blocks, one after another."""
        names = ("peak", "own", "coincident")
        return cls(*(np.concatenate([getattr(block, name) for block in blocks]) for name in names))


def enlarged(blocks: Sequence[np.ndarray], kinds: np.ndarray, customers: int, peak_kw: float) -> list[np.ndarray]:
    """The load of more `customers` than the sample has, as blocks of one row. `kinds` runs through them all.

    Scaling the total would scale its chance spikes too. So each instant is drawn towards the mean of the
    instants of its kind (same month, day type and time of day), until the peak comes down to `peak_kw`.
    Chance falls no faster than sqrt(sampled / customers), which bounds the pull. Energy is kept.
    """
    sampled = len(blocks[0])
    scaled = np.concatenate([block.sum(axis=0, dtype=np.float64) for block in blocks]) * (customers / sampled)
    typical = (np.bincount(kinds, scaled) / np.maximum(np.bincount(kinds), 1))[kinds]

    def excess(kept: float) -> float:
        return float((typical + kept * (scaled - typical)).max()) - peak_kw

    least = (sampled / customers) ** 0.5
    kept = 1.0 if excess(1.0) <= 0 else least if excess(least) >= 0 else brentq(excess, least, 1.0)
    kw = (typical + kept * (scaled - typical)).astype(np.float32)
    return np.split(kw[None], np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)


def draw(
    loads: Sequence[Sequence[np.ndarray]], counts: Sequence[int], replicates: int, rng: np.random.Generator
) -> Draws:
    """Draw counts[g] different customers of each category g, and sum their loads.

    loads[g][b] is block b of category g: (customers, time) in kW, a column being the same instant for all g.
    """
    blocks = list(zip(*loads, strict=True))
    pools = np.cumsum([0, *(len(kw) for kw in blocks[0])])
    parts = zip(pools[:-1], np.diff(pools), counts, strict=True)
    chosen = np.hstack([first + random_orders(size, replicates, rng)[:, :n] for first, size, n in parts])
    if chosen.shape[1] != sum(counts):
        raise ValueError("a category has fewer customers than are to be drawn")
    chosen = np.ascontiguousarray(chosen, np.int32)
    starts = np.cumsum([0, *counts])
    peak = np.full(replicates, -np.inf, np.float32)
    own = np.full((replicates, len(counts)), -np.inf, np.float32)
    coincident = np.zeros_like(own)
    for block in blocks:
        stacked = np.vstack(block)
        if len(stacked) != pools[-1]:
            raise ValueError("every block must hold the same customers")
        tiles = cut(stacked, np.argsort(-stacked.sum(axis=0), kind="stable"))
        _raise_peaks(tiles, chosen, starts, peak, own, coincident)
    return Draws(peak, own, coincident)


def for_new_customers(draws: Draws, categories: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """The distribution of the development's peak, given that of each category's own peak for new customers.

    In each replicate, a category's own peak moves to the value of the same rank in its distribution. The
    development's peak moves with it, by the share of that own peak which it contains.
    """
    peak = draws.peak.astype(np.float64)
    for own, coincident, distribution in zip(draws.own.T, draws.coincident.T, categories, strict=True):
        rank = np.lexsort((rng.random(len(own)), own)).argsort()
        move = quantiles(distribution, (rank + 0.5) / len(own)) - own
        share = np.divide(coincident, own, out=np.ones(len(own)), where=own > 0).clip(0, 1)
        shared = share * move
        peak += shared - shared.mean() + share.mean() * (distribution.mean() - own.mean(dtype=np.float64))
    return summarise(peak)


def sum_of_peaks(categories: Sequence[np.ndarray], replicates: int, rng: np.random.Generator) -> np.ndarray:
    """Equation 1 of Sun et al.: the distribution of the sum of the categories' peaks, drawn independently."""
    repeats = -(-replicates // len(categories[0]))
    return summarise(np.sum([rng.permutation(np.tile(one, repeats)) for one in categories], axis=0))


@numba.njit(cache=True, nogil=True)
def _raise_peaks(
    tiles: np.ndarray,
    chosen: np.ndarray,
    starts: np.ndarray,
    peak: np.ndarray,
    own: np.ndarray,
    coincident: np.ndarray,
) -> None:
    for index in range(len(tiles)):
        loads = tiles[index]
        for r in range(len(chosen)):
            total = lanes.full(0.0)
            for g in range(len(starts) - 1):
                part = lanes.full(0.0)
                for n in range(starts[g], starts[g + 1]):
                    part = lanes.add(part, lanes.load(loads, chosen[r, n]))
                if lanes.exceeds(part, own[r, g]):
                    own[r, g] = lanes.largest(part)
                total = lanes.add(total, part)
            if lanes.exceeds(total, peak[r]):
                peak[r] = lanes.largest(total)
                instant = lanes.first_equal(total, peak[r])
                for g in range(len(starts) - 1):
                    coincident[r, g] = 0.0
                    for n in range(starts[g], starts[g + 1]):
                        coincident[r, g] += loads[chosen[r, n], instant]
