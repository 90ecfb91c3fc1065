"""The service demand estimator: kW at the system's peak as a line in billed use, one line a stratum.

Wang (2016), chapter 5. ``use`` is the billing variable and ``kw`` the demand at the coincident peak.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from loadcube.methods.classes.strata import stratum_of

_SLOPE_SPREAD = 0.5  # how far a stratum's slope is expected to lie from the class's kW per unit of use


@dataclass(frozen=True)
class Lines:
    """kW = slope x use + intercept in each of ``len(boundaries) + 1`` strata."""

    boundaries: np.ndarray
    slopes: np.ndarray
    intercepts: np.ndarray

    def __call__(self, use: np.ndarray) -> np.ndarray:
        """kW for each use. A net exporter counts as using nothing."""
        stratum = stratum_of(use, self.boundaries)
        return self.slopes[stratum] * np.maximum(use, 0) + self.intercepts[stratum]


def group_means(values: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The weighted mean of each group that has members, in the groups' order."""
    weights = np.ones(len(values)) if weights is None else weights
    position = np.unique(groups, return_inverse=True)[1]
    return np.bincount(position, weights * values) / np.bincount(position, weights)


def chords(use: np.ndarray, kw: np.ndarray, boundaries: np.ndarray) -> Lines:
    """The thesis's rule, from the mean (use, kW) point of each stratum that has customers, in rising order.

    A stratum's line joins its point to the next; the last repeats the one before. A stratum without a
    point takes the chord that crosses it, and a lone point is joined to the origin.
    """
    if len(use) == 1:
        slopes = np.full(len(boundaries) + 1, kw[0] / use[0] if use[0] > 0 else 0.0)
        return Lines(boundaries, slopes, kw[0] - slopes * use[0])
    slopes = np.diff(kw) / np.diff(use)
    latest = np.searchsorted(stratum_of(use, boundaries), np.arange(len(boundaries) + 1), side="right") - 1
    chord = np.clip(latest, 0, len(slopes) - 1)
    return Lines(boundaries, slopes[chord], (kw[:-1] - slopes * use[:-1])[chord])


def continuous(use: np.ndarray, kw: np.ndarray, boundaries: np.ndarray, weights: np.ndarray | None = None) -> Lines:
    """Least squares over customers, with lines that meet at the boundaries, never fall and start from 0 up.

    The unknowns are the kW at no use and each stratum's slope, so the constraints are only signs (NNLS).
    Each slope leans towards the class's mean kW per unit of use by as much as the scatter warrants: a thin
    or empty stratum gets a sensible line, and data without scatter is fitted exactly. The lines are then
    scaled so that the customers' estimates add up to their measured total.
    """
    weights = np.ones(len(use)) if weights is None else weights
    use = np.maximum(use, 0)
    unit = np.average(use, weights=weights) or 1.0
    lows = np.concatenate([[0.0], boundaries])
    widths = np.diff(lows, append=np.inf)
    design = np.column_stack([np.ones(len(use)), np.clip(use[:, None] - lows, 0, widths) / unit])
    reduced = np.asarray(np.linalg.qr(np.column_stack([design, kw]) * np.sqrt(weights)[:, None], mode="r"))
    matrix, target = reduced[:, :-1], reduced[:, -1]
    mean_kw = max(np.average(kw, weights=weights), 1e-9)
    freedom = weights.sum() - design.shape[1]
    scatter = nnls(matrix, target)[1] / np.sqrt(freedom) if freedom >= 1 else mean_kw
    pull = max(scatter / (_SLOPE_SPREAD * mean_kw), 1e-6) * np.eye(design.shape[1])[1:]
    solution = nnls(np.vstack([matrix, pull]), np.concatenate([target, pull.sum(axis=1) * mean_kw]))[0]
    if (fitted := np.average(design @ solution, weights=weights)) > 0:
        solution *= mean_kw / fitted
    slopes = solution[1:] / unit
    starts = solution[0] + np.concatenate([[0.0], np.cumsum(slopes[:-1] * widths[:-1])])
    return Lines(boundaries, slopes, starts - slopes * lows)


def augment(
    use: np.ndarray, kw: np.ndarray, groups: np.ndarray, size: int, slots: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Section 5.1.6: fill each group up to ``size`` with copies, each slot of their day scaled by 0.9 to 1.1.

    A copy's kW takes one slot's factor, and its use the mean of all ``slots`` factors. Returns use, kW,
    groups and weights; a customer shares a weight of 1 with its copies, which add no evidence.
    """
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    copied = np.concatenate([np.resize(rows, max(size - len(rows), 0)) for rows in members])
    factors = rng.uniform(0.9, 1.1, (len(copied), slots))
    source = np.concatenate([np.arange(len(use)), copied])
    return (
        np.concatenate([use, use[copied] * factors.mean(axis=1)]),
        np.concatenate([kw, kw[copied] * factors[:, 0]]),
        groups[source],
        1 / np.bincount(source)[source],
    )


def class_peak(lines: Lines, use: np.ndarray) -> float:
    """Table 5-9's predicted total in kW: each stratum's line at its mean use, times its customers."""
    strata = stratum_of(use, lines.boundaries)
    return float(lines(group_means(np.maximum(use, 0), strata)) @ np.unique(strata, return_counts=True)[1])


def temperature_variable(fitted_c: float, applied_c: float) -> float:
    """Section 5.6: the ratio of two peak days' temperatures in Fahrenheit. Estimates are divided by it."""
    return (1.8 * fitted_c + 32) / (1.8 * applied_c + 32)
