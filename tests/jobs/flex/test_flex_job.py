"""Most tests use homes with constant loads, so that every right answer is known exactly."""

import numpy as np
import pandas as pd
import pytest

from loadcube import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex import homes as home_blocks
from loadcube.simulate.appliances import appliance_kw

ZONE = "Europe/London"
WEEK = Timeline.of_dates("2024-10-23", "2024-10-26", 60, ZONE)  # the clocks go back on the 27th
LONG_DAY = Timeline.of_dates("2024-10-27", "2024-10-27", 60, ZONE)
HOME_KW = {"Fridge": 0.1, "Dishwasher": 0.2, "Living room": 0.2, "Garage": 0.05, "Aggregate": 1.0}
SHARES = {"CTIM1": 0.2, "QTIM1": 0.1, "RC": 0, "RUC": 0, "SMPS": 0.1, "Lighting": 0.1, "Unexplained": 0.5}


def constant(loads, homes, timeline):
    return {name: np.full((homes, len(timeline)), kw * timeline.hours, np.float32) for name, kw in loads.items()}


@pytest.fixture(scope="module")
def store(tmp_path_factory, make_store):
    """Homes a and b are sound. Home c reports every 30 minutes. The dishwasher logger of d is dead."""
    path = tmp_path_factory.mktemp("flex") / "store"
    kwh = constant(HOME_KW, 4, WEEK)
    for values in kwh.values():
        values[2, np.arange(len(WEEK)) % 30 > 0] = np.nan
    kwh["Aggregate"][0, 100:160] = 0
    kwh["Dishwasher"][3, 5:] = np.nan
    substations = pd.DataFrame({"substation": ["north", "north", "=south", "=south"]}, list("abcd"))
    make_store(path, list("abcd"), WEEK, kwh, cube="appliances", attributes=substations)
    half_hours = Timeline.of_dates("2024-10-20", "2024-10-26", 1800, ZONE)
    feeders = constant({"consumption": 40, "reactive": 8}, 2, half_hours)
    feeders["consumption"][1] *= -1
    return make_store(path, ["north", "=south"], half_hours, feeders, cube="feeders")


@pytest.fixture
def flex(run, store, tmp_path):
    def run_flex(at=store, **settings):
        record = run({"job": "flex", "backtest": False, **settings}, at, tmp_path / "out")
        return record, {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}

    return run_flex


@pytest.fixture
def total(tmp_path):
    def write(timeline=LONG_DAY, name="total.csv", **columns):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pd.DataFrame({"time": timeline.times, **columns}).to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return write


def shares(composition):
    return (composition.groupby("category")["kw"].sum() / composition["kw"].sum()).to_dict()


@pytest.mark.parametrize("model", ["best", "ann", "shares"])
def test_a_total_is_shared_out_on_a_day_of_25_hours(flex, total, model):
    kw = 100 + 10 * np.sin(np.arange(1500) / 200)
    _, tables = flex(total=total(kw=kw, kvar=kw / 4), customers=100, model=model)
    composition, band = tables["composition"], tables["flexibility"]
    assert list(composition) == ["time", "category", "controllable", "kw", "kvar"]
    assert list(band) == ["time", "controllable_kw", "p10_kw", "p90_kw"]
    np.testing.assert_allclose(composition.groupby("time")[["kw", "kvar"]].sum(), np.c_[kw, kw / 4])
    np.testing.assert_allclose(composition.query("controllable").groupby("time")["kw"].sum(), band["controllable_kw"])
    assert shares(composition) == pytest.approx(SHARES, abs=0.01)


def test_homes_and_channels_are_accounted_for(flex):
    record, tables = flex(power_factors={"Fridge": [0.6, 0.6]})
    assert shares(tables["composition"]) == pytest.approx(SHARES, abs=1e-5)
    assert tables["homes"]["customer"].tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(tables["homes"][["mean_kw", "unexplained_kw"]], [[1, 0.5]] * 3, rtol=1e-5)
    assert [(items.names, "'Dishwasher'" in items.reason) for items in record.left_out] == [(["d"], True)]
    assert tables["appliances"].iloc[0][["channel", "role"]].tolist() == ["Garage", "unplaced"]
    assert any("'Garage'" in warning for warning in record.warnings)
    fridges = tables["composition"].query("category == 'QTIM1'")
    np.testing.assert_allclose(fridges[["kw", "kvar"]], [[0.3, 0.4]] * 1500, rtol=1e-5)


