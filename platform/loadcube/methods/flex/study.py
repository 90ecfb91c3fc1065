"""The paper's case studies: how streams are spoilt, and how a decomposition is scored (section V)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from loadcube.methods.flex.categories import CONTROLLABLE, MINUTES_A_DAY, Floats
from loadcube.methods.flex.conditioning import interpolated
from loadcube.methods.flex.moments import HomeDays

# The steps in minutes that a case's meters have, in equal numbers, and the share of samples that they lose.
CASES = {"A": ((1,), 0.0), "B": ((1,), 0.2), "C": ((1, 10, 30, 60), 0.2)}
PERCENTILE = 90


def received(case: str, minutes: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which minutes one home's meter delivers in a case."""
    steps, lost = CASES[case]
    step = rng.choice(steps)
    return (np.arange(minutes) % step == 0) & (rng.random(minutes) >= lost)


def spoil(
    homes: HomeDays, case: str, rngs: Sequence[np.random.Generator], wanted: NDArray[np.bool_]
) -> tuple[HomeDays, Floats]:
    """The `wanted` days as a case's meters deliver them, restored by interpolation. `rngs` has one for each home.

    The second result is each home's total kW (homes, days, 1440) with lost samples counted as zero instead.
    """
    zero_filled = homes.kw.sum(axis=2)
    if CASES[case] == ((1,), 0.0):
        return homes, zero_filled
    kw, kvar, sampled = np.zeros_like(homes.kw), np.zeros_like(homes.kvar), homes.sampled.copy()
    for home, rng in enumerate(rngs):
        days = np.flatnonzero(homes.used[home] & wanted)
        if not len(days):
            continue
        kept = received(case, len(days) * MINUTES_A_DAY, rng)
        zero_filled[home, days] *= kept.reshape(len(days), -1)
        sampled[home] *= kept.mean()
        for source, target in ((homes.kw, kw), (homes.kvar, kvar)):
            streams = np.concatenate(source[home, days], axis=1)
            restored = interpolated(streams + np.where(kept, np.float32(0), np.float32(np.nan)))
            target[home, days] = restored.reshape(len(streams), len(days), -1).swapaxes(0, 1)
    return HomeDays(kw, kvar, homes.used & wanted, sampled), zero_filled


def restoration_error(restored_kw: Floats, actual_kw: Floats) -> float:
    """The 90th percentile of equation 1, |P - P0| / P0, in percent, over the minutes with any load."""
    loaded = actual_kw > 0
    return float(100 * np.percentile(np.abs(restored_kw - actual_kw)[loaded] / actual_kw[loaded], PERCENTILE))


def awfe(estimate: Floats, actual: Floats, mean_load_kw: float) -> NDArray[np.float64]:
    """The 90th percentile over minutes of equation 9, in units of the mean load.

    `estimate` and `actual` are (categories, minutes). The result has the controllable load first, then each
    category.
    """
    errors = estimate - actual
    rows = np.vstack([errors[CONTROLLABLE].sum(axis=0), errors])
    return np.percentile(np.abs(rows), PERCENTILE, axis=1) / mean_load_kw


def least_coverage(coverages: Floats, errors: Floats, allowed: float) -> float | None:
    """The least of the ascending `coverages` from which on every error is within `allowed`, if any."""
    safe = np.logical_and.accumulate(errors[::-1] <= allowed)[::-1]
    return float(coverages[safe][0]) if safe.any() else None
