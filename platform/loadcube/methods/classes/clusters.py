"""k-means on customers' daily profiles, and the "alien" customers who fit no cluster (Wang 2016, 4.3.2)."""

import numpy as np
from threadpoolctl import threadpool_limits

_SAMPLE = 5_000  # customers that place the centres; all the others join the nearest
_LEAST_FOR_ALIENS = 10
_FAR = 2.0  # times the distance from the class's median shape within which 95% of customers lie


def shapes(profiles: np.ndarray) -> np.ndarray:
    """Each ``(customer, feature)`` profile over its own mean |kW|, so that habits count and size does not."""
    return profiles / np.maximum(np.abs(profiles).mean(axis=1, keepdims=True), np.float32(1e-6))


def find_aliens(profiles: np.ndarray, ratio: float) -> np.ndarray:
    """The positions of the alien customers, the largest first.

    An alien uses over ``ratio`` times the median customer's load, or is of at least median size with a
    shape far from the class's. Meters that read only zero do not lower the median.
    """
    size = np.abs(profiles).mean(axis=1)
    active = np.flatnonzero(size > 0)
    if len(active) < _LEAST_FOR_ALIENS:
        return np.empty(0, dtype=np.intp)
    active = active[:: max(len(active) // (4 * _SAMPLE), 1)]
    usual, shape = np.median(size[active]), shapes(profiles)
    shape -= np.median(shape[active], axis=0)
    distance = np.sqrt(np.einsum("cf,cf->c", shape, shape))
    far = _FAR * max(np.quantile(distance[active], 0.95, method="lower"), 0.5)
    aliens = np.flatnonzero((size > ratio * usual) | ((size >= usual) & (distance > far)))
    return aliens[np.argsort(-size[aliens], kind="stable")]


def cluster(features: np.ndarray, k: int, least: int, rng: np.random.Generator) -> np.ndarray:
    """A label from 0 for each row of ``features``, the largest cluster first.

    A cluster of fewer than ``least`` customers is dissolved into its nearest neighbours, the smallest
    first, so there may be fewer than ``k``.
    """
    from sklearn.cluster import KMeans  # a second to import, which most runs of other jobs would waste

    sample = features[np.sort(rng.choice(len(features), min(len(features), _SAMPLE), replace=False))]
    k = min(k, len(features) // least, len(np.unique(sample[:500].round(4), axis=0)))
    if k < 2:
        return np.zeros(len(features), dtype=np.intp)
    with threadpool_limits(1):  # sums in a fixed order
        centres = KMeans(k, n_init=3, random_state=int(rng.integers(2**31))).fit(sample).cluster_centers_
    distances = np.square(centres).sum(axis=1) - 2 * features @ centres.T
    while True:
        labels = distances.argmin(axis=1)
        counts = np.bincount(labels, minlength=distances.shape[1])
        if counts.min() >= least:
            return np.argsort(np.argsort(-counts, kind="stable"))[labels]
        distances = np.delete(distances, counts.argmin(), axis=1)
