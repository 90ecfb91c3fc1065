import numpy as np
import pytest
from scipy import stats

from loadcube.methods.peak.curve import merge, quantiles, summarise
from loadcube.methods.peak.recipes import curve_of
from loadcube.methods.peak.replicates import resample
from loadcube.methods.peak.rules import Velander, mixed_velander, two_kw_rule

SIZES = np.r_[1:400, 1000, 10**4, 10**6, 10**9]


def estimate(kw, method="resample", replicates=500):
    kw = kw.astype(np.float32)
    return curve_of(method, resample([kw], replicates, np.random.default_rng(1)), [kw], kw)


def populations():
    rng = np.random.default_rng(0)
    shape = (40, 960)
    spiky = rng.lognormal(0, 0.6, (40, 1)) * (0.2 + 5 * (rng.random(shape) < 0.02) * rng.random(shape))
    return {
        "spiky": spiky,
        "five homes": spiky[:5],
        "one giant": spiky * np.r_[500, np.ones(39)][:, None],
        "half dead": spiky * (np.arange(40) % 2)[:, None],
        "megawatts": spiky * 1e4,
        "all zero": np.zeros(shape),
        "in step": np.tile(rng.random(960), (40, 1)),
    }


@pytest.mark.parametrize("count", [7, 400, 12_345])
def test_a_summary_keeps_the_mean(count):
    values = np.random.default_rng(0).lognormal(size=(count, 3))
    np.testing.assert_allclose(summarise(values).mean(axis=1), values.mean(axis=0))


def test_merged_blocks_give_the_quantiles_of_the_whole():
    values = np.random.default_rng(0).lognormal(size=52_000)
    merged = merge([summarise(part) for part in np.split(values, [25_000, 50_000])], [25_000, 25_000, 2000])
    q = [0.05, 0.5, 0.95, 0.99]
    np.testing.assert_allclose(quantiles(merged, q), np.quantile(values, q), rtol=0.015)


@pytest.mark.parametrize("name", populations())
def test_peaks_rise_and_admd_falls_at_every_size(name):
    kw = populations()[name]
    curve = estimate(kw).at(SIZES)
    slack = 1e-6 * (curve.max(axis=1, keepdims=True) + 1e-6)
    assert (curve >= 0).all()
    assert (np.diff(curve, axis=1) >= -slack).all()
    assert (np.diff(curve, axis=0) >= -slack[1:]).all()
    admd = curve.mean(axis=1) / SIZES
    assert (np.diff(admd) <= 1e-6 * admd[0] + 1e-9).all()
    assert admd[-1] >= 0.9 * kw.mean() - 1e-9
    assert curve[len(kw) - 1].mean() == pytest.approx(kw.sum(axis=0).max(), rel=1e-5, abs=1e-9)


def test_identical_customers_have_no_diversity_and_no_band():
    kw = populations()["in step"]
    np.testing.assert_allclose(estimate(kw).at(SIZES) / SIZES[:, None], kw.max(), rtol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [1, 20, 59, 60, 61, 10**5])
def test_steady_loads_give_the_textbook_prediction_interval(n, sign):
    """With loads constant in time the peak is a sum, whose interval is t s n sqrt(1/n + 1/m)."""
    levels = sign * stats.norm.ppf((np.arange(60) + 0.5) / 60, 10, 0.5)
    distribution = estimate(np.repeat(levels[:, None], 8, axis=1), replicates=20_000).at(n)
    low, high = quantiles(distribution, [0.05, 0.95])
    half_width = stats.t.ppf(0.95, 59) * levels.std(ddof=1) * n * np.sqrt(1 / n + 1 / 60)
    assert distribution.mean() == pytest.approx(sign * 10 * n, rel=0.002)
    assert (high - low) / 2 == pytest.approx(half_width, rel=0.05)


def test_m1_is_equation_3():
    kw = populations()["spiky"]
    own = kw.max(axis=1)
    nmdd = kw.sum(axis=0).max() / 40 / own.max()
    np.testing.assert_allclose(estimate(kw, "m1").at(40), 40 * nmdd * np.percentile(own, 95), rtol=1e-5)


def test_rules_of_thumb():
    assert two_kw_rule(90) == pytest.approx(0.7 * 90 * 2 * (1 + 12 / (2 * 90)))
    energy = 4000 * np.arange(1, 80)
    formula = Velander.fit(2.4e-4 * energy + 0.05 * np.sqrt(energy), 4000)
    assert (formula.k1, formula.k2) == pytest.approx((2.4e-4, 0.05))
    assert mixed_velander([formula, formula], [10, 30]) == pytest.approx(formula.peak_kw(40))
