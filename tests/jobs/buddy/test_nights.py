"""A night redoes only what changed, and gives what a full run gives."""

import numpy as np
import pytest

from loadcube.jobs.buddy.settings import BuddySettings
from loadcube.jobs.kit.memo import Memo
from loadcube.jobs.runner import run_job
from loadcube.store import Store

DAY = 48


@pytest.fixture
def night(planted, compute, tmp_path):
    """Load the first `days`, run with last night's memory, compare with a run that has none, and count the work."""
    rng = np.random.default_rng(2)
    planted.monitors += rng.gamma(1, 1, planted.monitors.shape)
    planted.kw = planted.kw.mask(rng.random(planted.kw.shape) < 0.02)
    planted.kw.iloc[0, 48 * DAY - 20 : 48 * DAY + 20] = np.nan  # a gap across the end of the first night
    settings = BuddySettings(**planted.settings)

    def run_night(days, **changes):
        snapshot = Store(planted.store(steps=slice(days * DAY))).snapshot()
        now = settings.model_copy(update=changes)
        record = run_job(now, snapshot, tmp_path / "night", compute, str, Memo(str(tmp_path / "memo"), "v"))
        run_job(now, snapshot, tmp_path / "full", compute, str)
        for name in ("buddies.csv", "feeders.csv"):
            assert (tmp_path / "night" / name).read_text() == (tmp_path / "full" / name).read_text()
        run_night.stages = {stage.name: stage.tasks for stage in record.timings}
        return tuple(record.details[count] for count in ("recomputed", "reused", "rescored"))

    assert run_night(48) == (3, 0, 3)
    return run_night


def test_a_new_day_refits_nothing(night):
    assert night(49) == (0, 3, 3)
    assert "Buddying feeders" not in night.stages and "Surveying customers" not in night.stages
    assert night.stages["Scoring later data"] == 1


def test_a_correction_redoes_only_its_feeder(night, planted):
    planted.monitors.loc["F1", 5 * DAY : 15 * DAY] *= 1.5
    assert night(48) == (1, 2, 1)
    planted.monitors.loc["007", 30 * DAY] += 5
    assert night(48) == (0, 3, 1)
    planted.records.loc["2-site", "daily_kwh"] = 70.0
    assert night(48) == (1, 2, 1)


def test_a_change_to_the_pool_or_the_settings_redoes_all(night, planted):
    planted.kw.iloc[9, DAY] = 6.0
    assert night(48)[:2] == (3, 0)
    assert night(48, weight=0.5)[:2] == (3, 0)
