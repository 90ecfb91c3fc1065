"""The loads that the peak job's tests, studies and benchmarks work on."""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.support import public_data, wide
from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.methods import gaps
from loadcube.methods.peak.curve import quantiles
from loadcube.methods.peak.kernel import running_peaks, tile
from loadcube.methods.peak.recipes import curve_of
from loadcube.methods.peak.replicates import random_orders, resample


def _complete(ids: list[str], timeline: Timeline, kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keep = np.isfinite(kwh).mean(axis=1) >= 0.95
    return gaps.estimate(kwh[keep] / timeline.hours, Calendar.of(timeline), reach_days=366), np.array(ids)[keep]


@cache
def london() -> tuple[np.ndarray, np.ndarray]:
    """(homes, half-hours) in kW for the homes with 95% of 2013, gaps filled, and each one's ACORN group."""
    folder = public_data() / "london"
    kw, ids = _complete(*wide([folder / "readings-2013.parquet"], 1800, "Europe/London"))
    return kw, pd.read_csv(folder / "households.csv", index_col=0)["Acorn_grouped"][ids].to_numpy()


def cambridge() -> np.ndarray:
    """(buildings, hours) in kW for 2018. The publisher's zeros are gaps."""
    ids, timeline, kwh = wide([public_data() / "buildings" / "cambridge-2018-2019.parquet"], 3600, "Europe/London")
    return _complete(ids, timeline[:8760], np.where(kwh > 0, kwh, np.nan)[:, :8760])[0]


def held_out_scores(kw: np.ndarray, sampled: int, sizes: list[int], splits: int, seed: int = 0) -> pd.DataFrame:
    """By size: the bias of `resample` from `sampled` customers, and where the others' peaks fall in its band."""
    rng, everyone, found = np.random.default_rng(seed), [tile(kw)], []
    for _ in range(splits):
        order = rng.permutation(len(kw))
        sample, rest = kw[order[:sampled]], order[sampled:]
        estimate = curve_of("resample", resample([sample], 400, rng), [sample], sample).at(sizes)
        actual = running_peaks(everyone, rest[random_orders(len(rest), 100, rng)[:, : max(sizes)]])
        actual = actual[:, np.array(sizes) - 1]
        low, high = quantiles(estimate, [0.05, 0.95]).T
        found.append([estimate.mean(axis=1), *(part.mean(axis=0) for part in (actual, actual < low, actual > high))])
    estimated, true, below, above = np.mean(found, axis=0)
    return pd.DataFrame({"bias": estimated / true - 1, "inside": 1 - below - above, "above": above}, index=sizes)
