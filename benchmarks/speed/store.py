"""The chunk shape: what its two accesses cost under the one in use, and under the alternatives. Simulated data."""

from unittest import mock

import numpy as np

from benchmarks.support import best_time, print_table, quick, scratch, store_from_arrays
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.simulate.demand import net_kwh
from loadcube.simulate.people import people
from loadcube.store import Store, layout

SHAPES = [layout.chunk_shape(1800), (4096, 48), (1024, 28 * 48), (256, 91 * 48)]


def main() -> None:
    customers = 2048 if quick() else 8192
    year = Timeline.of_dates("2025-01-01", "2025-12-31", 1800, "Europe/London")
    kwh = net_kwh(0, people(0, np.arange(customers)), Calendar.of(year))
    ids = [f"{number:06}" for number in range(customers)]
    rows = [(shape, *costs(shape, ids, year, kwh)) for shape in SHAPES]
    print_table(
        f"{customers:,} simulated customers x 365 days. Times are multiples of the first row's, the shape in use.",
        [
            "chunk (customers x days)",
            "add a day for all",
            "read a day for all",
            "read a year of 300",
            "bytes a reading",
        ],
        [
            (
                f"{shape[0]} x {shape[1] // 48}",
                *(cost / ours for cost, ours in zip(times, rows[0][1], strict=True)),
                size,
            )
            for shape, times, size in rows
        ],
    )


def costs(shape: tuple[int, int], ids: list[str], year: Timeline, kwh: np.ndarray) -> tuple[list[float], float]:
    """Adding a day is the mean of the last 28, so that every place in a chunk counts."""
    with scratch() as folder, mock.patch.object(layout, "chunk_shape", return_value=shape):
        store = store_from_arrays(folder / "store", ids, year[: -28 * 48], kwh[:, : -28 * 48])
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file()) / kwh[:, : -28 * 48].size

        def add_days() -> None:
            for first in range(len(year) - 28 * 48, len(year), 48):
                store_from_arrays(store, ids, year[first : first + 48], kwh[:, first : first + 48])

        adding = best_time(add_days, 1) / 28
        readings = Store(store).cube().readings()
        day = best_time(lambda: readings.during(year[-48:]).kwh(range(len(ids))))
        return [adding, day, best_time(lambda: readings.kwh(range(1024, 1324)))], size


if __name__ == "__main__":
    main()
