import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import mean_pinball_loss

from benchmarks.accuracy import bounds as study
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.bounds import batches
from loadcube.jobs.bounds.settings import BoundsSettings

JOB = {
    "job": "bounds",
    "train": ["2024-02-26", "2024-03-24"],
    "period": ["2024-03-25", "2024-04-07"],
    "replicates": 300,
}
LATER = slice(28 * 48, None)


@pytest.fixture(scope="module")
def store(street_store, tmp_path_factory):
    return street_store(tmp_path_factory.mktemp("bounds") / "store")


@pytest.fixture(scope="module")
def first(run, store):
    out = store.with_name("first")
    return run(JOB, store, out), out


def table(out, name):
    return pd.read_csv(out / f"{name}.csv", index_col="feeder")


def test_the_default_follows_the_monitoring_and_ranks_the_overloaded_first(first):
    record, out = first
    headroom = table(out, "headroom")
    assert headroom["method"].sort_index().tolist() == ["quantile"] * 3 + ["bootstrap_similar"]
    assert headroom.index.tolist() == ["D", "B", "C", "A"]
    assert headroom["overload_probability"].tolist() == [1, 1, 0, 0]
    np.testing.assert_allclose(headroom["headroom_kw"], headroom["rating_kw"] - headroom["peak_p95_kw"])
    assert (headroom["export_peak_p95_kw"] == 0).all()
    assert record.watch == {"feeders at risk": ["D", "B"], "feeders over their rating": ["B"]}
    assert record.answer.startswith("2 of 4 rated feeders are at risk")
    assert any("seasonal and trend terms were dropped for 3 feeders" in warning for warning in record.warnings)


def test_bands_and_peaks_hold_the_later_load_across_a_clock_change(first, street):
    _, out = first
    bounds, headroom = pd.read_parquet(out / "bounds.parquet"), table(out, "headroom")
    assert list(bounds) == ["feeder", "time", "p10_kw", "p90_kw"]
    for (feeder, band), kw in zip(bounds.groupby("feeder"), street.feeders[:, LATER], strict=True):
        assert (band["time"].to_numpy() == street.timeline.times[LATER].to_numpy()).all()
        assert 0.72 < np.mean((band["p10_kw"] <= kw) & (kw <= band["p90_kw"])) < 0.9
        assert band["p10_kw"][street.evening[LATER]].min() > band["p90_kw"][~street.evening[LATER]].max()
        assert headroom.loc[feeder, "peak_p50_kw"] == pytest.approx(kw.max(), rel=0.2)


def test_scores_equal_scikit_learns(first, street):
    _, out = first
    band, kw = pd.read_parquet(out / "bounds.parquet").query("feeder == 'B'"), street.feeders[1, LATER]
    loss = np.mean([mean_pinball_loss(kw, band[f"p{level}_kw"], alpha=level / 100) for level in (10, 90)])
    inside = np.mean((band["p10_kw"] <= kw) & (kw <= band["p90_kw"]))
    scores = table(out, "scores")
    assert scores.index.tolist() == ["A", "B", "C"]
    found = scores.loc["B", ["pinball_kw", "normalised_crps", "coverage", "actual_peak_kw"]].tolist()
    assert found == pytest.approx([loss, 2 * loss / kw.mean(), inside, kw.max()], rel=1e-4)


