import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline

JANUARY = Timeline.of_dates("2013-01-07", "2013-01-27", 3600, "Europe/London")


@pytest.fixture(scope="session")
def town():
    """Made-up hourly kWh of 31 meters: 15 early flats, 15 late houses and a mill. Four customers have no meter."""
    rng = np.random.default_rng(0)
    kinds = np.array(["flat"] * 15 + ["house"] * 15 + ["mill"])
    busy = np.where(kinds == "flat", 7, 19)[:, None]
    chill = np.repeat(rng.normal(size=21), 24)
    log_kwh = rng.normal(-1.5, 0.3, (31, 1)) + 1.5 * np.exp(-((JANUARY.times.hour.to_numpy() - busy) ** 2) / 4)
    kwh = np.exp(log_kwh + 0.3 * chill + rng.normal(0, 0.3, log_kwh.shape)).astype(np.float32)
    kwh[rng.random(kwh.shape) < 0.01] = np.nan
    ids = [f"METER-{number:02}" for number in range(31)]
    unmetered = pd.DataFrame(
        {"kind": ["house", "flat", "barn", "flat"], "use": [3000, 2500, 2800, None]}, ["007", "=1+1", "u2", "u3"]
    )
    attributes = pd.concat([pd.DataFrame({"kind": kinds}, ids), unmetered])
    return ids, kwh, attributes, pd.DataFrame({"temperature_c": 5 - 3 * chill}, JANUARY.times)


@pytest.fixture(scope="session")
def build_store(town, make_store):
    def build(path, order=slice(None), **changes):
        ids, kwh, attributes, weather = town
        options = {"attributes": attributes, "weather": weather} | changes
        return make_store(path, ids[order], JANUARY, options.pop("kwh", kwh[order]), **options)

    return build


@pytest.fixture(scope="session")
def store(build_store, tmp_path_factory):
    return build_store(tmp_path_factory.mktemp("synth") / "store")
