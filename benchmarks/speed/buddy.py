"""Buddying against a vectorised numpy genetic algorithm, and the whole job at 25,000 feeders."""

import time

import numpy as np

from benchmarks.pseudo_feeders import london, pseudo_feeders
from benchmarks.support import measure, print_table, public_data, quick, scratch
from loadcube.methods.buddy.fit import Search, Unmonitored, fit_feeder
from loadcube.methods.buddy.problem import Library
from loadcube.methods.buddy.simple import nearest

WEIGHT = 0.3
TRAIN = slice("2013-01-07", "2013-03-03")


def equation_4(library: Library, daily_kwh: np.ndarray, monitor: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """The cost of each row of `genes`. One matrix product of buddy counts gives all the aggregates."""
    cells = (genes + len(library.kw) * np.arange(len(genes))[:, None]).ravel()
    counts = np.bincount(cells, minlength=len(genes) * len(library.kw)).reshape(len(genes), -1)
    fitted = np.abs(counts.astype(np.float32) @ library.kw - monitor).sum(axis=1) / monitor.sum()
    billed = np.abs(library.daily_kwh[genes] - daily_kwh).sum(axis=1) / daily_kwh.sum()
    return (1 - WEIGHT) * fitted + WEIGHT * billed


def numpy_ga(library: Library, homes: Unmonitored, monitor: np.ndarray, seed: int) -> np.ndarray:
    """100 members for 200 generations from the simple answer: tournaments, uniform crossover, one elite."""
    rng, shape = np.random.default_rng(seed), (100, len(homes.simple))

    def mutated(genes: np.ndarray, rate: float) -> np.ndarray:
        return np.where(rng.random(shape) < rate, rng.integers(len(library.kw), size=shape), genes)

    genes = mutated(homes.simple, 0.1)
    genes[0] = homes.simple
    for _ in range(200):
        costs = equation_4(library, homes.daily_kwh, monitor, genes)
        best, rivals = genes[costs.argmin()], rng.integers(100, size=(2, 2, 100))
        mothers, fathers = genes[np.where(costs[rivals[0]] < costs[rivals[1]], rivals[0], rivals[1])]
        genes = mutated(np.where(rng.random(shape) < 0.5, mothers, fathers), 1 / shape[1])
        genes[0] = best
    return genes[equation_4(library, homes.daily_kwh, monitor, genes).argmin()]


def kernel_race(feeders: int) -> None:
    network = pseudo_feeders(london(data=public_data()), feeders)
    pool_kw, pool_kwh = network.pool.loc[TRAIN].to_numpy().T, 24 * network.pool.mean().to_numpy(np.float64)
    library, problems = Library.of(pool_kw, pool_kwh), []
    for name, daily_kwh in network.customers.groupby("feeder")["daily_kwh"]:
        use, first, last = daily_kwh.to_numpy(), np.zeros(len(daily_kwh), int), np.full(len(daily_kwh), len(pool_kw))
        homes = Unmonitored(use, first, last, nearest(use, first, last, pool_kwh), np.zeros(0), np.zeros(0, int))
        problems.append((homes, network.feeders.loc[TRAIN, name].to_numpy()))

    def compiled(library: Library, homes: Unmonitored, monitor: np.ndarray, seed: int) -> np.ndarray:
        return fit_feeder(library, homes, monitor, Search(WEIGHT), seed, 336).buddies

    compiled(library, *problems[0], 0)
    seconds, costs = [], []
    for solve in (numpy_ga, compiled):
        started = time.process_time()
        answers = [solve(library, *problem, seed) for seed, problem in enumerate(problems)]
        seconds.append((time.process_time() - started) / feeders)
        pairs = zip(problems, answers, strict=True)
        costs.append(np.array([equation_4(library, h.daily_kwh, kw, genes[None])[0] for (h, kw), genes in pairs]))
    print_table(
        f"{feeders} London pseudo-feeders of 40 homes, 170 buddies, 8 weeks, w = {WEIGHT}, one core",
        ["Search", "ms a feeder", "Times as fast", "Mean cost", "Feeders at an equal or lower cost", "Target"],
        [
            ["numpy GA, 100 x 200", 1e3 * seconds[0], 1, costs[0].mean(), "", ""],
            [
                "loadcube",
                1e3 * seconds[1],
                seconds[0] / seconds[1],
                costs[1].mean(),
                f"{(costs[1] <= costs[0]).sum()} of {feeders}",
                "15 times, at no higher cost",
            ],
        ],
    )


def whole_job(feeders: int) -> None:
    with scratch() as folder:
        size = ("--customers", 40 * feeders, "--days", 28, "--metered", 0.05)
        measure("simulate", folder / "store", *size, "--workers", 2)
        (folder / "buddy.toml").write_text('job = "buddy"\n')
        used = measure(
            "run", folder / "buddy.toml", "--store", folder / "store", "--out", folder / "out", "--workers", 2
        )
    print_table(
        "The whole job on a simulated network: 28 days, 5% of customers and 80% of feeders monitored, two workers",
        ["Feeders", "Customers", "Seconds", "GB in all", "Target"],
        [[f"{feeders:,}", f"{40 * feeders:,}", used.seconds, used.peak_gb, "under 8 GB"]],
    )


if __name__ == "__main__":
    kernel_race(3 if quick() else 20)
    whole_job(100 if quick() else 25_000)
