import itertools

import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor

from loadcube.methods.bounds.design import Days, Terms
from loadcube.methods.bounds.simplex import fit_quantiles
from loadcube.methods.scores import pinball


def equation_6(days):
    number = np.arange(days)
    return Terms(days // 2, True, 3).matrix(Days(number, np.maximum(number % 7 - 4, 0)))


def awkward_series(rng, design):
    smooth = design @ rng.normal(size=design.shape[1]) + 10
    spiky = smooth + rng.standard_t(2, len(design))
    return {
        "heavy tails": spiky,
        "ties": np.round(spiky / 3),
        "mostly zero": np.where(rng.random(len(design)) < 0.8, 0, spiky),
        "gaps": np.where(rng.random(len(design)) < 0.3, np.nan, spiky),
        "no Saturdays": np.where(design[:, 1] == 1, np.nan, spiky),
        "export in watts": -1e6 * spiky,
    }


@pytest.mark.parametrize("level", [0.02, 0.5, 0.9])
def test_the_loss_is_that_of_a_linear_program(level):
    design = equation_6(365)
    series = awkward_series(np.random.default_rng(1), design)
    fitted = fit_quantiles(design, np.array(list(series.values())), [level])[0]
    for (name, y), ours in zip(series.items(), fitted, strict=True):
        known = np.isfinite(y)
        oracle = QuantileRegressor(quantile=level, alpha=0, fit_intercept=False).fit(design[known], y[known])
        best = pinball(y, design @ oracle.coef_, level)
        assert pinball(y, design @ ours, level) == pytest.approx(best, rel=1e-6), name


def test_no_line_through_two_points_does_better():
    rng = np.random.default_rng(2)
    design = np.c_[np.ones(9), rng.normal(size=9)]
    series = rng.integers(0, 4, (40, 9)).astype(float)
    pairs = [list(pair) for pair in itertools.combinations(range(9), 2)]
    for y, ours in zip(series, fit_quantiles(design, series, [0.3])[0], strict=True):
        best = min(pinball(y, design @ np.linalg.solve(design[p], y[p]), 0.3) for p in pairs)
        assert pinball(y, design @ ours, 0.3) == pytest.approx(best, abs=1e-7)


def test_any_first_guess_reaches_the_same_loss():
    rng = np.random.default_rng(3)
    design = equation_6(365)
    series = np.array(list(awkward_series(rng, design).values()))
    cold = fit_quantiles(design, series, [0.1])
    for start in (cold, 100 * rng.normal(size=cold.shape)):
        warm = fit_quantiles(design, series, [0.1], start)
        losses = [pinball(series, b[0] @ design.T, 0.1, axis=1) for b in (cold, warm)]
        np.testing.assert_allclose(*losses, rtol=1e-6)


def test_a_constant_or_empty_series_is_no_trouble():
    design = equation_6(365)
    series = np.array([np.zeros(365), np.full(365, 7.0), np.full(365, np.nan)])
    fitted = fit_quantiles(design, series, [0.9])[0] @ design.T
    np.testing.assert_allclose(fitted, np.repeat([[0], [7], [7]], 365, axis=1), atol=1e-6)


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="do not match"):
        fit_quantiles(equation_6(30), np.zeros((2, 29)), [0.5])


@pytest.mark.parametrize("days", [14, 365])
def test_degenerate_series_end_at_a_quantile(days):
    """At a minimum with an intercept, no more than a share tau lies under the fit and 1 - tau over it."""
    rng = np.random.default_rng(days)
    design = equation_6(days)[:, : 3 if days < 365 else None]
    series = rng.integers(0, 3, (600, days)) * (rng.random((600, days)) < rng.random((600, 1)) ** 3)
    series = (series + rng.integers(0, 2, (600, 1))) * 10.0 ** rng.integers(-2, 3, (600, 1))
    slack = 1e-6 * series.max(axis=1, keepdims=True)
    for level, fitted in zip((0.1, 0.5), fit_quantiles(design, series, [0.1, 0.5]), strict=True):
        error = series - fitted @ design.T
        assert (np.mean(error < -slack, axis=1) <= level).all()
        assert (np.mean(error > slack, axis=1) <= 1 - level).all()
