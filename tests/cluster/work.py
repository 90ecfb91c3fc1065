"""Work for the tests to send to real workers, which import it from here."""

import asyncio
import os
import signal
import time
from contextlib import contextmanager

from distributed import Status, WorkerPlugin

import loadcube
from tests.cluster.processes import wait_until

ENDLESS = 100_000


def _tick(number, folder):
    time.sleep(0.05)
    (folder / str(number)).touch()


def endless(folder, compute):
    compute.map(_tick, range(ENDLESS), "Ticking", folder=folder)
    return 0, "ended"


def _after_gate(number, gate):
    wait_until(gate.exists, "the gate")
    return number


def gated(gate, compute):
    return 0, str(sum(compute.map(_after_gate, range(10), "Adding", gate=gate)))


@contextmanager
def occupied(client, gate, workers=None):
    """Keep these workers of one thread busy. The file `gate` is made on leaving, which frees them."""
    workers = workers or list(client.nthreads())
    futures = [client.submit(_after_gate, 0, gate, workers=[worker], pure=False) for worker in workers]
    wait_until(lambda: all(client.call_stack().get(worker) for worker in workers), "the workers to be busy")
    try:
        yield
    finally:
        gate.touch()
        client.gather(futures)


class _Doom(WorkerPlugin):
    def __init__(self, gate):
        self.gate, self.finished = gate, 0

    def transition(self, key, start, finish, **kwargs):
        self.finished += (start, finish) == ("executing", "memory")
        if self.finished >= 3 and finish == "executing":
            self.gate.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def die_mid_job(victim, gate, dask_worker):
    """For `Client.run`: the victim is killed as it starts its fourth task, and until then the others take none."""

    async def resume():
        while not gate.exists():
            await asyncio.sleep(0.05)
        dask_worker.status = Status.running

    if dask_worker.address == victim:
        dask_worker.plugins["doom"] = _Doom(gate)
    else:
        dask_worker.status = Status.paused
        dask_worker.loop.add_callback(resume)


def swap_version(version):
    old, loadcube.__version__ = loadcube.__version__, version
    return old
