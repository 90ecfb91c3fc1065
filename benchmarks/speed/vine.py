"""The vine model on London homes: the paper's two cases, and the fit against pyvinecopulib's default controls."""

import time
from dataclasses import replace

import numpy as np
import pyvinecopulib as pv

from benchmarks.peak_data import london
from benchmarks.support import london_store, measure, print_table, quick, scratch
from loadcube.methods.margins import pseudo_observations
from loadcube.methods.peak.synthesis import Horizon, draw_loads
from loadcube.methods.peak.vine import VineModel, fit_copula


def twenty_homes(kw: np.ndarray, samples: int) -> list[object]:
    rng, started = np.random.default_rng(0), time.perf_counter()
    model = VineModel.fit(kw, 0.5, 3, rng)
    for kept in Horizon.of(kw.shape[1], samples, True, 0).drawn:
        draw_loads(model, False, rng).take(kept, axis=1)
    case = f"20 homes, {model.features.shape[1]} features, {samples:,} samples, one core"
    return [case, time.perf_counter() - started, "", "the paper: 811 s on 8 cores"]


def full_case(samples: int, replicates: int) -> list[object]:
    with scratch() as folder:
        job = folder / "job.toml"
        job.write_text(f'job = "peak"\nmethod = "vtrc"\nsample = 249\nsamples = {samples}\nreplicates = {replicates}')
        used = measure("run", job, "--store", london_store(folder / "store"), "--out", folder / "out", "--workers", 2)
    case = f"249 homes, {samples:,} samples, {replicates:,} replicates of all sizes, the whole job on two workers"
    return [case, used.seconds, used.peak_gb, "under 4 GB"]


def against_defaults(kw: np.ndarray, rows: int, draws: int) -> None:
    model = VineModel.fit(kw, 0.5, 3, np.random.default_rng(0))
    rng = np.random.default_rng(1)
    uniforms = np.asfortranarray(pseudo_observations(rng.permutation(model.features)[:rows], rng))
    found = []
    for fit in (pv.Vinecop.from_data, lambda data: fit_copula(data, 3)):
        started = time.perf_counter()
        copula = fit(uniforms)
        seconds = time.perf_counter() - started
        fitted = replace(model, copula=copula.to_json())
        peaks = [draw_loads(fitted, False, np.random.default_rng(seed)).sum(axis=0).max() for seed in range(draws)]
        found.append((seconds, float(np.mean(peaks))))
    (slow, theirs), (fast, ours) = found
    print_table(
        f"The fit on the same {rows:,} x {uniforms.shape[1]} projected data, and the 40-home peak over {draws} years",
        ["controls", "seconds", "times as fast", "target", "mean peak, kW", "change, %"],
        [
            ["pyvinecopulib's defaults", slow, 1, "", theirs, ""],
            ["loadcube's", fast, slow / fast, 10, ours, 100 * (ours / theirs - 1)],
        ],
    )


def main() -> None:
    kw, groups = london()
    homes = kw[groups == "Adversity"]
    samples, replicates, rows, draws = (2000, 100, 300, 1) if quick() else (100_000, 100_000, 2000, 6)
    cases = [twenty_homes(homes[:20], samples), full_case(samples, replicates)]
    print_table("The paper's cases, with retain = 0.5", ["case", "seconds", "GB", "target"], cases)
    against_defaults(homes[:40], rows, draws)


if __name__ == "__main__":
    main()
