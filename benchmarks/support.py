"""What the benchmarks and studies share: the public data, stores made from arrays, clocks and tables."""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from loadcube.core.timeline import Timeline
from loadcube.store import CubeDraft, Store, Transaction

DATA = Path(os.environ.get("LOADCUBE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def quick() -> bool:
    """Whether ``--quick`` was given: a small run that only shows that the script works."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--quick", action="store_true", help="a small run that only shows that the script works")
    return parser.parse_known_args()[0].quick


def public_data() -> Path:
    """The folder of public data. Without it, the script ends and says why."""
    if not DATA.is_dir():
        print(f"Skipped: the public data is not at {DATA}. Set LOADCUBE_DATA.")
        sys.exit(0)
    return DATA


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="loadcube-bench-") as folder:
        yield Path(folder)


def put_arrays(
    draft: CubeDraft,
    ids: Sequence[str] | np.ndarray,
    timeline: Timeline,
    channels: dict[str, np.ndarray],
    quality: np.ndarray | None = None,
) -> None:
    """Write (ids, time) arrays of kWh from this process. For small cubes; large ones are written by workers."""
    rows = draft.add_customers(ids)
    target = draft.prepare(channels, timeline)
    pen, size = target.pen(), target.chunk[0]
    for block in np.unique(rows // size):
        inside = rows // size == block
        place = rows[inside] - block * size
        flags = np.zeros((place.max() + 1, len(timeline)), dtype=np.uint8)
        if quality is not None:
            flags[place] = quality[inside]
        for channel, kwh in channels.items():
            values = np.full(flags.shape, np.nan, dtype=np.float32)
            values[place] = kwh[inside]
            pen.put(channel, block * size, timeline.first_step, values, flags)
    draft.accept([pen.receipt()])


def store_from_arrays(
    path: Path,
    ids: Sequence[str],
    timeline: Timeline,
    kwh: np.ndarray | dict[str, np.ndarray],
    *,
    cube: str = "customers",
    quality: np.ndarray | None = None,
    attributes: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    bills: pd.DataFrame | None = None,
) -> Path:
    """Add (ids, time) kWh to the store at ``path``: consumption, or a dict of channels.

    ``attributes`` is indexed by id, and ``weather`` by UTC time.
    """

    def work(tx: Transaction) -> None:
        draft = tx.cube(cube, timeline)
        put_arrays(draft, ids, timeline, kwh if isinstance(kwh, dict) else {"consumption": kwh}, quality)
        if attributes is not None:
            draft.attach(attributes)
        if weather is not None:
            tx.set_weather(weather)
        if bills is not None:
            draft.add_bills(bills)

    Store(path).write("Add arrays", work)
    return path


def wide(paths: Sequence[Path], interval_s: int, timezone: str) -> tuple[list[str], Timeline, np.ndarray]:
    """Public Parquet files (id, UTC time, value) as ids, a timeline and an (ids, time) array, read by pandas."""
    table = pd.concat(pd.read_parquet(path) for path in paths).dropna()
    seconds = table["timestamp"].dt.as_unit("s").astype("int64").to_numpy()
    table, seconds = table[seconds % interval_s == 0], seconds[seconds % interval_s == 0]
    rows, ids = pd.factorize(table["meter_id"], sort=True)
    steps = (seconds - seconds.min()) // interval_s
    values = np.full((len(ids), steps.max() + 1), np.nan, dtype=np.float32)
    values[rows, steps] = table.iloc[:, -1]
    return list(ids), Timeline(seconds.min(), interval_s, values.shape[1], timezone), values


def public_weather(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True).tz_localize("UTC")


def london_store(path: Path, years: Sequence[int] = (2013,)) -> Path:
    """The London households with their attributes and weather."""
    folder = public_data() / "london"
    return store_from_arrays(
        path,
        *wide([folder / f"readings-{year}.parquet" for year in years], 1800, "Europe/London"),
        attributes=pd.read_csv(folder / "households.csv", index_col=0),
        weather=public_weather(folder / "weather.csv"),
    )


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


@dataclass
class Usage:
    seconds: float
    peak_gb: float  # the resident memory of the command and all its workers together, sampled ten times a second
    output: str

    @property
    def tasks(self) -> int:
        """As counted in the command's progress lines."""
        return sum(map(int, re.findall(r"/(\d+) in [\d.]+ s$", self.output, re.MULTILINE)))


def measure(*arguments: object, program: Sequence[str] = (sys.executable, "-m", "loadcube")) -> Usage:
    """Run a ``loadcube`` command line to its end. Any exit status but 0 is an error."""
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen([*program, *map(str, arguments)], stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        log.seek(0)
        output = log.read()
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}:\n{output}")
    print(f"  {' '.join(Path(str(word)).name for word in arguments[:2])}: {seconds:.1f} s", file=sys.stderr)
    return Usage(seconds, peak / 1e9, output)


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A Markdown table. Floats get three significant digits."""
    from loadcube.report import figure

    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        cells = [figure(float(cell)) if isinstance(cell, float | np.floating) else str(cell) for cell in row]
        print("| " + " | ".join(cells) + " |", flush=True)
