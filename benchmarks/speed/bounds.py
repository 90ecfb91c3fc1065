"""Quantile fits against scikit-learn: `python -m benchmarks.speed.bounds`."""

import time

import numpy as np
from sklearn.linear_model import QuantileRegressor

from benchmarks.pseudo_feeders import ZONE, london
from benchmarks.support import print_table, public_data, quick
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.bounds.design import Days, choose_terms
from loadcube.methods.bounds.simplex import fit_quantiles
from loadcube.methods.scores import pinball

LEVELS = np.array([0.1, 0.9])


def scikit_learn(design: np.ndarray, series: np.ndarray, levels: np.ndarray) -> np.ndarray:
    def fit(y: np.ndarray, level: float) -> np.ndarray:
        known = np.isfinite(y)
        return QuantileRegressor(quantile=level, alpha=0, fit_intercept=False).fit(design[known], y[known]).coef_

    return np.array([[fit(y, level) for y in series] for level in levels])


def solver_race(feeders: int) -> None:
    homes, rng = london(data=public_data()).to_numpy(), np.random.default_rng(0)
    calendar = Calendar.of(Timeline.of_dates("2013-01-01", "2013-12-31", 1800, ZONE))
    days = Days.of(calendar)
    design = choose_terms(days, 3, 1).matrix(days)
    sums = [homes[:, rng.choice(homes.shape[1], 40, replace=False)].sum(axis=1, dtype=float) for _ in range(feeders)]
    series = calendar.to_days(np.array(sums)).swapaxes(1, 2)
    fit_quantiles(design, series[0], LEVELS)
    seconds, losses = [], []
    for solve in (scikit_learn, fit_quantiles):
        started = time.process_time()
        fits = np.array([solve(design, slots, LEVELS) for slots in series])
        seconds.append((time.process_time() - started) / feeders)
        losses.append(pinball(series[:, None], fits @ design.T, LEVELS[:, None, None], axis=-1))
    print_table(
        f"The 96 regressions of equation 6 (365 days, 10 terms) on {feeders} London pseudo-feeders, one core",
        ["Solver", "ms a feeder", "Times as fast", "Worst loss above scikit-learn's (%)", "Target"],
        [
            ["scikit-learn", 1e3 * seconds[0], 1, "", ""],
            [
                "loadcube",
                1e3 * seconds[1],
                seconds[0] / seconds[1],
                100 * (losses[1] / losses[0] - 1).max(),
                "30 times; 0.01%",
            ],
        ],
    )


if __name__ == "__main__":
    solver_race(1 if quick() else 5)
