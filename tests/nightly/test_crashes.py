"""Real clients, killed or starved of disk, against a real cluster."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

import loadcube
from loadcube.cli.main import execute
from loadcube.store import Store

KILLS = 20


@pytest.fixture(scope="module")
def launch(client):
    """Start a command in a new process that has its imports done, so that a kill lands in the work itself."""
    context = multiprocessing.get_context("forkserver")
    modules = ["cli.main", "nightly.night", "jobs.peak.job", "jobs.quality.job", "readers.ingest"]
    context.set_forkserver_preload([f"loadcube.{name}" for name in modules] + ["matplotlib.backends.backend_svg"])

    def start(*arguments):
        line = [*map(str, arguments), "--scheduler", client.scheduler.address]
        process = context.Process(target=execute, args=(line,))
        process.start()
        return process

    return start


def total(site):
    return round(float(loadcube.open(site.folder / "store").consumption.sum()), 1)


@pytest.mark.parametrize("command", ["ingest", "nightly"])
def test_a_killed_client_leaves_all_old_or_all_new(cli, site, launch, tmp_path, command):
    site.deliver("week.csv")
    cli("nightly", site.plan)
    old = total(site), site.tables()
    update = site.deliver("update.csv", first="2024-01-29", days=10, meters=14, scale=3)
    line = (
        ["nightly", site.plan]
        if command == "nightly"
        else ["ingest", site.folder / "store", update, "--timezone", "UTC"]
    )
    shutil.copytree(site.folder, tmp_path / "saved", symlinks=True)

    def restore():
        shutil.rmtree(site.folder)
        shutil.copytree(tmp_path / "saved", site.folder, symlinks=True)

    for _ in range(2):  # the first run warms up the workers
        restore()
        process = launch(*line)
        started = time.perf_counter()
        process.join()
        duration = time.perf_counter() - started
    new = total(site), site.tables()
    assert new[0] != old[0]

    points, kills = random.Random(0), 0
    while kills < KILLS:
        restore()
        process = launch(*line)
        process.join(points.uniform(0, duration))
        process.kill()
        process.join()
        if process.exitcode != -signal.SIGKILL:
            duration *= 0.9
            continue
        kills += 1
        assert (total(site), site.tables()) in [old, (new[0], old[1]), new]
        assert cli(*line).status == 0
        assert (total(site), site.tables()) == new


@pytest.mark.parametrize("command", ["ingest", "nightly"])
def test_a_write_that_fails_changes_nothing_and_blames_no_file(cli, site, command):
    site.deliver("week.csv")
    cli("nightly", site.plan)
    old = Store(site.folder / "store").snapshot().id, site.tables()
    update = site.deliver("update.csv", meters=200, scale=3)
    line = (
        ["nightly", site.plan]
        if command == "nightly"
        else ["ingest", site.folder / "store", update, "--timezone", "UTC"]
    )
    starved = subprocess.run(
        [sys.executable, "-m", "loadcube", *line, "--workers", "1"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
    )
    assert (starved.returncode, "Traceback" in starved.stderr, "too large" in starved.stderr) == (1, False, True), (
        starved
    )
    assert (Store(site.folder / "store").snapshot().id, site.tables(), update.exists()) == (*old, True)
    assert cli(*line).status == 0
    assert loadcube.open(site.folder / "store").sizes["customer"] == 200


def test_two_ingests_at_once_lose_nothing(site, launch):
    files = [site.deliver(f"{day}.csv", first=f"2024-01-0{day}", days=1) for day in (1, 2, 3)]
    for process in [launch("ingest", site.folder / "store", file, "--timezone", "UTC") for file in files]:
        process.join()
    assert int(loadcube.open(site.folder / "store").consumption.count()) == 3 * 12 * 48


def test_ctrl_c_leaves_no_output_no_workers_and_no_traceback(cli, site):
    cli("ingest", site.folder / "store", site.deliver("week.csv", meters=300), "--timezone", "UTC")
    (site.folder / "long.toml").write_text('job = "peak"\nreplicates = 1000000\n')
    before = sorted(site.folder.iterdir())
    line = ["run", "long.toml", "--store", "store", "--out", "out/long", "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "loadcube", *line],
        cwd=site.folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()  # the first stage has ended
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()  # ends when the workers, which share the pipe, have gone too
    assert (process.returncode, "Traceback" in rest, sorted(site.folder.iterdir())) == (130, False, before), rest
