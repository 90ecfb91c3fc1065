"""The whole platform at a million meters, through the command line, on two workers. Simulated data.

It takes about half an hour and 25 GB of temporary disk. ``--quick`` runs it at a hundredth of the size.
"""

import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.support import Usage, measure, print_table, quick, scratch
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.simulate.demand import net_kwh
from loadcube.simulate.people import people
from loadcube.store import Store

LAST_DAY = date(2025, 12, 30)  # a Tuesday, so the next day brings no refit
JOBS = {
    "quality": "",
    "peak": 'by = ["category"]',
    "synth": "homes = 100",
    "buddy": "",
    "bounds": "",
    "forecast": 'by = ["service_class"]',
    "estimator": 'by = ["service_class"]',
}
NIGHTLY_JOBS = {
    "peak": 'by = ["category"]\nperiod = "last 21 days"',
    "buddy": 'train = "last 21 days"',
    "bounds": 'train = "last 21 days"',
}


def simulate(store: Path, customers: int, days: int, last: date = LAST_DAY) -> Usage:
    start = last - timedelta(days=days - 1)
    size = ["--customers", customers, "--days", days, "--start", start, "--appliance-homes", 0]
    return measure("simulate", store, *size, "--workers", 2)


def run(store: Path, job: str, workers: int = 2, more: str = "") -> Usage:
    job_file, out = store.parent / f"{job}.toml", store.parent / "out"
    job_file.write_text(f'job = "{job}"\n{JOBS[job]}\n{more}')
    return measure("run", job_file, "--store", store, "--out", out, "--workers", workers)


def stages(store: Path, customers: int, days: int, *, show: bool = True) -> dict[str, float]:
    """Simulate a town and run every job that reads the customers cube. Returns each stage's seconds."""
    usage = simulate(store, customers, days)
    readings = sum(
        channel.readings
        for cube in Store(store).snapshot().catalogue.cubes.values()
        for channel in cube.channels.values()
    )
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    rows = [("simulate", usage.seconds, usage.peak_gb, usage.tasks)]
    for job in JOBS:
        usage = run(store, job)
        rows.append((job, usage.seconds, usage.peak_gb, usage.tasks))
    if show:
        title = f"{customers:,} customers x {days} days: {readings:,} readings at {size / readings:.2f} bytes each"
        print_table(title, ["stage", "time (s)", "memory (GB; target 8)", "tasks"], rows)
    return {name: seconds for name, seconds, *_ in rows}


def two_workers(store: Path) -> float:
    """How many times as fast two workers are as one on a compute-bound job, start-up included."""
    more = f"replicates = {1000 if quick() else 400_000}"
    return run(store, "peak", 1, more).seconds / run(store, "peak", 2, more).seconds


def write_day(path: Path, ids: list[str], day: date) -> None:
    """One more day for every customer, as a long Parquet file."""
    timeline = Timeline.of_dates(day, day, 1800, "Europe/London")
    schema = pa.schema({"meter_id": pa.string(), "timestamp": pa.timestamp("us", "UTC"), "kwh": pa.float32()})
    with pq.ParquetWriter(path, schema) as writer:
        for first in range(0, len(ids), 20_000):
            part = pa.array(ids[first : first + 20_000])
            kwh = net_kwh(0, people(0, first + np.arange(len(part))), Calendar.of(timeline)).clip(0)
            rows, steps = np.indices(kwh.shape).reshape(2, -1)
            writer.write_table(
                pa.table([part.take(rows), pa.array(timeline.times).take(steps), kwh.ravel()], schema=schema)
            )


def add_days(long: Path, short: Path) -> float:
    """The median, over a week of days given to both stores in turn, of the time to add one to each."""
    ids, day, ratios = Store(long).cube().ids.to_list(), long.parent / "day.parquet", []
    for ahead in range(1, 8):
        write_day(day, ids, LAST_DAY + timedelta(days=ahead))
        turn = (long, short) if ahead % 2 else (short, long)
        seconds = {store: measure("ingest", store, day, "--workers", 2).seconds for store in turn}
        ratios.append(seconds[long] / seconds[short])
    return float(np.median(ratios))


def nights(store: Path) -> tuple[Usage, Usage]:
    """A night that loads a day and refits nothing, and the same night under --full."""
    site = store.parent / "site"
    (site / "inbox").mkdir(parents=True)
    for job, settings in NIGHTLY_JOBS.items():
        (site / f"{job}.toml").write_text(f'job = "{job}"\n{settings}\n')
    (site / "plan.toml").write_text(
        f'store = "../{store.name}"\ninbox = "inbox"\nresults = "results"\n'
        f"jobs = {[f'{job}.toml' for job in NIGHTLY_JOBS]}\n[refit]\n"
        + "".join(f'{job} = "weekly"\n' for job in NIGHTLY_JOBS)
    )
    full = measure("nightly", site / "plan.toml", "--full", "--workers", 2)
    write_day(site / "inbox" / "day.parquet", Store(store).cube().ids.to_list(), LAST_DAY + timedelta(days=1))
    time.sleep(2)  # the file settles
    return measure("nightly", site / "plan.toml", "--workers", 2), full


def main() -> None:
    large = 10_000 if quick() else 1_000_000
    targets: list[tuple[str, object, str]] = []
    with scratch() as folder:
        stages(folder / "warm-up", 400, 28, show=False)  # compiles the kernels
        month = stages(folder / "month", large // 10, 28)
        million = stages(folder / "million", large, 28)
        worst = max(million, key=lambda stage: million[stage] / month[stage])
        targets.append((f"ten times the customers, worst stage ({worst})", million[worst] / month[worst], "11 or less"))
        night, full = nights(folder / "million")
        rows = [("--full", full.seconds, full.peak_gb), ("a new day, no refit", night.seconds, night.peak_gb)]
        print_table(
            f"Nightly peak, buddy and bounds for {large:,} customers", ["night", "time (s)", "memory (GB)"], rows
        )
        targets.append(("a night without a refit, over --full", night.seconds / full.seconds, "under 0.2"))
        stages(folder / "year", large // 10, 365)
        targets.append(("one worker over two, peak with many replicates", two_workers(folder / "month"), "1.7 or more"))
        ratio = add_days(folder / "year", folder / "month")
        targets.append(("adding a day to a year, over adding it to a month", ratio, "1.3 or less"))
    print_table("Ratios of times", ["measure", "ratio", "target"], targets)


if __name__ == "__main__":
    main()
