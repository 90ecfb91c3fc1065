"""Fitting and drawing together, on made-up homes whose truth is known."""

import numpy as np
import pytest

from loadcube.core.calendar import Calendar
from loadcube.core.errors import NotEnoughData
from loadcube.core.timeline import Timeline
from loadcube.methods.synth.energy import meet_energy
from loadcube.methods.synth.history import History
from loadcube.methods.synth.model import fit_model
from loadcube.methods.synth.period import Period
from loadcube.methods.synth.sampler import Sampler
from loadcube.methods.synth.saving import from_arrays, to_arrays


def calendar(first="2013-01-01", last="2013-12-31", minutes=120):
    return Calendar.of(Timeline.of_dates(first, last, 60 * minutes, "Europe/London"))


def made_up(days, homes=60, solar=0.0):
    """(kW, temperature): larks and owls of several sizes, who use more in winter and on cold days."""
    rng = np.random.default_rng(0)
    hour = (np.arange(days.n_slots) + 0.5) * 24 / days.n_slots
    busy = rng.choice([7, 19], (homes, 1, 1))
    winter = np.cos(2 * np.pi * days.day_of_year / 365)[:, None]
    chill = rng.normal(size=(days.n_days, 1))
    log_kw = rng.normal(-1.3, 0.4, (homes, 1, 1)) + np.exp(-((hour - busy) ** 2) / 8) + 0.3 * winter + 0.2 * chill
    kw = np.exp(log_kw + rng.normal(0, 0.3, (homes, days.n_days, days.n_slots)))
    kw -= solar * (1.2 - winter) * np.exp(-((hour - 13) ** 2) / 8)
    return kw.astype(np.float32), 10 - 3 * chill


def draw(model, days, annual_kwh, weather=None, seed=0):
    return Sampler(model, Period.of(model, days, weather, seed), seed).kwh(range(len(annual_kwh)), annual_kwh)


@pytest.fixture(scope="module")
def history():
    return History.of(made_up(calendar())[0], calendar())


@pytest.fixture(scope="module")
def models(history):
    return {kind: fit_model(history, kind) for kind in ("habits", "paper")}


def test_habits_last_and_days_are_shared_where_the_papers_are_not(history, models):
    def ties(kw):
        morning = np.log(kw[:, :, 3] / kw[:, :, 9])
        total = np.log(kw.sum(axis=(0, 2)))
        return np.corrcoef(morning[:, 10], morning[:, 200])[0, 1], np.diff(total).std()

    real = ties(history.kw)
    habits, paper = (
        ties(calendar().to_days(draw(model, calendar(), history.annual_kwh), fill_skipped=True))
        for model in models.values()
    )
    assert habits == pytest.approx(real, rel=0.2)
    assert abs(paper[0]) < 0.3 and paper[1] < real[1] / 2


def test_every_year_meets_its_target_even_outside_the_training_range(models):
    annual = np.array([0, 50, 3100, 90_000])
    days = calendar("2015-01-01", "2016-12-31")
    kwh = draw(models["habits"], days, annual)
    first = days.timeline.times.year == 2015
    for year in (first, ~first):
        assert np.allclose(kwh[:, year].sum(axis=1), annual, rtol=1e-5)
    assert kwh.min() >= 0
    assert draw(models["paper"], calendar(), annual)[3].sum() == pytest.approx(90_000)


def test_part_of_a_year_gets_its_seasons_share(history, models):
    january = draw(models["habits"], calendar("2014-01-01", "2014-01-31"), np.array([3000.0]))
    assert january.sum() / 3000 == pytest.approx(history.kw[:, :31].sum() / history.kw.sum(), rel=0.02)


def test_a_home_depends_on_its_name_and_not_on_its_neighbours(models):
    sampler = Sampler(models["habits"], Period.of(models["habits"], calendar(), None, 0), 0)
    together = sampler.kwh(["a", "b"], np.array([3000.0, 3000.0]))
    assert np.allclose(sampler.kwh(["b"], np.array([3000.0]))[0], together[1], rtol=1e-3)
    assert not np.allclose(together[0], together[1], rtol=0.1)


