from itertools import combinations, product

import numpy as np
import pytest

from loadcube.methods.peak import development
from loadcube.methods.peak.curve import quantiles, summarise
from loadcube.methods.peak.recipes import curve_of
from loadcube.methods.peak.replicates import resample

SLOT = np.arange(48 * 40) % 48


def category(customers, busiest_slot, rng):
    """Simulated spiky customers who share a daily shape and the days' weather."""
    weather = np.repeat(np.random.default_rng(9).lognormal(0, 0.1, 40), 48)
    shape = (0.3 + np.exp(-(((SLOT - busiest_slot) / 4) ** 2))) * weather
    kw = rng.lognormal(0, 0.4, (customers, 1)) * shape * rng.gamma(1.5, 1 / 1.5, (customers, len(SLOT)))
    return kw.astype(np.float32)


def estimate(samples, counts, rng):
    own = [
        curve_of("resample", resample([kw], 300, rng), [kw], kw).at(n) for kw, n in zip(samples, counts, strict=True)
    ]
    parts = [
        ([kw], n) if n <= len(kw) else (development.enlarged([kw], SLOT, n, one.mean()), 1)
        for kw, n, one in zip(samples, counts, own, strict=True)
    ]
    draws = development.draw(*zip(*parts, strict=True), 400, rng)
    return development.for_new_customers(draws, own, rng), own


def test_every_draw_is_one_of_the_brute_force_sums():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 1, (2, 4, 300)).astype(np.float32)
    expected = []
    for pair, one in product(combinations(a, 2), b):
        parts = np.array([np.sum(pair, axis=0), one])
        instant = parts.sum(axis=0).argmax()
        expected.append([parts[:, instant].sum(), *parts.max(axis=1), *parts[:, instant]])
    draws = development.draw([np.split(a, [170], axis=1), np.split(b, [170], axis=1)], [2, 1], 600, rng)
    found = np.unique(np.c_[draws.peak, draws.own, draws.coincident], axis=0)
    np.testing.assert_allclose(found, np.unique(expected, axis=0), atol=1e-5)


@pytest.mark.parametrize("n", [3, 40, 5000])
def test_a_development_of_one_category_is_that_categorys_curve(n):
    rng = np.random.default_rng(0)
    mixed, (own,) = estimate([category(40, 36, rng)], [n], rng)
    np.testing.assert_allclose(mixed, own, rtol=1e-5)


@pytest.mark.parametrize("other_slot", [36, 20])
@pytest.mark.parametrize("counts", [(15, 9), (40, 38), (800, 600)])
def test_mixes_match_new_customers_below_and_far_above_the_sample(counts, other_slot):
    rng = np.random.default_rng(0)
    homes, others = category(2000, 36, rng), category(2000, other_slot, rng)
    actual = summarise(development.draw([[homes], [others]], counts, 200, rng).peak)
    means, held = [], []
    for first in range(0, 2000, 40):
        mixed, own = estimate([homes[first : first + 40], others[first : first + 40]], counts, rng)
        assert max(one.mean() for one in own) <= 1.001 * mixed.mean() <= 1.002 * np.sum(own, axis=0).mean()
        low, high = quantiles(mixed, [0.05, 0.95])
        means.append(mixed.mean())
        held.append(np.mean((low <= actual) & (actual <= high)))
    assert np.mean(means) == pytest.approx(actual.mean(), rel=0.06)
    assert 0.8 <= np.mean(held) <= 0.98


def test_equation_1_adds_means_and_variances():
    rng = np.random.default_rng(0)
    parts = [summarise(rng.normal(mean, sd, 50_000)) for mean, sd in ((40, 3), (20, 4))]
    total = development.sum_of_peaks(parts, 20_000, rng)
    assert (total.mean(), total.std()) == pytest.approx((60, 5), rel=0.02)
