import numpy as np
import pytest
from sklearn import metrics

from loadcube.methods import scores


def test_scores_equal_scikit_learn_and_skip_gaps():
    actual, estimate = np.random.default_rng(0).uniform(1, 2, (2, 50))
    gappy = np.append(actual, [np.nan, 1]), np.append(estimate, [1, np.nan])
    assert scores.pinball(*gappy, 0.9) == pytest.approx(metrics.mean_pinball_loss(actual, estimate, alpha=0.9))
    assert scores.mape(*gappy) == pytest.approx(100 * metrics.mean_absolute_percentage_error(actual, estimate))
    assert scores.rmse(*gappy) == pytest.approx(metrics.root_mean_squared_error(actual, estimate))


def test_coverage_counts_the_edges_and_not_the_gaps():
    assert scores.coverage([0, 1, 2, 3, np.nan], 1, 2) == 0.5
