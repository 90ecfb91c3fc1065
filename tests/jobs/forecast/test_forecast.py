import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.support import london_store
from loadcube import InputError
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.jobs.forecast import job
from loadcube.jobs.forecast.report import build_report
from loadcube.jobs.jobfile import JobFile
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.runner import run_job
from loadcube.report import Report
from loadcube.store import SUSPECT, Store

DAYS = Timeline.of_dates("2013-09-20", "2013-11-03", 1800, "Europe/London")
CALENDAR = Calendar.of(DAYS)
IDS = [f"c{number:02}" for number in range(60)]
KINDS = pd.DataFrame({"kind": ["home"] * 48 + ["shop"] * 12}, index=IDS)
QUIET = {"job": "forecast", "by": ["kind"], "backtest_days": 0}


def simulated_kw():
    """Homes that peak in the evening or at night, and shops that close at weekends."""
    rng = np.random.default_rng(0)
    hour = CALENDAR.slot / 2
    evening, night = (0.3 + np.exp(-((hour - peak) ** 2) / 8) for peak in (19, 3))
    shop = 0.5 + 3 * CALENDAR.working[CALENDAR.day] * ((hour >= 9) & (hour < 17))
    kw = np.vstack([[evening] * 30, [night] * 18, [shop] * 12]) * rng.uniform(0.5, 2, (60, 1))
    return kw * rng.gamma(25, 1 / 25, kw.shape)


KW = simulated_kw()


def since(date):
    return CALENDAR.dates[CALENDAR.day] >= np.datetime64(date)


def total(table):
    return table[table["group"] == "total"].reset_index(drop=True)


@pytest.fixture
def town(tmp_path_factory, make_store):
    def make(kw=KW, ids=IDS, timeline=DAYS, attributes=KINDS, **more):
        folder = tmp_path_factory.mktemp("town") / "store"
        return make_store(folder, ids, timeline, kw * timeline.hours, attributes=attributes, **more)

    return make


@pytest.fixture
def forecast(run, tmp_path_factory, monkeypatch):
    """Runs the job, and gives its tables by file name, and its record. Charts are slow, so few runs draw them."""

    def run_forecast(store, *, report=False, **settings):
        out = tmp_path_factory.mktemp("out")
        monkeypatch.setattr(job, "build_report", build_report if report else lambda *_: Report("", ""))
        run(QUIET | settings, store, out)
        found = {path.name: pd.read_csv(path) for path in out.glob("*.csv")}
        found |= {path.name: pd.read_parquet(path) for path in out.glob("*.parquet")}
        return found | json.loads((out / "run.json").read_text())

    return run_forecast


def test_a_week_ahead_and_its_backtest_cross_a_clock_change(town, forecast):
    found = forecast(
        town(), report=True, day="2013-10-26", horizon_days=7, backtest_days=10, quantiles=[0.05], compare=["strata"]
    )
    table = found["forecast.csv"]
    assert list(table) == ["group", "time", "kw", "p10_kw", "p90_kw", "p05_kw"]
    assert (table["p05_kw"] <= table["p10_kw"]).all()
    assert table["kw"].between(table["p10_kw"], table["p90_kw"]).all()
    week = since("2013-10-26") & ~since("2013-11-02")
    assert pd.to_datetime(total(table)["time"]).tolist() == DAYS.times[week].tolist()
    assert len(total(table)) == 6 * 48 + 50
    np.testing.assert_allclose(table[table["group"] != "total"].groupby("time")["kw"].sum(), total(table)["kw"])
    assert np.abs(total(table)["kw"] / KW[:, week].sum(axis=0) - 1).mean() < 0.04

    tested = total(found["backtest.parquet"])
    actual = KW[:, since("2013-10-16") & ~since("2013-10-26")].sum(axis=0)
    np.testing.assert_allclose(tested["actual_kw"], actual, rtol=1e-5)
    scores = total(found["backtest.csv"]).query("days_ahead == 1").set_index("grouping")["mape_pct"]
    assert list(scores.index) == ["none", "strata", "yesterday", "last week", "7-day mean"]
    assert scores["none"] == pytest.approx(100 * np.abs(tested["kw"] / actual - 1).mean(), rel=1e-3)
    last_week = KW[:, since("2013-10-09") & ~since("2013-10-19")].sum(axis=0)
    assert scores["last week"] == pytest.approx(100 * np.abs(last_week / actual - 1).mean(), rel=1e-3)


def test_the_day_the_clocks_go_forward_has_46_half_hours(town, forecast):
    march = Timeline.of_dates("2013-03-20", "2013-03-30", 1800, "Europe/London")
    table = forecast(town(KW[:, : len(march)], timeline=march), by=[])["forecast.csv"]
    assert table["group"].value_counts().to_dict() == {"all": 46, "total": 46}


