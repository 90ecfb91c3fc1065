import numpy as np
import pytest
from scipy import stats

from loadcube.methods.margins import Margins, pseudo_observations


@pytest.fixture
def readings():
    """Rounded and skewed; mostly zero; constant; negative at times."""
    rng = np.random.default_rng(0)
    skewed = rng.lognormal(-1.5, 1, 20_000).round(3)
    mostly_zero = np.where(rng.random(20_000) < 0.8, 0, rng.exponential(1, 20_000))
    return np.column_stack([skewed, mostly_zero, np.full(20_000, 0.2), rng.normal(0, 1, 20_000)])


def test_ties_share_their_middle_rank(readings):
    assert np.allclose(pseudo_observations(readings), stats.rankdata(readings, axis=0) / 20_001)


def test_random_tie_breaks_are_exactly_uniform_and_keep_the_order(readings):
    uniforms = pseudo_observations(readings, np.random.default_rng(1))
    assert np.allclose(np.sort(uniforms, axis=0).T, np.arange(1, 20_001) / 20_001)
    assert (np.diff(np.take_along_axis(readings, uniforms.argsort(axis=0), axis=0), axis=0) >= 0).all()
    assert abs(np.corrcoef(uniforms[:, 2], np.arange(20_000))[0, 1]) < 0.03


def test_table_agrees_with_numpy_quantiles_into_the_far_tail(readings):
    levels = np.array([0, 0.01, 0.5, 0.9, 0.99, 0.999, 0.9999, 1])
    values = Margins.fit(readings).from_uniform(np.tile(levels[:, None], 4))
    assert np.allclose(values, np.quantile(readings, levels, axis=0, method="hazen"), rtol=0.005, atol=0.002)


def test_draws_keep_the_mean_and_the_share_of_zeros(readings):
    values = Margins.fit(readings).from_uniform(np.tile((np.arange(200_000)[:, None] + 0.5) / 200_000, 4))
    assert np.allclose(values.mean(axis=0), readings.mean(axis=0), atol=3e-4)
    assert (values[:, 1] == 0).mean() == pytest.approx((readings[:, 1] == 0).mean(), abs=0.003)


def test_values_return_from_their_scores(readings):
    margins = Margins.fit(readings)
    assert np.allclose(margins.from_normal(margins.to_normal(readings)), readings, atol=1e-9)
    assert np.allclose(margins.to_uniform(readings), pseudo_observations(readings), atol=0.005)


def test_a_value_beyond_the_range_is_flagged_and_takes_the_nearer_end():
    margins = Margins.fit(np.arange(10.0)[:, None])
    asked = np.array([[-5.0], [4.5], [99.0]])
    assert margins.outside(asked).ravel().tolist() == [True, False, True]
    assert np.allclose(margins.to_uniform(asked).ravel(), [0.05, 0.5, 0.95])


def test_gaps_are_refused():
    with pytest.raises(ValueError, match="finite"):
        Margins.fit(np.array([[1.0], [np.nan]]))
