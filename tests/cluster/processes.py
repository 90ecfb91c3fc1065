"""Real `dask scheduler` and `dask worker` processes, with every port on 127.0.0.1."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[2]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Processes(contextlib.ExitStack):
    """Starts commands with logs in `folder`, and kills each with its children on leaving."""

    def __init__(self, folder, env=None):
        super().__init__()
        self.folder, self.started = Path(folder), 0
        paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
        self.env = {**os.environ, "PYTHONPATH": os.pathsep.join(paths), "TMPDIR": str(folder), **(env or {})}

    def start(self, program, *arguments, env=None):
        self.started += 1
        log = self.enter_context((self.folder / f"{self.started}-{arguments[0]}.log").open("w"))
        process = subprocess.Popen(
            [BIN / program, *map(str, arguments)],
            env=self.env | (env or {}),
            cwd=self.folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        self.callback(self._end, process)
        return process

    def run(self, program, *arguments):
        command = [BIN / program, *map(str, arguments)]
        return subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True, timeout=600)

    @staticmethod
    def _end(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Cluster(Processes):
    """A scheduler at `address`, to which workers are added one by one."""

    def __init__(self, folder, protocol="tcp", env=None):
        super().__init__(folder, env)
        port = free_port()
        self.address = f"{protocol}://127.0.0.1:{port}"
        self._options = ["--protocol", protocol, "--no-dashboard", *LOOPBACK]
        self.start("dask", "scheduler", "--port", port, *self._options)
        self._port = port

    def add_worker(self, name, env=None):
        options = ["--name", name, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *self._options]
        return self.start("dask", "worker", self.address, *options, env=env)

    def wait(self):
        wait_until(lambda: is_listening(self._port), "the scheduler")


def tls_settings(folder):
    """Dask's settings, as environment variables, for a new authority and a certificate for each role."""

    def certify(name, *options):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2"]
        subprocess.run(["openssl", "req", "-x509", *key, *files, *options], cwd=folder, check=True, capture_output=True)

    certify("ca", "-addext", "keyUsage=critical,keyCertSign")
    prefix = "DASK_DISTRIBUTED__COMM__"
    settings = {f"{prefix}REQUIRE_ENCRYPTION": "True", f"{prefix}TLS__CA_FILE": f"{folder}/ca.pem"}
    for role in ("scheduler", "worker", "client"):
        certify(role, "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
        settings[f"{prefix}TLS__{role.upper()}__CERT"] = f"{folder}/{role}.pem"
        settings[f"{prefix}TLS__{role.upper()}__KEY"] = f"{folder}/{role}.key"
    return settings
