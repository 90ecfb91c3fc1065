"""The estimator fitted on London 2012 and tested on 2013: ``python -m benchmarks.accuracy.estimator``."""

import numpy as np
import pandas as pd

from benchmarks.accuracy.forecast import run
from benchmarks.support import london_store, print_table, quick, scratch
from loadcube.cluster import connect

SEASONS = ["year", "winter", "spring", "summer", "autumn"]
BASE = {
    "job": "estimator",
    "train": ["2012-01-01", "2012-12-31"],
    "test": ["2013-01-01", "2013-12-31"],
    "boundaries_kwh": [1948, 2897, 3897, 5239, 7741],
}
VARIANTS: dict[str, dict[str, object]] = {
    "continuous": {},
    "chords": {"fit": "chords"},
    "continuous, equal-count strata": {"boundaries_kwh": None},
    "continuous, k-means groups": {"grouping": "kmeans"},
    "chords, k-means groups": {"fit": "chords", "grouping": "kmeans"},
    "chords, augmented to 1,000": {"fit": "chords", "augment": 1000},
    "continuous, temperature variable": {"temperature_variable": "weather"},
}


def main() -> None:
    rows = []
    with scratch() as folder, connect(workers=1, processes=False) as compute:
        store = london_store(folder / "store", (2012, 2013))
        for name, settings in list(VARIANTS.items())[: 1 if quick() else None]:
            out = run(compute, store, **BASE | settings)
            total = pd.read_csv(out / "validation.csv").query("`class` == 'total'").set_index("season").loc[SEASONS]
            errors = 100 * (total["estimate_kw"] / total["actual_kw"] - 1)
            lines = pd.read_csv(out / "lines.csv")
            rows.append([name, *(f"{error:+.1f}" for error in errors), int(np.sum(lines["slope"] < 0))])
    fitted = lines.query("season == 'year'")["meters"].sum()
    print_table(
        f"Fitted on {fitted} homes in 2012, tested on {total['meters'].iloc[0]} in 2013: error of the summed peak, % "
        "(Table 5-9's MAPE, with its sign)",
        ["Lines", *SEASONS, "Falling lines"],
        rows,
    )


if __name__ == "__main__":
    main()
