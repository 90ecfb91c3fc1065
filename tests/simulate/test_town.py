import numpy as np
import pandas as pd
import pytest

from benchmarks.support import put_arrays
from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.simulate import simulate, tasks
from loadcube.simulate.demand import annual_kwh, conditions, net_kwh
from loadcube.simulate.meters import fault_of
from loadcube.simulate.people import HOME_KINDS, people
from loadcube.store import Store

ZONE = "Europe/London"
YEAR = Calendar.of(Timeline.of_dates("2026-01-01", "2026-12-31", 1800, ZONE))


@pytest.fixture(scope="module")
def year():
    who = people(3, np.arange(400))
    return who, net_kwh(3, who, YEAR)


def make(path, compute, **options):
    options = {"customers": 130, "days": 6, "start": "2025-03-27", "appliance_homes": 0, **options}
    simulate(path, compute=compute, **options)
    return Store(path)


def everything(cube):
    return cube.readings().kwh(range(len(cube.ids)))


def test_a_customers_day_does_not_depend_on_who_or_what_else_is_asked_for(year):
    october = YEAR.timeline.for_dates(*pd.to_datetime(["2026-10-24", "2026-10-26"]).date)
    alone = net_kwh(3, people(3, np.array([311, 7])), Calendar.of(october))
    np.testing.assert_array_equal(alone, year[1][[311, 7], YEAR.timeline.position(october)])
    assert not np.array_equal(alone, net_kwh(4, people(3, np.array([311, 7])), Calendar.of(october)))


def test_the_annual_estimate_is_near_the_energy_imported(year):
    who, kwh = year
    error = annual_kwh(3, who, ZONE) / np.maximum(kwh, 0).sum(axis=1) - 1
    assert abs(np.median(error)) < 0.03
    assert np.abs(error).max() < 0.2


@pytest.mark.parametrize("kind", range(HOME_KINDS))
def test_homes_are_spiky_alone_and_peak_together_on_a_cold_evening(year, kind):
    who, kwh = year
    homes = kwh[who.kind == kind]
    total = homes.sum(axis=0)
    assert homes.max(axis=1).sum() > 2 * total.max()
    assert 33 <= YEAR.slot[total.argmax()] <= 44
    cold = conditions(3, YEAR).cold.mean(axis=1)
    assert cold[YEAR.day[total.argmax()]] > np.quantile(cold, 0.75)


def test_only_solar_customers_export(year):
    who, kwh = year
    assert not (kwh[who.solar_kw == 0] < 0).any()
    assert (kwh[(who.solar_kw > 0) & (who.kind < HOME_KINDS)] < 0).any(axis=1).all()


def test_feeders_and_bills_agree_with_the_customers_readings(tmp_path, compute):
    store = make(tmp_path, compute, customers=330)
    customers, feeders = store.cube(), store.cube("feeders")
    assert store.snapshot().catalogue.simulated
    assert (len(customers.ids), len(feeders.ids), len(feeders.attributes)) == (330, 8, 9)
    kwh = everything(customers)
    kwh[fault_of(np.arange(330)) >= 0] = np.nan
    summed = pd.DataFrame(kwh).groupby(customers.attributes["feeder"].to_numpy()).sum(skipna=False)
    ratio = pd.DataFrame(everything(feeders), feeders.ids).sub(summed).abs().max(axis=1).dropna()
    assert len(ratio) >= 3
    assert (ratio.drop("F0000008", errors="ignore") < 2e-3).all()

    bills = customers.bills
    assert bills["end"].dt.strftime("%m-%d").head(2).tolist() == ["03-31", "04-01"]
    imported = customers.readings(channel="consumption").kwh(range(330)).sum(axis=1)
    whole = ~np.isnan(kwh).any(axis=1)
    np.testing.assert_allclose(bills.groupby("customer")["kwh"].sum()[whole], imported[whole], atol=0.11)


def test_days_added_later_equal_one_long_run_however_tasks_are_cut(tmp_path, compute, monkeypatch):
    whole = make(tmp_path / "whole", compute, customers=2300, metered=0.5)
    monkeypatch.setattr("loadcube.simulate.town._TASK_READINGS", 1)
    monkeypatch.setattr(tasks, "_BATCH_READINGS", 1)
    parts = make(tmp_path / "parts", compute, customers=2300, metered=0.5, days=4)
    attributes = parts.cube().attributes
    make(tmp_path / "parts", compute, customers=2300, metered=0.5, days=2, start="2025-03-31")
    for name in ("customers", "feeders"):
        np.testing.assert_array_equal(everything(parts.cube(name)), everything(whole.cube(name)))
    pd.testing.assert_frame_equal(parts.cube().weather, whole.cube().weather)
    pd.testing.assert_frame_equal(parts.cube().attributes, attributes)
    assert 1024 < len(whole.cube().ids) < 1300 < len(attributes)


def test_the_same_call_again_changes_nothing(tmp_path, compute):
    store = make(tmp_path, compute, customers=1, days=1, appliance_homes=2)
    make(tmp_path, compute, customers=1, days=1, appliance_homes=2)
    assert len(store.history()) == 1
    whole_house = store.cube("appliances").readings(channel="Whole house").kwh([0, 1])
    assert whole_house.shape == (2, 1440)
    assert 2 < whole_house.sum(axis=1).mean() < 40


def test_other_data_is_never_mixed_in(tmp_path, compute):
    real = Store(tmp_path / "real")
    day = YEAR.timeline[:48]
    real.write("Real", lambda tx: put_arrays(tx.cube("mine"), ["a"], day, {"consumption": np.ones((1, 48))}))
    with pytest.raises(InputError, match="already holds data"):
        make(tmp_path / "real", compute)
    make(tmp_path / "town", compute)
    with pytest.raises(InputError, match="--seed 0 --customers 130"):
        make(tmp_path / "town", compute, seed=1)
    assert len(real.history()) == len(Store(tmp_path / "town").history()) == 1


@pytest.mark.parametrize("bad", [{"customers": 0}, {"days": -1}, {"metered": 0}, {"start": "1 May"}])
def test_a_bad_option_is_named(tmp_path, compute, bad):
    with pytest.raises(InputError, match=f"--{next(iter(bad))}"):
        make(tmp_path / "store", compute, **bad)
    assert not (tmp_path / "store").exists()
