"""Quantile fits against scikit-learn, and the whole job at 25,000 feeders: `python -m benchmarks.speed.bounds`."""

import json
import time

import numpy as np
from sklearn.linear_model import QuantileRegressor

from benchmarks.pseudo_feeders import ZONE, london
from benchmarks.support import measure, print_table, public_data, quick, scratch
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


def whole_job(feeders: int) -> None:
    """A first night computes everything. Another `risk` then makes the job run again with every feeder unchanged."""
    with scratch() as folder:
        size = ("--customers", 40 * feeders, "--days", 28, "--metered", 0.05)
        measure("simulate", folder / "store", *size, "--workers", 2)
        (folder / "plan.toml").write_text('store = "store"\nresults = "results"\njobs = ["bounds.toml"]\n')
        rows = []
        for name, risk, target in (("Full", 0.05, "under 8 GB"), ("Night with no refit", 0.06, "under a fifth")):
            (folder / "bounds.toml").write_text(f'job = "bounds"\nrisk = {risk}\n')
            used = measure("nightly", folder / "plan.toml", "--workers", 2)
            out = folder / "results" / "latest" / "bounds"
            recomputed = json.loads((out / "run.json").read_bytes())["details"]["recomputed"]
            report_kb = (out / "report.html").stat().st_size / 1e3
            rows.append([name, f"{recomputed:,}", used.seconds, used.peak_gb, report_kb, target])
    print_table(
        f"The whole job on {feeders:,} simulated feeders of 40 customers: 28 days, 80% monitored, two workers",
        ["Run", "Feeders computed", "Seconds", "GB in all", "Report (kB)", "Target"],
        rows,
    )


if __name__ == "__main__":
    solver_race(1 if quick() else 5)
    whole_job(50 if quick() else 25_000)
