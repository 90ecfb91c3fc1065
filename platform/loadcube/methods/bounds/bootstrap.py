"""A feeder's band and peaks with no monitor: sums of buddies drawn at random (the paper's section 4.1.1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numba import njit

from loadcube.methods.lanes import WIDTH, add, at_most, full, largest, load, maximum, multiply, store

HALVINGS = 10  # a quantile is found to 1/2048 of the draws' range, far inside their sampling error
MOST_RESCALING = 2.0


@dataclass(frozen=True)
class Profiles:
    """Load profiles cut into runs of WIDTH intervals, so that a run of all of them stays in the cache."""

    tiles: np.ndarray  # (runs, profiles, WIDTH) float32; the last run repeats the last interval to its end
    size: int  # intervals

    @classmethod
    def of(cls, kw: np.ndarray) -> "Profiles":
        """`kw` is (profiles, intervals), with no gaps."""
        if not np.isfinite(kw).all():
            raise ValueError("profiles to draw from must have no gaps")
        padded = np.pad(kw.astype(np.float32), ((0, 0), (0, -kw.shape[1] % WIDTH)), mode="edge")
        return cls(np.ascontiguousarray(padded.reshape(len(kw), -1, WIDTH).swapaxes(0, 1)), kw.shape[1])


def similar_ranges(
    closest: np.ndarray, first: np.ndarray, last: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Narrow each range [first, last) of a pool sorted by daily use to the `count` buddies round `closest`."""
    low = np.maximum(np.minimum(closest - count // 2, last - count), first)
    return low, np.minimum(low + count, last)


def draw_buddies(first: np.ndarray, last: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """(draws, customers): for each customer a buddy from [first, last), with replacement."""
    return (rng.random((draws, len(first))) * (last - first)).astype(np.int32) + first.astype(np.int32)


def rescaling(daily_kwh: np.ndarray, buddy_daily_kwh: np.ndarray) -> np.ndarray:
    """The factor that brings a buddy to its customer's daily use, at most MOST_RESCALING either way.

    It is 1 where either exports more than it uses, since a ratio of net use says nothing there.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.clip(daily_kwh / buddy_daily_kwh, 1 / MOST_RESCALING, MOST_RESCALING)
    return np.where((daily_kwh >= 0) & (buddy_daily_kwh > 0), ratio, 1)


def draw_alphas(
    shape: tuple[int, int],
    alpha: tuple[float, float],
    scaling: Literal["uniform", "gaussian"],
    rng: np.random.Generator,
) -> np.ndarray:
    """Factors on non-domestic daily use: uniform on `alpha`, or normal with 95% inside it and none below 0."""
    low, high = alpha
    if scaling == "uniform":
        return rng.uniform(low, high, shape)
    return np.maximum(rng.normal((low + high) / 2, (high - low) / 2 / 1.96, shape), 0)


def sample_error_factor(picks: np.ndarray) -> float:
    """How much wider the band is for customers who are not in the pool: sqrt(1 + sum_k c_k^2 / n).

    c_k is how often a draw of n customers uses buddy k, on average, so the buddy's own departure from the
    population enters c_k times. For n drawn evenly from m this is sqrt(1 + n / m).
    """
    draws, customers = picks.shape
    uses = np.bincount(picks.ravel()) / draws
    return float(np.sqrt(1 + uses @ uses / max(customers, 1)))


def bootstrap(
    profiles: Profiles, picks: np.ndarray, scales: np.ndarray, levels: np.ndarray, widen: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Summarise the paths a_b(t) = sum_j scales[b, j] profiles[picks[b, j], t], without storing them.

    `picks` and `scales` are (draws, customers). Returns the quantiles over draws (levels, intervals), moved
    `widen` times as far from the mean, and the highest value of each path and of its negative, each (draws,).
    """
    runs, count, _ = profiles.tiles.shape
    if picks.shape != scales.shape or picks.min() < 0 or picks.max() >= count:
        raise ValueError("picks must match scales and lie inside the profiles")
    band = np.empty((runs, len(levels), WIDTH), np.float32)
    peaks = np.full((2, len(picks)), -np.inf, np.float32)
    ranks = np.maximum(np.ceil(np.asarray(levels) * len(picks) - 1e-9), 1).astype(np.float32)
    picks, scales = np.ascontiguousarray(picks, np.int32), np.ascontiguousarray(scales, np.float32)
    _summarise(profiles.tiles, picks, scales, ranks, float(widen), band, peaks)
    return band.swapaxes(0, 1).reshape(len(levels), -1)[:, : profiles.size], peaks[0], peaks[1]


@njit(cache=True, nogil=True)
def _aligned(rows: int) -> np.ndarray:
    """(rows, WIDTH) float32 that starts on a cache line: a load across two lines costs twice as much."""
    spare = np.empty(rows * WIDTH + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    return spare[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@njit(cache=True, nogil=True)
def _summarise(
    tiles: np.ndarray,
    picks: np.ndarray,
    scales: np.ndarray,
    ranks: np.ndarray,
    widen: float,
    band: np.ndarray,
    peaks: np.ndarray,
) -> None:
    draws, customers = picks.shape
    used = np.zeros(tiles.shape[1], np.bool_)
    for pick in picks.ravel():
        used[pick] = True
    tile, sums, work = _aligned(tiles.shape[1]), _aligned(draws), _aligned(7)
    for run in range(len(tiles)):
        source = tiles[run]
        for row in range(len(used)):
            if used[row]:
                store(tile, row, load(source, row))
        for draw in range(draws):
            total = full(np.float32(0))
            for j in range(customers):
                total = add(total, multiply(load(tile, np.intp(picks[draw, j])), full(scales[draw, j])))
            store(sums, draw, total)
        highest, deepest = full(np.float32(-np.inf)), full(np.float32(-np.inf))
        overall = full(np.float32(0))
        for draw in range(draws):
            total = load(sums, draw)
            negative = multiply(total, full(np.float32(-1)))
            highest, deepest = maximum(highest, total), maximum(deepest, negative)
            overall = add(overall, total)
            peaks[0, draw] = max(peaks[0, draw], largest(total))
            peaks[1, draw] = max(peaks[1, draw], largest(negative))
        store(work, 0, highest)
        store(work, 1, deepest)
        store(work, 6, overall)
        for level in range(len(ranks)):
            out = band[run, level]
            _bisect(sums, ranks[level], work, out)
            for lane in range(WIDTH):
                out[lane] += (widen - 1) * (out[lane] - work[6, lane] / draws)


@njit(cache=True, nogil=True)
def _bisect(sums: np.ndarray, rank: float, work: np.ndarray, out: np.ndarray) -> None:
    """The value of this rank in every lane at once, by counting the draws under a guess: nothing is sorted."""
    low, high, middle, under = work[2], work[3], work[4], work[5]
    for lane in range(WIDTH):
        low[lane], high[lane] = -work[1, lane], work[0, lane]
    for _ in range(HALVINGS):
        for lane in range(WIDTH):
            middle[lane] = (low[lane] + high[lane]) / 2
        guess, count = load(work, 4), full(np.float32(0))
        for draw in range(len(sums)):
            count = add(count, at_most(load(sums, draw), guess))
        store(work, 5, count)
        for lane in range(WIDTH):
            enough = under[lane] >= rank
            high[lane] = middle[lane] if enough else high[lane]
            low[lane] = low[lane] if enough else middle[lane]
    for lane in range(WIDTH):
        out[lane] = (low[lane] + high[lane]) / 2
