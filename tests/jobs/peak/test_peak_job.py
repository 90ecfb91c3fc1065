import json
import shutil

import numpy as np
import pandas as pd
import pytest

import loadcube
from loadcube import InputError
from loadcube.cluster import connect
from loadcube.core.timeline import Timeline
from loadcube.jobs.peak import categories

TIMELINE = Timeline.of_dates("2024-02-16", "2024-03-14", 3600, "Europe/Berlin")
KINDS = ["flat"] * 14 + ["../<i>shop</i>"] * 12 + ["farm"] * 2 + ["flat"]
SHOP = KINDS[14]
IDS = [f"{number:03d}" for number in range(len(KINDS))]
MIX = {"name": "Quay", "customers": {"flat": 14, SHOP: 12}}
JOB = {"job": "peak", "by": ["kind"], "replicates": 400, "development": [MIX]}


@pytest.fixture(scope="module")
def kw():
    """Simulated: flats peak in the evening and shops at noon. The last flat has half of its readings."""
    rng = np.random.default_rng(0)
    busiest = np.where(np.array(KINDS) == SHOP, 11, 18)[:, None]
    shape = 0.3 + np.exp(-(((np.arange(len(TIMELINE)) % 24 - busiest) / 3) ** 2))
    kw = (shape * rng.lognormal(0, 0.3, (len(IDS), 1)) * rng.gamma(2, 0.5, shape.shape)).astype(np.float32)
    kw[-1, ::2] = np.nan
    return kw


@pytest.fixture(scope="module")
def build(make_store, tmp_path_factory):
    def build_store(kw, rows=slice(None), **more):
        attributes = pd.DataFrame({"kind": KINDS}, index=IDS)
        path = tmp_path_factory.mktemp("peak") / "store"
        return make_store(path, IDS[rows], TIMELINE, kw[rows], attributes=attributes, **more)

    return build_store


@pytest.fixture(scope="module")
def store(build, kw):
    return build(kw)


@pytest.fixture(scope="module")
def first(store, run):
    run(JOB, store, store.parent / "first")
    return store.parent / "first"


def peaks(out):
    return pd.read_csv(out / "peak.csv").set_index(["category", "customers"])


def test_whole_samples_give_their_recorded_peaks(first, kw):
    flats = peaks(first).loc["flat"]
    assert flats["mean_kw"][14] == pytest.approx(kw[:14].sum(axis=0).max(), rel=1e-5)
    assert flats["diversity_factor"][14] == pytest.approx(kw[:14].max(axis=1).sum() / flats["mean_kw"][14], rel=0.04)
    assert flats["admd_kw"][1000] == pytest.approx(flats["mean_kw"][1000] / 1000)
    assert flats["extrapolated"].idxmax() == 20
    assert (flats["p05_kw"] < 0.95 * flats["mean_kw"]).all()
    quay = pd.read_csv(first / "developments.csv").iloc[0]
    assert quay["mean_kw"] == pytest.approx(kw[:26].sum(axis=0).max(), rel=1e-5)
    assert quay["sum_of_category_peaks_kw"] == pytest.approx(
        kw[:14].sum(axis=0).max() + kw[14:26].sum(axis=0).max(), rel=1e-5
    )
    assert (quay["interval_minutes"], quay["history_days"]) == (60, 28)


def test_what_is_left_out_is_named_and_text_stays_text(first):
    record = json.loads((first / "run.json").read_text())
    assert {item["kind"]: item["names"] for item in record["left_out"]} == {"customer": ["028"], "category": ["farm"]}
    assert not record["failed"]
    assert any("28 days, less than a year" in warning for warning in record["warnings"])
    assert "<i>shop" not in (first / "report.html").read_text()
    assert len(list((first / "loads").iterdir())) == 2


