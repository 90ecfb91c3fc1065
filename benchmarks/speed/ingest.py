"""Ingest against pyarrow's bare parse, and how time and memory grow in each layout. The readings are simulated."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks.support import Usage, measure, print_table, quick, scratch

SLOTS = 48
_ROWS_A_PIECE = 2_000_000
# The baseline parses with all cores and keeps nothing but the table. It prints the seconds of the parse alone.
_PARSE = """
import sys, time, pyarrow.csv
started = time.perf_counter()
pyarrow.csv.read_csv(sys.argv[1])
print(time.perf_counter() - started)
"""


def _ids(first: int, stop: int) -> pa.Array:
    return pa.array([f"MAC{number:07}" for number in range(first, stop)])


def _stamps(days: int, every: str = "30min") -> pd.DatetimeIndex:
    return pd.date_range("2013-01-01", f"{pd.Timestamp('2013-01-01') + pd.Timedelta(days=days)}", freq=every)[:-1]


def _text(stamps: pd.DatetimeIndex, pattern: str = "%Y-%m-%d %H:%M:%S") -> pa.Array:
    return pa.array(stamps.strftime(pattern), pa.string())


def _kwh(seed: int, *shape: int) -> np.ndarray:
    """Whole watt-hours."""
    return (np.random.default_rng(seed).exponential(220, shape) + 10).astype(np.int32)


_SPELLED = pa.array([f"{wh / 1000:g}" for wh in range(10_000)])


def long_pieces(customers: int, days: int) -> Iterator[pa.Table]:
    """A row per reading, customer after customer, like the London release."""
    times = _text(_stamps(days))
    size = max(_ROWS_A_PIECE // len(times), 1)
    for first in range(0, customers, size):
        ids = _ids(first, min(first + size, customers))
        who, when = np.divmod(np.arange(len(ids) * len(times)), len(times))
        yield pa.table(
            {"meter_id": ids.take(who), "timestamp": times.take(when), "kwh": _SPELLED.take(_kwh(first, len(who)))}
        )


def by_time_pieces(customers: int, days: int) -> Iterator[pa.Table]:
    """A row per reading, with every customer for one half-hour before the next."""
    times, ids = _text(_stamps(days)), _ids(0, customers)
    size = max(_ROWS_A_PIECE // customers, 1)
    for first in range(0, len(times), size):
        when, who = np.divmod(np.arange(first * customers, min(first + size, len(times)) * customers), customers)
        yield pa.table(
            {"meter_id": ids.take(who), "timestamp": times.take(when), "kwh": _SPELLED.take(_kwh(first, len(who)))}
        )


def wide_pieces(customers: int, days: int) -> Iterator[pa.Table]:
    times = _text(_stamps(days))
    meters = {
        f"{name} (kWh)": _SPELLED.take(_kwh(n, len(times))) for n, name in enumerate(_ids(0, customers).to_pylist())
    }
    yield pa.table({"timestamp": times, **meters})


def day_pieces(customers: int, days: int) -> Iterator[pa.Table]:
    dates, ids = _text(_stamps(days, "D"), "%d/%m/%Y"), _ids(0, customers)
    who, when = np.divmod(np.arange(customers * days), days)
    slots = {f"kWh_{slot + 1}": _SPELLED.take(_kwh(slot, len(who))) for slot in range(SLOTS)}
    yield pa.table({"MPAN": ids.take(who), "Date": dates.take(when), **slots})


def register_pieces(customers: int, days: int) -> Iterator[pa.Table]:
    for piece in long_pieces(customers, days):
        totals = np.cumsum(_kwh(0, piece.num_rows).reshape(-1, days * SLOTS), axis=1) + 5_000_000
        yield piece.set_column(2, "cumulative kWh", pa.array(totals.ravel() / 1000))


def write_csv(path: Path, pieces: Iterator[pa.Table]) -> None:
    with path.open("wb") as file:
        for number, piece in enumerate(pieces):
            if number == 0:
                file.write(",".join(piece.column_names).encode() + b"\n")
            csv.write_csv(piece, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def write_parquet(path: Path, pieces: Iterator[pa.Table]) -> None:
    schema = pa.schema({"meter_id": pa.string(), "timestamp": pa.timestamp("s"), "kwh": pa.float64()})
    with pq.ParquetWriter(path, schema) as writer:
        for piece in pieces:
            writer.write_table(piece.cast(schema))


def write_nem12(path: Path, pieces: Iterator[pa.Table]) -> None:
    table = next(pieces).to_pandas()
    days = pd.to_datetime(table["Date"], dayfirst=True).dt.strftime("%Y%m%d")
    with path.open("w") as file:
        file.write("100,NEM12,201401010000,MDP,RETAILER\n")
        last = None
        for day, (nmi, _, *values) in zip(days, table.to_numpy().tolist(), strict=True):
            if nmi != last:
                file.write(f"200,{nmi},E1,1,E1,N1,METER,kWh,30,\n")
            file.write(f"300,{day},{','.join(values)},A,,,,\n")
            last = nmi
        file.write("900\n")


def ingest(folder: Path, file: Path, store: str | None = None) -> Usage:
    return measure("ingest", folder / (store or f"store-{file.name}"), file, "--timezone", "UTC")


def against_pyarrow(
    folder: Path, name: str, pieces: Callable[[int, int], Iterator[pa.Table]], customers: int, days: int
) -> list[object]:
    file = folder / f"{pieces.__name__}.csv"
    write_csv(file, pieces(customers, days))
    bare = min(float(measure(file, program=(sys.executable, "-c", _PARSE)).output) for _ in range(2))
    usage = ingest(folder, file)
    file.unlink()
    return [name, f"{customers * days * SLOTS:,}", bare, usage.seconds, f"{bare / usage.seconds:.0%}", usage.peak_gb]


def growth(folder: Path, customers: int, days: int) -> Iterator[list[object]]:
    layouts = {
        "long CSV": (long_pieces, write_csv),
        "long Parquet": (long_pieces, write_parquet),
        "a column per meter": (wide_pieces, write_csv),
        "a row per day": (day_pieces, write_csv),
        "cumulative registers": (register_pieces, write_csv),
        "NEM12": (day_pieces, write_nem12),
    }
    for number, (name, (pieces, write)) in enumerate(layouts.items()):
        usages = []
        for size in (customers, 10 * customers):
            file = folder / f"layout-{number}-{size}"
            write(file, pieces(size, days))
            usages.append(ingest(folder, file))
            file.unlink()
        small, large = usages
        yield [
            name,
            small.seconds,
            large.seconds,
            large.seconds / small.seconds,
            large.peak_gb,
            large.peak_gb / small.peak_gb,
        ]


def main() -> None:
    scale = 200 if quick() else 1
    with scratch() as folder:
        for pieces in (by_time_pieces, register_pieces):  # compile the kernels, as any earlier ingest would have
            write_csv(folder / pieces.__name__, pieces(2, 2))
            ingest(folder, folder / pieces.__name__)
        print_table(
            "CSV into a new store: the whole command against pyarrow's parse (target at 100 M rows: 40%, 4 GB)",
            ["file", "rows", "pyarrow s", "ingest s", "share of its rate", "peak GB"],
            [
                against_pyarrow(folder, "a year, by customer", long_pieces, 5_710 // scale, 365),
                against_pyarrow(folder, "a day of a million customers, by time", by_time_pieces, 1_000_000 // scale, 1),
            ],
        )
        customers, days = (2, 20) if quick() else (100, 200)
        print_table(
            f"Growth from {customers * days * SLOTS:,} readings to ten times as many (target: ratios of at most 10)",
            ["layout", "small s", "large s", "time ratio", "large GB", "memory ratio"],
            list(growth(folder, customers, days)),
        )


if __name__ == "__main__":
    main()
