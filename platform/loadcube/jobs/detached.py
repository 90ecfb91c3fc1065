"""A job as `loadcube submit` leaves it with the cluster."""

from collections.abc import Callable

from loadcube.cluster import Compute
from loadcube.jobs.kit import JobSettings
from loadcube.jobs.runner import run_job
from loadcube.store import Store

_SOME_FAILED = 3


def run_detached(
    settings: JobSettings, snapshot: tuple[str, str] | None, out: str, locate: Callable[[str], str], compute: Compute
) -> tuple[int, str]:
    """Run the job on `snapshot`, a store's location and an id. Returns an exit status and the answer."""
    state = None if snapshot is None else Store(snapshot[0]).snapshot(snapshot[1])
    record = run_job(settings, state, out, compute, locate)
    answer = record.answer + (" (Simulated data.)" if record.simulated else "")
    if record.failed:
        return _SOME_FAILED, f"{answer} Some items failed, such as {record.failed[0]}"
    return 0, answer
