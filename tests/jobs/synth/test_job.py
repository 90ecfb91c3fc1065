import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import loadcube
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.runner import run_job
from loadcube.store import Store

EXAMPLE = tomllib.loads((Path(__file__).parents[3] / "jobs" / "synth.toml").read_text())


def profiles(out):
    return pd.read_parquet(out / "profiles.parquet").pivot(index="time", columns="customer", values="kwh")


def warned(record, words):
    return any(words in warning for warning in record.warnings)


@pytest.fixture(scope="module")
def example(run, store, tmp_path_factory):
    out = tmp_path_factory.mktemp("example") / "out"
    return run(EXAMPLE, store, out), out


def test_the_example_gives_a_year_at_each_annual_use_and_says_what_it_lacks(example):
    record, out = example
    kwh = profiles(out)
    assert list(kwh.columns) == [0, 1, 2]
    assert kwh.index.equals(pd.date_range("2014-01-01", periods=8760, freq="h", tz="UTC"))
    assert np.allclose(kwh.sum(), [1800, 3100, 5200], rtol=1e-4)
    assert np.allclose(pd.read_csv(out / "homes.csv")["peak_kw"], kwh.max())
    assert warned(record, "lack Feb")
    assert pd.read_csv(out / "models.csv")["pooled_from"].iloc[-1] == "Jan weekends"
    privacy = pd.read_csv(out / "privacy.csv", index_col="days")
    assert privacy.loc["synthetic", "p05_kw"] > 0.7 * privacy.loc["held-out", "p05_kw"] > 0


def test_a_saved_model_draws_the_same_without_the_store_and_holds_no_household(example, run, tmp_path):
    _, out = example
    run(EXAMPLE | {"reuse": str(out)}, None, tmp_path / "again")
    assert profiles(tmp_path / "again").equals(profiles(out))
    with np.load(out / "model.npz", allow_pickle=False) as saved:
        assert "METER" not in saved["header"].item()
        assert not any({31, 21, 21 * 24} & set(saved[name].shape) for name in saved.files)


def test_unmonitored_customers_follow_their_category(run, store, tmp_path):
    record = run({"job": "synth", "annual_kwh": "use", "by": ["kind"]}, store, tmp_path / "out")
    kwh = profiles(tmp_path / "out")
    assert list(kwh.columns) == ["007", "=1+1", "u2"]
    busiest = kwh.groupby(kwh.index.hour).mean().idxmax()
    assert abs(busiest["007"] - 19) <= 1 and abs(busiest["=1+1"] - 7) <= 1
    assert warned(record, "pooled with all categories: 'barn'")
    assert [items.names for items in record.left_out] == [["u3"]]


def test_a_cube_holds_the_same_profiles_with_export_apart(run, build_store, town, tmp_path):
    sun = 0.6 * np.exp(-((np.arange(21 * 24) % 24 - 12) ** 2) / 4)
    net = town[1] - sun
    store = build_store(tmp_path / "store", kwh={"consumption": net.clip(0), "export": (-net).clip(0)})
    job = {"job": "synth", "homes": 1030, "period": ["2014-03-30", "2014-03-31"]}
    run(job, store, tmp_path / "file")
    job |= {"reuse": str(tmp_path / "file"), "output_cube": "drawn"}
    run(job | {"homes": 1040}, store, tmp_path / "cube")
    run(job, store, tmp_path / "cube")  # replaces its own cube
    cube, expected = Store(store).cube("drawn"), profiles(tmp_path / "file")
    assert len(cube.ids) == 1030 and cube.channels == ["consumption", "export"]
    assert expected.min().min() < 0
    assert np.allclose(cube.readings().kwh(cube.metered[expected.columns.astype(str)]).T, expected, atol=1e-3)
    homes = pd.read_csv(tmp_path / "cube" / "homes.csv")
    assert np.allclose(homes["energy_kwh"], expected.sum(), atol=1e-3)
    assert not (tmp_path / "cube" / "profiles.parquet").exists()


def test_a_drawn_cube_is_known_as_synthetic_and_kept_apart(run, cli, build_store, tmp_path):
    store = build_store(tmp_path / "store")
    drawing = run({"job": "synth", "homes": 3, "output_cube": "drawn"}, store, tmp_path / "synth")
    reading = run({"job": "quality", "cube": "drawn"}, store, tmp_path / "quality")
    assert warned(reading, "synthetic, not measured") and not warned(drawing, "synthetic, not measured")
    with pytest.raises(InputError, match="no quality job wrote"):
        run({"job": "quality", "output_cube": "drawn"}, store, tmp_path / "quality")
    (tmp_path / "real.csv").write_text(
        "meter_id,timestamp,kwh\n" + "".join(f"M1,2013-01-08T{hour:02}:00:00Z,0.{hour + 1}\n" for hour in range(24))
    )
    before = Store(store).snapshot().id
    refused = cli("ingest", store, tmp_path / "real.csv", "--cube", "drawn")
    assert refused.status == 2 and "output of a synth job" in " ".join(refused.err.split())
    assert Store(store).snapshot().id == before


