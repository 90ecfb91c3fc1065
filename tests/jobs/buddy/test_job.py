from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import loadcube
from benchmarks.pseudo_feeders import london, pseudo_feeders, write_store
from loadcube import InputError


def check_recovered(planted, buddies):
    for feeder in planted.monitors.index:
        own = buddies[buddies["feeder"] == feeder].groupby("source")
        assert sorted(own.get_group("buddy")["buddy"]) == planted.truth[feeder].buddies
        assert own.get_group("table")["alpha"].item() == pytest.approx(planted.truth[feeder].alpha, abs=2e-3)


def test_planted_buddies_are_found_through_gaps_and_explain_later_data(planted, run, read, tmp_path):
    planted.monitors.iloc[0, 100:500] = planted.monitors.iloc[1, ::3] = np.nan
    record = run(planted.settings, planted.store(), tmp_path / "out")
    buddies, feeders = (
        read(tmp_path / "out", "buddies.csv", "customer"),
        read(tmp_path / "out", "feeders.csv", "feeder"),
    )
    check_recovered(planted, buddies)
    assert buddies.loc["0002", ["feeder", "buddy", "scale", "source"]].tolist() == ["007", "0002", 1, "own"]
    assert buddies.loc["3-site", ["buddy", "scale"]].tolist() == ["head_office", 60]
    assert feeders.loc["unmonitored", "method"] == "simple"
    fitted = feeders.drop("unmonitored")
    assert (fitted["method"] == "genetic").all() and fitted["flag"].isna().all()
    assert fitted[["rmae_train", "rmae_later"]].max().max() < 1e-3 < 0.05 < fitted["simple_rmae_later"].min()
    assert record.details["test"] == ["2013-03-04", "2013-04-07"]


def test_a_weight_of_one_is_the_simple_algorithm_and_its_errors_follow_equation_5(planted, run, read, tmp_path):
    store = planted.store()
    run(planted.settings | {"weight": 1}, store, tmp_path / "one")
    run(planted.settings | {"method": "simple"}, store, tmp_path / "simple")
    assert (tmp_path / "one" / "buddies.csv").read_text() == (tmp_path / "simple" / "buddies.csv").read_text()
    use, groups = 24 * planted.kw.iloc[:, : 28 * 48].mean(axis=1), planted.records["group"]
    for customer, row in read(tmp_path / "simple", "buddies.csv", "customer").query("source == 'buddy'").iterrows():
        assert row["buddy"] == (use[groups[use.index] == groups[customer]] - row["daily_kwh"]).abs().idxmin()

    period = ("2013-03-04", "2013-04-07")
    kw = loadcube.buddy_profiles(tmp_path / "simple", store, feeders=["F1"], period=period)
    monitor = planted.monitors.loc["F1"].to_numpy()[28 * 48 :]
    feeder = read(tmp_path / "simple", "feeders.csv", "feeder").loc["F1"]
    assert feeder["rmae_later"] == pytest.approx(np.abs(kw.sum(axis=1) - monitor).sum() / monitor.sum(), rel=1e-5)
    np.testing.assert_allclose(kw["0000"], planted.kw.loc["0000"].to_numpy()[28 * 48 :], rtol=1e-6)


