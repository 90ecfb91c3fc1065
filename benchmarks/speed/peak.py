"""Replicates for all sizes of 249 London homes x 17,520 half-hours, against numpy.cumsum, and the whole job."""

from pathlib import Path

import numpy as np

from benchmarks.peak_data import london
from benchmarks.support import best_time, london_store, measure, print_table, quick, scratch
from loadcube.methods.peak.kernel import running_peaks, running_peaks_numpy, tile
from loadcube.methods.peak.replicates import random_orders, resample

JOB = Path(__file__).resolve().parents[2] / "jobs" / "peak.toml"


def main() -> None:
    kw, rng = london()[0][:249], np.random.default_rng(0)
    few, many = (3, 500) if quick() else (40, 5000)
    orders, tiles = random_orders(249, many, rng), [tile(kw)]
    resample([kw], 10, rng)  # compiles
    baseline = best_time(lambda: running_peaks_numpy(kw, orders[:few])) / few
    kernel = best_time(lambda: running_peaks(tiles, orders)) / many
    task = best_time(lambda: resample([kw], many, rng)) / many
    error = np.abs(running_peaks(tiles, orders[:few]) / running_peaks_numpy(kw.astype(np.float64), orders[:few]) - 1)
    print_table(
        f"Peak replicates on one core (largest relative difference from numpy in float64: {error.max():.1e})",
        ["", "ms a replicate", "times as fast", "target"],
        [
            ["numpy.cumsum", 1e3 * baseline, 1, ""],
            ["kernel", 1e3 * kernel, baseline / kernel, "60, goal 200"],
            ["kernel with tiling, shuffling and quantiles", 1e3 * task, baseline / task, "60, goal 200"],
        ],
    )
    if quick():
        return
    with scratch() as folder:
        store = london_store(folder / "store")
        runs = [measure("run", JOB, "--store", store, "--out", folder / "out", "--workers", n) for n in (2, 1, 2)]
    print_table(
        "jobs/peak.toml on London: three categories and a development, 100,000 replicates each, start-up included",
        ["workers", "seconds", "GB"],
        [[workers, run.seconds, run.peak_gb] for workers, run in zip((1, 2), runs[1:], strict=True)],
    )


if __name__ == "__main__":
    main()
