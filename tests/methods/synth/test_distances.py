import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from loadcube.methods.synth import distances

rng = np.random.default_rng(0)


def test_distances_equal_scipy_and_survive_thinning():
    one, other = rng.lognormal(-1, 1, (2000, 48)).round(2), rng.lognormal(-0.9, 0.9, (1500, 48)).round(2)
    a, b = one.ravel(), other.ravel()
    expected = stats.energy_distance(a, b), stats.ks_2samp(a, b).statistic, stats.wasserstein_distance(a, b)
    assert distances.distribution_distances(np.sort(a), np.sort(b)) == pytest.approx(expected)
    thinned = distances.distribution_distances(distances.Texture.of(one).kw, distances.Texture.of(other).kw)
    assert thinned == pytest.approx(expected, rel=0.01)


def test_autocorrelation_equals_the_direct_sum_and_skips_flat_days():
    days = rng.normal(size=(30, 24)).cumsum(axis=1)
    centred = days - days.mean(axis=1, keepdims=True)
    expected = np.mean([np.correlate(day, day, "full")[24:] / (day @ day) for day in centred], axis=0)
    assert np.allclose(distances.mean_autocorrelation(np.vstack([days, np.ones(24)])), expected)


def test_street_peaks_sum_homes_at_the_same_instant():
    kw, streets = rng.random((6, 3, 8)), np.array([[0, 2, 5], [1, 2, 3]])
    assert np.allclose(distances.street_peaks(kw, streets), kw[streets].sum(axis=1).max(axis=2))


def test_nearest_day_equals_brute_force_and_can_hold_out_a_home():
    training = 500 + rng.random((5, 20, 12))
    training[3, 4] = np.nan
    days = training[1, :6]
    apart = cdist(days, training.reshape(-1, 12)) / np.sqrt(12)
    assert (distances.nearest_day(days, training) == 0).all()
    others = np.nanmin(np.delete(apart, slice(20, 40), axis=1), axis=1)
    assert np.allclose(distances.nearest_day(days, training, own=np.full(6, 1)), others)
