"""The check, before work starts, that a cluster's workers run this loadcube and see the same files."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import Client

from loadcube import __version__
from loadcube.cluster.compute import Compute
from loadcube.core.build import source_digest
from loadcube.core.errors import UnusablePlatform, listing
from loadcube.core.files import filesystem, is_s3


def check_workers(compute: Compute, probe: Callable[[], object] | None = None, what: str = "the store") -> None:
    """Raise an error that names each worker with another version, or on which `probe` raises.

    `what` is the thing that `probe` opens. Workers that loadcube started itself need no check.
    """
    if not compute.joined:
        return
    workers = defaultdict(list)
    for name, fault in _faults(compute.client, probe, what):
        workers[fault].append(name)
    if workers:
        lines = [f"  {listing(names)}: {fault}" for fault, names in workers.items()]
        raise UnusablePlatform("\n".join(["Nothing was started, because some workers cannot do this work.", *lines]))


def check_writers(compute: Compute, location: str, what: str) -> None:
    """`check_workers` for a folder that workers will write in. It need not exist yet.

    A worker that wrote to a disk of its own at the same path would lose its part without a word, so each must
    find a file that this process has just made there.
    """
    if not compute.joined:
        return
    with ExitStack() as stack:
        marker = None
        if not is_s3(location):
            with suppress(OSError):  # a client that only submits work need not be able to write
                folder = _nearest_folder(location)
                marker = stack.enter_context(tempfile.NamedTemporaryFile(prefix=".loadcube-", dir=folder)).name
        check_workers(compute, partial(_can_write, location, marker), what)


def _nearest_folder(location: str) -> Path:
    return next(folder for folder in (Path(location), *Path(location).parents) if folder.is_dir())


def _can_write(location: str, marker: str | None) -> None:
    if is_s3(location):
        filesystem(location).exists(location)  # raises without credentials or a way to the server
    elif marker is not None and not os.path.exists(marker):
        raise OSError(f"it does not share the client's {os.path.dirname(marker)}")
    elif not os.access(_nearest_folder(location), os.W_OK):
        raise OSError(f"it may not write in {_nearest_folder(location)}")


def _faults(client: Client, probe: Callable[[], object] | None, what: str) -> list[tuple[str, str]]:
    # Nested, so that it travels as code and runs on a worker that has another loadcube or none.
    async def examine(wanted: str, probe: bytes | None, dask_worker: Any) -> tuple[str, str, str]:
        import asyncio
        import pickle

        def look() -> tuple[str, str]:
            try:
                from loadcube import __version__ as version
                from loadcube.core.build import source_digest
            except ImportError:
                return "", ""
            version = f"{version} (source {source_digest()})"
            try:
                if probe is not None and version == wanted:
                    pickle.loads(probe)()
            except Exception as error:
                return version, str(error).partition("\n")[0] or type(error).__name__
            return version, ""

        version, error = await asyncio.to_thread(look)  # the worker's event loop must stay free
        return str(dask_worker.name), version, error

    ours = f"{__version__} (source {source_digest()})"
    sealed = None if probe is None else cloudpickle.dumps(probe)
    faults = []
    for address, answer in sorted(client.run(examine, ours, sealed, on_error="return").items()):
        if isinstance(answer, OSError):
            continue  # it has just died, and Dask will send it no work
        if isinstance(answer, BaseException):
            faults.append((address, f"cannot run this client's code ({answer}). Give it the same Python."))
            continue
        name, version, error = answer
        worker = address if name == address else f"{name} at {address}"
        if version != ours:
            has = f"has loadcube {version}" if version else "has no loadcube"
            faults.append((worker, f"{has}. Install {ours}, which this client has, and restart it."))
        elif error:
            mend = "Mount it at the same path on every worker, or use s3:// and give each the AWS_* variables."
            faults.append((worker, f"cannot use {what} ({error.rstrip('.')}). {mend}"))
    return faults
