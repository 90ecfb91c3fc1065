import pandas as pd
import pytest

from loadcube.jobs.bounds import batches
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.runner import run_job
from loadcube.store import Store


@pytest.fixture
def night(street_store, compute, tmp_path):
    """Runs a night, and gives how many feeders it recomputed, reused and refitted."""
    store = street_store(tmp_path / "store")

    def run(out, memo, changes):
        values = {"train": ["2024-02-26", "2024-03-24"], "replicates": 100} | changes
        return run_job(
            BoundsSettings(job="bounds", **values), Store(store).snapshot(), tmp_path / out, compute, str, memo
        )

    def tonight(*, against_full=False, **changes):
        details = run("night", Memo(str(tmp_path / "memo"), "v"), changes).details
        if against_full:
            run("full", None, changes)
            for name in ("bounds.parquet", "headroom.csv", "scores.csv"):
                assert (tmp_path / "night" / name).read_bytes() == (tmp_path / "full" / name).read_bytes(), name
        return details["recomputed"], details["reused"], details["refitted"]

    return tonight


def test_a_night_computes_only_what_changed(night, street, make_store, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_VALUES", 6000)
    monkeypatch.setattr(batches, "WAVE_VALUES", 1)
    store, timeline = tmp_path / "store", street.timeline
    assert night() == (4, 0, 3)

    new_day = timeline.for_steps(timeline.stop_step, timeline.stop_step + 48)
    make_store(store, list("ABC"), new_day, street.feeders[:3, :48] / 2, cube="feeders")
    make_store(store, [f"p{i}" for i in range(30)], new_day, street.pool[:, :48] / 2)
    assert night(against_full=True) == (0, 4, 0)

    make_store(store, ["C"], timeline[100:110], street.feeders[:1, :10] * 3, cube="feeders")
    assert night(against_full=True) == (1, 3, 1)

    bill = pd.DataFrame({"daily_kwh": ["30"]}, ["h39"])
    make_store(store, ["p0"], new_day, street.pool[:1, :48] / 2, attributes=bill)
    assert night() == (1, 3, 0)

    make_store(store, ["p3"], timeline[100:110], street.pool[:1, :10] * 3)
    assert night() == (1, 3, 0)


def test_a_moving_period_keeps_the_fits_and_a_setting_does_not(night):
    assert night(period=["2024-03-25", "2024-03-31"]) == (4, 0, 3)
    assert night(period=["2024-03-26", "2024-04-01"], against_full=True) == (4, 0, 0)
    assert night(period=["2024-03-26", "2024-04-01"], quantiles=[0.2, 0.8]) == (4, 0, 3)