def test_the_cube_and_smaller_batches_change_no_number(first, run, store, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_VALUES", 1)
    monkeypatch.setattr("loadcube.jobs.bounds.files.CHUNK_VALUES", 3 * 700)
    run(JOB | {"max_rows": 100}, store, tmp_path / "out")
    cube = xr.open_zarr(tmp_path / "out" / "bounds.zarr", chunks=None).to_dataframe().reset_index()
    expected = pd.read_parquet(first[1] / "bounds.parquet")
    expected["time"] = expected["time"].dt.tz_localize(None)
    pd.testing.assert_frame_equal(cube[list(expected)], expected, check_dtype=False, check_exact=True)
    assert (tmp_path / "out" / "headroom.csv").read_bytes() == (first[1] / "headroom.csv").read_bytes()


@pytest.mark.parametrize(("scaling", "reach"), [("uniform", 0.16), ("gaussian", 1.2816 * 20 / 196)])
def test_a_lone_business_is_its_profile_times_alpha(run, street_store, tmp_path, scaling, reach):
    site = pd.DataFrame({"feeder": "S", "daily_kwh": 240, "type": "pump"}, ["site"])
    store = street_store(tmp_path / "store", site)
    run(JOB | {"method": "bootstrap", "scaling": scaling, "replicates": 5000}, store, tmp_path / "out")
    bounds = pd.read_parquet(tmp_path / "out" / "bounds.parquet")
    np.testing.assert_allclose(bounds[["p10_kw", "p90_kw"]] / 10, [[1 - reach, 1 + reach]] * len(bounds), atol=0.008)


def test_similar_buddies_follow_the_bills_and_the_papers_do_not(run, street, street_store, tmp_path):
    homes = street.homes.assign(daily_kwh=np.repeat([6, 18, 6, 18], 10))
    store, peaks = street_store(tmp_path / "store", homes), {}
    for method in ("bootstrap", "bootstrap_similar"):
        run(JOB | {"method": method, "neighbours": 8, "period": ["2024-05-01", "2024-05-20"]}, store, tmp_path / "out")
        peaks[method] = table(tmp_path / "out", "headroom")["peak_p50_kw"]
    assert peaks["bootstrap"]["B"] / peaks["bootstrap"]["A"] == pytest.approx(1, abs=0.05)
    assert peaks["bootstrap_similar"]["B"] / peaks["bootstrap_similar"]["A"] == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("interval_s", [600, 3600])
def test_monitors_on_another_interval_keep_the_bootstraps_energy(first, run, street, make_store, tmp_path, interval_s):
    ids = [f"p{i}" for i in range(30)]
    store = make_store(tmp_path / "s", ids, street.timeline, street.pool / 2, attributes=street.homes.astype("str"))
    timeline = Timeline.of_dates("2024-02-26", "2024-04-07", interval_s, "Europe/London")
    make_store(store, ["A"], timeline, np.ones((1, len(timeline))), cube="feeders")
    record = run(JOB, store, tmp_path / "out")
    here, there = (
        pd.read_parquet(out / "bounds.parquet").query("feeder == 'D'") for out in (tmp_path / "out", first[1])
    )
    assert len(here) * interval_s == len(there) * 1800
    assert here[["p10_kw", "p90_kw"]].mean(axis=None) == pytest.approx(
        there[["p10_kw", "p90_kw"]].mean(axis=None), rel=0.02
    )
    assert any("Buddies are read every 30 minutes" in warning for warning in record.warnings)


def test_monitors_alone_with_solar_and_faults(run, street, make_store, tmp_path):
    kw = np.repeat(street.feeders[:1], 7, axis=0)
    kw[1, ~street.evening] -= 40
    kw[2, 500:600] = 0
    kw[3, 700] = 500
    kw[4] = 0
    kw[5, :-300] = np.nan
    kw[6, street.evening] = np.nan
    ids = ["plain", "=solar<b>", "dropouts", "spike", "stuck", "new", "holed"]
    ratings = pd.DataFrame({"rating_kw": ["35"] * 3 + ["0"] * 4}, ids)
    channels = {"consumption": np.maximum(kw, 0) / 2, "export": np.maximum(-kw, 0) / 2}
    store = make_store(tmp_path / "store", ids, street.timeline, channels, cube="feeders", attributes=ratings)
    record = run({"job": "bounds", "quantiles": [0.975, 0.05], "replicates": 300}, store, tmp_path / "out")

    assert sorted(name for items in record.left_out for name in items.names) == ["holed", "new", "stuck"]
    assert record.details["period"] == ["2024-04-08", "2024-05-19"]
    assert record.watch["feeders at risk"] == ["=solar<b>"]
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()
    headroom = table(tmp_path / "out", "headroom")
    assert headroom.iloc[0][["overload_probability", "export_overload_probability"]].tolist() == [0, 1]
    assert "stands far above" in headroom.loc["spike", "note"]
    assert np.isnan(headroom.loc["spike", "headroom_kw"])
    assert "zero readings taken as gaps" in headroom.loc["dropouts", "note"]
    lows = pd.read_parquet(tmp_path / "out" / "bounds.parquet").groupby("feeder")["p05_kw"].mean()
    assert lows["dropouts"] == pytest.approx(lows["plain"], rel=0.03)


@pytest.mark.parametrize(
    ("read", "served", "warned"),
    [
        (slice(0, 48), "A", "Nothing is known of the risk on 3 feeders"),
        (slice(-48, None), "A", "The buddy pool is empty"),
        (slice(None), "ABCD", "On 3 feeders, some homes have under 10 buddies"),
    ],
)
def test_a_thin_pool_is_named_and_monitored_feeders_are_still_served(
    run, street, make_store, tmp_path, read, served, warned
):
    store = make_store(tmp_path / "store", ["A"], street.timeline, street.feeders[:1] / 2, cube="feeders")
    make_store(store, ["p"], street.timeline[read], street.pool[:1, read], attributes=street.homes.astype("str"))
    record = run(JOB, store, tmp_path / "out")
    assert sorted(table(tmp_path / "out", "headroom").index) == list(served)
    assert any(warned in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"quantiles": [10, 90]}, r"as in \[0.1, 0.9\]"),
        ({"period": ["2024-01-01", "2042-01-01"]}, "over ten years"),
        ({"method": "quantile", "train": ["2020-01-01", "2020-12-31"]}, "it holds 2024-02-26"),
        ({"method": "quantile", "train": ["2024-03-01", "2024-03-07"]}, "Lengthen `train`"),
        ({"feeder_cube": "feders"}, "Did you mean 'feeders'"),
        ({"group_column": "band"}, "no attribute 'band'"),
        ({"rating_column": "rating"}, "Did you mean 'rating_kw'"),
    ],
)
def test_bad_input_names_its_cause(run, store, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(JOB | settings, store, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_column_names():
    settings = BoundsSettings(job="bounds", quantiles=[0.975, 0.5, 0.05, 0.001, 0.5, 0.1])
    assert settings.columns == ["p00_1_kw", "p05_kw", "p10_kw", "p50_kw", "p97_5_kw"]


def test_the_band_holds_the_substations_next_year(data, client, tmp_path):
    with client.as_current():
        calibrated, as_written = study.substation(tmp_path)
    assert 72 <= calibrated[2] <= 88
    assert calibrated[3] < as_written[3]


def test_the_band_holds_pseudo_feeders_next_year(data, client, tmp_path):
    timeline = Timeline.of_dates("2012-01-01", "2013-12-31", 1800, study.ZONE)
    study.summed_store(tmp_path / "store", timeline, study.london((2012, 2013), data).to_numpy().T, [20, 40] * 4)
    with client.as_current():
        found = study.judged(tmp_path / "store", method="quantile", train=study.year(2012), period=study.year(2013))
    assert 0.72 <= found["coverage"].mean() <= 0.88
    assert (found["peak_p50_kw"] / found["actual_peak_kw"]).median() == pytest.approx(1, abs=0.15)
