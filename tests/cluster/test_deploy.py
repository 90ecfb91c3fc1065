"""The files in deploy/: valid by their schemas, and with commands that work as plain processes.

No container engine, Kubernetes or systemd runs here. In each command only the places change (host, port and
folders), and servers are told to listen on 127.0.0.1.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import urllib.request
from configparser import ConfigParser
from fnmatch import fnmatch

import kubernetes_validate
import pandas as pd
import pytest
import yaml
from dockerfile_parse import DockerfileParser

from tests.cluster.processes import BIN, LOOPBACK, ROOT, Processes, free_port, is_listening, wait_until

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
OBJECTS = {
    each["kind"]: each for path in DEPLOY.glob("kubernetes/*.yaml") for each in yaml.safe_load_all(path.read_text())
}
CLUSTER = OBJECTS["DaskCluster"]["spec"]
PODS = {
    "scheduler": CLUSTER["scheduler"]["spec"],
    "worker": CLUSTER["worker"]["spec"],
    "nightly": OBJECTS["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]["spec"],
}


def instructions(name):
    with (DEPLOY / "Dockerfile").open("rb") as file:
        return [line["value"] for line in DockerfileParser(fileobj=file).structure if line["instruction"] == name]


def test_the_image_is_built_from_all_that_the_package_needs_and_is_not_root():
    copied = [part for copy in instructions("COPY") if "--from" not in copy for part in copy.split()[:-1]]
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert all(f"!{part}" in allowed for part in copied)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in ["pyproject.toml", "platform", project["readme"], *project.get("license-files", [])]:
        assert any(fnmatch(needed, part) for part in copied), needed
    user = int(instructions("USER")[-1].partition(":")[0])
    assert user > 0
    assert {pod["securityContext"]["runAsUser"] for pod in PODS.values()} == {user}


def test_compose_follows_its_schema_and_publishes_no_port():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, DEPLOY / "compose.yaml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert not any("ports" in service for service in SERVICES.values())


def test_kubernetes_objects_follow_their_schemas():
    parts = [("Pod", PODS["scheduler"]), ("Pod", PODS["worker"]), ("Service", CLUSTER["scheduler"]["service"])]
    made = [{"apiVersion": "v1", "kind": kind, "metadata": {"name": "part"}, "spec": spec} for kind, spec in parts]
    for each in [*made, *(OBJECTS[kind] for kind in OBJECTS.keys() - {"DaskCluster"})]:
        kubernetes_validate.validate(each, kubernetes_validate.latest_version(), strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(made[0] | {"spek": {}}, kubernetes_validate.latest_version(), strict=True)


@pytest.mark.skipif(shutil.which("systemd-analyze") is None, reason="needs systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in DEPLOY.glob("systemd/*"):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/loadcube/bin", str(BIN)))
    result = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "loadcube-nightly" not in result.stderr  # a misspelt setting is only a warning


@pytest.fixture
def site(tmp_path):
    """A data folder with a plan and one day's file, and a way to start processes beside it."""
    (tmp_path / "data" / "inbox").mkdir(parents=True)
    plan = 'store = "store"\ninbox = "inbox"\nresults = "results"\njobs = ["quality.toml"]\n[reading]\ntimezone = "UTC"'
    (tmp_path / "data" / "nightly.toml").write_text(plan)
    (tmp_path / "data" / "quality.toml").write_text('job = "quality"')
    times = pd.date_range("2026-01-05", periods=48, freq="30min")
    readings = tmp_path / "data" / "inbox" / "monday.csv"
    pd.DataFrame({"meter": "m1", "time": times, "kwh": range(48)}).to_csv(readings, index=False)
    os.utime(readings, (0, 0))  # long since finished
    with Processes(tmp_path) as processes:
        processes.port = free_port()
        yield processes


def moved_here(command, site):
    places = [
        (r"^/opt/loadcube/bin/", ""),
        (r"^/data/|^/srv/loadcube/", f"{site.folder}/data/"),
        (r"^tcp://(loadcube-)?scheduler:8786$", f"tcp://127.0.0.1:{site.port}"),
        (r"^8786$", str(site.port)),
        (r"^\$\(DASK_WORKER_NAME\)$", "loadcube-default-worker-0"),
    ]
    for pattern, here in places:
        command = [re.sub(pattern, here, word) for word in command]
    return command


def assert_a_night_runs(site, command):
    result = site.run(*moved_here(command, site))
    assert result.returncode == 0, result.stdout + result.stderr
    meters = pd.read_csv(site.folder / "data" / "results" / "latest" / "quality" / "quality.csv")
    assert meters[["customer", "energy_kwh"]].to_numpy().tolist() == [["m1", sum(range(48))]]


def test_the_compose_commands_run_a_night(site):
    site.start(*moved_here(SERVICES["scheduler"]["command"], site), *LOOPBACK)
    site.start(*moved_here(SERVICES["worker"]["command"], site), *LOOPBACK)
    wait_until(lambda: is_listening(site.port), "the scheduler")
    assert site.run(*moved_here(SERVICES["scheduler"]["healthcheck"]["test"][1:], site)).returncode == 0
    assert_a_night_runs(site, SERVICES["nightly"]["command"])


def test_the_kubernetes_commands_run_a_night(site):
    scheduler, worker, nightly = (pod["containers"][0] for pod in PODS.values())
    http = f"127.0.0.1:{free_port()}"
    site.start(*moved_here(scheduler["command"], site), "--host", "127.0.0.1", "--dashboard-address", http)
    operator = {"DASK_SCHEDULER_ADDRESS": f"tcp://127.0.0.1:{site.port}"}
    site.start(*moved_here(worker["command"], site), *LOOPBACK, env=operator)
    wait_until(lambda: is_listening(site.port), "the scheduler")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{http}{scheduler['readinessProbe']['httpGet']['path']}") as answer:
        assert answer.status == 200
    assert_a_night_runs(site, nightly["command"])


def test_the_systemd_command_runs_a_night(site):
    unit = ConfigParser(interpolation=None)
    unit.read(DEPLOY / "systemd" / "loadcube-nightly.service")
    assert_a_night_runs(site, shlex.split(unit["Service"]["ExecStart"]))
