"""Running coarse tasks on a Dask cluster, in order, with progress and bounded memory."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
from distributed import Client, Future, KilledWorker

from loadcube.cluster.progress import progress_bar
from loadcube.core.errors import LoadcubeError, PlatformError

T = TypeVar("T")

# Dask itself reruns the tasks of a worker that dies. This covers a passing fault, such as a dropped read.
_RETRIES = 1
_TASKS_AHEAD_PER_THREAD = 4
_POLL_S = 5
_NO_WORKER_S = 120


@dataclass
class Stage:
    """How long one labelled group of tasks took."""

    name: str
    tasks: int
    seconds: float


class _Sealed:
    """Holds a value so that Dask does not search it for keys and tasks, which is slow and can misread it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _seal(value: Any) -> Any:
    if isinstance(value, Future):
        return value
    if isinstance(value, list | tuple) and any(isinstance(part, Future) for part in value):
        return [_seal(part) for part in value]
    if isinstance(value, dict) and any(isinstance(part, Future) for part in value.values()):
        return {name: _seal(part) for name, part in value.items()}
    return _Sealed(value)


def _unseal(value: Any) -> Any:
    if isinstance(value, _Sealed):
        return value.value
    if type(value) is list and any(isinstance(part, _Sealed) for part in value):
        return [_unseal(part) for part in value]
    if type(value) is dict and any(isinstance(part, _Sealed) for part in value.values()):
        return {name: _unseal(part) for name, part in value.items()}
    return value


def _call(function: _Sealed, args: list[Any], kwargs: dict[str, Any]) -> Any:
    return function.value(*map(_unseal, args), **{name: _unseal(value) for name, value in kwargs.items()})


class Compute:
    """A cluster to run tasks on. A local one starts when the first task is submitted.

    An argument may be a future, or a list or dict of futures: the task then gets their results,
    passed from worker to worker.
    """

    def __init__(self, client: Client | Callable[[], Client], *, progress: bool = False) -> None:
        self._client = client
        self.progress = progress
        self.joined = isinstance(client, Client)  # whether somebody else started the workers
        self.stages: list[Stage] = []

    @property
    def client(self) -> Client:
        if not isinstance(self._client, Client):
            self._client = self._client()
        return self._client

    @property
    def threads(self) -> int:
        """How many tasks can run at once. It may set the size of batches, but never a result."""
        return max(sum(self.client.nthreads().values()), 1)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        """Start one task. Its result stays on the cluster, and goes once to each worker that needs it."""
        name = getattr(function, "__name__", "task").strip("_<>").replace("_", "-")
        return self.client.submit(
            _call,
            _Sealed(function),
            [_seal(arg) for arg in args],
            {name: _seal(value) for name, value in kwargs.items()},
            key=f"{name}-{uuid.uuid4().hex}",
            retries=_RETRIES,
        )

    def share(self, value: Any) -> Future:
        """Send a value once, for many tasks to use. Unlike scattered data, it outlives any worker."""
        return self.submit(cloudpickle.loads, cloudpickle.dumps(value))

    def imap(self, function: Callable[..., T], items: Iterable[Any], /, label: str, **shared: Any) -> Iterator[T]:
        """Yield ``function(item, **shared)`` for each item in order, running only a few tasks ahead."""
        return self._run(function, list(items), label, shared, bounded=True)

    def map(self, function: Callable[..., T], items: Iterable[Any], /, label: str, **shared: Any) -> list[T]:
        """``function(item, **shared)`` for each item, in order. The first error ends the rest."""
        return list(self._run(function, list(items), label, shared, bounded=False))

    def gather(self, futures: Iterable[Future], label: str) -> list[Any]:
        """The results of submitted tasks, in order."""
        futures = list(futures)
        started = time.perf_counter()
        results = []
        with progress_bar(label, len(futures), show=self.progress and bool(futures)) as advance:
            for future in futures:
                results.append(_result(future, label))
                advance()
        self.stages.append(Stage(label, len(futures), time.perf_counter() - started))
        return results

    def _run(
        self, function: Callable[..., T], items: list[Any], label: str, shared: dict[str, Any], *, bounded: bool
    ) -> Iterator[T]:
        if not items:
            return
        ahead = self.threads * _TASKS_AHEAD_PER_THREAD * (1 if bounded else 16)
        started = time.perf_counter()
        if len(items) > 1:
            shared = {name: self._shared_if_large(value) for name, value in shared.items()}
        running: deque[Future] = deque()
        try:
            with progress_bar(label, len(items), show=self.progress) as advance:
                for done in range(len(items)):
                    for item in items[done + len(running) : done + ahead]:
                        running.append(self.submit(function, item, **shared))
                    result = _result(running[0], label)
                    running.popleft()
                    advance()
                    if done == len(items) - 1:
                        break
                    yield result
        finally:
            if running and self.client.status == "running":
                self.client.cancel(list(running))
        self.stages.append(Stage(label, len(items), time.perf_counter() - started))
        yield result  # after the stage is closed, for callers that stop at the last result

    def _shared_if_large(self, value: Any) -> Any:
        if not isinstance(_seal(value), _Sealed):
            return value
        data = cloudpickle.dumps(value)
        return self.submit(cloudpickle.loads, data) if len(data) > 20_000 else value


def _result(future: Future, label: str) -> Any:
    """Wait for a task, but not for ever on a cluster that has lost all its workers."""
    last_seen = time.monotonic()
    while not future.done():
        try:
            future.exception(timeout=_POLL_S)
        except TimeoutError:
            if future.client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _NO_WORKER_S:
                raise PlatformError(
                    f"The cluster has had no worker for {_NO_WORKER_S} s, in the stage {label!r}. Start one."
                ) from None
    try:
        return future.result()
    except KilledWorker as error:
        raise LoadcubeError(
            f"A task of the stage {label!r} ended every worker that took it, most likely for lack of memory. "
            "Use fewer workers, or give each more memory."
        ) from error
