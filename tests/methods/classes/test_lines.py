import numpy as np
import pytest
from scipy.optimize import minimize

from loadcube.methods.classes import lines
from loadcube.methods.classes.strata import equal_count, stratum_name, stratum_of

BOUNDARIES = np.array([1948.0, 2897, 3897, 5239, 7741])


def test_chords_reproduce_table_5_1():
    use = np.array([1312.0, 2594, 3622, 4849, 6772, 12051])
    kw = np.array([0.38753423, 0.7470784, 1.05474144, 1.29724272, 1.94641794, 3.02592974])
    fitted = lines.chords(use, kw, BOUNDARIES)
    slopes = [0.000280438, 0.000299298, 0.000197609, 0.000337584, 0.000204492, 0.000204492]
    np.testing.assert_allclose(fitted.slopes, slopes, rtol=1e-3)
    np.testing.assert_allclose(fitted.intercepts, [0.0196, -0.0293, 0.339, -0.3397, 0.5616, 0.5616], atol=1e-3)


def test_chords_bridge_an_empty_stratum():
    fitted = lines.chords(np.array([2000.0, 4000, 6000]), np.array([1.0, 2, 2.5]), BOUNDARIES)
    np.testing.assert_allclose(fitted(np.array([1000.0, 3000, 5000, 8000])), [0.5, 1.5, 2.25, 3])
    alone = lines.chords(np.array([2000.0]), np.array([1.0]), BOUNDARIES)
    assert alone(np.array([6000.0])) == pytest.approx(3)


def test_continuous_recovers_a_broken_line():
    use = np.linspace(100, 12_000, 300)
    kw = np.interp(use, [0, *BOUNDARIES, 12_000], [0.1, 0.5, 0.5, 1.0, 1.2, 2.0, 2.5])
    np.testing.assert_allclose(lines.continuous(use, kw, BOUNDARIES)(use), kw, atol=1e-6)


def test_continuous_is_the_constrained_least_squares_line_on_plenty_of_data():
    rng = np.random.default_rng(0)
    use = rng.uniform(0, 10_000, 20_000)
    knots = [0, *BOUNDARIES, 10_000]
    kw = np.interp(use, knots, [0.2, 0.8, 0.5, 1.0, 1.5, 1.2, 2.5]) + rng.normal(0, 0.1, len(use))

    def loss(rises):
        return np.mean((np.interp(use, knots, np.cumsum(rises)) - kw) ** 2)

    best = minimize(loss, np.full(7, 0.3), bounds=[(0, None)] * 7).x
    np.testing.assert_allclose(lines.continuous(use, kw, BOUNDARIES)(np.array(knots)), np.cumsum(best), atol=0.01)


@pytest.mark.parametrize("size", [1, 3, 8, 60])
def test_continuous_never_jumps_or_falls_and_keeps_the_total(size):
    rng = np.random.default_rng(size)
    use, kw = rng.lognormal(8, 0.6, size), rng.exponential(1, size)
    fitted = lines.continuous(use, kw, BOUNDARIES)
    np.testing.assert_allclose(fitted(BOUNDARIES), fitted(BOUNDARIES + 1e-6), atol=1e-8)
    assert fitted.slopes.min() >= 0
    assert fitted.intercepts[0] >= 0
    assert lines.class_peak(fitted, use) == pytest.approx(kw.sum())


def test_augmentation_fills_groups_with_copies_within_ten_percent():
    use, kw, groups = np.array([1000.0, 1000, 5000]), np.array([1.0, 1, 3]), np.array([0, 0, 2])
    more_use, more_kw, more_groups, weights = lines.augment(use, kw, groups, 1000, 96, np.random.default_rng(0))
    assert np.bincount(more_groups).tolist() == [1000, 0, 1000]
    assert weights.sum() == pytest.approx(3)
    assert 2.7 <= more_kw[more_groups == 2].min() < 2.72
    np.testing.assert_allclose(lines.group_means(more_use, more_groups), [1000, 5000], rtol=0.002)


def test_the_temperature_variable_is_in_fahrenheit():
    assert lines.temperature_variable((85 - 32) / 1.8, (86.3 - 32) / 1.8) == pytest.approx(0.985, abs=1e-4)


def test_strata():
    assert stratum_of(np.array([0, 1948, 1949, 9e9]), BOUNDARIES).tolist() == [0, 0, 1, 5]
    use = np.random.default_rng(0).lognormal(8, 1, 100)
    assert np.bincount(stratum_of(use, equal_count(use, 5))).tolist() == [20] * 5
    assert len(equal_count(np.full(9, 3.0), 5)) == 0
    assert [stratum_name(n) for n in (0, 25, 26)] == ["A", "Z", "AA"]
