import numpy as np

from loadcube.methods.weather import at_times


def test_short_gaps_are_bridged_and_long_ones_are_not():
    hours = np.array([0, 1, 2, 3, 5, 30, 31])
    values = np.array([0, 1, np.nan, 3, 5, 30, 31])
    wanted = np.array([-2, -0.5, 0.25, 2, 4, 5.5, 12, 29.5, 31.75, 33])
    expected = [np.nan, 0, 0.25, 2, 4, 5, np.nan, 30, 31, np.nan]
    np.testing.assert_array_equal(at_times(hours * 3600, values, wanted * 3600 + np.sign(wanted)).round(2), expected)
