import numpy as np
import pandas as pd
import pytest

from loadcube import InputError
from loadcube.core.timeline import Timeline
from loadcube.simulate import simulate
from loadcube.simulate.meters import FAULTS, fault_of
from loadcube.store import ESTIMATED, Store

TIMELINE = Timeline.of_dates("2013-03-11", "2013-04-07", 1800, "Europe/London")
IDS = ["sound", "=stuck<b>", "gappy", "spread", "late"]


@pytest.fixture
def store(tmp_path, make_store):
    kwh = np.random.default_rng(0).uniform(0.1, 0.5, (5, len(TIMELINE))).astype(np.float32)
    quality = np.zeros(kwh.shape, np.uint8)
    kwh[1, 100:148], kwh[1, 500] = 0.25, 20
    kwh[2, 200:296] = np.nan
    kwh[3, :480], quality[3, :480] = 0.3, ESTIMATED
    kwh[4, :480] = np.nan
    march = kwh[:, : 21 * 48 - 2].sum(axis=1)
    bills = pd.DataFrame(
        [
            ("sound", "2013-03-11", "2013-03-31", march[0]),
            ("sound", "2013-04-01", "2013-06-30", 5000),  # mostly after the readings
            ("=stuck<b>", "2013-03-11", "2013-03-31", 2 * march[1]),
            ("spread", "2013-03-11", "2013-03-31", march[3]),
            ("unmetered", "2013-03-11", "2013-03-31", 1),
        ],
        columns=["customer", "start", "end", "kwh"],
    )
    attributes = pd.DataFrame({"feeder": ["F1"]}, index=["sound"])
    for part in (slice(0, 2), slice(2, 5)):  # so that rows are not in the order of ids
        extra = {"quality": quality[part], "bills": bills, "attributes": attributes}
        make_store(tmp_path / "store", IDS[part], TIMELINE, kwh[part], **extra)
    return tmp_path / "store"


def table(out, name):
    return pd.read_csv(out / name, index_col=0, keep_default_na=False).rename(index={"'=stuck<b>": "stuck"})


def test_each_fault_is_flagged_and_nothing_is_changed(store, run, tmp_path):
    before, out = Store(store).snapshot().id, tmp_path / "out"
    record = run({"job": "quality"}, store, out)
    meters = table(out, "quality.csv")
    assert meters["flags"].to_dict() == {
        "stuck": "flat spike bill",
        "gappy": "incomplete",
        "late": "incomplete",
        "sound": "",
        "spread": "incomplete",
    }
    assert meters.loc["gappy", "completeness"] == pytest.approx(1 - 96 / 1342)
    assert (meters.loc["gappy", "longest_gap_h"], meters.loc["spread", "estimated"]) == (48, 480)
    assert (meters.loc["late", "first_date"], meters.loc["stuck", "peak_kw"]) == ("2013-03-21", 40)
    assert table(out, "findings.csv").iloc[0].tolist()[:5] == [
        "flat", "2013-03-13T02:00:00Z", "2013-03-14T01:30:00Z", 24, 0.5,
    ]  # fmt: skip
    bills = table(out, "bills.csv")
    assert bills["disagrees"].to_dict() == {"stuck": True, "sound": False, "spread": False}
    assert bills["completeness"].eq(1).all()
    assert table(out, "days.csv")["completeness"].iloc[[0, 20]].tolist() == [0.6, 1]
    assert record.answer.startswith("1 of 5 meters passed")
    assert "stuck<b>" not in (out / "report.html").read_text()
    assert Store(store).snapshot().id == before


def test_a_period_limits_the_checks(store, run, tmp_path):
    record = run({"job": "quality", "period": ["2013-04-01", "2013-04-01"]}, store, tmp_path / "out")
    assert record.answer.startswith("5 of 5 meters passed every check, and 100% of")


def test_an_output_cube_keeps_sound_readings_and_marks_its_estimates(store, run, tmp_path):
    for _ in range(2):
        run({"job": "quality", "output_cube": "cleaned"}, store, tmp_path / "out")
    old, new = Store(store).cube(), Store(store).cube("cleaned")
    before, after = (cube.readings().kwh(cube.metered[IDS].to_numpy()) for cube in (old, new))
    estimated = new.readings().quality(new.metered[IDS].to_numpy()) == ESTIMATED
    assert estimated.sum(axis=1).tolist() == [0, 48, 96, 480, 0]
    np.testing.assert_array_equal(after[~estimated], before[~estimated])
    assert after[1, 500] == 20
    assert np.isnan(after).sum(axis=1).tolist() == [0, 0, 0, 0, 480]
    assert after[1, 100:148].std() > 0.05
    assert (before[1, 100:148] == 0.25).all()
    assert new.attributes.loc["sound", "feeder"] == "F1"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"output_cube": "customers"}, "must differ"),
        ({"output_cube": "other"}, "no quality job wrote"),
        ({"remove": ["spike"]}, "needs `output_cube`"),
        ({"channel": "consumtion"}, "Did you mean 'consumption'"),
    ],
)
def test_no_setting_can_overwrite_readings(store, run, make_store, tmp_path, settings, message):
    make_store(store, ["a"], TIMELINE[:2], np.ones((1, 2)), cube="other")
    before = Store(store).snapshot().id
    with pytest.raises(InputError, match=message):
        run({"job": "quality", **settings}, store, tmp_path / "out")
    assert Store(store).snapshot().id == before


def test_the_simulated_towns_faults_are_found_across_blocks(compute, run, tmp_path, monkeypatch):
    monkeypatch.setattr("loadcube.jobs.quality.job._BLOCK_READINGS", 1)
    simulate(tmp_path / "town", customers=1300, days=28, compute=compute, appliance_homes=0)
    run({"job": "quality"}, tmp_path / "town", tmp_path / "out")
    flags, planted = table(tmp_path / "out", "quality.csv")["flags"], fault_of(np.arange(1300))
    for fault in ("flat", "zero", "spike", "negative"):
        np.testing.assert_array_equal(flags.str.contains(fault), planted == FAULTS.index(fault))
    assert flags[planted == FAULTS.index("patchy")].str.contains("incomplete").all()
    assert not flags[planted < 0].str.contains("bill").any()

    run({"job": "quality", "channel": "export"}, tmp_path / "town", tmp_path / "export")
    solar = Store(tmp_path / "town").cube().attributes["solar_kw"] != "0"
    assert table(tmp_path / "export", "quality.csv").index.tolist() == solar.index[solar].tolist()
