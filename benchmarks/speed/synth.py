"""The copula against the ``multicopula`` package, and memory against the number of homes drawn.

``python -m benchmarks.speed.synth``. The baseline is in the ``bench`` extra.
"""

import contextlib
import io
import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.synth import london_history
from benchmarks.support import best_time, london_store, measure, print_table, quick, scratch
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.synth import backtest
from loadcube.methods.synth.model import assemble, fit_day
from loadcube.methods.synth.noise import normal_noise
from loadcube.methods.synth.period import Period
from loadcube.methods.synth.sampler import Sampler

JUNE_WEEKDAYS = (10,)
DAYS = 100  # for each held-out home


def race() -> None:
    try:
        from multicopula import EllipticalCopula
    except ImportError:
        print("Skipped the race: install the bench extra for multicopula.")
        return
    history, _ = london_history()
    training, held_out = map(history.of_homes, backtest.split(len(history.kw), seed=0))
    june = training.on_days(np.isin(training.group, JUNE_WEEKDAYS))
    if quick():
        june, held_out = june.of_homes(np.arange(40)), held_out.of_homes(np.arange(10))
    rows = june.rows()
    annual = held_out.annual_kwh.clip(*np.percentile(june.annual_kwh, [2, 98]))  # multicopula refuses the rest
    count = DAYS * len(annual)

    def their_days(days: int, kwh: float) -> None:
        theirs.sample(days, conditional=True, variables={"x49": kwh})

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        theirs = EllipticalCopula(rows.T)
        their_fit = best_time(theirs.fit, repeats=1)
        their_homes = best_time(lambda: [their_days(DAYS, kwh) for kwh in annual], repeats=1)
        their_bulk = best_time(lambda: their_days(count, 3000.0))

    table = []
    calendar = Calendar.of(replace(Timeline.of_dates("2014-04-01", "2014-04-01", 1800, "UTC"), size=48 * DAYS))
    models = {}
    for kind in ("paper", "habits"):

        def fit(kind=kind):
            fitted = [fit_day(june, JUNE_WEEKDAYS, kind, 0)]
            models[kind] = assemble(kind, [JUNE_WEEKDAYS] * 24, fitted, june.annual_kwh)

        def draw(kind=kind):
            Sampler(models[kind], Period.of(models[kind], calendar, None, 0), 0).kwh(range(len(annual)), annual)

        table.append((f"Fit {len(rows):,} x 49, `{kind}`", their_fit, best_time(fit, 5)))
        table.append((f"Draw {DAYS} days for each of {len(annual)} homes, `{kind}`", their_homes, best_time(draw, 5)))

    day = models["paper"].parts[0]

    def bulk() -> None:
        known = day.margins.select(slice(48, None)).to_normal(np.array([[3000.0]]))
        scores = day.conditional("paper").draw(known, normal_noise([np.random.default_rng(0)], count, 49)[:, 0])
        day.margins.select(slice(48)).from_normal(scores)

    table.append((f"Draw {count:,} days at one annual use, in one call", their_bulk, best_time(bulk, 9)))
    print_table(
        "London weekdays in June, one core",
        ["Work", "multicopula, s", "loadcube, s", "Times as fast", "Target"],
        [(work, slow, fast, slow / fast, 20) for work, slow, fast in table],
    )


def memory() -> None:
    """One worker, so that the smaller run, which is a single task, keeps as many workers busy as the larger."""
    table = []
    with scratch() as folder:
        job = folder / "synth.toml"
        job.write_text('job = "synth"\nhomes = 1\n')
        measure("run", job, "--store", london_store(folder / "london"), "--out", folder / "model", "--workers", 1)
        for homes in (100, 1000) if quick() else (1000, 10_000):
            store = shutil.copytree(folder / "london", folder / f"store-{homes}")
            job.write_text(f'job = "synth"\nhomes = {homes}\nreuse = "model"\noutput_cube = "synthetic"\n')
            usage = measure("run", job, "--store", store, "--out", folder / "out", "--workers", 1)
            drawing = json.loads((folder / "out" / "run.json").read_text())["timings"][-1]["seconds"]
            table.append((f"{homes:,}", usage.seconds, drawing, usage.peak_gb))
    print_table(
        "Home-years from a saved model into a cube, one worker (target: memory does not grow)",
        ["Home-years", "Whole command, s", "Drawing and writing, s", "Peak memory, GB", "Over the smaller run's"],
        [(*row, row[-1] / table[0][-1]) for row in table],
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        race()
    memory()
