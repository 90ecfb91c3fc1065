import numpy as np
import pandas as pd
import pytest

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.classes import billing, clusters
from loadcube.methods.classes.habits import Habits
from loadcube.methods.classes.totals import Sums

SEASON = 1 + 0.4 * np.cos(np.arange(12) * np.pi / 6)


def test_habits_equal_a_pandas_groupby_across_a_clock_change():
    calendar = Calendar.of(Timeline.of_dates("2013-10-10", "2013-12-10", 1800, "Europe/London"))
    rng = np.random.default_rng(0)
    kw = rng.normal(1, 1, (3, len(calendar.day))).astype(np.float32)
    kw[rng.random(kw.shape) < 0.1] = np.nan
    habits = Habits.of(kw, calendar)
    local = calendar.timeline.times.tz_convert("Europe/London")
    frame = pd.DataFrame(kw.T, local)
    np.testing.assert_allclose(habits.monthly()[0].T, frame.groupby(local.month).sum() / 2, rtol=1e-4)
    np.testing.assert_allclose(habits.monthly()[2].T, frame.groupby(local.month).count() / 2)
    sundays = frame[(local.month < 12) & (local.day_of_week == 6)]
    expected = sundays.groupby(sundays.index.time).mean()
    np.testing.assert_allclose(habits.seasonal()[:, 3, 2].T, expected, atol=1e-5)
    assert np.isnan(habits.seasonal()[:, 1]).all()


def test_sums_equal_plain_numpy():
    rng = np.random.default_rng(0)
    kw, expected = rng.uniform(1, 2, (40, 60)).astype("f4"), rng.uniform(1, 2, (40, 6)).astype("f4")
    kw[rng.random(kw.shape) < 0.02] = np.nan
    cell = np.arange(60) % 6
    groups = np.column_stack([rng.integers(0, 2, 40), rng.choice([-1, 2, 3], 40)])
    sums = Sums.zeros(4, 60, 6)
    sums.add(kw[:25], expected[:25], cell, groups[:25])
    sums.add(kw[25:], expected[25:], cell, groups[25:])
    for group in range(4):
        rows = (groups == group).any(axis=1)
        present, usual = np.isfinite(kw[rows]), expected[rows][:, cell]
        ratio_estimate = np.nansum(kw[rows], axis=0) * usual.sum(axis=0) / (usual * present).sum(axis=0)
        np.testing.assert_allclose(sums.complete(group, group, cell), ratio_estimate, rtol=1e-5)
        np.testing.assert_array_equal(sums.reporting(group), present.sum(axis=0))


def test_a_year_is_completed_from_the_months_a_customer_has():
    level = np.array([1.0, 2, 30, 5])
    hours = np.tile(billing.MONTH_HOURS, (4, 1))
    hours[2, 3:] = hours[3, :6] = 0  # a large customer seen only in winter must not deepen the season
    kwh = level[:, None] * SEASON * hours
    index = billing.seasonal_index(kwh, hours)
    np.testing.assert_allclose(index, SEASON, rtol=0.02)
    monthly_kw = billing.whole_year(kwh, hours, index)
    summer = billing.billing_variable(monthly_kw, [6, 7, 8, 9], mean_kw=True)
    np.testing.assert_allclose(summer, level * np.average(SEASON[5:9], weights=[30, 31, 31, 30]), rtol=0.03)


def test_bills_are_shared_among_months_by_season():
    days = np.array([["2013-01-17", "2013-01-01"], ["2013-02-11", "2014-01-01"]], "M8[D]").astype(int)
    index = np.stack([np.ones(12), SEASON])
    kwh, hours = billing.spread_bills(np.arange(2), days, days, np.array([250.0, 4000]), index)
    assert kwh[0, :3].tolist() == [150, 100, 0]
    assert kwh[1].sum() == pytest.approx(4000)
    np.testing.assert_allclose(kwh[1] / hours[1] / SEASON, (kwh[1] / hours[1] / SEASON)[0])
    february_on = np.stack([days[0] * 0 + np.datetime64("2013-02-01").astype(int), days[1]])
    assert billing.spread_bills(np.arange(2), days, february_on, np.array([250.0, 1]), index)[0][0].sum() == 100


def two_habits():
    rng = np.random.default_rng(0)
    profiles = rng.uniform(0.9, 1.1, (100, 24))
    profiles[:60, 8:12] += 0.5
    profiles[60:, 16:20] += 0.5
    return profiles * rng.uniform(0.5, 2, (100, 1))


def test_clusters_follow_habits_and_tiny_ones_are_dissolved():
    profiles = two_habits()
    profiles[0, 0] = 9
    labels = clusters.cluster(clusters.shapes(profiles), 3, 10, np.random.default_rng(0))
    assert labels.tolist() == [0] * 60 + [1] * 40
    assert not clusters.cluster(np.ones((50, 4)), 3, 5, np.random.default_rng(0)).any()


def test_aliens_are_the_very_large_and_the_very_different():
    profiles = two_habits()
    assert len(clusters.find_aliens(profiles, 10)) == 0
    profiles[5] *= 40
    profiles[70] = np.where(np.arange(24) < 4, 15, 0.1)
    assert clusters.find_aliens(profiles, 10).tolist() == [5, 70]
