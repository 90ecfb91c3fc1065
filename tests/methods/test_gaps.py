import numpy as np
import pytest

from benchmarks.accuracy.quality import gap_study, london
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.gaps import estimate


def calendar_of(first="2013-02-04", last="2013-03-17", interval_s=1800):
    return Calendar.of(Timeline.of_dates(first, last, interval_s, "Europe/London"))


def spiky(calendar, rows=6, hidden=0.05):
    rng = np.random.default_rng(1)
    values = rng.gamma(0.7, 0.4, (rows, len(calendar.day))).astype(np.float32)
    values[rng.random(values.shape) < hidden] = np.nan
    values[:, 500:620] = np.nan
    return values


def test_readings_and_the_input_are_left_alone():
    calendar = calendar_of()
    values = spiky(calendar)
    before = values.copy()
    filled = estimate(values, calendar)
    np.testing.assert_array_equal(values, before)
    np.testing.assert_array_equal(filled[~np.isnan(values)], values[~np.isnan(values)])
    assert filled.min() >= 0


def test_a_row_does_not_depend_on_its_neighbours():
    calendar = calendar_of()
    values = spiky(calendar)
    np.testing.assert_array_equal(estimate(values, calendar)[3], estimate(values[3], calendar))


@pytest.mark.parametrize(("first", "last"), [("2013-03-11", "2013-04-21"), ("2013-10-07", "2013-11-17")])
def test_a_daily_habit_is_recovered_on_the_local_clock_across_a_clock_change(first, last):
    calendar = calendar_of(first, last)
    truth = np.sin(calendar.slot / 5).astype(np.float32)  # half of it is export
    values = np.where((calendar.day >= 19) & (calendar.day <= 22), np.nan, truth)
    np.testing.assert_allclose(estimate(values, calendar), truth, atol=1e-5)


def test_a_lost_sunday_follows_other_sundays_where_they_stand_apart():
    calendar = calendar_of()
    truth = np.where(calendar.weekday[calendar.day] == 6, 3.0, 1.0)
    sunday = calendar.day == 20
    np.testing.assert_allclose(estimate(np.where(sunday, np.nan, truth), calendar), truth, rtol=0.05)


def test_a_short_gap_is_interpolated():
    calendar = calendar_of(last="2013-02-08", interval_s=60)
    values = np.ones(len(calendar.day))
    values[3000:3005] = [4, np.nan, np.nan, np.nan, 8]
    np.testing.assert_allclose(estimate(values, calendar)[3001:3004], [5, 6, 7], rtol=0.005)


def test_a_single_day_has_only_its_short_gaps_filled():
    calendar = calendar_of(last="2013-02-04")
    values = np.arange(48.0)
    values[[0, 5, 6]] = values[20:30] = np.nan
    filled = estimate(values, calendar)
    assert filled[5:7].tolist() == [5, 6]
    assert np.flatnonzero(np.isnan(filled)).tolist() == [0, *range(20, 30)]


def test_a_long_gap_is_as_spiky_as_real_days():
    calendar = calendar_of()
    values = spiky(calendar, rows=40, hidden=0)
    assert estimate(values, calendar)[:, 500:620].std() == pytest.approx(np.nanstd(values), rel=0.15)


def test_nothing_is_invented_beyond_reach():
    calendar = calendar_of()
    values = np.full((2, len(calendar.day)), np.nan)
    values[0, :48] = 1
    filled = estimate(values, calendar, reach_days=7)
    np.testing.assert_array_equal(np.isnan(filled[0]), calendar.day > 7)
    assert np.isnan(filled[1]).all()


def test_without_look_ahead_later_days_change_nothing():
    calendar = calendar_of()
    values = spiky(calendar)
    early = calendar.day <= 11  # ends inside the long gap
    changed = np.where(early, values, 9)
    one, other = (estimate(v, calendar, look_ahead=False)[:, early] for v in (values, changed))
    np.testing.assert_array_equal(one, other)
    assert not np.array_equal(one, estimate(changed, calendar)[:, early], equal_nan=True)


@pytest.mark.parametrize("lengths", [[1, 2, 3, 4], [48]])
def test_london_estimates_beat_both_baselines_and_keep_the_peak(london_homes, lengths):
    scores = gap_study(*london_homes, lengths, groups=40)
    assert scores["estimate"] < 0.95 * min(scores["linear"], scores["last week"])
    assert scores["absolute"] < 3


@pytest.fixture(scope="module")
def london_homes(data):
    kwh, calendar = london()
    return kwh[::3], calendar
