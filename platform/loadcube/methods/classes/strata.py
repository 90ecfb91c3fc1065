"""Strata: bands of a billing variable, named A, B, C and so on from the smallest customers up."""

import numpy as np


def equal_count(use: np.ndarray, count: int) -> np.ndarray:
    """Boundaries that cut ``use`` into ``count`` equal parts; fewer where values tie or are 0 or less."""
    if not len(use):
        return np.empty(0)
    boundaries = np.unique([float(f"{cut:.5g}") for cut in np.quantile(use, np.arange(1, count) / count)])
    return boundaries[(boundaries > 0) & (boundaries < use.max())]


def stratum_of(use: np.ndarray, boundaries: np.ndarray) -> np.ndarray:
    """Each value's stratum, from 0. A boundary belongs to the stratum below (Wang 2016, Table 3-2)."""
    return np.searchsorted(boundaries, use, side="left")


def stratum_name(position: int) -> str:
    """A to Z, then AA, AB and so on."""
    return (stratum_name(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)
