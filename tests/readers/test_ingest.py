"""From the command line to the store."""

import json

import numpy as np
import pandas as pd
import pytest

import loadcube
from loadcube.core.errors import InputError
from loadcube.readers.files import delimited
from loadcube.readers.ingest import ingest
from loadcube.readers.options import ReadingOptions
from loadcube.readers.pipeline import shuffle, write
from loadcube.store import Store

UTC = ("--timezone", "UTC")


def long(ids, start, days=1, seed=0):
    index = pd.MultiIndex.from_product(
        [ids, pd.date_range(start, periods=48 * days, freq="30min")], names=["id", "time"]
    )
    return pd.DataFrame({"kwh": np.random.default_rng(seed).integers(0, 2000, len(index)) / 1000}, index)


def stored(store, **options):
    return loadcube.open(store, **options)["consumption"].compute(scheduler="synchronous").to_series().dropna()


def test_a_large_shuffled_file_equals_pandas(tmp_path, compute, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 400_000)
    monkeypatch.setattr(shuffle, "TASK_READINGS", 9_000)
    monkeypatch.setattr(write, "_TASK_CHUNKS", 1)
    table = long([str(n) for n in range(1100)], "2024-01-17 12:00").sample(frac=0.9, random_state=0)
    table = pd.concat([table, table.iloc[:50] + 1])
    lines = table.to_csv().splitlines()
    (tmp_path / "a.csv").write_text("\n".join([*lines[:40_000], "7,2024-01-17 12:00,x", *lines[40_000:]]))
    summary = ingest(
        Store(tmp_path / "store"), tmp_path / "a.csv", options=ReadingOptions(timezone="UTC"), compute=compute
    )
    expected = table["kwh"].groupby(["id", "time"]).last()
    found = stored(tmp_path / "store").sort_index()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert (summary.new, summary.conflicts) == (len(expected), 50)
    assert pd.read_csv(summary.rejects_file)["line"].tolist() == [40_001]
    assert min(stage.tasks for stage in compute.stages) > 1


def test_neither_the_order_of_loading_nor_loading_twice_matters(tmp_path, cli):
    for name, table in {
        "a": long(["m1", "m3"], "2013-01-01"),
        "b": long(["m1"], "2012-12-01"),
        "c": long(["m2"], "2013-01-01"),
    }.items():
        table.to_csv(tmp_path / f"{name}.csv")
    cli("ingest", tmp_path / "one", tmp_path / "*.csv", *UTC)
    for name in "cab":
        cli("ingest", tmp_path / "two", tmp_path / f"{name}.csv", *UTC)
    pd.testing.assert_series_equal(stored(tmp_path / "one"), stored(tmp_path / "two"))
    again = cli("ingest", tmp_path / "one", tmp_path / "a.csv", *UTC)
    assert "Nothing changed" in again.out
    assert len(Store(tmp_path / "one").history()) == 1


def test_a_correction_replaces_one_reading_and_keeps_the_cubes_zone(tmp_path, cli, save):
    long(["m1"], "2013-01-01").to_csv(tmp_path / "a.csv")
    cli("ingest", tmp_path / "store", tmp_path / "a.csv", *UTC, "--local-timezone", "Europe/London")
    done = json.loads(
        cli("ingest", tmp_path / "store", save(["id,time,kwh", "m1,2013-01-01 10:00,9"]), *UTC, "--json").out
    )
    assert (done["new"], done["changed"], done["timezone"]) == (0, 1, "Europe/London")
    assert stored(tmp_path / "store").iloc[20] == 9


def test_one_bad_file_stops_all_and_makes_no_store(tmp_path, compute, save):
    good, bad = (
        save(long(["a"], "2013-01-01").to_csv(), "good.csv"),
        save(["id,time,kwh", "a,2013-01-01 00:00,x", "a,2013-01-01 00:30,y", "a,2013-01-01 01:00,1"], "=bad.csv"),
    )
    for files, path in [([good, bad], bad), ([good, tmp_path / "absent.csv"], tmp_path / "absent.csv")]:
        with pytest.raises(InputError) as refusal:
            ingest(Store(tmp_path / "store"), files, options=ReadingOptions(timezone="UTC"), compute=compute)
        assert refusal.value.path == str(path)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["=bad.csv", "good.csv", "store.rejects"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "zarr"])
def test_an_export_reads_back_equal(tmp_path, cli, save, suffix):
    times = pd.date_range("2024-07-01", periods=6, freq="30min")
    lines = [
        f"{name},{time},{channel},{n + 0.5},{'E' if n == 2 else 'A'}"
        for name in ("007", "=1+1")
        for channel in ("VCR / DVD", "Oven")
        for n, time in enumerate(times)
    ]
    first, second, out = tmp_path / "first", tmp_path / "second", tmp_path / f"out.{suffix}"
    cli("ingest", first, save(["id,time,appliance,kwh,quality", *lines]), "--timezone", "Europe/Rome")
    cli("export", first, out)
    assert cli("ingest", second, out, "--local-timezone", "Europe/Rome").status == 0
    one, other = Store(first).cube(), Store(second).cube()
    assert (other.channels, list(other.ids)) == (["Oven", "VCR / DVD"], ["007", "=1+1"])
    assert other.fingerprint(other.timeline) == one.fingerprint(one.timeline)


def test_inspect_shows_its_reasons_and_the_first_rows(cli, save):
    file = save(["Datum von;Datum bis;Bezug in Wh", "30.06.2024 00:00;30.06.2024 00:15;12,5"])
    shown = cli("inspect", file, "--timezone", "Europe/Vienna").out
    assert "decimal comma  [as in 12,5]" in shown
    assert shown.split()[-5:] == ["meter", "consumption", "2024-06-29T22:00:00Z", "0.0125", "measured"]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (("--timezone", "Europe/Londn"), "Europe/London"),
        (("--unit", "kwhh"), "kWh"),
        (("--interval", "7min"), "divides a day"),
        (("--stamps", "middle"), "'start' or 'end'"),
        (("--value-column", "kwhh"), "Did you mean 'kwh'"),
        (("--day-first", "--month-first"), "not both"),
    ],
)
def test_a_bad_option_is_named(cli, save, option, cause):
    done = cli("inspect", save(long(["a"], "2013-01-01").to_csv()), *UTC, *option)
    assert done.status == 2
    assert cause in done.err


def test_both_london_layouts_agree_with_pandas(data, read):
    for name, columns in [("ukpn", [0, 2, 3]), ("kaggle", [0, 1, 2])]:
        path = data / "london" / f"{name}-layout.csv"
        table = pd.read_csv(path, usecols=columns).set_axis(["id", "time", "kwh"], axis=1).drop_duplicates()
        assert read(path).totals == pytest.approx(
            {(key, "consumption"): total for key, total in table.groupby("id")["kwh"].sum().items()}
        )
