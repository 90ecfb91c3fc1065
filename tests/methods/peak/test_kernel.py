import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loadcube.methods.peak.kernel import running_peaks, running_peaks_numpy, tile
from loadcube.methods.peak.replicates import random_orders, stratified_orders


@settings(max_examples=60, deadline=None)
@given(st.integers(1, 40), st.integers(1, 700), st.sampled_from([0, 0.5, 1, 30]), st.integers(0, 2**32))
def test_kernel_equals_numpy_with_negative_readings(customers, length, export, seed):
    rng = np.random.default_rng(seed)
    kw = (rng.lognormal(-1, 1.5, (customers, length)) - export * rng.random(length)).astype(np.float32)
    orders = random_orders(customers, 140, rng)
    expected = running_peaks_numpy(kw.astype(np.float64), orders)
    np.testing.assert_allclose(running_peaks([tile(kw)], orders), expected, rtol=1e-4, atol=1e-5)


def test_a_lone_spike_in_the_quietest_interval_is_not_pruned():
    kw = np.ones((50, 1000), np.float32)
    kw[:, 400] = 0
    kw[7, 400] = 9
    peaks = running_peaks([tile(kw)], np.roll(np.arange(50), -7)[None])
    np.testing.assert_array_equal(peaks[0], np.maximum(np.arange(1, 51), 9))


def test_blocks_of_time_and_short_orders_change_nothing():
    rng = np.random.default_rng(0)
    kw = rng.exponential(size=(30, 900)).astype(np.float32)
    orders = random_orders(30, 50, rng)
    parts = running_peaks([tile(kw[:, :301]), tile(kw[:, 301:])], orders[:, :12])
    np.testing.assert_array_equal(parts, running_peaks([tile(kw)], orders)[:, :12])


def test_gaps_and_unknown_customers_are_refused():
    with pytest.raises(ValueError, match="no gaps"):
        tile(np.array([[1, np.nan]], np.float32))
    with pytest.raises(ValueError, match="from 2 customers"):
        running_peaks([tile(np.ones((2, 5), np.float32))], np.array([[0, 2]]))


@pytest.mark.parametrize("sizes", [(30, 15, 5), (47, 1, 1, 1), (10,) * 5])
def test_stratified_orders_hold_each_groups_share_at_every_size(sizes):
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    orders = stratified_orders(groups, 2000, rng)
    assert (np.sort(orders, axis=1) == np.arange(50)).all()
    for group, size in enumerate(sizes):
        ahead = np.cumsum(groups[orders] == group, axis=1) - np.arange(1, 51) * size / 50
        assert np.abs(ahead).max() < 1.6
    chosen = np.bincount(orders[:, :25].ravel()) / 2000
    np.testing.assert_allclose(chosen, 0.5, atol=0.06)
