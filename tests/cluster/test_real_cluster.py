"""Every job on real scheduler and worker processes, over TLS, and with workers killed."""

import json
import shutil
import signal
import sys
import time
import tomllib
from functools import partial
from importlib import import_module
from importlib.resources import files
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest

from loadcube.cluster import Compute, submissions
from loadcube.cluster.connect import join
from loadcube.core.errors import InputError
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.registry import JOBS
from loadcube.jobs.runner import run_job
from loadcube.simulate import simulate
from loadcube.store import Store
from tests.cluster import work
from tests.cluster.processes import Cluster, tls_settings, wait_until

pytestmark = [
    pytest.mark.skipif(shutil.which("openssl") is None, reason="openssl makes the certificates"),
    pytest.mark.xdist_group("real cluster"),
]
TOWN = {"customers": 320, "days": 70, "metered": 0.6, "appliance_homes": 12}
LIGHTER = {"peak": {"replicates": 500}, "flex": {"coverage": [0.5], "replicates": 1}, "synth": {"homes": 30}}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """A cluster that insists on TLS. Only clients have the client's certificate."""
    folder = tmp_path_factory.mktemp("cluster")
    settings = tls_settings(folder)
    tls = {name[5:].lower().replace("__", "."): value for name, value in settings.items() if "TLS" in name}
    servers = {name: value for name, value in settings.items() if "CLIENT" not in name}
    with Cluster(folder, "tls", servers) as cluster, dask.config.set(tls):
        cluster.workers = {name: cluster.add_worker(name) for name in ("first", "second")}
        cluster.wait()
        with join(cluster.address) as cluster.client:
            cluster.client.wait_for_workers(2, timeout=180)
            cluster.env |= settings
            yield cluster


