import itertools

import numpy as np
import pytest

from loadcube.methods.buddy.fit import FALLBACK_WEIGHT, Search, Unmonitored, fit_feeder
from loadcube.methods.buddy.problem import Library
from loadcube.methods.buddy.simple import nearest

WEEK = 7 * 24
HOUR = np.arange(4 * WEEK) % 24
SHAPES = np.array([0.2 + ((HOUR >= 8) & (HOUR < 17)), 0.1 + (HOUR < 6)])
SHAPES /= 24 * SHAPES.mean(axis=1, keepdims=True)


def spiky_homes(rng, count):
    evening = 1 + np.exp(-(((HOUR - rng.uniform(16, 21, (count, 1))) / 3) ** 2))
    return rng.lognormal(-1.5, 0.5, (count, 1)) * evening * rng.gamma(1.5, 1 / 1.5, (count, len(HOUR)))


def library_of(rng, count):
    kw = spiky_homes(rng, count)
    return Library.of(kw, 24 * kw.mean(axis=1), SHAPES)


def customers_of(library, daily_kwh, first=0, last=None, site_kwh=(), kind=()):
    first = np.broadcast_to(first, len(daily_kwh))
    last = np.broadcast_to(len(library.kw) if last is None else last, len(daily_kwh))
    simple = nearest(daily_kwh, first, last, library.daily_kwh)
    return Unmonitored(daily_kwh, first, last, simple, np.array(site_kwh, float), np.array(kind, int))


def equation_4(library, customers, monitor, weight, buddies, alphas=()):
    """Plain numpy, for assignments of shape (..., homes)."""
    sizes = np.asarray(alphas) * customers.site_kwh
    total = library.kw[buddies].sum(axis=-2) + sizes @ library.shapes[customers.kind]
    billed = np.abs(customers.daily_kwh - library.daily_kwh[buddies]).sum(axis=-1)
    billed += np.abs(customers.site_kwh - sizes).sum()
    fitted = np.nansum(np.abs(total - monitor), axis=-1) / np.nansum(np.abs(monitor))
    return (1 - weight) * fitted + weight * billed / (customers.daily_kwh.sum() + customers.site_kwh.sum())


def test_the_simple_algorithm_equals_a_search_of_the_group():
    rng = np.random.default_rng(0)
    pool, wanted = rng.uniform(1, 20, 30), rng.uniform(-2, 25, 200)
    first, last = np.array([(0, 12), (12, 13), (13, 30), (0, 30)])[rng.integers(4, size=200)].T
    expected = [a + np.abs(pool[a:b] - u).argmin() for u, a, b in zip(wanted, first, last, strict=True)]
    assert nearest(wanted, first, last, pool).tolist() == expected


@pytest.mark.parametrize("weight", [0.0, 0.3, 0.8])
def test_tiny_feeders_reach_the_exhaustive_optimum(weight):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        library, homes = library_of(rng, 11), spiky_homes(rng, 4)
        monitor = np.where(rng.random(len(HOUR)) < 0.2, np.nan, homes.sum(axis=0))
        customers = customers_of(library, 24 * homes.mean(axis=1), [0, 6, 0, 6], [6, 11, 6, 11])
        everything = np.array(list(itertools.product(*map(range, customers.first, customers.last))))
        fit = fit_feeder(library, customers, monitor, Search(weight), seed, WEEK)
        assert fit.cost == pytest.approx(equation_4(library, customers, monitor, weight, everything).min(), 1e-4)
        assert fit.cost == pytest.approx(equation_4(library, customers, monitor, weight, fit.buddies), 1e-4)
        assert ((customers.first <= fit.buddies) & (fit.buddies < customers.last)).all()


@pytest.mark.parametrize("weight", [0.0, 0.3, None])
@pytest.mark.parametrize("missing", [0.0, 0.4])
def test_planted_buddies_and_alphas_are_recovered(weight, missing):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        library, planted, alphas = library_of(rng, 80), rng.choice(80, 20), rng.uniform(0.8, 1.2, 2)
        billed = library.daily_kwh[planted] * rng.normal(1, 0.15, 20)
        customers = customers_of(library, billed, site_kwh=[90, 40], kind=[0, 1])
        known = spiky_homes(rng, 1)[0]
        monitor = library.kw[planted].sum(axis=0) + (alphas * customers.site_kwh) @ SHAPES + known
        monitor[rng.random(len(HOUR)) < missing] = np.nan
        fit = fit_feeder(library, customers, monitor, Search(weight), seed, WEEK, known, 24 * known.mean())
        assert sorted(customers.simple) != sorted(planted)
        assert sorted(fit.buddies) == sorted(planted)
        np.testing.assert_allclose(fit.alphas, alphas, atol=2e-3)


def test_a_weight_of_one_is_the_simple_algorithm_and_the_search_tends_to_it():
    rng = np.random.default_rng(1)
    library, homes = library_of(rng, 40), spiky_homes(rng, 12)
    customers = customers_of(library, 24 * homes.mean(axis=1), site_kwh=[50], kind=[0])
    for weight in (1.0, 0.9999):
        fit = fit_feeder(library, customers, homes.sum(axis=0), Search(weight), 0, WEEK)
        assert fit.buddies.tolist() == customers.simple.tolist()
        assert fit.alphas.tolist() == [1.0]


@pytest.mark.parametrize(("bounds", "expected"), [((0.8, 1.2), 1.2), ((0, 1000), 35.0), ((40, 50), 40)])
def test_alpha_stays_in_its_range(bounds, expected):
    library = library_of(np.random.default_rng(2), 3)
    customers = customers_of(library, np.zeros(0), site_kwh=[8], kind=[1])
    fit = fit_feeder(library, customers, 280 * SHAPES[1], Search(0.0, bounds), 0, WEEK)
    assert fit.alphas[0] == pytest.approx(expected, rel=1e-3)


def test_the_weight_follows_whichever_source_predicts_the_held_out_week():
    rng = np.random.default_rng(3)
    library, planted = library_of(rng, 60), rng.choice(60, 15)
    monitor, right = library.kw[planted].sum(axis=0), library.daily_kwh[planted]
    wrong_bills = fit_feeder(library, customers_of(library, 0.5 * right), monitor, Search(), 0, WEEK)
    faulty = np.where(np.arange(len(HOUR)) < 3 * WEEK, 2 * monitor, monitor)
    wrong_monitor = fit_feeder(library, customers_of(library, right), faulty, Search(), 0, WEEK)
    assert wrong_bills.weight <= 0.3
    assert wrong_monitor.weight >= 0.7
    monitor[WEEK:] = np.nan
    assert fit_feeder(library, customers_of(library, right), monitor, Search(), 0, WEEK).weight == FALLBACK_WEIGHT


def test_breeding_beats_local_search_alone():
    rng = np.random.default_rng(4)
    library, gains = library_of(rng, 80), []
    for seed in range(8):
        homes = spiky_homes(rng, 40)
        customers = customers_of(library, 24 * homes.mean(axis=1))
        alone, seeded, bred = (
            fit_feeder(library, customers, homes.sum(axis=0), Search(0.1, (1, 1), *effort), seed, WEEK).cost
            for effort in ((1, 0), (6, 0), (6, 10))
        )
        gains.append((alone - seeded, seeded - bred))
    assert (np.mean(gains, axis=0) > 1e-4).all()
