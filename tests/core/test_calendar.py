from datetime import date

import numpy as np
import pandas as pd
import pytest

from loadcube.core.calendar import SEASONS, Calendar
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.core.zones import check_timezone


@pytest.mark.parametrize(("day", "size"), [("2013-03-31", 46), ("2013-10-27", 50), ("2013-06-01", 48)])
def test_a_local_day_has_its_true_length(day, size):
    assert len(Timeline.of_dates(day, day, 1800, "Europe/London")) == size


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Lord_Howe", "America/Sao_Paulo", "Asia/Kolkata"])
def test_days_equal_a_pandas_pivot(zone):
    timeline = Timeline.of_dates("2013-01-01", "2013-12-31", 1800, zone)[5:-3]
    values = np.random.default_rng(0).random(len(timeline))
    values[::17] = np.nan
    local = timeline.times.tz_convert(zone)
    series = pd.Series(values)
    expected = series.groupby([local.date, local.hour * 2 + local.minute // 30]).mean().unstack()
    calendar = Calendar.of(timeline)
    np.testing.assert_allclose(calendar.to_days(values), expected.to_numpy())
    np.testing.assert_allclose(calendar.daily_sum(np.nan_to_num(values)), series.groupby(local.date).sum())
    assert list(np.flatnonzero(~calendar.whole)) == [0, 364]


def test_the_skipped_hour_can_be_filled_and_is_dropped_on_the_way_back():
    calendar = Calendar.of(Timeline.of_dates("2013-03-31", "2013-03-31", 3600, "Europe/London"))
    days = calendar.to_days(np.arange(23.0), fill_skipped=True)
    assert list(days[0, :3]) == [0, 0, 1]
    assert list(calendar.from_days(days)) == list(range(23))


def test_holidays_and_seasons_follow_the_zone():
    london = Calendar.of(Timeline.of_dates("2013-08-23", "2013-08-27", 1800, "Europe/London"))
    assert list(london.day_type) == [0, 1, 2, 2, 0]  # the Monday was a bank holiday
    assert list(Calendar.of(london.timeline, "none").day_type) == [0, 1, 2, 0, 0]
    sydney = Calendar.of(Timeline.of_dates("2013-08-23", "2013-08-23", 1800, "Australia/Sydney"))
    assert (SEASONS[london.season[0]], SEASONS[sydney.season[0]]) == ("summer", "winter")
    with pytest.raises(InputError, match="Atlantis"):
        Calendar.of(london.timeline, "Atlantis")


def test_a_shifted_grid_keeps_its_phase():
    india = Timeline.of_dates("2020-01-01", "2020-01-01", 3600, "Asia/Kolkata")
    later = india.for_dates(date(2021, 5, 5), date(2021, 5, 6))
    assert (later.times[0], len(later)) == (pd.Timestamp("2021-05-04 18:30Z"), 48)


def test_a_wrong_zone_gets_a_suggestion():
    assert check_timezone("europe/london") == "Europe/London"
    with pytest.raises(InputError, match="Europe/London"):
        check_timezone("London")
