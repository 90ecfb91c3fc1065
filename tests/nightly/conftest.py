import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

PLAN = """
store = "store"
inbox = "inbox"
results = "results"
jobs = ["all.toml", "january.toml"]
settle_s = 0
"""


@dataclass
class Site:
    """A folder with a plan, two jobs and an inbox."""

    folder: Path
    deliveries: int = 0

    @property
    def plan(self):
        return self.folder / "plan.toml"

    @property
    def latest(self):
        return self.folder / "results" / "latest"

    def write_plan(self, text=PLAN):
        self.plan.write_text(text + '[reading]\ntimezone = "UTC"\n')

    def readings(self, first="2024-01-25", days=7, meters=12, scale=1.0):
        times = pd.date_range(first, periods=48 * days, freq="30min")
        kwh = np.random.default_rng(times[0].day_of_year).gamma(2, 0.1, meters * len(times)).round(3) * scale
        ids = np.repeat([f"m{number:02}" for number in range(meters)], len(times))
        return pd.DataFrame({"meter_id": ids, "timestamp": np.tile(times, meters), "kwh": kwh})

    def deliver(self, name, content=None, **readings):
        """Put a file in the inbox, later than all before it."""
        path = self.folder / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.readings(**readings).to_csv(index=False) if content is None else content)
        self.deliveries += 1
        os.utime(path, (1.7e9 + self.deliveries,) * 2)
        return path

    def night(self):
        return json.loads((self.latest / "night.json").read_text())

    def statuses(self):
        return {job["name"]: job["status"] for job in self.night()["jobs"]}

    def tables(self):
        return {str(path.relative_to(self.latest)): path.read_bytes() for path in self.latest.glob("*/*.csv")}


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "site")
    (site.folder / "inbox").mkdir(parents=True)
    site.write_plan()
    (site.folder / "all.toml").write_text('job = "quality"\n')
    (site.folder / "january.toml").write_text(
        'job = "peak"\nreplicates = 200\nsizes = [1, 5]\nperiod = ["2024-01-01", "2024-01-31"]\n'
    )
    return site
