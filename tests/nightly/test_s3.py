"""Stores, inboxes and results on an S3 server that listens on 127.0.0.1."""

import json
import logging
import os
import threading
import uuid

import numpy as np
import pytest
from moto.server import ThreadedMotoServer

import loadcube
from loadcube.core.files import filesystem
from loadcube.core.timeline import Timeline
from loadcube.store import Store

SECRET = "dummy-secret-for-tests"


@pytest.fixture(scope="module")
def endpoint():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "dummy-key-for-tests",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    address = f"s3://test-{uuid.uuid4().hex}"
    filesystem(address).call_s3("create_bucket", Bucket=address.removeprefix("s3://"))
    return address


def test_a_night_on_s3_equals_one_on_disk(cli, site, bucket):
    fs = filesystem(bucket)
    remote = site.folder / "remote.toml"
    text = site.plan.read_text()
    for name in ("store", "inbox", "results"):
        text = text.replace(f'"{name}"', f'"{bucket}/{name}"')
    remote.write_text(text.replace("settle_s = 0", "keep_nights = 1\nkeep_days = 0"))
    fs.pipe_file(f"{bucket}/inbox/broken.csv", b"no readings\n")
    printed = ""
    for first, status in [("2024-01-25", 3), ("2024-02-01", 0)]:
        fs.put_file(str(site.deliver(f"{first}.csv", first=first)), f"{bucket}/inbox/{first}.csv")
        result = cli("nightly", remote)
        assert (cli("nightly", site.plan).status, result.status) == (0, status), result
        printed += result.out + result.err
        assert {name: fs.cat_file(f"{bucket}/results/latest/{name}") for name in site.tables()} == site.tables()
    night = json.loads(fs.cat_file(f"{bucket}/results/latest/night.json"))
    assert [job["status"] for job in night["jobs"]] == ["ran", "unchanged"]
    assert (fs.exists(f"{bucket}/inbox/rejected/broken.csv"), len(fs.ls(f"{bucket}/results/nights"))) == (True, 1)
    assert "Nothing new" in cli("nightly", remote).out
    everything = printed.encode() + b"".join(fs.cat_file(name) for name in fs.find(bucket))
    assert (SECRET.encode() in everything, b"dummy-key" in everything) == (False, False)

    assert cli("run", site.folder / "january.toml", "--store", f"{bucket}/store", "--out", f"{bucket}/out").status == 0
    assert fs.cat_file(f"{bucket}/out/peak.csv") == site.tables()["january/peak.csv"]


def test_the_loser_of_a_race_writes_again(bucket, make_store):
    store, day = Store(f"{bucket}/store"), Timeline(1_700_001_000, 1800, 48)
    make_store(store.location, ["a"], day, np.ones((1, 48)))
    attempts = []

    def work(tx):
        attempts.append(tx.base.id)
        if len(attempts) == 1:
            rival = threading.Thread(target=make_store, args=(store.location, ["b"], day, np.ones((1, 48))))
            rival.start()
            rival.join()
        tx.mark_simulated()

    store.write("Slow writer", work)
    dataset = loadcube.open(store.location)
    assert (len(set(attempts)), list(dataset.customer), dataset.simulated) == (2, ["a", "b"], 1)


def test_a_missing_bucket_and_credentials_in_an_address_are_named(cli, bucket):
    missing = cli("info", f"{bucket}-absent/store")
    assert (missing.status, f"{bucket}-absent" in missing.err) == (2, True)
    refused = cli("info", f"s3://key:{SECRET}@{bucket[5:]}/store")
    assert (refused.status, SECRET in refused.err) == (2, False)
