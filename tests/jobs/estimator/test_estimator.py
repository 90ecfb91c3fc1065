import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from loadcube import InputError
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline

YEARS = Timeline.of_dates("2013-01-01", "2014-12-31", 3600, "America/New_York")
CALENDAR = Calendar.of(YEARS)
LOCAL = YEARS.times.tz_convert(YEARS.timezone).tz_localize(None)
PEAKS = np.flatnonzero(LOCAL.isin(pd.to_datetime(["2013-07-17 17:00", "2014-07-18 16:00"])))
FIRST_YEAR = LOCAL.year == 2013
IDS = [f"c{number:02}" for number in range(60)]
BOUNDARIES = [1948, 2897, 3897, 5239, 7741]
BASE = {"job": "estimator", "by": ["service_class"], "train": ["2013-01-01", "2013-12-31"]}


def simulated_kw():
    """40 homes and 20 businesses, with more load in summer and one sharp peak a year."""
    rng = np.random.default_rng(0)
    level = np.concatenate([np.linspace(0.1, 1.1, 40), np.linspace(8, 90, 20)])
    kw = level[:, None] * (1 + 0.3 * np.isin(LOCAL.month, [6, 7, 8, 9])) * rng.uniform(0.9, 1.1, (60, len(YEARS)))
    kw[:, PEAKS] = level[:, None] * rng.uniform(2, 4, (60, 2))
    kw[5, 2000:8000] = np.nan
    return kw


KW = simulated_kw()
HOMES = np.delete(np.arange(40), 5)


@pytest.fixture(scope="module")
def store(tmp_path_factory, make_store):
    attributes = pd.DataFrame({"service_class": ["SC1"] * 40 + ["SC9"] * 20}, index=IDS)
    others = {"service_class": ["SC1", "SC1", "SC1", "SC9", "SC5"], "annual_kwh": [np.nan, 3000, np.nan, np.nan, 10]}
    attributes = pd.concat([attributes, pd.DataFrame(others, ["billed", "stated", "no use", "works", "tram"])])
    bills = pd.DataFrame(
        [
            ("billed", "2013-01-01", "2013-12-31", 9000),
            ("billed", "2014-01-01", "2014-06-30", 2000),
            ("billed", "2014-07-01", "2014-12-31", 2500),
            ("read to read", "2014-01-01", "2014-07-01", 1000),
            ("read to read", "2014-07-01", "2014-12-31", 948),
            ("works", "2014-06-01", "2014-09-30", 50 * 122 * 24),
        ],
        columns=["customer", "start", "end", "kwh"],
    )
    fahrenheit = np.where(FIRST_YEAR, 85, 86.3)
    weather = pd.DataFrame({"temperature_c": (fahrenheit - 32) / 1.8}, YEARS.times)
    path = tmp_path_factory.mktemp("utility") / "store"
    return make_store(path, IDS, YEARS, KW, attributes=attributes, bills=bills, weather=weather)


@pytest.fixture
def estimate(run, store, tmp_path):
    def run_estimator(**settings):
        run(BASE | settings, store, tmp_path / "out")
        found = {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}
        return found | json.loads((tmp_path / "out" / "run.json").read_text())

    return run_estimator


def rows(table, name, season="year"):
    return table[(table["class"] == name) & (table["season"] == season)]


def apply(lines, use):
    line = lines.iloc[np.searchsorted(lines["high"], use)]
    return np.asarray(line["slope"] * use + line["intercept"])


