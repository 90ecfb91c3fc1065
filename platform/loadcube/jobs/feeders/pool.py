"""The buddy pool: the monitored homes that lend their profiles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.feeders.survey import survey
from loadcube.jobs.kit import Context
from loadcube.jobs.kit.sampling import even_sample

FEWEST_FOR_A_RATIO = 10


@dataclass(frozen=True)
class Pool:
    """Buddies sorted by group, then by daily use. Group g is `[edges[g], edges[g + 1])`."""

    ids: np.ndarray
    rows: np.ndarray  # in the cube; no result or digest may depend on these
    daily_kwh: np.ndarray  # comparable with the bills: see `choose_pool`
    groups: tuple[str, ...]  # "" holds the homes that have no group
    edges: np.ndarray
    content: np.ndarray  # a hash of each one's readings in the training period (nightly runs only)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def ranges(self) -> np.ndarray:
        """(groups + 1, 2): first and last of each group, and then of the whole pool."""
        return np.column_stack([np.append(self.edges[:-1], 0), np.append(self.edges[1:], len(self))])


def choose_pool(settings: NetworkSettings, ctx: Context, homes: pd.DataFrame) -> tuple[Pool, bool]:
    """The pool, and whether its daily use could be put on the footing of the bills.

    `homes` has `group`, `row`, `content`, `billed_kwh` and `measured_kwh` (over the training period) of
    each monitored home. Bills mostly cover a year and training a few weeks, and a buddy matched across
    that difference is too small in winter. So daily use is measured over `billing_period`. Failing that, it
    is the training period's, times the ratio of billed to measured use among the homes that have both.
    """
    homes = homes.loc[even_sample(homes["group"], settings.pool_size, settings.seed)]
    measured, billed = homes["measured_kwh"], homes["billed_kwh"]
    exact = pd.Series(np.nan, homes.index)
    if settings.billing_period and len(homes):
        source = ctx.cube()
        found = survey(ctx, source, source.grid.for_dates(*settings.billing_period), "billing").loc[homes.index]
        billed = exact = found["daily_kwh"].where(found["share"] >= settings.min_completeness)
        if exact.isna().all():
            raise InputError(
                "No monitored home has enough readings in `billing_period` (see `min_completeness`). "
                "Shorten it to the dates that have readings, or leave it out."
            )
    overall = _ratio(billed, measured, 1 if settings.billing_period else FEWEST_FOR_A_RATIO)
    ratios = {
        group: _ratio(billed[part.index], part, FEWEST_FOR_A_RATIO) or overall or 1.0
        for group, part in measured.groupby(homes["group"])
    }
    homes = homes.assign(daily_kwh=exact.fillna(measured * homes["group"].map(ratios).astype(float)))
    homes = homes.sort_values(["group", "daily_kwh"], kind="stable")
    groups, sizes = np.unique(homes["group"].to_numpy(dtype=object), return_counts=True)
    rows, daily_kwh, content = (homes[name].to_numpy() for name in ("row", "daily_kwh", "content"))
    edges = np.append(0, np.cumsum(sizes))
    pool = Pool(homes.index.to_numpy(dtype=object), rows, daily_kwh, tuple(groups), edges, content)
    return pool, overall is not None


def _ratio(billed: pd.Series, measured: pd.Series, fewest: int) -> float | None:
    both = (billed > 0) & (measured > 0)
    return float(billed[both].sum() / measured[both].sum()) if both.sum() >= fewest else None
