import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loadcube.methods.flex.assembly import Assembly
from loadcube.methods.flex.categories import UNEXPLAINED
from loadcube.methods.flex.conditioning import interpolate, interpolated, on_minutes, smooth_steps


@settings(max_examples=60, deadline=None)
@given(st.lists(st.one_of(st.none(), st.integers(0, 9000)), min_size=1, max_size=40))
def test_interpolation_equals_numpy(samples):
    values = np.array([samples], dtype=np.float32)
    known = np.flatnonzero(~np.isnan(values[0]))
    expected = np.interp(np.arange(len(samples)), known, values[0, known]) if len(known) else 0
    np.testing.assert_allclose(interpolated(values)[0], expected, atol=1e-2)


def test_only_long_gaps_count_against_their_days():
    values = np.ones((2, 20), np.float32)
    values[0, 1:4] = values[0, 8:14] = values[1] = np.nan
    blind = interpolate(values, np.repeat(np.arange(2, dtype=np.int32), 10), 3)
    assert blind.tolist() == [[2, 4], [10, 10]]


def test_a_long_interval_stands_at_its_middle():
    laid = on_minutes(np.array([[1.0, 4.0]]), 1800, 0, 60)
    assert np.flatnonzero(~np.isnan(laid[0])).tolist() == [15, 45]
    assert interpolated(laid)[0, 25] == pytest.approx(2.0)


def test_short_intervals_are_averaged_as_pandas_does():
    values = np.random.default_rng(0).random(60)
    values[7:20] = np.nan
    expected = pd.Series(values, pd.date_range("2020", periods=60, freq="10s")).resample("1min").mean()
    np.testing.assert_allclose(on_minutes(values[None], 10, 0, 10)[0], expected)


@pytest.mark.parametrize("means", [[5.0, 0.0, 80.0, 3.0, 3.0], [-4.0, 2.0, 9.0, -1.0, 0.0]])
def test_a_smoothed_total_keeps_every_interval_mean(means):
    curve = smooth_steps(np.array(means), np.repeat(np.arange(5), 30))
    np.testing.assert_allclose(curve.reshape(5, 30).mean(axis=1), means, atol=1e-9)
    assert min(means) < 0 or curve.min() >= 0


def washing_home(shift=0):
    washer = np.zeros((1, 1, 1440), np.float32)
    washer[..., 600:660] = 2
    assembly = Assembly(1, 1)
    assembly.add(np.array([0]), washer, 0, 1.0, np.float32(0.5), None)
    return assembly, np.roll(washer, shift) + np.float32(0.2)


@pytest.mark.parametrize("shift", [0, 5])
def test_a_whole_house_is_not_added_to_its_appliances(shift):
    assembly, house = washing_home(shift)
    for leg in (0.25 * house, 0.75 * house):
        assembly.add_whole_house(np.array([0]), leg, "main")
    assembly.add_whole_house(np.array([0]), house, "aggregate")
    assembly.settle_remainders(np.float32(0))
    assert assembly.kw.sum() == pytest.approx(house.sum(), rel=1e-5)
    assert assembly.kw[0, 0, UNEXPLAINED].mean() == pytest.approx(0.2, rel=1e-5)
    assert assembly.kw.min() >= 0


def test_appliances_above_their_whole_house_are_reported():
    assembly, _ = washing_home()
    assembly.add_whole_house(np.array([0]), np.full((1, 1, 1440), 0.05, np.float32), "main")
    assembly.settle_remainders(np.float32(0))
    assert assembly.excess_kw[0, 0] == pytest.approx(2 / 24 - 0.05, rel=1e-4)
    assert not assembly.kw[0, 0, UNEXPLAINED].any()


def test_a_whole_house_is_told_from_a_large_circuit():
    assembly, house = washing_home()
    assert assembly.contain_the_appliances(np.array([0]), house).tolist() == [True]
    assert assembly.contain_the_appliances(np.array([0]), np.full_like(house, 0.6)).tolist() == [False]
