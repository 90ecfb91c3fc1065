import numpy as np
import pandas as pd
import pytest

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods.classes import calibration
from loadcube.methods.classes.forecaster import Model, forecast, naive
from loadcube.methods.classes.history import fading_mean
from loadcube.methods.classes.inputs import Days
from loadcube.methods.scores import coverage, mape, rmse


def town(n_days=140, slots=24, seed=0):
    """Simulated load with a weekly rhythm, holidays and heating; also the load without its 3% noise."""
    rng = np.random.default_rng(seed)
    day = np.arange(n_days)
    temperature = np.repeat(rng.normal(8, 4, (n_days, 1)), slots, axis=1)
    days = Days(day % 7, day % 23 == 10, np.abs(day % 23 - 10) <= 4, day, temperature)
    hump = np.sin(np.pi * (np.arange(slots) + 0.5) / slots) ** 2
    truth = 100 + 60 * hump * days.working[:, None] + 2 * np.maximum(16 - temperature, 0)
    return truth * rng.normal(1, 0.03, truth.shape), days, truth


def test_it_comes_close_to_the_noise_and_beats_the_naive_forecasts():
    load, days, truth = town()
    error = mape(load[-50:], forecast(load, days, 1, Model(), 90)[-50:])
    assert error < 1.25 * mape(load[-50:], truth[-50:])
    assert error < 0.6 * min(mape(load[-50:], guess[-50:]) for guess in naive(load, 1).values())


@pytest.mark.parametrize("lead", [1, 3, 7])
@pytest.mark.parametrize("model", [Model(), Model("tanh"), Model("polynomial", "loo")], ids=str)
def test_later_load_changes_nothing(lead, model):
    load, days, _ = town(70)
    changed = load.copy()
    changed[51 - lead :] *= -5
    changed[55:60] = np.nan

    def everything(kw):
        rolling = forecast(kw, days, lead, model, 50)
        band = calibration.quantiles(kw, rolling, lead, [0.1, 0.9], range(70))
        return np.stack([rolling, *band, rolling * calibration.growth(kw, rolling, lead)[:, None]])

    before, after = everything(load), everything(changed)
    np.testing.assert_allclose(after[:, :51], before[:, :51], rtol=1e-9)
    assert np.abs(after[0, 51] - before[0, 51]).max() > 1


def test_the_band_holds_its_share():
    load, days, _ = town()
    band = calibration.quantiles(load, forecast(load, days, 1, Model(), 0), 1, [0.1, 0.9], range(50, 140))
    assert 0.76 < coverage(load[50:], *band) < 0.85


def test_net_load_through_zero_is_forecast_with_its_sign():
    load, days, truth = town()
    kw = forecast(load - 140, days, 1, Model(), 0)
    assert kw[-30:].min() < -10
    assert rmse(truth[-30:] - 140, kw[-30:]) < 5


def test_gaps_and_a_spike_do_little_harm():
    load, days, truth = town()
    load[100:104] = load[120, 3:20] = np.nan
    load[110, 12] *= 5
    assert mape(truth[-40:], forecast(load, days, 1, Model(), 0)[-40:]) < 3.5


@pytest.mark.parametrize("slots", [1, 96])
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_constant_load_stays_constant(slots, level):
    _, days, _ = town(30, slots)
    kw = forecast(np.full((30, slots), level), days, 1, Model(), 0)
    np.testing.assert_allclose(kw[1:], level, atol=1e-6)


def test_holidays_beyond_the_calendar_count_as_near():
    calendar = Calendar.of(Timeline.of_dates("2013-12-20", "2013-12-23", 1800, "Europe/London"))
    assert Days.of(calendar, None).holidays_near.tolist() == [0, 1, 2, 2]


def test_an_extra_variance_widens_the_band_like_a_normal_error():
    load, days, _ = town(40)
    rolling = forecast(load, days, 1, Model(), 0)
    plain, wide = (calibration.quantiles(load, rolling, 1, [0.1, 0.9], range(39, 40), v) for v in (0.0, 25.0))
    np.testing.assert_allclose((wide - rolling[39]) ** 2 - (plain - rolling[39]) ** 2, 25 * 1.28155**2, rtol=1e-4)


def test_the_fading_mean_is_that_of_pandas():
    load, days, _ = town(30)
    load[:3, 0] = load[10:15, 4] = np.nan
    expected = pd.DataFrame(np.where(days.working[:, None], load, np.nan)).ewm(halflife=5).mean()
    np.testing.assert_allclose(fading_mean(load, 5, days.working), expected)


def test_naive_forecasts_use_known_days_only():
    load = np.arange(20.0)[:, None]
    assert [guess[15, 0] for guess in naive(load, 1).values()] == [14, 8, 11]
    assert [guess[15, 0] for guess in naive(load, 3).values()] == [12, 8, 9]


def test_growth_is_the_ratio_of_load_to_earlier_forecasts():
    load, _, truth = town()
    factor = calibration.growth(1.06 * load, truth, 1)
    assert factor[0] == 1
    assert factor[-1] == pytest.approx(1.06, abs=0.005)
