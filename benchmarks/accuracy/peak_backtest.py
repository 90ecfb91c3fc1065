"""The peak job's backtest on London, beside Tables III, IV and VI of Sun et al. (2018)."""

import pandas as pd

import loadcube
from benchmarks.support import london_store, print_table, quick, scratch

SIZES = [10, 20, 40, 50, 60]
PAPER_MAPE = {  # Table III at those sizes, then Table VI
    "m0": [None] * 5 + [102.11],
    "m1": [20.70, 22.97, 24.12, 24.33, 23.76, 14.14],
    "m2": [17.92, 21.23, 23.05, 23.50, 24.39, 12.87],
    "m3": [10.31, 7.57, 6.95, 6.94, 6.69, 10.02],
    "m4": [8.97, 6.37, 5.68, 5.51, 5.35, 8.12],
}
PAPER_PINBALL = {  # Table IV, then Table VI
    "m1": [0.7538, 1.4111, 2.7220, 3.3824, 4.0219, 3.2509],
    "m2": [0.6554, 1.2903, 2.5472, 3.2021, 3.8437, 2.9312],
    "m3": [0.4687, 0.5682, 0.8392, 0.9661, 1.0705, 2.2236],
    "m4": [0.4429, 0.5360, 0.7708, 0.8753, 0.9640, 1.8787],
}


def beside(table: pd.DataFrame, score: str, paper: dict[str, list], digits: int) -> list[list[str]]:
    case = table["customers"].where(table["category"] != "mixed", 0)
    ours = table.groupby(["method", case], sort=False)[score].mean()
    rows = []
    for method in ("resample", "vtrc", "m0", "m1", "m2", "m3", "m4"):
        pairs = zip(ours[method][[*SIZES, 0]], paper.get(method, [None] * 6), strict=True)
        rows.append([method, *(f"{a:.{digits}f}" + (f" ({b:.{digits}f})" if b else "") for a, b in pairs)])
    return rows


def main() -> None:
    job = {"job": "peak", "by": ["Acorn_grouped"], "backtest": True, "replicates": 1000}
    if quick():
        job |= {"splits": 1, "period": ["2013-01-01", "2013-01-07"]}
    with scratch() as folder:
        loadcube.run(job, london_store(folder / "store"), folder / "out")
        table = pd.read_csv(folder / "out" / "backtest.csv")
    header = ["method", *(f"n = {size}" for size in SIZES), "mixed"]
    print_table("MAPE, % (the paper's in brackets)", header, beside(table, "mape_pct", PAPER_MAPE, 1))
    print_table("The paper's pinball loss, kW", header, beside(table, "pinball_of_mean_kw", PAPER_PINBALL, 2))
    scores = ["mape_pct", "bias_pct", "pinball_kw", "coverage_90"]
    means = table.groupby("method")[scores].mean().sort_values("pinball_kw").reset_index()
    print_table("Means over all categories and sizes", ["method", *scores], means.to_numpy().tolist())


if __name__ == "__main__":
    main()
