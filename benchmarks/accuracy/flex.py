"""The flex job on the 1,000 simulated homes (the paper's study, day eight) and on the five measured ones."""

from pathlib import Path

import pandas as pd

import loadcube
from benchmarks.support import measure, print_table, public_data, quick, scratch

READING = {"cube": "appliances", "channel_column": "appliance", "unit": "W"}
# Each simulated day starts with everything off, so its first 90 minutes are not scored.
STUDY = """
job = "flex"
train = ["2018-01-13", "2018-01-19"]
day = "2018-01-20"
score_hours = [1.5, 24]
coverage = {coverage}
replicates = {replicates}
"""
TARGETS = {0.05: 0.10, 0.2: 0.07}


def simulated_homes(folder: Path) -> None:
    source = public_data() / "appliances" / "simulated-1000-homes.parquet"
    loadcube.ingest(folder / "simulated", source, hold=True, timezone="Europe/London", **READING)
    coverage, replicates = ([0.05, 0.2], 1) if quick() else ([0, 0.05, 0.1, 0.2, 0.5, 0.8, 1.0], 10)
    (folder / "study.toml").write_text(STUDY.format(coverage=coverage, replicates=replicates))
    measure("run", folder / "study.toml", "--store", folder / "simulated", "--out", folder / "study")
    print_study(folder / "study")


def print_study(out: Path) -> None:
    table = pd.read_csv(out / "coverage.csv")
    scores = table[table["category"] == "controllable"].set_index(["coverage", "total", "case", "model"])
    error, held = scores["awfe_p90_pu"], scores["in_band_pct"]
    levels = sorted(set(table["coverage"]))
    print_table(
        "Simulated homes, actual total: 90th percentile error of controllable load over mean load",
        [
            "Coverage",
            "Default, A",
            "Target",
            "Baseline, A",
            "Network, A",
            "Default, B",
            "Default, C",
            "Network, C",
            "C - A (target 0.02)",
            "In band, A",
        ],
        [
            [
                f"{level:.0%}",
                error[level, "actual", "A", "best"],
                TARGETS.get(level, ""),
                *(error[level, "actual", "A", model] for model in ("shares", "ann")),
                *(error[level, "actual", case, "best"] for case in "BC"),
                error[level, "actual", "C", "ann"],
                f"{error[level, 'actual', 'C', 'best'] - error[level, 'actual', 'A', 'best']:+.3f}",
                f"{held[level, 'actual', 'A', 'best']:.0f}%",
            ]
            for level in levels
        ],
    )
    print_table(
        "Simulated homes, forecast total: the same error, and the minutes inside the default's band (target 70-90%)",
        ["Coverage", "Default, A", "Baseline, A", "Network, A", "Default, C", "In band, A", "In band, C"],
        [
            [
                f"{level:.0%}",
                *(error[level, "forecast", "A", model] for model in ("best", "shares", "ann")),
                error[level, "forecast", "C", "best"],
                *(f"{held[level, 'forecast', case, 'best']:.0f}%" for case in "AC"),
            ]
            for level in levels
        ],
    )
    restoration = pd.read_csv(out / "restoration.csv").query("case == 'C'")
    print_table(
        "Simulated homes, case C: 90th percentile error of the summed load (%), as in the paper's Table II",
        ["Homes", "Gaps as zero", "Interpolated"],
        list(restoration[["homes", "zero_filled_p90_pct", "interpolated_p90_pct"]].itertuples(index=False)),
    )


def measured_homes(folder: Path) -> None:
    source = public_data() / "appliances" / "measured-5-homes.parquet"
    loadcube.ingest(folder / "measured", source, timezone="UTC", **READING)
    train = ["2014-04-01", "2014-04-07"] if quick() else ["2013-05-21", "2018-04-30"]
    loadcube.run({"job": "flex", "train": train}, folder / "measured", folder / "five")
    homes = pd.read_csv(folder / "five" / "homes.csv")
    print_table(
        "Measured homes",
        ["Home", "Days", "Mean (kW)", "Controllable (kW)", "Unexplained (%)"],
        list(homes[["customer", "days", "mean_kw", "controllable_kw", "unexplained_pct"]].itertuples(index=False)),
    )


if __name__ == "__main__":
    with scratch() as folder:
        simulated_homes(folder)
        measured_homes(folder)
