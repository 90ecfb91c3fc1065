import numpy as np
import pytest

from loadcube.methods.bounds.bootstrap import (
    Profiles,
    bootstrap,
    draw_alphas,
    draw_buddies,
    rescaling,
    sample_error_factor,
    similar_ranges,
)
from loadcube.methods.scores import coverage


@pytest.mark.parametrize(("intervals", "customers"), [(5, 1), (128, 3), (300, 40)])
def test_the_kernel_equals_plain_numpy(intervals, customers):
    rng = np.random.default_rng(0)
    kw = rng.lognormal(size=(20, intervals)) - 1
    picks, scales = rng.integers(0, 20, (200, customers)), rng.uniform(0.5, 2, (200, customers))
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    band, highest, deepest = bootstrap(Profiles.of(kw), picks, scales, levels)
    paths = np.einsum("bj,bjt->bt", scales, kw[picks])
    exact = np.quantile(paths, levels, axis=0, method="inverted_cdf")
    assert (np.abs(band - exact) <= np.ptp(paths, axis=0) / 2000).all()
    assert (np.diff(band, axis=0) >= 0).all()
    np.testing.assert_allclose(highest, paths.max(axis=1), atol=1e-4, rtol=1e-5)
    np.testing.assert_allclose(deepest, -paths.min(axis=1), atol=1e-4, rtol=1e-5)


def test_widening_restores_the_coverage_of_customers_outside_the_pool():
    rng = np.random.default_rng(1)
    profiles = Profiles.of(rng.normal(size=(40, 3000)))
    actual = rng.normal(size=(40, 3000)).sum(axis=0)
    picks = draw_buddies(np.zeros(40), np.full(40, 40), 500, rng)
    factor = sample_error_factor(picks)
    assert factor == pytest.approx(np.sqrt(2), rel=0.01)
    plain, wide = (bootstrap(profiles, picks, np.ones(picks.shape), [0.1, 0.9], f)[0] for f in (1, factor))
    assert coverage(actual, *plain) < 0.66
    assert coverage(actual, *wide) == pytest.approx(0.79, abs=0.03)


def test_similar_buddies_stay_in_their_group():
    low, high = similar_ranges(np.array([10, 30, 49, 51]), np.array([10, 10, 10, 50]), np.array([50, 50, 50, 53]), 8)
    picks = draw_buddies(low, high, 500, np.random.default_rng(2))
    assert picks.min(axis=0).tolist() == [10, 26, 42, 50]
    assert picks.max(axis=0).tolist() == [17, 33, 49, 52]


def test_rescaling_is_bounded_and_leaves_exporters_alone():
    factors = rescaling(np.array([12, 100, 0, -3, 5]), np.array([10, 10, 10, 10, 0]))
    assert factors.tolist() == [1.2, 2, 0.5, 1, 1]


@pytest.mark.parametrize(("scaling", "inside", "spread"), [("uniform", 1, 0.4 / 12**0.5), ("gaussian", 0.95, 20 / 196)])
def test_alphas_follow_the_paper(scaling, inside, spread):
    alphas = draw_alphas((20_000, 2), (0.8, 1.2), scaling, np.random.default_rng(3))
    assert coverage(alphas, 0.8, 1.2) == pytest.approx(inside, abs=0.005)
    assert (alphas.mean(), alphas.std()) == pytest.approx((1, spread), rel=0.02)


def test_gaps_and_picks_outside_the_pool_are_refused():
    with pytest.raises(ValueError, match="no gaps"):
        Profiles.of(np.array([[1, np.nan]]))
    with pytest.raises(ValueError, match="inside the profiles"):
        bootstrap(Profiles.of(np.ones((2, 4))), np.array([[2]]), np.ones((1, 1)), [0.5])