def test_the_appliance_table_is_editable(flex):
    _, tables = flex(appliances={"Garage": "RC", "Aggregate": "ignore", "Living room": {"SMPS": 0.75, "RUC": 0.25}})
    expected = {"CTIM1": 0.2, "QTIM1": 0.1, "RC": 0.05, "RUC": 0.05, "SMPS": 0.15, "Lighting": 0}
    assert shares(tables["composition"]) == pytest.approx({k: v / 0.55 for k, v in expected.items()}, abs=1e-5)


def test_excluded_days_metered_kvar_and_a_coarse_cube(flex, make_store, tmp_path):
    hours = Timeline.of_dates("2024-10-23", "2024-10-26", 600, ZONE)
    kwh = constant({"Fridge": 0.1, "Fridge kvar": 0.3, "TV": 0.1}, 1, hours)
    kwh["Fridge"][0, 150:280] = 0  # switched off on the 24th
    at = make_store(tmp_path / "coarse", ["a"], hours, kwh, cube="appliances")
    assert shares(flex(at)[1]["composition"])["QTIM1"] < 0.45
    record, tables = flex(at, exclude_days=["2024-10-24"])
    np.testing.assert_allclose(
        tables["composition"].query("category == 'QTIM1'")[["kw", "kvar"]].mean(), [0.1, 0.3], 1e-5
    )
    assert any("every minute" in warning for warning in record.warnings)


def test_a_forecast_jobs_output_keeps_its_half_hours_and_widens_the_band(flex, total, tmp_path):
    half_hours = Timeline.of_dates("2024-10-27", "2024-10-27", 1800, ZONE)
    kw = 100.0 + np.arange(50) % 7
    _, plain = flex(total=total(half_hours, kw=kw), customers=100)
    path = total(half_hours, "forecast/forecast.csv", group="total", kw=kw, p10_kw=kw / 2, p90_kw=kw * 1.5)
    rows = pd.read_csv(path)
    pd.concat([rows.assign(group="class 1", kw=1), rows]).to_csv(path, index=False)
    _, tables = flex(total=str(tmp_path / "forecast"), customers=100)
    np.testing.assert_allclose(tables["composition"]["kw"].to_numpy().reshape(50, -1).sum(axis=1) / 30, kw)
    assert (tables["flexibility"]["p90_kw"] > plain["flexibility"]["p90_kw"]).all()


@pytest.mark.parametrize(("day", "metered"), [("2024-10-26", True), ("2024-10-27", False)])
def test_a_feeder_gives_its_readings_or_else_its_typical_day(flex, day, metered):
    record, tables = flex(total="north", day=day)
    sums = tables["composition"].groupby("time")[["kw", "kvar"]].sum()
    np.testing.assert_allclose(sums["kw"], 40, rtol=1e-5)
    assert np.allclose(sums["kvar"], 8) == metered == record.details["totals"]["all"]["metered"]
    assert record.details["totals"]["all"]["customers"] == 40


def test_each_substation_has_its_own_homes_and_total(flex):
    _, tables = flex(by="substation", customers={"north": 50})
    assert tables["composition"].groupby("substation")["kw"].sum().to_dict() == pytest.approx(
        {"north": 50 * 1500, "'=south": 1500}, rel=1e-5
    )
    record, tables = flex(by="substation", total="feeders", day="2024-10-26")
    assert set(tables["flexibility"]["substation"]) == {"north"}
    assert [items.names for items in record.left_out if "below zero" in items.reason] == [["=south"]]


def test_statistics_need_no_store(flex, total, tmp_path):
    path = total(Timeline.of_dates("2024-06-01", "2024-06-01", 1800, "UTC"), kw=80.0)
    (tmp_path / "shares.csv").write_text("hour,rc,SMPS,note\n0,20,80,night\n12,60,40,noon\n")
    _, tables = flex(None, total=path, statistics=str(tmp_path / "shares.csv"))
    np.testing.assert_allclose(tables["flexibility"]["controllable_kw"][[0, 360, 720]], [16, 32, 48])
    record, tables = flex(None, total=path)
    assert "No sub-metering" in record.warnings[0]
    np.testing.assert_allclose(tables["composition"].groupby("time")["kw"].sum(), 80)