def test_chords_and_their_validation_equal_a_calculation_by_hand(estimate):
    found = estimate(boundaries_kwh=BOUNDARIES, fit="chords", temperature_variable="weather", growth_factor=1.04)
    lines = rows(found["lines"], "SC1")
    assert list(lines)[:7] == ["class", "season", "stratum", "low", "high", "slope", "intercept"]
    assert set(found["lines"]["season"]) == {"year", "winter", "spring", "summer", "autumn"}
    assert pd.to_datetime(found["peaks"].query("season == 'year'")["time"]).tolist() == YEARS.times[PEAKS].tolist()
    homes = pd.DataFrame({"use": KW[HOMES][:, FIRST_YEAR].sum(axis=1), "kw": KW[HOMES, PEAKS[0]]})
    points = homes.groupby(pd.cut(homes["use"], [0, *BOUNDARIES, np.inf])).mean()
    slopes = np.diff(points["kw"]) / np.diff(points["use"])
    np.testing.assert_allclose(lines["slope"], [*slopes, slopes[-1]], rtol=1e-3)

    predicted = apply(lines, KW[:40, ~FIRST_YEAR].sum(axis=1)).sum() * 1.04 / (85 / 86.3)
    error = 100 * abs(predicted / KW[:40, PEAKS[1]].sum() - 1)
    assert rows(found["validation"], "SC1")["mape_pct"].item() == pytest.approx(error, abs=0.02)


def test_the_thesis_classes_apply_to_bills_and_attributes(estimate):
    found = estimate(**tomllib.loads((Path(__file__).parents[3] / "jobs/estimator-con-edison.toml").read_text()))
    for _, lines in found["lines"].groupby(["class", "season"]):
        edges = lines["high"].to_numpy()[:-1]
        np.testing.assert_allclose(apply(lines, edges), apply(lines, edges + 1e-6), atol=1e-4)
        assert (lines["slope"] >= 0).all()
    estimates = found["estimates"].set_index("customer")
    summer = ~FIRST_YEAR & np.isin(LOCAL.month, [6, 7, 8, 9])
    use = {"billed": 4500, "stated": 3000, "works": 50, "c59": KW[59, summer].mean()}
    assert estimates["use"][list(use)].to_dict() == pytest.approx(use, rel=1e-3)
    assert estimates["use_from"][list(use)].tolist() == ["bills", "attribute", "bills", "readings"]
    assert estimates["stratum"][list(use)].tolist() == ["D", "C", "C", "D"]
    assert estimates.loc["works", "winter_kw"] == pytest.approx(
        apply(rows(found["lines"], "SC9", "winter"), 50), rel=1e-3
    )
    assert sorted(name for items in found["left_out"] for name in items["names"]) == ["SC5", "c05", "no use", "unknown"]


def test_a_customer_known_only_from_bills_that_share_a_day(estimate):
    estimates = estimate(by=[], boundaries_kwh=BOUNDARIES)["estimates"].set_index("customer")
    assert estimates.loc["read to read", ["use", "stratum"]].tolist() == [1948, "A"]


def test_a_given_peak_kmeans_groups_and_augmentation(estimate):
    settings = {"peak": "2013-02-01 12:30", "grouping": "kmeans", "k": 3, "min_cluster": 3, "fit": "chords"}
    plain, augmented = (rows(estimate(**settings, augment=size)["lines"], "SC1") for size in (0, 1000))
    assert len(plain) == 3
    at_noon = KW[HOMES, np.argmax(LOCAL == "2013-02-01 12:00")]
    assert plain["meters"] @ plain["mean_kw"] == pytest.approx(at_noon.sum(), rel=1e-5)
    assert 1e-5 < np.abs(augmented["slope"] / plain["slope"] - 1).max() < 0.03


def test_the_year_before_validates_the_last(estimate):
    found = estimate(train="last 365 days")
    assert (found["details"]["train"], found["details"]["test"]) == (
        ["2014-01-01", "2014-12-31"],
        ["2013-01-01", "2013-12-31"],
    )
    assert rows(found["lines"], "SC1")["meters"].tolist() == [8] * 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"test": ["2013-06-01", "2014-06-01"]}, "overlaps `train`"),
        ({"peak": "2012-07-17 17:00"}, "outside the readings used"),
        ({"peak": "2013-07-17"}, "give the time of day"),
        ({"peak": ["2013-07-17 17:00", "2013-07-18 17:00"]}, "gives two times"),
        ({"temperature_variable": 85}, "such as 0.985"),
        ({"train": ["2013-01-01", "2013-01-31"], "temperature_variable": "weather"}, "Set `test`"),
    ],
)
def test_bad_settings_name_their_mend(estimate, settings, message):
    with pytest.raises(InputError, match=message):
        estimate(**settings)
