import numpy as np
import pytest
from scipy import stats

from loadcube.methods.bounds.calibration import drift_rate
from loadcube.methods.bounds.design import Days, choose_terms
from loadcube.methods.bounds.paths import like_days, simulate_peaks
from loadcube.methods.bounds.regression import Regression
from loadcube.methods.scores import coverage

NUMBER = np.arange(1100)
DAYS = Days(NUMBER, np.maximum(NUMBER % 7 - 4, 0))
BAND = np.array([0.1, 0.9])


def feeder(rng, seasons=0.3, walk=0.0):
    """Days by 24 hours, in kW: a daily shape, weekends, seasons, a wandering level, and noise of 2 kW."""
    level = 1 + seasons * np.cos(2 * np.pi * NUMBER / 365) + 0.1 * (DAYS.kind > 0)
    level = level + np.cumsum(rng.normal(0, walk, len(NUMBER)))
    return np.outer(level, 30 + 10 * np.sin(np.arange(24) / 4)) + rng.normal(0, 2, (len(NUMBER), 24))


def fit(kw, days):
    return Regression.fit(kw[:days], DAYS[:days], choose_terms(DAYS[:days], 2, 2))


@pytest.mark.parametrize(
    ("days", "trend_years", "trend", "harmonics"),
    [
        (DAYS[:56], 1, False, 0),
        (DAYS[:300], 1, False, 0),
        (DAYS[:365], 1, True, 2),
        (DAYS[:365], 2, False, 2),
        (DAYS[:730], 2, True, 2),
        (DAYS[:730], None, False, 2),
        (DAYS[NUMBER % 365 < 200], 2, False, 0),
    ],
)
def test_terms_follow_the_readings(days, trend_years, trend, harmonics):
    terms = choose_terms(days, 2, trend_years)
    assert (terms.trend, terms.harmonics) == (trend, harmonics)
    assert terms.matrix(days).shape == (len(days), 3 + trend + 2 * harmonics)


def test_a_known_distribution_is_recovered():
    kw = feeder(np.random.default_rng(0))
    low, high = fit(kw, 730).calibrated_band(DAYS[730:], BAND)
    assert np.mean(high - low) == pytest.approx(2 * 2 * stats.norm.ppf(0.9), rel=0.06)
    assert coverage(kw[730:], low, high) == pytest.approx(0.8, abs=0.025)


def test_calibration_mends_a_short_fit_to_a_wandering_level():
    rng, plain, calibrated = np.random.default_rng(1), [], []
    for _ in range(60):
        kw = feeder(rng, seasons=0, walk=0.008)
        model, later = fit(kw, 56), slice(56, 168)
        plain.append(coverage(kw[later], *model.fitted_band(DAYS[later], BAND)))
        calibrated.append(coverage(kw[later], *model.calibrated_band(DAYS[later], BAND)))
    assert np.mean(plain) < 0.65
    assert 0.72 < np.mean(calibrated) < 0.88


def test_the_drift_of_a_random_walk_is_its_daily_variance():
    rng = np.random.default_rng(2)
    walks = np.cumsum(rng.normal(0, 0.01, (400, 182, 1)), axis=1)
    rates = [drift_rate(np.ones_like(walk), walk, DAYS[:182]) for walk in walks]
    # Forecasting by the mean so far leaves 2/3 of the variance that the horizon from its middle suggests.
    assert 0.75e-4 < np.mean(rates) < 1.05e-4


@pytest.mark.parametrize("band", ["fitted_band", "calibrated_band"])
def test_quantiles_never_cross(band):
    kw = np.round(feeder(np.random.default_rng(3)) / 5)
    levels = np.array([0.01, 0.1, 0.45, 0.5, 0.52, 0.55, 0.9, 0.91])
    for days in (14, 365):
        assert (np.diff(getattr(fit(kw, days), band)(DAYS, levels), axis=0) >= 0).all()


def test_peaks_follow_the_maximum_of_independent_noise():
    rng, quantiles = np.random.default_rng(4), []
    like = like_days(DAYS[365:730], DAYS[:365], seasonal=False)[:100]
    for _ in range(8):
        residuals = rng.exponential(size=(365, 24))
        peaks = simulate_peaks(np.full((100, 24), 10.0), residuals, like, np.zeros(100), 1000, rng)
        quantiles.append(np.quantile(peaks, [0.5, 0.95]) - 10)
    exact = stats.expon.ppf(np.array([0.5, 0.95]) ** (1 / 2400))
    np.testing.assert_allclose(np.mean(quantiles, axis=0), exact, rtol=0.06)


def test_a_path_keeps_each_residual_in_its_own_season_and_hour():
    residuals, median = np.zeros((365, 24)), np.zeros((30, 24))
    residuals[:20, 18], median[:, 3] = 50, 5

    def highest(period):
        like = like_days(period, DAYS[:365], seasonal=True)
        return simulate_peaks(median, residuals, like, np.zeros(30), 200, np.random.default_rng(5))

    assert np.median(highest(DAYS[365:395])) == 50
    assert (highest(DAYS[545:575]) == 5).all()


def test_drift_scales_a_whole_path():
    like = np.ones((7, 14), bool)
    rng = np.random.default_rng(6)
    peaks = simulate_peaks(np.full((7, 2), 10.0), np.zeros((14, 2)), like, np.full(7, 0.2), 4000, rng)
    assert np.log(peaks / 10).std() == pytest.approx(0.2, rel=0.05)
