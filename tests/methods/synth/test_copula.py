import numpy as np
import pytest
from scipy import stats

from loadcube.methods.synth.copula import Copula
from loadcube.methods.synth.mixture import Mixture

R = np.array([[1, 0.6, 0.7, -0.3], [0.6, 1, 0.4, 0.1], [0.7, 0.4, 1, -0.2], [-0.3, 0.1, -0.2, 1]])
LEVELS = np.array([0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999])


def margin(freedom):
    return stats.norm() if np.isinf(freedom) else stats.t(freedom)


def joint_draws(freedom, count, seed=0):
    return stats.multivariate_t(shape=R, df=freedom, seed=seed).rvs(count)


def conditional_draws(freedom, known, z2, count):
    """Draws on the scale of the elliptical distribution, given z2 on that scale."""
    scores = np.broadcast_to(stats.norm.ppf(margin(freedom).cdf(z2)), (count, len(known)))
    noise = np.random.default_rng(1).standard_normal((count, 5 - len(known)), np.float32)
    return Copula(R, freedom).given(known).draw(scores, noise)


def assert_hits_levels(below, count):
    assert (np.abs(below - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / count)).all(), below


@pytest.mark.parametrize("freedom", [np.inf, 2.5, 8.0])
@pytest.mark.parametrize(("known", "z2"), [([2], [0.3]), ([2], [3.2]), ([1, 3], [-2.5, 2.0]), ([], [])])
def test_conditional_quantiles_match_the_closed_form(freedom, known, z2):
    slopes = np.linalg.solve(R[np.ix_(known, known)], R[known, 0])
    variance = 1 - slopes @ R[known, 0]
    if np.isfinite(freedom):
        variance *= (freedom + z2 @ np.linalg.solve(R[np.ix_(known, known)], z2)) / (freedom + len(known))
    quantiles = slopes @ z2 + np.sqrt(variance) * margin(freedom + len(known)).ppf(LEVELS)
    scores = conditional_draws(freedom, known, z2, 300_000)[:, :1]
    assert_hits_levels((scores < stats.norm.ppf(margin(freedom).cdf(quantiles))).mean(axis=0), 300_000)


@pytest.mark.parametrize("freedom", [np.inf, 4.0])
@pytest.mark.parametrize("window", [(0.49, 0.51), (0.985, 0.995)])
def test_conditional_draws_match_rejection_sampling(freedom, window):
    z = joint_draws(freedom, 1_500_000)
    low, high = margin(freedom).ppf(window)
    kept = z[(z[:, 2] > low) & (z[:, 2] < high)]
    drawn = conditional_draws(freedom, [2], np.tile(kept[:, 2:3], (8, 1)), 8 * len(kept))
    accepted = stats.norm.ppf(margin(freedom).cdf(kept[:, [0, 1, 3]]))
    for statistic in (lambda s: s[:, 0], lambda s: s[:, 2], lambda s: s[:, :2].min(axis=1)):
        below = statistic(accepted)[:, None] < np.quantile(statistic(drawn), LEVELS)
        assert_hits_levels(below.mean(axis=0), len(kept))


@pytest.mark.parametrize("freedom", [np.inf, 5.0])
def test_log_likelihood_equals_scipy_densities(freedom):
    z = joint_draws(freedom, 500)
    expected = stats.multivariate_t(shape=R, df=freedom).logpdf(z).sum() - margin(freedom).logpdf(z).sum()
    scores = stats.norm.ppf(margin(freedom).cdf(z))
    assert Copula(R, freedom).log_likelihood(scores) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("freedom", [np.inf, 5.0])
def test_bic_picks_the_true_family_whatever_the_margins(freedom):
    z = joint_draws(freedom, 5000)
    fitted = Copula.fit(np.column_stack([np.arcsinh(z).round(2), np.zeros(5000)]))
    assert fitted.freedom == pytest.approx(freedom, rel=0.15)
    assert np.allclose(fitted.correlation[:4, :4], R, atol=0.04)


def test_mixture_finds_its_components_and_matches_rejection_sampling():
    def draws(count):
        rng = np.random.default_rng(count)
        low = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 7 * count)
        return np.vstack([low, rng.multivariate_normal([8, 2], [[1, -0.5], [-0.5, 1]], 3 * count)])

    mixture = Mixture.fit(draws(600), seed=0)
    assert np.sort(mixture.weights) == pytest.approx([0.3, 0.7], abs=0.01)
    many = draws(50_000)
    kept = many[np.abs(many[:, 1] - 1.5) < 0.03, 0]
    drawn = mixture.draw(np.full((20_000, 1), 1.5), np.random.default_rng(0).standard_normal((20_000, 2)))
    assert stats.ks_2samp(kept, drawn[:, 0]).statistic < 0.035