def test_times_without_an_offset_are_local_and_said_to_be(flex, tmp_path):
    times = pd.date_range("2024-10-26", periods=24, freq="h")
    pd.DataFrame({"time": times, "kw": [5.0, np.nan, *[5.0] * 22]}).to_csv(tmp_path / "naive.csv", index=False)
    record, tables = flex(total=str(tmp_path / "naive.csv"), customers=500)
    assert tables["flexibility"]["time"][0] == "2024-10-25T23:00:00Z"
    assert any("no offset" in warning for warning in record.warnings)
    assert any("60 minutes" in warning for warning in record.warnings)
    assert any("0.01 times" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("kw", "settings", "message"),
    [
        (np.r_[np.ones(1400), np.full(100, np.nan)], {}, "lacks more than an hour"),
        (-1.0, {}, "below zero"),
        (1.0, {"day": "2024-10-30"}, "lacks 2024-10-30"),
        (1.0, {"total": "nort"}, "Did you mean 'north'"),
        (1.0, {"power_factors": {"Frige": [0.5, 0.6]}}, "Did you mean 'Fridge'"),
        (1.0, {"power_factors": {"Fridge": [0.9, 0.6]}}, "lowest, highest"),
        (1.0, {"train": ["2024-10-23", "2024-10-23"], "exclude_days": ["2024-10-23"]}, "left to learn from"),
        (1.0, {"train": ["2024-10-23", "2024-10-23"], "coverage": [0.5]}, "at least two homes"),
        (1.0, {"cube": "feeders"}, "is a known appliance"),
        (1.0, {"cube": "absent"}, "statistics"),
    ],
)
def test_bad_input_is_named(flex, total, tmp_path, kw, settings, message):
    with pytest.raises(InputError, match=message):
        flex(**{"total": total(kw=kw), **settings})
    assert not (tmp_path / "out").exists()


def test_the_study_does_not_depend_on_blocks_and_improves_with_coverage(flex, make_store, tmp_path, monkeypatch):
    minute = np.arange(len(WEEK))
    loads = appliance_kw(0, range(48), minute % 1440 / 60, minute >= 3 * 1440)
    ids = [f"h{number:02}" for number in range(48)]
    at = make_store(tmp_path / "homes", ids, WEEK, {name: kw / 60 for name, kw in loads.items()}, cube="appliances")
    settings = {"coverage": [0, 0.1, 1], "replicates": 1, "max_error": 0.9, "backtest": True, "day": "2024-10-25"}
    _, whole = flex(at, **settings)
    monkeypatch.setattr(home_blocks, "HOME_DAYS_A_BLOCK", 48)
    _, split = flex(at, **settings | {"coverage": [0.1]})

    pd.testing.assert_frame_equal(whole["composition"], split["composition"])
    best = "model == 'best' and category == 'controllable' and total == 'actual'"
    errors = whole["coverage"].query(best).pivot(index="coverage", columns="case", values="awfe_p90_pu")
    np.testing.assert_allclose(errors.loc[0.1], split["coverage"].query(best)["awfe_p90_pu"])
    assert (errors.loc[1] < errors.loc[0.1]).all()
    assert errors.loc[1, "A"] == pytest.approx(whole["backtest"].query(best)["awfe_p90_pu"].item())
    assert whole["recommended"].query("total == 'actual'")["coverage"].eq(0).all()
    assert (whole["restoration"]["interpolated_p90_pct"] < whole["restoration"]["zero_filled_p90_pct"]).all()


def test_the_held_out_day_is_not_learnt_from(flex, make_store, tmp_path):
    kwh = constant({"Fridge": 0.1, "TV": 0.3}, 2, WEEK)
    kwh["Fridge"][:, -1440:], kwh["TV"][:, -1440:] = 0.3 / 60, 0.1 / 60
    _, tables = flex(make_store(tmp_path / "swap", ["a", "b"], WEEK, kwh, cube="appliances"), backtest=True)
    np.testing.assert_allclose(tables["backtest"].query("category == 'controllable'")["awfe_p90_pu"], 0.5, atol=0.01)