def test_results_depend_neither_on_workers_nor_on_the_order_of_loading(build, kw, store, run, tmp_path):
    job = JOB | {"replicates": 10_001, "sample": 12, "development": [MIX, {"name": "b", "customers": {"flat": 3}}]}
    run(job, store, tmp_path / "two")
    backwards = build(kw, slice(None, None, -1))
    with connect(workers=1, processes=False) as compute, compute.client.as_current():
        loadcube.run(job, backwards, tmp_path / "one")
    for name in ("peak.csv", "developments.csv"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()
    assert pd.read_csv(tmp_path / "one" / "categories.csv")["sampled_meters"].tolist() == [12, 12]


def test_reuse_gives_the_same_answers_without_the_store(first, run, tmp_path):
    out = shutil.copytree(first, tmp_path / "out")
    run(JOB | {"reuse": str(out)}, None, out)
    for name in ("peak.csv", "developments.csv", "sample.json"):
        assert (out / name).read_bytes() == (first / name).read_bytes()
    with pytest.raises(InputError, match="`season` is 'winter', but"):
        run(JOB | {"reuse": str(out), "season": "winter"}, None, out)
    damaged = out / "loads" / "flat.parquet"
    damaged.write_bytes(damaged.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"flat\.parquet is damaged"):
        run(JOB | {"reuse": str(out)}, None, tmp_path / "other")
    (out / "sample.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        run(JOB | {"reuse": str(out)}, None, tmp_path / "other")


def test_gaps_are_not_zeros_suspect_spikes_are_not_peaks_and_a_season_counts_alone(build, kw, run, tmp_path):
    steady, quality = np.ones_like(kw), np.zeros(kw.shape, np.uint8)
    steady[:, 14 * 24 :] = 2  # from 1 March, local time
    steady[np.arange(29), 50 + np.arange(29)] = np.nan
    steady[0, 100], quality[0, 100] = 9999, 2
    run({"job": "peak", "season": "winter", "sizes": [29], "replicates": 100}, build(steady, quality=quality), tmp_path)
    assert peaks(tmp_path).iloc[0][["mean_kw", "history_days"]].tolist() == pytest.approx([29, 14], rel=1e-3)
    kept = pd.read_parquet(tmp_path / "loads" / "all.parquet").set_index("time")
    np.testing.assert_allclose(kept, 1, rtol=0.02)


def test_the_peak_grows_with_years_and_a_saved_vine_is_sampled_again(first, run, tmp_path, monkeypatch):
    mix = {"name": "Lane", "customers": {"flat": 6, SHOP: 5}}
    job = JOB | {"reuse": str(first), "sizes": [10], "development": [mix]}
    run(job, None, tmp_path / "recorded")
    run(job | {"years": 0.2}, None, tmp_path / "near")
    monkeypatch.setattr(categories.VineModel, "fit", None)
    record = run(job | {"reuse": str(tmp_path / "near"), "years": 1.5}, None, tmp_path / "far")
    assert (record.details["method"], record.details["samples"]) == ("vtrc", 1.5 * 8760)
    assert "1-in-1.5-year" in record.answer
    folders = [tmp_path / name for name in ("recorded", "near", "far")]
    for name in ("peak.csv", "developments.csv"):
        assert (np.diff([pd.read_csv(out / name)["mean_kw"] for out in folders], axis=0) > 0).all()


@pytest.mark.parametrize("method", ["m0", "m4"])
def test_the_papers_methods_add_the_categories_peaks(first, run, tmp_path, method):
    run(JOB | {"reuse": str(first), "method": method, "groups": 3, "sizes": [14]}, None, tmp_path)
    quay = pd.read_csv(tmp_path / "developments.csv").iloc[0]
    assert quay["mean_kw"] == pytest.approx(1.4 * 26 + 8.4 if method == "m0" else quay["sum_of_category_peaks_kw"])
    flats = peaks(tmp_path).loc["flat", 14]
    assert flats["p05_kw"] == pytest.approx(flats["p95_kw"], rel=1e-5), "no widening"


def test_the_backtest_scores_every_method(first, run, tmp_path):
    run(JOB | {"reuse": str(first), "backtest": True, "splits": 2, "sizes": [2, 5]}, None, tmp_path)
    table = pd.read_csv(tmp_path / "backtest.csv")
    assert list(table)[:7] == ["method", "category", "customers", "mape_pct", "bias_pct", "pinball_kw", "coverage_90"]
    cases = set(zip(table["category"], table["customers"], strict=True))
    assert cases == {("flat", 2), (SHOP, 2), ("pooled", 5), ("Quay", 4)}
    pooled = table[table["category"] == "pooled"].set_index("method")
    assert set(pooled.index) == {"resample", "vtrc", "m0", "m1", "m2", "m3", "m4", "resample_120min", "m1_120min"}
    assert pooled["bias_pct"]["m0"] == pytest.approx(100 * (15.4 / pooled["actual_kw"]["m0"] - 1))
    assert pooled["estimate_kw"]["resample_120min"] < pooled["estimate_kw"]["resample"]
    assert pooled["estimate_kw"]["m1"] <= pooled["estimate_kw"]["resample"]


def test_a_failing_category_and_an_unanswerable_development_do_not_stop_the_rest(store, run, tmp_path, monkeypatch):
    def fussy(blocks, *arguments, resample=categories.resample):
        return resample(blocks, *arguments) if len(blocks[0]) == 14 else 1 / 0

    monkeypatch.setattr(categories, "resample", fussy)
    record = run(JOB | {"development": [{"name": "Acres", "customers": {"farm": 1, "flat": 3}}]}, store, tmp_path)
    assert [item.names for item in record.failed] == [[SHOP], ["Acres"]]
    assert set(peaks(tmp_path).index.get_level_values("category")) == {"flat"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"development": [{"name": "a", "customers": {"flats": 3}}]}, "Did you mean 'flat'"),
        ({"development": [{"name": "a", "customers": {"flat": 0}}]}, "at least one customer"),
        ({"development": [MIX, MIX]}, "2 developments are named"),
        ({"by": []}, 'the one category is "all"'),
        ({"by": ["kinds"]}, "no attribute 'kinds'"),
        ({"method": "resample", "years": 10}, 'Set method = "vtrc"'),
        ({"years": 10, "samples": 1000}, "Keep one"),
        ({"samples": 10**9}, "GB on each worker"),
        ({"season": "summer"}, "less than a day of summer"),
        ({"min_customers": 15}, "the largest has 14"),
        ({"sizes": [0]}, "sizes"),
    ],
)
def test_bad_settings_name_their_cause(store, run, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run(JOB | change, store, tmp_path / "out")
    assert not (tmp_path / "out").exists()