def test_nothing_on_or_after_a_day_changes_its_forecast(town, forecast):
    kw = np.vstack([KW, np.full(len(DAYS), np.nan)])
    kw[:9, since("2013-10-21") & ~since("2013-10-24")] = np.nan  # a gap that later readings could fill
    changed, later = kw.copy(), since("2013-10-24")
    changed[:, later] = 50 * np.random.default_rng(1).random((61, later.sum()))  # and a meter joins
    changed[20:40, later] = np.nan
    bill = pd.DataFrame({"customer": ["c01"], "start": ["2013-09-01"], "end": ["2013-10-24"], "kwh": [9e4]})
    stores = town(kw, [*IDS, "new"]), town(changed, [*IDS, "new"], bills=bill)
    settings = {"grouping": "strata+kmeans", "strata_count": 2, "min_cluster": 4, "growth_factor": "estimate"}

    before, after = (forecast(store, day="2013-10-24", **settings) for store in stores)
    for name in ("forecast.csv", "customers.csv", "profiles.csv"):
        pd.testing.assert_frame_equal(before[name], after[name], check_exact=True)

    settings |= {"day": "2013-10-28", "backtest_days": 8, "compare": [], "k": 2}
    before, after = (forecast(store, **settings)["backtest.parquet"].drop(columns="actual_kw") for store in stores)
    early = before["time"] < DAYS.times[since("2013-10-25")][0]
    pd.testing.assert_frame_equal(before[early], after[early], rtol=1e-9)
    assert (after["kw"] / before["kw"])[~early].max() > 2


def test_late_gone_and_new_meters_do_not_read_as_a_fall(town, forecast):
    kw = KW.copy()
    kw[0::4, since("2013-11-02")] = np.nan
    kw[1::4, since("2013-10-05")] = np.nan
    kw[2::8, ~since("2013-10-25")] = np.nan
    store = town(kw)
    full, thinned = forecast(town()), forecast(store)
    assert total(thinned["forecast.csv"])["kw"].sum() == pytest.approx(
        total(full["forecast.csv"])["kw"].sum(), rel=0.02
    )
    assert any("silent meters" in warning for warning in thinned["warnings"])
    retired = forecast(store, retire_days=20)
    assert retired["left_out"][0]["names"] == IDS[1::4]
    share = total(retired["forecast.csv"])["kw"].sum() / total(full["forecast.csv"])["kw"].sum()
    assert share == pytest.approx(1 - KW[1::4].sum() / KW.sum(), abs=0.03)


def test_suspect_readings_count_as_missing(town, forecast):
    suspect = np.zeros(KW.shape, dtype=bool)
    suspect[7, -60:] = True
    flagged = town(np.where(suspect, 999, KW), quality=(suspect * SUSPECT).astype(np.uint8))
    missing = town(np.where(suspect, np.nan, KW))
    pd.testing.assert_frame_equal(forecast(flagged)["forecast.csv"], forecast(missing)["forecast.csv"])


def test_a_class_that_is_wholly_late_looks_further_ahead(town, forecast):
    kw = KW.copy()
    kw[48:, since("2013-10-31")] = np.nan
    found = forecast(town(kw), backtest_days=7, compare=[])
    shops = found["forecast.csv"].query("group == 'shop'")
    assert shops["kw"].mean() == pytest.approx(KW[48:, CALENDAR.weekday[CALENDAR.day] == 0].sum(axis=0).mean(), rel=0.1)
    assert any("'shop' stop up to 4 days early" in warning for warning in found["warnings"])
    assert found["backtest.parquet"].query("group == 'shop'")["actual_kw"].isna().sum() == 4 * 48


def test_clusters_aliens_and_profiles_in_any_order_of_loading(town, forecast):
    kw = KW.copy()
    kw[3] *= 40
    found = forecast(town(kw), report=True, grouping="kmeans", k=2, growth_factor=1.05)
    homes = found["customers.csv"].query("`class` == 'home'")
    assert homes["cluster"].tolist() == ["1"] * 3 + ["alien 1"] + ["1"] * 26 + ["2"] * 18
    profile = found["profiles.csv"].query("`class` == 'home' and group == '2' and day_type == 'saturday'")
    own = kw[30:48, (CALENDAR.weekday[CALENDAR.day] == 5) & (CALENDAR.slot == 6)].mean(axis=1)
    row = profile.set_index("local_time").loc["03:00"]
    assert (row["mean_kw"], row["std_kw"]) == pytest.approx((own.mean(), own.std(ddof=1)), rel=1e-5)
    shuffled = forecast(town(kw[::-1], IDS[::-1]), grouping="kmeans", k=2)
    np.testing.assert_allclose(found["forecast.csv"]["kw"], 1.05 * shuffled["forecast.csv"]["kw"], rtol=1e-6)


