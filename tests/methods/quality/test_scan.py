from itertools import groupby

import numpy as np
import pytest

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.quality.bills import disagrees
from loadcube.methods.quality.checks import CHECKS, _quantile
from loadcube.methods.quality.scan import Limits, flagged, scan

CALENDAR = Calendar.of(Timeline.of_dates("2013-09-01", "2013-11-29", 1800, "Europe/London"))
LENGTH = len(CALENDAR.timeline)


def homes(rows=1):
    return (0.05 + np.random.default_rng(0).gamma(1.0, 0.15, (rows, LENGTH))).astype(np.float32)


def found(values, **limits):
    findings = scan(values, CALENDAR, Limits(**limits)).findings
    return [(row, CHECKS[check], start, stop) for row, check, start, stop, _ in findings.tolist()]


def runs(row):
    start = 0
    for value, run in groupby(row.tolist(), key=lambda v: v if v == v else None):
        stop = start + len(list(run))
        yield value, start, stop
        start = stop


def test_sound_meters_raise_nothing():
    assert found(homes(50)) == []


@pytest.mark.parametrize(("flat", "zero"), [(2, 2), (3, 9), (8, 5), (13, 13)])
def test_measures_and_runs_equal_brute_force(flat, zero):
    rng = np.random.default_rng(flat)
    levels = rng.choice(np.array([0, 0.2, 0.3, -0.1, np.nan], np.float32), (5, LENGTH))
    values = np.array([np.repeat(row, rng.integers(1, 8, LENGTH))[:LENGTH] for row in levels])
    values[4] = np.nan
    limits = {"flat_hours": flat / 2, "zero_hours": zero / 2}
    assert [each for each in found(values, **limits) if each[1] in ("flat", "zero")] == [
        (i, "flat" if value else "zero", start, stop)
        for i, row in enumerate(values)
        for value, start, stop in runs(row)
        if value is not None and stop - start >= (flat if value else zero)
    ]
    seen = scan(values, CALENDAR, Limits(**limits))
    np.testing.assert_allclose(seen.day_kwh, CALENDAR.daily_sum(np.nan_to_num(values)), atol=1e-4)
    np.testing.assert_array_equal(seen.day_count, CALENDAR.daily_sum(~np.isnan(values)))
    np.testing.assert_array_equal(seen.highest, np.nan_to_num(values).max(axis=1))
    np.testing.assert_array_equal(seen.negatives, (values < 0).sum(axis=1))
    gaps = [max(stop - start for value, start, stop in runs(row) if value is None) for row in values]
    assert seen.longest_gap.tolist() == gaps


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
def test_the_quantile_equals_numpys(share):
    values = np.random.default_rng(1).integers(-20, 60, 501).astype(np.float32)
    positive = np.sort(values[values > 0])
    assert _quantile(values, share) == positive[int(share * (len(positive) - 1) + 0.5)]


def test_a_spike_must_stand_out_from_its_own_meter_and_be_large():
    values = homes(3)
    values[0, 100:102] = 12  # 24 kW
    values[1, 100] = 6  # far above its usual peak, but a shower and an oven could do it
    values[2] *= 100  # a factory
    assert found(values) == [(0, "spike", 100, 102)]


@pytest.mark.parametrize("factor", [1 / 3, 3, 1000])
def test_a_level_shift_is_dated_and_sized(factor):
    values = homes()
    values[:, 40 * 48 :] *= factor
    values[:, 35 * 48 : 37 * 48] = np.nan
    assert found(values) == [(0, "level_shift", 40 * 48, 40 * 48 + 1)]
    assert scan(values, CALENDAR, Limits()).findings["value"][0] == pytest.approx(factor, rel=0.1)


def test_a_long_holiday_and_a_slow_season_are_no_level_shifts():
    values = homes(2)
    values[0, 30 * 48 : 60 * 48] = 0.05 + values[0, 30 * 48 : 60 * 48] / 20
    values[1] *= np.linspace(1, 5, LENGTH)
    assert found(values) == []


def test_only_the_chosen_faults_are_masked():
    values = homes()
    values[0, [10, 900]], values[0, 300], values[0, 500:600] = -1, 50, 0
    findings = scan(values, CALENDAR, Limits()).findings
    assert np.flatnonzero(flagged(values, findings, ["negative", "spike"])).tolist() == [10, 300, 900]
    assert "negative" not in {each[1] for each in found(values, signed=True)}


def test_missing_readings_excuse_a_higher_bill_but_not_a_lower_one():
    metered, completeness = np.full(6, 900.0), np.array([1, 1, 0.9, 0.9, 0.9, 0.5])
    billed = np.array([930, 1000, 1000, 1300, 800, 9000])
    assert disagrees(metered, completeness, billed, 0.05).tolist() == [False, True, False, True, True, False]
