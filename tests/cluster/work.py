"""Work for the tests to send to real workers, which import it from here."""

import time
from contextlib import contextmanager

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


def swap_version(version):
    old, loadcube.__version__ = loadcube.__version__, version
    return old
