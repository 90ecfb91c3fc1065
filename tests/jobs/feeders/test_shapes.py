from datetime import date

import numpy as np
import pytest

from loadcube import InputError
from loadcube.core.calendar import Calendar
from loadcube.core.csvfile import write_csv
from loadcube.core.timeline import Timeline
from loadcube.jobs.feeders.illustrative import TYPES, illustrative_week
from loadcube.jobs.feeders.profile_table import read_weeks, weeks_table
from loadcube.jobs.feeders.shapes import Shapes

WEEKS = np.array([illustrative_week(name) for name in TYPES])


def calendar(first, last, interval_s=1800):
    return Calendar.of(Timeline.of_dates(first, last, interval_s, "Europe/London"))


@pytest.mark.parametrize("interval_s", [900, 3600])
def test_a_school_shuts_on_holidays_and_still_uses_what_it_is_billed(interval_s):
    summer = (("school", date(2013, 7, 24), date(2013, 9, 2)),)
    shapes = Shapes(TYPES, ("illustrative",) * len(TYPES), WEEKS, summer, None, None)
    year, august = calendar("2013-01-01", "2013-12-31", interval_s), calendar("2013-08-01", "2013-08-31", interval_s)
    kw = shapes.kw(year)
    np.testing.assert_allclose(24 * kw.mean(axis=1), 1, rtol=2e-3)
    np.testing.assert_array_equal(kw[:, year.timeline.position(august.timeline)], shapes.kw(august))
    days = dict(zip(year.dates.astype(str), year.to_days(kw[TYPES.index("school")]), strict=True))
    np.testing.assert_array_equal(days["2013-01-15"], days["2013-06-11"])  # the same local hours in summer time
    for shut in ("2013-08-06", "2013-12-25"):
        assert days[shut].max() < 0.3 * days["2013-01-15"].max()
    assert np.ptp(shapes.kw(august)[TYPES.index("office")]) > 0.03


def test_the_written_table_reads_back(tmp_path):
    write_csv(tmp_path / "weeks.csv", [weeks_table(TYPES, WEEKS)])
    weeks = read_weeks(str(tmp_path / "weeks.csv"))
    np.testing.assert_allclose([weeks[name] for name in TYPES], WEEKS, rtol=1e-8)


def test_a_table_may_name_the_ends_of_steps_in_any_spelling(tmp_path):
    (tmp_path / "p.csv").write_text("Type;Day;Time;kW\nCorner Shop;ALL;24:00;1,5\nCorner Shop;all;12:00;0,5\n")
    np.testing.assert_allclose(read_weeks(str(tmp_path / "p.csv"))["corner_shop"], [[0.5 / 24, 1.5 / 24]] * 7)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,weekday,00:00,1", "no load for Saturday at 00:00"),
        ("a,all,00:00,1\na,all,09:00,1", "divide the day evenly"),
        ("a,all,00:00,1\na,Sun,00:00,2", "line 3: 'a' already has a load"),
        ("a,1,00:00,1", "line 2: '1' in 'day' is not a day"),
        ("a,all,noon,1", "not a time of day"),
        ("a,all,00:00,", "not a load"),
        ("a,all,00:00,0", "all zeros"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, rows, message):
    (tmp_path / "p.csv").write_text(f"type,day,time,kw\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_weeks(str(tmp_path / "p.csv"))
