"""Bands against the readings that came to pass."""

from collections.abc import Sequence

import numpy as np

from loadcube.methods.scores import coverage, mean_present, pinball

SCORES = ("readings", "mean_kw", "pinball_kw", "normalised_crps", "coverage", "actual_peak_kw", "actual_export_peak_kw")


def score(kw: np.ndarray, bands: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(feeders, SCORES) for readings (feeders, time) and bands (feeders, levels, time).

    The CRPS is twice the pinball loss averaged over the levels, and is normalised by the mean size of the load.
    Coverage is of the band from the lowest level to the highest.
    """
    loss = np.mean([pinball(kw, bands[:, i], np.float32(level), axis=1) for i, level in enumerate(levels)], axis=0)
    size = mean_present(np.abs(kw), axis=1)
    return np.column_stack(
        [
            np.isfinite(kw).sum(axis=1),
            mean_present(kw, axis=1),
            loss,
            2 * loss / np.where(size > 0, size, np.nan),
            coverage(kw, bands[:, 0], bands[:, -1], axis=1) if len(levels) > 1 else np.full(len(kw), np.nan),
            np.maximum(np.fmax.reduce(kw, axis=1), 0),
            np.maximum(-np.fmin.reduce(kw, axis=1), 0),
        ]
    )
