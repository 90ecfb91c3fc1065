"""LS-SVM against tuned SVRs: ``python -m benchmarks.speed.forecast``."""

import time

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.forecast import flat_table, london, total_inputs
from benchmarks.support import print_table, quick
from loadcube.methods.classes.lssvm import LSSVRCV
from loadcube.methods.scores import mape

TESTED_DAYS = 90
WIDTHS, PENALTIES = np.array([0.5, 1, 2, 4]), [0.1, 1, 10, 100]


def race(inputs: np.ndarray, targets: np.ndarray, fresh: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """CPU seconds to tune and fit, and the predictions, of the LS-SVM and then of five-fold SVRs on the same grid."""
    sigmas = WIDTHS * np.sqrt(inputs.var(axis=0).sum())
    grid = {"C": PENALTIES, "gamma": list(1 / (2 * sigmas**2))}
    svr = SVR()
    if targets.ndim > 1:
        svr, grid = MultiOutputRegressor(svr), {f"estimator__{name}": values for name, values in grid.items()}
    results, spread = [], targets.std()  # SVR's default tube suits targets of unit spread
    for model in (LSSVRCV(Cs=PENALTIES, sigmas=sigmas), GridSearchCV(svr, grid, scoring="neg_mean_squared_error")):
        started = time.process_time()
        model.fit(inputs, targets / spread)
        results.append((time.process_time() - started, spread * model.predict(fresh)))
    return results


def tuning() -> None:
    inputs, calendar = total_inputs(london(), "2014-01-01", 365)
    first = calendar.n_days - TESTED_DAYS
    train, test = slice(first - 20 if quick() else 7, first), slice(first, None)
    table = flat_table(inputs)
    table = StandardScaler().fit_transform(np.vstack(table)).reshape(table.shape)
    rows = np.random.default_rng(0).permutation(inputs.target[train].size)[: 200 if quick() else 1500]
    by_interval = np.vstack(table[train])[rows], inputs.target[train].ravel()[rows], np.vstack(table[test])
    problems = {
        f"{train.stop - train.start} days, 48 outputs": (
            inputs.by_day[train],
            inputs.target[train],
            inputs.by_day[test],
        ),
        f"{len(rows):,} half-hours, one output": by_interval,
    }
    baseline, size = inputs.baseline[test], inputs.scale[test]
    lines = []
    for name, problem in problems.items():
        with threadpool_limits(1):
            results = race(*problem)
        (ours, _), (theirs, _) = results
        errors = [
            mape(baseline + size * inputs.target[test], baseline + size * p.reshape(size.shape)) for _, p in results
        ]
        lines.append([name, ours, theirs, theirs / ours, *map(float, errors)])
    print_table(
        "Fit with tuning, London total, one core (target: 20 times as fast, at no worse error)",
        ["Problem", "LS-SVM, s", "SVR grid, s", "Times as fast", "LS-SVM MAPE, %", "SVR MAPE, %"],
        lines,
    )


if __name__ == "__main__":
    tuning()
