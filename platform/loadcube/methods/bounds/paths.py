"""Peaks of a monitored feeder, as maxima of whole simulated paths.

A path gives each day of the period its median shape plus the residuals of one whole training day of the same kind
and season, so spikes keep their size and their hour. The whole path is then scaled by one draw of the level's
drift. The highest p90 of single intervals is no substitute: some interval of thousands will pass its p90 by far.
"""

import numpy as np

from loadcube.methods.bounds.design import SEASON_DAYS, Days, days_apart_in_year

LEAST_DONORS = 4


def like_days(period: Days, training: Days, seasonal: bool) -> np.ndarray:
    """(period, training): which training days may lend their residuals to each day of the period."""
    like = period.kind[:, None] == training.kind[None, :]
    if seasonal:
        like &= days_apart_in_year(period.number, training.number) <= SEASON_DAYS
    return like


def simulate_peaks(
    median: np.ndarray,
    residuals: np.ndarray,
    like: np.ndarray,
    level_spread: np.ndarray,
    paths: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(paths,): each path's highest load, in the unit of the inputs. Negate both inputs for the highest export.

    `median` is (period days, slots), `residuals` (training days, slots) with NaN where missing, `like` comes from
    `like_days`, and `level_spread` (period days,) is the standard deviation of the log of the level.
    """
    present = np.isfinite(residuals)
    filled = present.sum(axis=1)
    whole = filled >= 0.8 * np.median(filled[filled > 0])
    like = like & whole
    like[like.sum(axis=1) < LEAST_DONORS] = whole
    counts = like.sum(axis=1)
    day, donor = np.nonzero(like)
    table = _day_peaks(median, np.where(present, residuals, 0.0), day, donor)

    choice = (rng.random((paths, len(median))) * counts).astype(np.int64) + (np.cumsum(counts) - counts)
    peaks = table[choice]
    _redraw_tail(peaks, table, 1.0 / counts[day], int(whole.sum()), rng)
    drift = np.exp(np.outer(rng.standard_normal(paths), level_spread).astype(np.float32))
    return (peaks * drift).max(axis=1)


def _day_peaks(median: np.ndarray, residuals: np.ndarray, day: np.ndarray, donor: np.ndarray) -> np.ndarray:
    """The highest load of each pair of a day and a donor. A path's peak needs no more of a day than this."""
    table = np.full(len(day), -np.inf)
    for shape, noise in zip(median.T.copy(), residuals.T.copy(), strict=True):
        np.maximum(table, shape[day] + noise[donor], out=table)
    return table


def _redraw_tail(
    peaks: np.ndarray, table: np.ndarray, weights: np.ndarray, seen: int, rng: np.random.Generator
) -> None:
    """Give the highest days a fresh exponential excess, in place, so that a path can beat the record.

    The tail is the share of days that the k = sqrt(seen) highest training days stand for, and it keeps their
    mean excess over its threshold.
    """
    k = max(np.sqrt(seen), 4.0)
    order = np.argsort(-table, kind="stable")
    share = np.cumsum(weights[order]) / weights.sum()
    top = order[: min(np.searchsorted(share, min(k / seen, 0.5)) + 1, len(order))]
    threshold = table[top[-1]]
    excess = np.average(table[top] - threshold, weights=weights[top])
    high = peaks > threshold
    peaks[high] = threshold + excess * rng.standard_exponential(np.count_nonzero(high))