@pytest.fixture(scope="module")
def town(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("town")
    simulate(path, compute=Compute(client), **TOWN)
    return path


def demo_settings(job):
    demo = files(f"loadcube.jobs.{job}") / "demo.toml"
    return {"job": job, **(tomllib.loads(demo.read_text()) if demo.is_file() else {}), **LIGHTER.get(job, {})}


@pytest.fixture(scope="module")
def local(town, client, tmp_path_factory):
    """`local(job)` is the folder of that job's results from the cluster in this process."""
    folder = tmp_path_factory.mktemp("local")

    def results(job):
        if not (folder / job).exists():
            run_on(client, job, town, folder / job)
        return folder / job

    return results


def run_on(client, job, store, out):
    snapshot, job_file = Store(store).snapshot(), JobFile.load(demo_settings(job))
    return run_job(job_file.settings(snapshot), snapshot, out, Compute(client), job_file.locate)


def assert_same_results(one, other):
    records = [json.loads((folder / "run.json").read_text()) for folder in (one, other)]
    for field in ("answer", "files", "left_out", "failed"):
        assert records[0][field] == records[1][field]
    tables = [name for name in records[0]["files"] if name.endswith((".csv", ".parquet"))]
    assert tables
    for name in tables:
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        pd.testing.assert_frame_equal(read(one / name), read(other / name), check_exact=True, obj=name)


def worker_names(client):
    return client.run(lambda dask_worker: dask_worker.name)


@pytest.fixture
def doomed(real, request):
    """A third worker, which dies in the middle of the next job."""
    process = real.add_worker(request.node.name)
    real.client.wait_for_workers(3, timeout=180)
    (address,) = [address for address, name in worker_names(real.client).items() if name == request.node.name]
    yield SimpleNamespace(process=process, address=address)
    process.kill()
    wait_until(lambda: len(real.client.nthreads()) == 2, "the worker to leave")


@pytest.mark.parametrize("job", JOBS)
def test_a_job_gives_the_same_results_as_locally(real, town, local, tmp_path, job):
    record = run_on(real.client, job, town, tmp_path / "out")
    assert record.timings
    assert not record.failed
    assert_same_results(tmp_path / "out", local(job))


@pytest.mark.parametrize("missing", ["ca-file", "client.cert"])
def test_a_client_without_its_certificates_is_refused_and_told_why(real, cli, monkeypatch, missing):
    monkeypatch.setattr(import_module("loadcube.cluster.connect"), "_CONNECT_TIMEOUT_S", 1)
    with dask.config.set({f"distributed.comm.tls.{missing}": None}):
        result = cli("status", "--scheduler", real.address)
    assert result.status == 2
    assert "distributed.comm.tls" in result.err


def test_killing_a_worker_changes_no_result(real, town, local, doomed, tmp_path):
    real.client.run(work.die_mid_job, doomed.address, tmp_path / "died")
    run_on(real.client, "peak", town, tmp_path / "out")
    assert doomed.process.wait(10) == -signal.SIGKILL
    assert_same_results(tmp_path / "out", local("peak"))


def test_killing_a_writer_loses_no_reading(real, doomed, compute, tmp_path, monkeypatch):
    monkeypatch.setattr("loadcube.simulate.town._TASK_READINGS", 1)
    real.client.run(work.die_mid_job, doomed.address, tmp_path / "died")
    for name, where in [("real", Compute(real.client)), ("local", compute)]:
        simulate(tmp_path / name, customers=6 * 1024, days=1, appliance_homes=0, compute=where)
    assert doomed.process.wait(10) == -signal.SIGKILL
    one, other = (Store(tmp_path / name).cube().readings().kwh(range(6 * 1024)) for name in ("real", "local"))
    np.testing.assert_array_equal(one, other)


def test_a_submitted_job_outlives_its_client(real, town, local, cli, tmp_path):
    (real.folder / "quality.toml").write_text('job = "quality"')
    scheduler = ["--scheduler", real.address]
    with work.occupied(real.client, tmp_path / "go"):
        submitted = real.run("loadcube", "submit", "quality.toml", "--store", town, "--out", "out", *scheduler)
        assert submitted.returncode == 0, submitted.stderr
        name = submitted.stdout.strip()
        assert json.loads(cli("status", name, "--json", *scheduler).out)["state"] == "queued"
    assert cli("status", name, "--wait", *scheduler).status == 0
    assert_same_results(real.folder / "out", local("quality"))
    assert f"{name}  done" in cli("status", *scheduler).out
    assert "before it could be stopped" in cli("cancel", name, *scheduler).err


def test_a_submitted_jobs_error_comes_back_with_its_status(real, town, cli, tmp_path):
    (tmp_path / "job.toml").write_text('job = "quality"\ncube = "nowhere"')
    scheduler = ["--scheduler", real.address]
    name = cli("submit", tmp_path / "job.toml", "--store", town, "--out", tmp_path / "out", *scheduler).out.strip()
    result = cli("status", name, "--wait", *scheduler)
    assert result.status == 2
    assert "no cube named 'nowhere'" in result.out
    assert not (tmp_path / "out").exists()
    assert f"Did you mean {name!r}" in cli("cancel", name[:-1], *scheduler).err


def test_cancel_stops_a_running_job_and_its_tasks(real, cli, tmp_path):
    record = submissions.submit(real.client, partial(work.endless, tmp_path), job="endless", out="")
    wait_until(lambda: len(list(tmp_path.iterdir())) > 3, "tasks to run")
    assert submissions.status(real.client, record.id).state == "running"
    assert f"{record.id}  cancelled" in cli("cancel", record.id, "--scheduler", real.address).out
    wait_until(lambda: not any(real.client.processing().values()), "the workers to rest")
    done = len(list(tmp_path.iterdir()))
    time.sleep(0.5)
    assert len(list(tmp_path.iterdir())) <= done + 2 < work.ENDLESS


def test_a_job_cancelled_in_the_queue_never_starts(real, tmp_path):
    with work.occupied(real.client, tmp_path / "go"):
        record = submissions.submit(real.client, partial(work.endless, tmp_path), job="endless", out="")
        assert submissions.cancel(real.client, record.id).state == "cancelled"
    wait_until(lambda: not any(real.client.processing().values()), "the workers to rest")
    assert submissions.status(real.client, record.id).state == "cancelled"
    assert [path.name for path in tmp_path.iterdir()] == ["go"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_submission_outlives_the_worker_that_drives_it(real, doomed, tmp_path, how):
    others = set(real.client.nthreads()) - {doomed.address}
    with work.occupied(real.client, tmp_path / "go", others):
        record = submissions.submit(real.client, partial(work.gated, tmp_path / "go"), job="gated", out="")
        wait_until(lambda: submissions.status(real.client, record.id).worker == doomed.address, "it to start")
        doomed.process.send_signal(how)
        wait_until(lambda: doomed.address not in real.client.nthreads(), "the worker to leave")
    ended = submissions.status(real.client, record.id, wait=True)
    assert (ended.state, ended.message) == ("done", "45")
    assert ended.worker in others


def test_a_submission_that_dask_gave_up_on_is_not_shown_as_running(real):
    record = submissions.Submission("lost-1", "lost", "", "2026-01-01T00:00:00+00:00", "running")
    submissions._save(real.client, record)
    assert submissions.status(real.client, "lost-1", wait=True).state == "failed"


def test_a_worker_with_another_version_is_named_before_work_starts(real, town, tmp_path):
    (odd,) = [address for address, name in worker_names(real.client).items() if name == "second"]
    version = real.client.run(work.swap_version, "0.0.1", workers=[odd])[odd]
    try:
        with pytest.raises(InputError, match=rf"'second at {odd}': has loadcube 0\.0\.1") as raised:
            run_on(real.client, "quality", town, tmp_path / "out")
    finally:
        real.client.run(work.swap_version, version, workers=[odd])
    assert "first" not in str(raised.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_workers_that_cannot_see_the_store_are_named_before_work_starts(real, town, cli, tmp_path, monkeypatch):
    here = "/proc/self/cwd"  # one path that is another folder in each process, as it would be on each machine
    monkeypatch.chdir(tmp_path)
    shutil.copytree(town, "only-here")
    (tmp_path / "job.toml").write_text('job = "quality"')
    for arguments, fault in [
        (["run", "job.toml", "--store", f"{here}/only-here", "--out", "out"], "finds no store there"),
        (["submit", "job.toml", "--store", town, "--out", f"{here}/out"], "cannot use the output folder"),
        (["simulate", f"{here}/new"], "does not share the client's"),
    ]:
        result = cli(*arguments, "--scheduler", real.address)
        assert result.status == 2
        assert all(words in result.err for words in ("first at tls://", "second at tls://", fault))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.toml", "only-here"]
