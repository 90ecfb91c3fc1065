from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import stats

from loadcube.methods.flex import statistical
from loadcube.methods.flex.band import band
from loadcube.methods.flex.categories import CONTROLLABLE
from loadcube.methods.flex.decompose import MODELS, SubMetered, Total, from_statistics
from loadcube.methods.flex.moments import HomeDays, scale_products, summarise
from loadcube.methods.flex.reactive import reactive_loads, sampled_tangents
from loadcube.methods.flex.study import awfe, least_coverage, received, restoration_error, spoil
from loadcube.simulate.appliances import appliance_kw

CLOCK = np.arange(1440)
WEEKEND = np.array([1, 1, 0, 0, 0, 0, 0, 1], dtype=bool)
TRAIN = np.arange(8) < 7
HOMES = 300
CHANNELS = [
    ["Washing machine", "Tumble dryer", "Dishwasher"],
    ["Fridge freezer", "Chest freezer"],
    ["Electric shower", "Immersion heater"],
    ["Kettle", "Oven"],
    ["Microwave", "TV"],
    ["Lighting"],
]
TANGENTS = np.array([0.6, 0.75, 0, 0, 0.4, 0.5, 0], np.float32)[:, None]


@pytest.fixture(scope="module")
def homes():
    loads = appliance_kw(3, range(HOMES), np.tile(CLOCK / 60, 8), np.repeat(WEEKEND, 1440))
    kw = np.zeros((HOMES, 8, 7, 1440), np.float32)
    for category, names in enumerate(CHANNELS):
        kw[:, :, category] = np.nansum([loads[name] for name in names], axis=0).reshape(HOMES, 8, 1440)
    return HomeDays(kw, kw * TANGENTS, np.ones((HOMES, 8), bool), np.ones(HOMES))


@pytest.fixture(scope="module")
def actual(homes):
    return homes.kw[:, 7].sum(axis=0, dtype=float)


@pytest.fixture(scope="module")
def samples(homes):
    members = np.arange(HOMES) // 60 == np.arange(5)[:, None]
    return [SubMetered(moments, WEEKEND, 0) for moments in summarise(homes, members, TRAIN)]


def part(homes, rows):
    return HomeDays(homes.kw[rows], homes.kvar[rows], homes.used[rows], homes.sampled[rows])


def test_scales_add_up_to_the_mean_square(homes):
    kw = homes.kw[0].astype(float)
    np.testing.assert_allclose(scale_products(kw).sum(axis=0).mean(axis=0), np.einsum("dit,djt->ij", kw, kw) / 1440)


def test_moments_add_over_homes_with_different_days(homes):
    used = np.array([[1, 1, 0, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 1, 0, 1]], dtype=bool)
    kw = homes.kw[:2] * used[..., None, None]
    two = HomeDays(kw, kw * TANGENTS, used, np.array([1.0, 0.1]))
    first, second, both = summarise(two, np.array([[1, 0], [0, 1], [1, 1]], dtype=bool), TRAIN)
    assert both.days.tolist() == [0, 1, 2, 5]
    assert both.present.tolist() == [1, 2, 1, 1]
    for field in fields(both):
        np.testing.assert_allclose(getattr(first + second, field.name), getattr(both, field.name))


@pytest.mark.parametrize("model", MODELS)
def test_loads_are_non_negative_and_sum_to_the_total(samples, actual, model):
    total = Total(actual.sum(axis=0) * (CLOCK != 700), CLOCK, HOMES, (actual * TANGENTS).sum(axis=0), 1)
    shares = statistical.shares_by_minute(statistical.BRITISH_HOME[:, 0], statistical.BRITISH_HOME[:, 1:].T)
    for found in (
        samples[0].decompose(total, model),
        from_statistics(total, shares, TANGENTS + 0 * CLOCK, model, 0),
    ):
        assert found.kw.min() >= 0
        assert not found.kw[-1].any()  # nothing is unexplained in these homes
        np.testing.assert_allclose(found.kw.sum(axis=0), total.kw)
        np.testing.assert_allclose(found.kvar.sum(axis=0), total.kvar)
        assert (found.p10_kw <= found.controllable_kw).all()
        assert (found.controllable_kw <= found.p90_kw).all()
        assert (found.p90_kw <= total.kw + 1e-9).all()


def test_the_default_beats_the_baseline_on_a_held_out_day(samples, actual):
    total = Total(actual.sum(axis=0), CLOCK, HOMES, metered_minutes=1)
    best, baseline = (
        np.mean([awfe(sample.decompose(total, model).kw, actual, total.kw.mean())[0] for sample in samples])
        for model in ("best", "shares")
    )
    assert best < 0.9 * baseline


