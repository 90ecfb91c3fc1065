import numpy as np
import pytest

from loadcube.simulate.appliances import CHANNELS, SWITCHED, WHOLE_HOUSE, appliance_kw

MINUTE = np.arange(3 * 1440)
HOUR, WEEKEND = MINUTE % 1440 / 60, MINUTE >= 2 * 1440


@pytest.fixture(scope="module")
def homes():
    return appliance_kw(0, range(300), HOUR, WEEKEND)


def test_a_home_does_not_depend_on_its_neighbours(homes):
    alone = appliance_kw(0, [17], HOUR, WEEKEND)
    for name in CHANNELS:
        np.testing.assert_array_equal(alone[name][0], homes[name][17])
    assert not np.array_equal(appliance_kw(1, [17], HOUR, WEEKEND)[WHOLE_HOUSE], alone[WHOLE_HOUSE])


def test_the_whole_house_exceeds_its_appliances(homes):
    metered = np.nansum([homes[name] for name in CHANNELS if name != WHOLE_HOUSE], axis=0)
    assert (homes[WHOLE_HOUSE] > metered).all()
    assert 0.8 < metered.mean() / homes[WHOLE_HOUSE].mean() < 0.95


def test_an_appliance_is_owned_throughout_or_not_at_all(homes):
    missing = np.isnan(homes["Tumble dryer"])
    assert (missing.all(axis=1) == missing.any(axis=1)).all()
    assert 1 - missing.mean() == pytest.approx(SWITCHED["Tumble dryer"].owned, abs=0.1)


def test_energy_follows_from_the_cycle(homes):
    kettle = SWITCHED["Kettle"]
    ((minutes, watts),) = kettle.cycle
    expected_kw = kettle.starts_a_day * minutes * watts / 1440 / 1000
    assert np.nanmean(homes["Kettle"]) == pytest.approx(expected_kw, rel=0.1)
