"""Choosing the cluster: the one named, the caller's own, or a local one on 127.0.0.1."""

import logging
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, get_client

from loadcube.cluster.compute import Compute
from loadcube.core.errors import InputError

_CONNECT_TIMEOUT_S = 5
_WORKERS_TIMEOUT_S = 60
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.admin.tick.interval": "200ms",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Under Dask's own threshold, glibc maps and faults in every large array afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
}


@contextmanager
def connect(
    workers: int | None = None, scheduler: str | None = None, *, progress: bool = False, processes: bool = True
) -> Iterator[Compute]:
    """Join ``scheduler``, or else use the caller's Dask client, or else start ``workers`` locally.

    Local workers are processes, or with ``processes=False`` threads, which is safe in a script that has
    no ``__main__`` guard. There is one for each core by default. What is started here is stopped here.
    """
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers or --scheduler, not both: a running scheduler has its own workers.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(join(scheduler))
            _await_workers(client, scheduler)
            yield Compute(client, progress=progress)
        elif workers is None and (current := _current_client()) is not None:
            yield Compute(current, progress=progress)
        else:
            yield Compute(lambda: _start_local(stack, workers or CPU_COUNT, processes), progress=progress)


def join(address: str) -> Client:
    """A client of a running scheduler. TLS comes from Dask's own settings."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="(?s).*Mismatched versions")
            return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        if address.startswith("tls://"):
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error.__cause__ or error}. Check the address, and "
                "ca-file, client.cert and client.key under distributed.comm.tls in Dask's settings."
            ) from None
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error.__cause__ or error}. "
            "Check the address, or leave out --scheduler to run on this machine."
        ) from None


def _await_workers(client: Client, address: str) -> None:
    if client.nthreads():
        return
    print(f"Waiting up to {_WORKERS_TIMEOUT_S} s for a worker to join {address}", file=sys.stderr)
    try:
        client.wait_for_workers(1, timeout=_WORKERS_TIMEOUT_S)
    except TimeoutError:
        raise InputError(f"The scheduler at {address} has no workers. Start one: dask worker {address}") from None


def _current_client() -> Client | None:
    try:
        return get_client()
    except ValueError:
        return None


def _start_local(stack: ExitStack, workers: int, processes: bool) -> Client:
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="loadcube-", ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}))
    with _interrupt_held(processes):
        cluster = stack.enter_context(
            LocalCluster(
                n_workers=workers if processes else 1,
                threads_per_worker=1 if processes else workers,
                processes=processes,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit="auto" if processes else None,
                silence_logs=logging.CRITICAL,
            )
        )
        return stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _interrupt_held(processes: bool) -> Iterator[None]:
    """Workers started in here inherit a deafness to Ctrl-C, so the client alone hears it and stops them."""
    if not processes or sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