def test_the_band_holds_for_a_metered_total_and_for_a_forecast(homes, samples, actual):
    (everyone,) = summarise(homes, np.ones((1, HOMES), bool), TRAIN)
    forecast = SubMetered(everyone, WEEKEND, 0).forecast(CLOCK, HOMES)
    truth = actual[CONTROLLABLE].sum(axis=0)
    for total in (Total(actual.sum(axis=0), CLOCK, HOMES, metered_minutes=1), forecast):
        found = [sample.decompose(total, "best") for sample in samples]
        assert 0.7 < np.mean([(one.p10_kw <= truth) & (truth <= one.p90_kw) for one in found]) < 0.9


def test_a_forecasts_own_error_widens_the_band(samples):
    plain = samples[0].forecast(CLOCK, HOMES)
    narrow, wide = (samples[0].decompose(t, "best") for t in (plain, replace(plain, forecast_variance=plain.kw**2 / 4)))
    assert np.mean(wide.p90_kw - wide.p10_kw) > 1.5 * np.mean(narrow.p90_kw - narrow.p10_kw)


def test_a_wrong_number_of_customers_hardly_moves_the_shares(samples, actual):
    right, wrong = (samples[0].decompose(Total(actual.sum(axis=0), CLOCK, n), "best") for n in (HOMES, 10 * HOMES))
    assert wrong.controllable_kw.sum() == pytest.approx(right.controllable_kw.sum(), rel=0.1)


def test_one_home_for_one_day_is_enough_to_answer(homes, actual):
    (moments,) = summarise(part(homes, slice(1)), np.ones((1, 1), bool), np.arange(8) == 2)
    found = SubMetered(moments, WEEKEND, 0).decompose(Total(actual.sum(axis=0), CLOCK, HOMES), "best")
    np.testing.assert_allclose(found.kw.sum(axis=0), actual.sum(axis=0))
    assert np.mean(found.p90_kw - found.p10_kw) > 0.5 * found.controllable_kw.mean()


def test_the_band_equals_scipys_quantiles():
    gamma, beta = stats.gamma(9, scale=4), stats.beta(3, 5, scale=200)
    for law, ceiling in ((gamma, None), (beta, np.array([200.0]))):
        found = band(np.array([law.mean()]), np.array([law.var()]), ceiling)
        np.testing.assert_allclose(np.ravel(found), law.ppf([0.1, 0.9]))


def test_sampled_power_factors_match_the_integral():
    def antiderivative(pf):
        return np.sqrt(1 - pf**2) - np.arctanh(np.sqrt(1 - pf**2))

    rng = np.random.default_rng(0)
    expected = (antiderivative(0.99) - antiderivative(0.65)) / 0.34
    assert sampled_tangents(0.65, 0.99, rng).mean() == pytest.approx(expected, rel=0.005)
    np.testing.assert_allclose(sampled_tangents(0.8, 0.8, rng), 0.75, rtol=1e-6)


def test_equation_7():
    kw, tangents = np.array([[60.0], [20.0], [20.0]]), np.array([[0.5], [1.0], [0.0]])
    assert reactive_loads(kw, tangents, None).ravel().tolist() == [30, 20, 0]
    assert reactive_loads(kw, tangents, np.array([10.0])).ravel().tolist() == [6, 4, 0]


def test_case_c_delivers_the_expected_share_of_minutes():
    rng = np.random.default_rng(0)
    share = np.mean([received("C", 1440, rng).mean() for _ in range(4000)])
    assert share == pytest.approx(0.8 * (1 + 1 / 10 + 1 / 30 + 1 / 60) / 4, abs=0.015)


def test_interpolation_restores_what_zeros_lose(homes):
    some = part(homes, slice(100))
    restored, zero_filled = spoil(some, "B", [np.random.default_rng(home) for home in range(100)], np.ones(8, bool))
    true = some.kw.sum(axis=(0, 2))
    assert zero_filled.sum() / true.sum() == pytest.approx(0.8, abs=0.01)
    assert restored.kw.sum() / true.sum() == pytest.approx(1, abs=0.01)
    assert restoration_error(restored.kw.sum(axis=(0, 2)), true) < restoration_error(zero_filled.sum(axis=0), true) / 2


def test_a_lucky_low_coverage_is_not_recommended():
    coverages, errors = np.array([0.05, 0.1, 0.2, 0.5]), np.array([0.09, 0.11, 0.08, 0.05])
    assert [least_coverage(coverages, errors, allowed) for allowed in (0.2, 0.1, 0.01)] == [0.05, 0.2, None]
