"""The flex job's speed: the network against scikit-learn's, and memory for 10,000 simulated homes."""

import time
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from benchmarks.support import measure, print_table, quick, scratch
from loadcube.methods.flex.network import Network, hidden_size
from loadcube.methods.flex.placing import place
from loadcube.simulate.appliances import appliance_kw

TANGENTS = {"CTIM1": 0.6, "QTIM1": 0.75, "RC": 0.0, "RUC": 0.05, "SMPS": 0.45, "Lighting": 0.55}
Predict = Callable[[np.ndarray], np.ndarray]


def week_of_minutes(homes: int) -> tuple[np.ndarray, np.ndarray]:
    """Standardised total kW and kvar (2, 10080) of simulated homes, and their categories' shares (6, 10080)."""
    minute = np.arange(7 * 1440)
    loads = appliance_kw(0, range(homes), minute % 1440 / 60, minute >= 5 * 1440)
    kw = np.zeros((len(TANGENTS), len(minute)))
    for name, placement in place(list(loads), {}).items():
        for category in placement.categories:
            kw[list(TANGENTS).index(category)] += np.nansum(loads[name], axis=0)
    inputs = np.array([kw.sum(axis=0), np.array(list(TANGENTS.values())) @ kw])
    return (inputs - inputs.mean(axis=1, keepdims=True)) / inputs.std(axis=1, keepdims=True), kw / kw.sum(axis=0)


def training() -> None:
    inputs, shares = week_of_minutes(200)

    def ours(seed: int) -> Predict:
        return Network.fit(inputs, shares, np.random.default_rng(seed)).predict

    def theirs(solver: str) -> Callable[[int], Predict]:
        def fit(seed: int) -> Predict:
            size = (hidden_size(inputs.shape[1], len(inputs)),)
            model = MLPRegressor(hidden_layer_sizes=size, activation="logistic", solver=solver, random_state=seed)
            model.fit(inputs.T, shares.T)
            return lambda x: model.predict(x.T).T

        return fit

    results = {}
    for name, fit in {"loadcube": ours, "MLP, Adam (default)": theirs("adam"), "MLP, L-BFGS": theirs("lbfgs")}.items():
        runs = []
        for seed in range(1 if quick() else 7):
            started = time.process_time()
            predict = fit(seed)
            runs.append([time.process_time() - started, np.sqrt(np.mean((predict(inputs) - shares) ** 2))])
        results[name] = np.median(runs, axis=0)
    print_table(
        "Training 23 hidden neurons on seven days of minutes, one core, median of seeds (target: ratio 1 or more)",
        ["Trainer", "Seconds", "Over loadcube's", "Training RMSE of shares"],
        [[name, seconds, seconds / results["loadcube"][0], error] for name, (seconds, error) in results.items()],
    )


def aggregation() -> None:
    homes = 100 if quick() else 10_000
    with scratch() as folder:
        measure("simulate", folder / "store", "--customers", 40, "--days", 7, "--appliance-homes", homes)
        (folder / "flex.toml").write_text('job = "flex"\n')
        usage = measure(
            "run", folder / "flex.toml", "--store", folder / "store", "--out", folder / "out", "--workers", 2
        )
    print_table(
        "The whole job on simulated homes with 13 channels, seven days of minutes, two workers",
        ["Homes", "Seconds", "Peak memory, all processes (GB)", "Target (GB)"],
        [[f"{homes:,}", usage.seconds, usage.peak_gb, "under 4"]],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        training()
    aggregation()
