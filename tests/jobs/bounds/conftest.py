from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline


@pytest.fixture(autouse=True)
def one_example(monkeypatch):
    """Drawing charts is most of the cost of a small run."""
    monkeypatch.setattr("loadcube.jobs.bounds.job.EXAMPLES", 1)


@pytest.fixture(scope="session")
def street():
    """Six simulated weeks over a clock change: 30 buddies, and feeders A to D of 10 homes, D with no monitor."""
    rng = np.random.default_rng(0)
    timeline = Timeline.of_dates("2024-02-26", "2024-04-07", 1800, "Europe/London")
    local = timeline.times.tz_convert("Europe/London")
    shape = 0.3 + 0.7 * ((local.hour >= 17) & (local.hour < 21))
    sizes = rng.uniform(0.5, 2, 70)
    kw = sizes[:, None] * shape * rng.gamma(4, 0.25, (70, len(timeline)))
    homes = pd.DataFrame(
        {"feeder": np.repeat(list("ABCD"), 10), "daily_kwh": 24 * kw[30:].mean(axis=1)}, [f"h{i}" for i in range(40)]
    )
    feeders = kw[30:].reshape(4, 10, -1).sum(axis=1)
    return SimpleNamespace(timeline=timeline, pool=kw[:30], homes=homes, feeders=feeders, evening=shape == 1)


@pytest.fixture(scope="session")
def street_store(street, make_store):
    def build(path, homes=street.homes):
        ratings = pd.DataFrame({"rating_kw": ["100", "15", "60", "10"]}, list("ABCD"))
        make_store(path, [f"p{i}" for i in range(30)], street.timeline, street.pool / 2, attributes=homes.astype("str"))
        return make_store(
            path, list("CAB"), street.timeline, street.feeders[[2, 0, 1]] / 2, cube="feeders", attributes=ratings
        )

    return build
