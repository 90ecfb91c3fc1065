"""Resampled bands against held-out customers, and the vine model against the recorded loads."""

import numpy as np

from benchmarks.peak_data import cambridge, held_out_scores, london
from benchmarks.support import print_table, quick
from loadcube.methods.peak import development
from loadcube.methods.peak.kernel import running_peaks, tile
from loadcube.methods.peak.replicates import random_orders
from loadcube.methods.peak.synthesis import draw_loads
from loadcube.methods.peak.vine import VineModel

MIX = {"Adversity": 50, "Comfortable": 30, "Affluent": 10}
TARGETS = dict.fromkeys((10, 40, 60), "3%; 85-95%") | {150: "5%"}


def bands(splits: int) -> None:
    kw = london()[0]
    cases = [("London", kw, 70, [1, 10, 40, 60, 150, 240]), ("London", kw, 20, [10, 240])]
    rows = []
    for name, loads, sampled, sizes in [*cases, ("Cambridge buildings", cambridge(), 30, [5, 30])]:
        for size, row in (100 * held_out_scores(loads, sampled, sizes, splits)).iterrows():
            rows.append([name, sampled, size, *map(float, row), TARGETS.get(size, "") if sampled == 70 else ""])
    header = ["data", "sampled", "n", "bias, %", "in the 5-95% band, %", "above it, %", "target"]
    print_table(f"resample over {splits} random splits", header, rows)


def forty_homes(blocks: list[np.ndarray]) -> float:
    orders = random_orders(len(blocks[0]), 1000, np.random.default_rng(0))[:, :40]
    return float(running_peaks(map(tile, blocks), orders)[:, -1].mean())


def mixed(loads: list[list[np.ndarray]]) -> float:
    return float(development.draw(loads, list(MIX.values()), 1000, np.random.default_rng(0)).peak.mean())


def vine(draws: int) -> None:
    kw, groups = london()
    rng = np.random.default_rng(0)
    recorded = [kw[groups == name] for name in MIX]
    models = [VineModel.fit(one, 0.5, 3, rng) for one in recorded]
    drawn = [[draw_loads(model, False, rng) for _ in range(draws)] for model in models]

    def row(name: str, real: float, years: list[float], rare: float, tail: object) -> list[object]:
        errors = 100 * (np.array(years) / real - 1)
        return [name, real, errors.mean(), f"{errors.min():.1f} to {errors.max():.1f}", tail, rare]

    rows = []
    for name, real, new in zip(MIX, recorded, drawn, strict=True):
        tails = np.quantile(new[0], 0.999, axis=1) / np.quantile(real, 0.999, axis=1) - 1
        years = [forty_homes([one]) for one in new]
        rows.append(row(name, forty_homes([real]), years, forty_homes([*new, real]), 100 * np.median(np.abs(tails))))
    years = [mixed([[new[year]] for new in drawn]) for year in range(draws)]
    rare = mixed([[*new, real] for new, real in zip(drawn, recorded, strict=True)])
    rows.append(row("50 + 30 + 10", mixed([[one] for one in recorded]), years, rare, ""))
    print_table(
        f"vtrc over {draws} drawn years. Targets: the 40-home peak within 10% (aim 3%), the percentile within 5%",
        ["", "recorded, kW", "mean error, %", "range, %", "99.9th percentile error, %", f"1 in {draws + 1} years, kW"],
        rows,
    )


def longer_horizon(parts: int) -> None:
    """Fit to every fifth day, ask for five times as long, and compare with the whole year."""
    kw, groups = london()
    rng, rows = np.random.default_rng(0), []
    for name in MIX:
        year, found = kw[groups == name], []
        for part in range(parts):
            seen = year.compress(np.arange(year.shape[1]) // 48 % 5 == part, axis=1)
            model = VineModel.fit(seen, 0.5, 3, rng)
            found.append([forty_homes([seen]), forty_homes([seen, *(draw_loads(model, False, rng) for _ in range(4))])])
        rows.append([name, *(100 * (np.mean(found, axis=0) / forty_homes([year]) - 1))])
    print_table("The year's 40-home peak from every fifth day: error, %", ["", "resample", "vtrc"], rows)


if __name__ == "__main__":
    bands(3 if quick() else 300)
    vine(1 if quick() else 9)
    longer_horizon(1 if quick() else 5)
