"""Fitting one class's lines for the year and each season."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.errors import NotEnoughData
from loadcube.core.seeds import stream
from loadcube.jobs.classes.use import boundaries_of
from loadcube.jobs.estimator.settings import YEAR, EstimatorSettings
from loadcube.methods.classes import lines
from loadcube.methods.classes.clusters import cluster
from loadcube.methods.classes.strata import stratum_of

LEAST_CUSTOMERS = 3


@dataclass(frozen=True)
class Sample:
    """A class's complete meters."""

    name: str
    use: np.ndarray
    kw: dict[str, np.ndarray]  # by season; NaN where not measured at that peak
    outline: np.ndarray | None  # for k-means


def fit_class(sample: Sample, settings: EstimatorSettings, slots: int) -> dict[str, lines.Lines]:
    """The lines by season. All seasons share their boundaries; one with too few meters at its peak has none."""
    if np.isfinite(sample.kw[YEAR]).sum() < LEAST_CUSTOMERS:
        raise NotEnoughData(f"under {LEAST_CUSTOMERS} complete meters were measured at the peak")
    if sample.outline is None:
        boundaries = boundaries_of(settings, sample.name, sample.use)
        groups = stratum_of(sample.use, boundaries)
    else:
        groups, boundaries = _by_kmeans(sample.name, sample.use, sample.outline, settings)
    fitted = {}
    for season, all_kw in sample.kw.items():
        measured = np.isfinite(all_kw)
        if measured.sum() < LEAST_CUSTOMERS:
            continue
        use, kw, group, weights = np.maximum(sample.use[measured], 0), all_kw[measured], groups[measured], None
        if settings.augment:
            rng = stream(settings.seed, "augment", sample.name, season)
            use, kw, group, weights = lines.augment(use, kw, group, settings.augment, slots, rng)
        if settings.fit == "continuous":
            fitted[season] = lines.continuous(use, kw, boundaries, weights)
        else:
            points, first = np.unique(lines.group_means(use, group, weights), return_index=True)
            fitted[season] = lines.chords(points, lines.group_means(kw, group, weights)[first], boundaries)
    return fitted


def _by_kmeans(
    name: str, use: np.ndarray, outline: np.ndarray, settings: EstimatorSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Clusters of kW profiles, and boundaries halfway between their mean uses: a bill shows no profile."""
    groups = cluster(outline, settings.k, settings.min_cluster, stream(settings.seed, "kmeans", name))
    means = np.unique(lines.group_means(np.maximum(use, 0), groups))
    return groups, (means[:-1] + means[1:]) / 2