def test_customers_with_only_bills_take_their_stratums_profile(town, forecast):
    hidden = np.arange(60) % 3 == 0
    kwh = KW[:, ~since("2013-11-01")].sum(axis=1) / 2
    bills = pd.DataFrame({"customer": IDS, "start": "2013-09-20", "end": "2013-10-31", "kwh": kwh})
    store = town(KW[~hidden], list(np.array(IDS)[~hidden]), bills=bills)
    found = forecast(store, report=True, day="2013-11-01", strata_count=2)
    assert "Another 20 customers with only bills would add" in found["answer"]
    billed, customers = total(found["billed.csv"]), found["customers.csv"]
    actual = KW[hidden][:, since("2013-11-01") & ~since("2013-11-02")].sum(axis=0)
    assert billed["kw"].mean() == pytest.approx(actual.mean(), rel=0.03)
    assert pd.Series(actual).between(billed["p10_kw"], billed["p90_kw"]).mean() > 0.7
    assert customers["metered"].tolist() == (~hidden).tolist()
    donors = customers.query("metered and `class` == 'home' and stratum == 'B'")
    one = customers.query("not metered and `class` == 'home' and stratum == 'B'").iloc[0]
    assert one["scale"] == pytest.approx(kwh[one.name] / kwh[donors.index].mean(), rel=1e-3)
    both = forecast(store, day="2013-11-01", strata_count=2, include_billed=True)
    np.testing.assert_allclose(total(both["forecast.csv"])["kw"], total(found["forecast.csv"])["kw"] + billed["kw"])


def test_a_night_without_a_refit_reads_only_new_days_and_equals_a_full_run(town, compute, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "build_report", lambda *_: Report("", ""))
    kw = KW.copy()
    kw[::3, since("2013-10-29")] = np.nan
    snapshot = Store(town(kw)).snapshot()

    def night(day, **memo):
        settings = QUIET | {"day": day, "refit_day": "2013-10-28", "grouping": "kmeans", "k": 2, "backtest_days": 3}
        settings = JobFile.load(settings | {"compare": []}).settings(snapshot)
        record = run_job(settings, snapshot, tmp_path / "out", compute, str, Memo(str(tmp_path / "memo"), "v", **memo))
        tables = {path.name: path.read_text() for path in (tmp_path / "out").glob("*.csv")}
        return [timing.name for timing in record.timings], tables

    night("2013-10-28")
    stages, recalled = night("2013-10-31")
    assert stages == ["Summing new days", "Forecasting"]
    kw = total(pd.read_csv(tmp_path / "out" / "forecast.csv"))["kw"]
    assert np.abs(kw / KW[:, since("2013-10-31") & ~since("2013-11-01")].sum(axis=0) - 1).mean() < 0.05
    assert recalled == night("2013-10-31", fresh=True)[1]


@pytest.mark.parametrize("interval_s", [900, 86_400])
def test_one_exporting_meter_at_other_intervals(town, forecast, interval_s):
    timeline = Timeline.of_dates("2013-06-01", "2013-06-20", interval_s, "UTC")
    store = town(np.full((1, len(timeline)), -2.0), ["total"], timeline, None)
    table = total(
        forecast(store, report=interval_s > 900, by=[], grouping="strata+kmeans", backtest_days=28)["forecast.csv"]
    )
    np.testing.assert_allclose(table["kw"], np.full(86_400 // interval_s, -2.0), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"day": "2014-06-01"}, "has no readings from 2014-05-18"),
        ({"day": "2013-09-21"}, "needs 3 days of earlier readings"),
        ({"day": "2013-10-01", "refit_day": "2013-10-02"}, "cannot use later readings"),
        ({"growth_factor": 5}, "such as 1.05"),
        ({"boundaries_kwh": [3000, 2000]}, "must rise"),
        ({"strata": {"Home": {}}}, "Did you mean 'home'"),
        ({"strata": {"home": {"months": [0]}}}, "from 1 to 12"),
    ],
)
def test_bad_settings_name_their_mend(town, forecast, settings, message):
    with pytest.raises(InputError, match=message):
        forecast(town(), **settings)


def test_london_meets_its_targets(data, forecast, tmp_path):
    found = forecast(london_store(tmp_path / "store"), by=[], backtest_days=90, compare=[])
    scores = total(found["backtest.csv"]).set_index("grouping")
    own = scores.loc["none"]
    assert own["mape_pct"] <= min(5.5, 0.8 * scores["mape_pct"].drop("none").min())
    assert 72 <= own["in_band_pct"] <= 88
    assert own["weather"] == "observed"
    assert found["details"]["weather"] == {"2014-01-01": []}
