import numpy as np
from scipy import stats

from loadcube.methods.synth.dependence import kendall_tau, nearest_correlation, score_correlation


def test_tau_b_equals_scipy_under_heavy_ties():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(700, 1)) * [1, -1, 1, 0.2, 1] + rng.normal(size=(700, 5))
    values[:, :2] = values[:, :2].round()
    values[:, 2] = np.maximum(values[:, 2].round(1), 0)
    expected = [[stats.kendalltau(x, y).statistic for y in values.T] for x in values.T]
    assert np.allclose(kendall_tau(values), expected, atol=1e-12)


def test_a_constant_is_unrelated_to_everything():
    values = np.column_stack([np.arange(20.0), np.full(20, 0.1), np.arange(20.0)])
    for correlation in (kendall_tau, score_correlation):
        assert np.allclose(correlation(values), [[1, 0, 1], [0, 1, 0], [1, 0, 1]])


def test_nearest_correlation_reproduces_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert np.allclose(nearest, [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]], atol=2e-4)
    assert np.linalg.eigvalsh(nearest)[0] > 0
