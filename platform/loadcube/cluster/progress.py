"""Progress on standard error: a bar on a terminal, a line per stage in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int, *, show: bool) -> Iterator[Callable[[], None]]:
    """Yields the function to call as each task ends."""
    if not show or not sys.stderr.isatty():
        started = time.perf_counter()
        yield lambda: None
        if show:
            print(f"  {label}: {total}/{total} in {time.perf_counter() - started:.1f} s", file=sys.stderr)
        return
    text = TextColumn("  {task.description}", markup=False)
    with Progress(text, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), console=Console(stderr=True)) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)
