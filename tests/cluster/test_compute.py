import inspect
import socket

import numpy as np
import psutil
import pytest

from loadcube.cluster import Compute, connect
from loadcube.core.errors import InputError, PlatformError


def refuse_three(item):
    if item == 3:
        raise InputError("three", "three.csv")
    return item


def test_results_come_in_order_and_stages_are_timed(compute):
    offset = np.arange(10_000)
    assert list(compute.imap(lambda item, offset: item + offset[-1], range(30), "Adding", offset=offset)) == list(
        range(9999, 10_029)
    )
    assert [(stage.name, stage.tasks) for stage in compute.stages] == [("Adding", 30)]


def test_arguments_arrive_as_they_were_given(compute):
    one = compute.share(1)
    lookalike = (len, one.key)  # Dask would take this for a task
    given = compute.submit(lambda *args: args, [one, 2], {"a": one}, lookalike).result()
    assert given == ([1, 2], {"a": 1}, lookalike)


def test_an_input_error_keeps_its_file_across_the_cluster(compute):
    with pytest.raises(InputError) as raised:
        compute.map(refuse_three, range(5), "Refusing")
    assert raised.value.path == "three.csv"


def test_a_local_cluster_listens_on_loopback_only(client):
    assert {connection.laddr.ip for connection in psutil.Process().net_connections()} == {"127.0.0.1"}


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(inspect.getmodule(connect), "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=address), connect(scheduler=address):
            pass


def test_a_cluster_that_has_lost_its_workers_is_not_awaited_for_ever(monkeypatch):
    monkeypatch.setattr(inspect.getmodule(Compute), "_POLL_S", 0.05)
    monkeypatch.setattr(inspect.getmodule(Compute), "_NO_WORKER_S", 0.1)
    with connect(workers=1, processes=False) as compute:
        compute.client.retire_workers(list(compute.client.nthreads()), close_workers=True)
        with pytest.raises(PlatformError, match="no worker"):
            compute.map(abs, [-1], "Waiting")