def test_annual_use_is_scaled_up_by_season(history):
    kw = history.kw.copy()
    kw[:3, 60:] = np.nan
    naive = np.nanmean(kw[:3], axis=(1, 2)) * 8760
    assert (naive > 1.15 * history.annual_kwh[:3]).all()
    assert np.allclose(History.of(kw, calendar()).annual_kwh[:3], history.annual_kwh[:3], rtol=0.04)
    assert np.allclose(history.annual_kwh, history.kw.mean(axis=(1, 2)) * 8760, rtol=0.003)


def test_thin_groups_pool_with_the_same_day_type_of_nearby_months(history):
    assert history.pools() == [(group,) for group in range(24)]
    few = history.of_homes(np.arange(3)).pools()
    assert few[4] == (4,) and few[1] == (1, 3, 23)
    with pytest.raises(NotEnoughData, match="whole days"):
        History.of(history.kw[:1, :3], calendar("2013-01-01", "2013-01-03"))


def test_weather_moves_the_load_as_it_did_in_training():
    kw, temperature = made_up(calendar())
    model = fit_model(History.of(kw, calendar(), temperature), "habits")
    month, annual = calendar("2014-03-01", "2014-03-30"), np.full(100, 3000.0)
    alternating = np.resize([7.0, 13.0], 30)[:, None]
    daily = month.daily_sum(draw(model, month, annual, alternating).sum(axis=0))
    assert daily[::2].mean() / daily[1::2].mean() == pytest.approx(np.exp(0.4), rel=0.1)
    cold, mild = (draw(model, month, annual, np.full((30, 1), degrees)).sum() for degrees in (7.0, 13.0))
    assert cold / mild == pytest.approx(np.exp(0.4), rel=0.1)
    assert Period.of(model, month, np.full((30, 1), 45.0), 0).weather_outside.all()
    assert Period.of(model, month, None, 0).weather.std() == pytest.approx(3, rel=0.35)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(("day", "hours"), [("2014-03-30", 23), ("2014-10-26", 25)])
def test_solar_homes_across_a_clock_change(minutes, day, hours):
    days = calendar("2013-06-03", "2013-06-16", minutes)
    model = fit_model(History.of(made_up(days, 40, solar=1.0)[0], days), "habits")
    output = calendar(day, day, minutes)
    kwh = draw(model, output, np.full(50, 500.0))
    assert kwh.shape == (50, hours * 60 // minutes)
    assert np.allclose(kwh.sum(axis=1), Period.of(model, output, None, 0).target_kwh(np.array([500.0])))
    assert output.slot[kwh.mean(axis=0).argmin()] * minutes / 60 == pytest.approx(13, abs=1.01)
    assert kwh.mean(axis=0).min() < 0


def test_meeting_a_target_keeps_signs_where_it_can():
    kwh = np.array([[2.0, -2, 1, -1], [2, -2, 1, -1], [1, 2, 3, 4], [0, 0, 0, 0]])
    signs, target = np.sign(kwh[:3]), np.array([1.0, -4, 5, 8])
    meet_energy(kwh, target)
    assert np.allclose(kwh.sum(axis=1), target)
    assert (np.sign(kwh[:3]) == signs).all()


@pytest.mark.parametrize("kind", ["habits", "paper", "gmm"])
def test_a_saved_model_draws_the_same(history, kind):
    model = fit_model(history.on_days(np.arange(28)), kind)
    week, annual = calendar("2014-01-01", "2014-01-07"), np.array([2000.0, 4000.0])
    restored = from_arrays(to_arrays(model, "x/"), "x/", kind)
    assert np.array_equal(draw(restored, week, annual), draw(model, week, annual))


def test_a_small_customer_does_not_borrow_the_peaks_of_a_large_one():
    days = calendar("2013-01-07", "2013-02-03")
    kw = made_up(days)[0] * np.geomspace(1, 1000, 60, dtype=np.float32)[:, None, None]
    history = History.of(kw, days)
    drawn = draw(fit_model(history, "habits"), days, history.annual_kwh) / days.timeline.hours
    ratio = drawn.max(axis=1) / kw.max(axis=(1, 2))
    assert 0.7 < np.median(ratio) < 1.3 and ratio.max() < 4
