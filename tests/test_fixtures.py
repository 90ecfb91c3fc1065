"""What earlier releases stored must keep opening. The fixtures hold a simulated town, and are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import loadcube
from loadcube.core.timeline import Timeline
from loadcube.store import Store

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"


@pytest.mark.parametrize("cube", ["customers", "cleaned", "feeders", "appliances"])
def test_every_reading_of_format_1_is_as_it_was_exported(cli, tmp_path, cube):
    assert cli("export", FORMAT_1 / "store", tmp_path / "now.parquet", "--cube", cube).status == 0
    then = pd.read_parquet(FORMAT_1 / "exports" / f"{cube}.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "now.parquet"), then)


def test_the_tables_and_history_of_format_1_are_whole():
    store = Store(FORMAT_1 / "store")
    cube = store.cube()
    assert (cube.attributes.shape, len(cube.bills), len(cube.weather), len(store.history())) == ((24, 8), 48, 361, 3)
    watts = 60_000 * store.cube("appliances").readings(channel="VCR / DVD").kwh([0])
    np.testing.assert_allclose(watts[0], range(30), rtol=1e-6)


def test_format_1_takes_more_readings(tmp_path, make_store):
    store = shutil.copytree(FORMAT_1 / "store", tmp_path / "store")
    make_store(store, ["new"], Timeline.of_dates("2024-01-01", "2024-01-01", 1800, "Europe/London"), np.ones((1, 48)))
    assert int(loadcube.open(store).consumption.count()) == 4912 + 48


def test_saved_models_of_format_1_still_answer(run, tmp_path):
    peak = {"job": "peak", "reuse": str(FORMAT_1 / "peak"), "method": "vtrc", "replicates": 200, "sizes": [1, 5]}
    run(peak, None, tmp_path / "peak")
    then = pd.read_csv(FORMAT_1 / "exports" / "peak.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "peak" / "peak.csv").mean_kw, then.mean_kw, rtol=0.1)

    year = ["2026-01-01", "2026-12-31"]
    run({"job": "synth", "reuse": str(FORMAT_1 / "synth"), "annual_kwh": [3000], "period": year}, None, tmp_path / "s")
    assert pd.read_parquet(tmp_path / "s" / "profiles.parquet").kwh.sum() == pytest.approx(3000, rel=0.01)

    kw = loadcube.buddy_profiles(FORMAT_1 / "buddy", FORMAT_1 / "store", feeders=["F0000001"])
    assert (kw.shape[1], bool(kw.notna().all(axis=None))) == (24, True)