@pytest.mark.parametrize("minutes", [10, 20, 60])
def test_monitors_may_read_at_another_interval(planted, run, read, tmp_path, minutes):
    fine = planted.monitors.to_numpy().repeat(3, axis=1)
    planted.monitors = pd.DataFrame(fine.reshape(3, -1, minutes // 10).mean(axis=2), planted.monitors.index)
    timeline = replace(planted.days, interval_s=60 * minutes, size=planted.monitors.shape[1])
    run(planted.settings, planted.store(monitor_days=timeline), tmp_path / "out")
    check_recovered(planted, read(tmp_path / "out", "buddies.csv", "customer"))
    assert read(tmp_path / "out", "feeders.csv", "feeder")["rmae_later"].max() < 1e-3


def test_wrong_records_are_flagged(planted, run, read, tmp_path):
    planted.monitors.loc["F1"] *= 3
    night = np.arange(len(planted.days)) % 48 < 14
    planted.monitors.loc["007"] = planted.monitors.loc["007"].mean() * night / night.mean()
    record = run(planted.settings, planted.store(), tmp_path / "out")
    flags = read(tmp_path / "out", "feeders.csv", "feeder")["flag"].dropna()
    assert flags.to_dict() == {"007": "shape", "F1": "billed total"}
    assert record.watch == {"flagged feeders": ["007", "F1"]}


def test_fallbacks_are_applied_and_said(planted, run, read, tmp_path):
    records = planted.records
    records.loc["3-0", "group"], records.loc[["3-1", "3-site"], "daily_kwh"] = "castle", np.nan
    records.loc["0-site", "daily_kwh"], records.loc["1-site", "type"] = 90.0, "lighthouse"
    planted.monitors.loc["007"], planted.monitors.loc["stray"] = 0.0, 1.0
    records.loc["3-2", "daily_kwh"] *= 365
    planted.kw.iloc[3, :700] = np.nan
    record = run(planted.settings | {"method": "genetic"}, planted.store(), tmp_path / "out")
    buddies = read(tmp_path / "out", "buddies.csv", "customer")
    assert buddies.loc["3-site", "scale"] == 75
    assert buddies.loc[["3-0", "0003", "1-site"], "source"].tolist() == ["buddy", "buddy", "flat"]
    feeder = read(tmp_path / "out", "feeders.csv", "feeder").loc["unmonitored"]
    lenders = buddies.query("feeder == 'unmonitored' and source == 'buddy'")["buddy"]
    assert feeder["modelled_daily_kwh"] == pytest.approx(24 * planted.kw.loc[lenders, :1343].mean(axis=1).sum() + 75)
    assert any("too small" in warning and "'3-2'" in warning for warning in record.warnings)
    said = " ".join(record.warnings)
    assert all(words in said for words in ("'castle'", "3 customers with no `daily_kwh`", "'lighthouse'", "2 feeders"))
    assert [(items.kind, items.names) for items in record.left_out] == [("feeder", ["stray"]), ("monitor", ["007"])]


def test_a_buddy_whose_meter_stops_keeps_its_energy(planted, run, tmp_path):
    lender = planted.truth["F1"].buddies[0]
    mean_kw = planted.kw.loc[lender].mean()
    planted.kw.loc[[lender, "0000"], 30 * 48 :] = np.nan
    store = planted.store()
    run(planted.settings, store, tmp_path / "out")
    kw = loadcube.buddy_profiles(tmp_path / "out", store, feeders=["F1"], period=("2013-03-25", "2013-04-07"))
    buddies = pd.read_csv(tmp_path / "out" / "buddies.csv", dtype=str).query("feeder == 'F1' and buddy == @lender")
    assert kw[buddies["customer"].item()].mean() == pytest.approx(mean_kw, rel=0.05)
    assert kw["0000"].mean() == pytest.approx(planted.kw.loc["0000"].mean(), rel=0.05)


def test_the_order_of_loading_changes_nothing(planted, run, tmp_path):
    planted.monitors += np.random.default_rng(1).gamma(1, 1, planted.monitors.shape)
    settings = planted.settings | {"pool_size": 16}
    run(settings, planted.store("one"), tmp_path / "a")
    kw, monitors = planted.kw, planted.monitors
    planted.kw, planted.monitors = kw.iloc[20:], monitors.iloc[2:]
    planted.store("other")
    planted.kw, planted.monitors = kw.iloc[::-1], monitors
    run(settings, planted.store("other"), tmp_path / "b")
    for name in ("buddies.csv", "feeders.csv"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()


def test_non_domestic_feeders_need_no_customer_readings(planted, run, cli, read, make_store, tmp_path):
    local = planted.days.times.tz_convert("Europe/London")
    lighting = np.where((local.hour >= 18) | (local.hour < 7), 4.0, 1.0)[None]
    store = make_store(tmp_path / "store", ["F"], planted.days, lighting / 2, cube="feeders")
    (tmp_path / "sites.csv").write_text("id,feeder,type,daily_kwh\nlamp,F,Landlord lighting,8.5\n")
    assert cli("attach", store, tmp_path / "sites.csv").status == 0
    record = run({"job": "buddy", "weight": 0, "alpha": [0, 100]}, store, tmp_path / "out")
    assert read(tmp_path / "out", "buddies.csv", "customer")["scale"].item() == pytest.approx(63, rel=0.01)
    assert read(tmp_path / "out", "feeders.csv", "feeder")["flag"].item() == "billed total"
    assert "illustrative" in record.warnings[0]
    assert loadcube.buddy_profiles(tmp_path / "out", store, customers="lamp")["lamp"].max() == pytest.approx(4, 0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"group_column": "grup"}, "no attribute 'grup'. Did you mean 'group'"),
        ({"feeder_cube": "feeder"}, "no cube named 'feeder'"),
        ({"alpha": [1.2, 0.8]}, "must hold 1"),
        ({"test": ["2013-03-01", "2013-03-10"]}, "overlaps `train`"),
        ({"billing_period": ["2012-01-01", "2013-12-31"]}, "enough readings in `billing_period`"),
        ({"export": {"feeders": ["f1"]}}, "no feeder 'f1' in the network. Did you mean 'F1'"),
        ({"reuse": "."}, r"Add an \[export\]"),
    ],
)
def test_bad_settings_are_named(planted, run, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(planted.settings | settings, planted.store(), tmp_path / "out")


def test_missing_inputs_name_their_command(planted, run, tmp_path):
    planted.monitors = planted.monitors.iloc[:0]
    assert "No feeder has a monitor" in run(planted.settings, planted.store(), tmp_path / "out").answer
    with pytest.raises(InputError, match="loadcube ingest STORE FILE --cube feeders"):
        run(planted.settings | {"method": "genetic"}, planted.store(), tmp_path / "out")
    planted.kw.iloc[:, 50:500] = np.nan
    with pytest.raises(InputError, match="pool is empty"):
        run(planted.settings, planted.store("gappy"), tmp_path / "out")


def test_london_pseudo_feeders_beat_the_simple_algorithm_by_a_tenth(data, run, tmp_path):
    store = write_store(tmp_path / "store", pseudo_feeders(london(data=data), seed=11))
    year = ["2013-01-01", "2013-12-31"]
    record = run(
        {"job": "buddy", "train": ["2013-01-07", "2013-03-03"], "billing_period": year}, store, tmp_path / "out"
    )
    feeders = pd.read_csv(tmp_path / "out" / "feeders.csv")
    assert feeders["rmae_later"].median() < 0.9 * feeders["simple_rmae_later"].median()
    assert feeders["flag"].isna().all()
    assert record.details["power_law"]["genetic"]["feeders"] == 50
