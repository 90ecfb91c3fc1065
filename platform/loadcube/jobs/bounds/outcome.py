"""What either method finds for one feeder."""

from typing import NamedTuple

import numpy as np


class Figures(NamedTuple):
    """Numbers only, so that many feeders' figures make one array to keep between nights."""

    peak_p50_kw: float
    peak_p95_kw: float
    overload_probability: float
    export_peak_p50_kw: float
    export_peak_p95_kw: float
    export_overload_probability: float
    unseen_share: float  # of the period's days, in a season that the training did not see
    training_peak_kw: float = np.nan
    training_days: float = np.nan
    seasons: float = np.nan  # 1 if the readings go all round the year
    trend: float = np.nan
    dropouts: float = 0
    spike: float = 0


class Outcome(NamedTuple):
    band: np.ndarray  # (quantiles, intervals) float32, kW
    figures: Figures


def outcome(band: np.ndarray, peaks: np.ndarray, exports: np.ndarray, rating_kw: float, **facts: float) -> Outcome:
    """`peaks` and `exports` hold each path's highest import and export. Where no path exports, no bound does."""
    if exports.max() <= 0:
        band = np.maximum(band, 0)
    summary = []
    for highest in np.sort(np.maximum([peaks, exports], 0)):
        summary += [float(highest[int(np.ceil(share * len(highest))) - 1]) for share in (0.5, 0.95)]
        summary.append(np.nan if np.isnan(rating_kw) else np.count_nonzero(highest > rating_kw) / len(highest))
    # Rounding to a tenth of a watt makes a bound on tied readings equal to them.
    return Outcome(np.round(band, 4).astype(np.float32), Figures(*summary, **facts))
