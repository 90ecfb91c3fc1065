import os
from pathlib import Path
from types import SimpleNamespace

# No test may look for cloud credentials, and two test processes share two cores.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import loadcube
from benchmarks.support import DATA, store_from_arrays
from loadcube.cli.main import execute
from loadcube.cluster import Compute, connect


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of public data."""
    if not DATA.is_dir():
        pytest.skip(f"the public data is not at {DATA}")
    return DATA


@pytest.fixture(scope="session")
def client():
    """A cluster of two threads in this process, on 127.0.0.1."""
    with connect(workers=2, processes=False) as compute:
        yield compute.client


@pytest.fixture
def compute(client):
    return Compute(client)


@pytest.fixture(scope="session")
def run(client):
    """``run(settings, store, out)`` gives the run's record."""

    def run_job(settings, store, out):
        with client.as_current():
            return loadcube.run(settings, store, out)

    return run_job


@pytest.fixture
def cli(client, capsys):
    """``cli("info", store)`` runs a command line in this process, and gives its status, out and err."""

    def run_command(*arguments):
        capsys.readouterr()
        with client.as_current():
            status = execute([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run_command


@pytest.fixture(scope="session")
def make_store():
    return store_from_arrays
