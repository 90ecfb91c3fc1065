import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback

import loadcube
from loadcube.core.timeline import Timeline

TIMELINE = Timeline.of_dates("2013-06-01", "2013-06-01", 1800, "Europe/London")[:2]


@pytest.fixture(scope="module")
def store(tmp_path_factory, make_store):
    channels = {"consumption": np.array([[0.219, np.nan], [1, 2]]), "VCR / DVD": np.array([[np.nan] * 2, [3, np.nan]])}
    path = tmp_path_factory.mktemp("export") / "store"
    attributes = pd.DataFrame({"a/b": ["x"]}, index=["007"])
    quality = np.array([[0, 0], [0, 1]])
    return make_store(path, ["007", '=HYPERLINK("x",1)'], TIMELINE, channels, quality=quality, attributes=attributes)


def test_csv_lists_each_reading_and_no_formula(cli, store, tmp_path):
    assert cli("export", store, tmp_path / "out.csv").status == 0
    assert (tmp_path / "out.csv").read_text().startswith("customer,channel,time,kwh,quality\n")
    guarded = "'" + '=HYPERLINK("x",1)'
    assert pd.read_csv(tmp_path / "out.csv", dtype=str).values.tolist() == [
        ["007", "consumption", "2013-05-31T23:00:00Z", "0.219", "measured"],
        [guarded, "VCR / DVD", "2013-05-31T23:00:00Z", "3", "measured"],
        [guarded, "consumption", "2013-05-31T23:00:00Z", "1", "measured"],
        [guarded, "consumption", "2013-05-31T23:30:00Z", "2", "estimated"],
    ]


def test_parquet_keeps_ids_exactly(cli, store, tmp_path):
    assert cli("export", store, tmp_path / "out.parquet").status == 0
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert list(table.customer.unique()) == ["007", '=HYPERLINK("x",1)']
    assert table.time.iloc[-1] == TIMELINE.times[1]


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_plain_zarr_holds_every_channel(cli, store, tmp_path):
    for _ in range(2):
        assert cli("export", store, tmp_path / "out.zarr").status == 0
    plain = xr.open_zarr(tmp_path / "out.zarr")
    xr.testing.assert_equal(plain, loadcube.open(store))
    assert [float(array.sum()) for array in plain.filter_by_attrs(channel="VCR / DVD").values()] == [3]


def test_opening_computes_nothing(store):
    started = []
    with Callback(start=started.append):
        dataset = loadcube.open(store)
        assert not started
        dataset.consumption.compute(scheduler="sync")
    assert started


def test_info_and_a_wrong_suffix(cli, store, tmp_path):
    cube = json.loads(cli("info", store, "--json").out)["cubes"]["customers"]
    assert (cube["customers"], cube["channels"]["consumption"]["readings"]) == (2, 3)
    assert "2013-05-31 23:00 to 2013-05-31 23:30 UTC" in cli("info", store).out
    refused = cli("export", store, tmp_path / "out.xls")
    assert (refused.status, ".parquet" in refused.err) == (2, True)
