"""The quality job's per-customer pass against a bare Zarr read of the same chunks, on one core."""

from pathlib import Path

import numpy as np

from benchmarks.support import best_time, print_table, quick, scratch
from loadcube.cluster import connect
from loadcube.core.calendar import Calendar
from loadcube.jobs.quality.job import plan_blocks
from loadcube.jobs.quality.survey import survey
from loadcube.jobs.quality.tables import bills_in_period
from loadcube.methods.quality.scan import Limits
from loadcube.simulate import simulate
from loadcube.store import Store
from loadcube.store.layout import channel_path
from loadcube.store.repository import snapshot_array


def race(path: Path) -> list[object]:
    cube = Store(path).cube()
    timeline, calendar = cube.timeline, Calendar.of(cube.timeline)
    readings = cube.readings(channel="consumption")
    blocks = plan_blocks(readings, bills_in_period(cube.bills, cube.metered, calendar))
    array = snapshot_array(
        readings.location, readings.snapshot, channel_path(cube.entry.group, "consumption", "values")
    )

    def bare() -> None:
        for rows, _ in blocks:
            np.asarray(array[rows.start : rows.stop, timeline.first_step : timeline.stop_step])

    def checked() -> None:
        for block in blocks:
            survey(block, readings, calendar, Limits())

    millions = len(cube.ids) * len(timeline) / 1e6
    bare_rate, rate = millions / best_time(bare), millions / best_time(checked)
    return [f"{len(cube.ids):,} x {calendar.n_days} days", bare_rate, rate, rate / bare_rate, "0.5 or more"]


def main() -> None:
    rows = []
    for customers, days in [(12_288, 28), (1024, 365)] if quick() else [(200_000, 28), (20_000, 365)]:
        with scratch() as folder:
            with connect(processes=False) as compute:
                simulate(folder, customers=customers, days=days, compute=compute, appliance_homes=0)
            rows.append(race(folder))
    header = ["Simulated customers", "Bare Zarr (M readings/s)", "Read and checked", "Ratio", "Target"]
    print_table("The quality job's pass over the cube, one task at a time", header, rows)


if __name__ == "__main__":
    main()