def test_weather_from_the_store_drives_the_days(run, store, town, tmp_path):
    job = {"job": "synth", "weather": True, "period": ["2013-01-07", "2013-01-29"]}
    record = run(job, store, tmp_path / "out")
    daily = profiles(tmp_path / "out").sum(axis=1).resample("D").sum()[:21]
    assert daily.corr(town[3]["temperature_c"].resample("D").mean()) < -0.8
    assert warned(record, "lacks weather for 2 days")


def test_the_backtest_scores_every_model_and_the_training_data(run, store, tmp_path):
    run({"job": "synth", "backtest": True, "annual_kwh": [90_000], "model": "gmm"}, store, tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "backtest.csv").set_index(["model", "season", "day_type"])
    cells = [("all", "all"), ("winter", "weekday"), ("winter", "weekend")]
    assert list(table.index) == [(model, *cell) for model in ("training", "habits", "paper", "gmm") for cell in cells]
    assert table.drop(columns="energy_error_pct").notna().all(axis=None)
    whole = table.xs(("all", "all"), level=[1, 2])
    assert whole.loc["habits", "energy_error_pct"] < 0.01 < whole.loc["paper", "energy_error_pct"]
    assert pd.read_csv(tmp_path / "out" / "homes.csv")["outside_training_range"].all()


def test_the_order_of_loading_changes_nothing(example, run, build_store, tmp_path):
    build_store(tmp_path / "store", slice(20, None))
    run(EXAMPLE, build_store(tmp_path / "store", slice(20)), tmp_path / "out")
    assert profiles(tmp_path / "out").equals(profiles(example[1]))


def test_a_night_without_a_refit_fits_nothing_and_draws_the_same(store, compute, tmp_path):
    snapshot, job = Store(store).snapshot(), JobFile.load({"job": "synth", "homes": 3})
    memo = Memo(str(tmp_path / "memo"), "1")
    nights = [run_job(job.settings(snapshot), snapshot, tmp_path / n, compute, job.locate, memo) for n in "ab"]
    assert [timing.name for timing in nights[1].timings] == ["Drawing"]
    assert nights[0].warnings == nights[1].warnings
    assert profiles(tmp_path / "a").equals(profiles(tmp_path / "b"))


def test_one_transformer_at_five_minutes_is_modelled_at_fifteen(run, make_store, tmp_path):
    timeline = Timeline.of_dates("2019-09-28", "2019-10-13", 300, "Australia/Adelaide")
    local = timeline.times.tz_convert(timeline.timezone)
    kw = 200 + 100 * (local.hour.to_numpy() == 18) + np.random.default_rng(0).normal(0, 5, len(timeline))
    store = make_store(tmp_path / "store", ["T1"], timeline, kw[None] / 12)
    record = run({"job": "synth", "homes": 1, "backtest": True}, store, tmp_path / "out")
    drawn = 4 * profiles(tmp_path / "out")[0].tz_convert(timeline.timezone)
    assert len(drawn) == len(timeline) // 3
    assert np.allclose(drawn.groupby(drawn.index.hour).mean(), 200 + 100 * (np.arange(24) == 18), rtol=0.02)
    assert warned(record, "as sensitive as their readings")
    assert "backtest by household needs" in record.left_out[0].reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"annual_kwh": []}, "empty"),
        ({"annual_kwh": [1800, "3,100"]}, "home 1"),
        ({"annual_kwh": [float("nan")]}, "home 0"),
        ({"annual_kwh": [1, 2], "homes": 3}, "Keep one"),
        ({"annual_kwh": "uses"}, "Did you mean 'use'"),
        ({"annual_kwh": [-5]}, "negative"),
        ({"by": ["kind"], "category": "flats"}, "Did you mean 'flat'"),
        ({"weather": True, "period": ["2020-01-01", "2020-01-31"]}, "loadcube weather"),
        ({"output_cube": "customers"}, "new name"),
        ({"interval_minutes": 30}, "cannot be added up"),
        ({"reuse": "nowhere"}, "nothing at"),
    ],
)
def test_bad_settings_are_named_and_change_nothing(run, store, tmp_path, settings, message):
    before = Store(store).snapshot().id
    with pytest.raises(InputError, match=message):
        run({"job": "synth"} | settings, store, tmp_path / "out")
    assert Store(store).snapshot().id == before and not (tmp_path / "out").exists()


def test_a_saved_model_is_refused_if_it_is_newer_damaged_or_differs_from_the_settings(example, tmp_path):
    with pytest.raises(InputError, match='fitted with model = "habits"'):
        loadcube.run({"job": "synth", "reuse": str(example[1]), "model": "paper"}, None, tmp_path / "out")
    np.savez(tmp_path / "model.npz", header=json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        loadcube.run({"job": "synth", "reuse": str(tmp_path / "model.npz")}, None, tmp_path / "out")
    (tmp_path / "model.npz").write_bytes((example[1] / "model.npz").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        loadcube.run({"job": "synth", "reuse": str(tmp_path)}, None, tmp_path / "out")
