import numpy as np
import pytest
from scipy import stats

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.buddy import checks, weekly

OFFICE = weekly.normalised(np.array([[1.0] * 8 + [6.0] * 10 + [1.0] * 6] * 5 + [[1.5] * 24, [1.0] * 24]))


@pytest.mark.parametrize("slots", [1, 16, 24, 96])
def test_resampling_keeps_each_days_energy(slots):
    np.testing.assert_allclose(weekly.resampled(OFFICE, slots).mean(axis=1), OFFICE.mean(axis=1))
    assert weekly.resampled(OFFICE, slots).mean() * 24 == pytest.approx(1)


def test_a_week_is_learned_in_local_time_without_its_holidays():
    calendar = Calendar.of(Timeline.of_dates("2013-03-18", "2013-04-14", 3600, "Europe/London"))
    assert calendar.holiday.sum() == 2
    kw = calendar.from_days(OFFICE[np.where(calendar.holiday, 6, calendar.weekday)])
    learned = weekly.learned(np.array([30 * kw, 900 * kw, 0 * kw]), calendar, calendar.holiday)
    np.testing.assert_allclose(learned, OFFICE)
    assert weekly.learned(0 * kw[None], calendar, calendar.holiday) is None


def test_closing_keeps_the_billed_energy():
    weekday, closed = np.arange(364) % 7, np.arange(364) >= 273
    days = OFFICE[weekly.day_rows(OFFICE, weekday, closed)] * weekly.closure_factor(OFFICE, weekday, closed)
    assert days.sum() == pytest.approx(364)
    assert np.ptp(days[closed]) == 0


def test_gaps_count_for_nothing():
    monitor, modelled = np.array([2.0, np.nan, -4.0]), np.array([3.0, 100.0, -2.0])
    assert checks.error_sums(monitor, modelled).tolist() == [3, 6]
    assert checks.total_mismatch(np.abs(monitor), np.array([6.0, 100.0, 12.0])) == 3


def test_shape_distance_ignores_size():
    day, cell = np.array([0.0, 1.0, 1.0, 0.0]), np.arange(4)
    assert checks.shape_distance(day, 50 * day, cell) == 0
    assert checks.shape_distance(day, 1 - day, cell) == 2


def test_the_power_law_matches_scipy_and_its_band_covers_new_feeders():
    rng = np.random.default_rng(0)
    demand = rng.uniform(1, 100, 4000)
    error = 0.7 * demand**-0.45 * rng.lognormal(0, 0.2, 4000)
    law = checks.PowerLaw.fit(demand[:1000], error[:1000])
    line = stats.linregress(np.log(demand[:1000]), np.log(error[:1000]))
    assert (law.a, law.b) == pytest.approx((np.exp(line.intercept), -line.slope))
    assert np.mean(error[1000:] > law.at(demand[1000:], 0.95)) == pytest.approx(0.05, abs=0.015)
    assert checks.PowerLaw.fit(np.full(9, 3.0), error[:9]) is None
