import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline
from loadcube.jobs.feeders import batch
from loadcube.jobs.feeders.network import load_network
from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.feeders.window import Window, load_profiles
from loadcube.jobs.kit import Context
from loadcube.jobs.kit.sampling import even_sample
from loadcube.store import Store

DAYS = Timeline.of_dates("2013-01-07", "2013-02-03", 3600, "Europe/London")
TRAIN = DAYS[: 14 * 24]
IDS = [f"m{i:02d}" for i in range(12)]
KW = np.arange(1, 13)[:, None] * np.where(np.arange(len(DAYS)) < len(TRAIN), 0.15, 0.05)  # 2.4 kWh a day, x 1 to 12


@pytest.fixture
def load(tmp_path, make_store, compute):
    def network_of(attributes, kw=KW, bills=None, **settings):
        store = make_store(tmp_path / "store", IDS, DAYS, kw, attributes=attributes, bills=bills)
        settings = NetworkSettings(job="buddy", **settings)
        ctx = Context(settings, Store(store).snapshot(), compute, tmp_path, str)
        return load_network(settings, ctx, TRAIN), ctx

    return network_of


@pytest.mark.parametrize(
    ("billed", "settings", "daily_kwh"),
    [(np.nan, {}, 3.6), (2.4, {}, 2.4), (np.nan, {"billing_period": ("2013-01-07", "2013-02-03")}, 2.4)],
)
def test_the_pools_daily_use_is_on_the_footing_of_the_bills(load, billed, settings, daily_kwh):
    attributes = pd.DataFrame({"feeder": "F", "daily_kwh": [*(billed * np.arange(1, 13)), 5]}, [*IDS, "x"])
    network, ctx = load(attributes, **settings)
    np.testing.assert_allclose(network.pool.daily_kwh, daily_kwh * np.arange(1, 13), rtol=1e-6)
    assert any("billing_period" in warning for warning in ctx.warnings) == (daily_kwh == 3.6)


def test_bills_stand_in_for_a_missing_column_and_columns_can_be_renamed(load):
    dates = {"start": pd.to_datetime(["2012-12-01", "2013-01-01"]), "end": pd.to_datetime(["2012-12-31", "2013-01-09"])}
    bills = pd.DataFrame({"customer": "x", **dates, "kwh": [300, 100]})
    network, _ = load(pd.DataFrame({"way": "F", "type": "Domestic"}, ["x"]), bills=bills, feeder_column="way")
    assert network.customers[["customer", "daily_kwh", "kind", "guessed"]].values.tolist() == [["x", 10, -1, False]]


def test_a_type_is_learned_from_its_monitored_customers_who_leave_the_pool(load):
    kw = KW.copy()
    kw[:2] = [[10], [70]] * np.where(np.arange(len(DAYS)) % 24 == 4, 25, 1)
    attributes = pd.DataFrame({"feeder": "F", "type": ["Office", "office", "office"]}, ["m00", "m01", "x"])
    network, _ = load(attributes, kw)
    assert (network.shapes.sources, list(network.pool.ids)) == (("learned",), IDS[2:])
    np.testing.assert_allclose(network.shapes.weeks[0, :, 3:5], [[1 / 48, 25 / 48]] * 7)
    assert network.customers["daily_kwh"].tolist() == pytest.approx([480, 3360, 1920])


def test_scattered_customers_add_up_in_slabs(load, monkeypatch):
    monkeypatch.setattr(batch, "_SLAB_VALUES", 5 * len(TRAIN))
    network, ctx = load(pd.DataFrame({"feeder": list("CAB") * 4}, IDS))
    profiles = load_profiles(ctx, network, Window.of(ctx.cube(), TRAIN, None), None).result()
    kw = batch.monitored_kw(batch.Batch.of(network, np.array([0, 2])), profiles)
    np.testing.assert_allclose(kw, [KW[start::3, : len(TRAIN)].sum(axis=0) for start in (1, 0)], rtol=1e-6)


def test_a_sample_keeps_small_groups_and_most_members_as_others_come():
    groups = pd.Series(["rare"] * 3 + ["common"] * 997, [f"{i:04d}" for i in range(1000)])
    before, after = even_sample(groups[:-20], 50, seed=0), even_sample(groups, 50, seed=0)
    assert groups[after].value_counts().to_dict() == {"common": 47, "rare": 3}
    assert len(before.intersection(after)) >= 46
    assert len(after.intersection(even_sample(groups, 50, seed=1))) < 15
