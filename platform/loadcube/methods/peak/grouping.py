"""Groups of customers whose loads move together: section III-C of Sun et al."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from loadcube.methods import scores
from loadcube.methods.margins import pseudo_observations
from loadcube.methods.peak.curve import quantiles, summarise
from loadcube.methods.peak.kernel import running_peaks, tile
from loadcube.methods.peak.recipes import equation_3_factor
from loadcube.methods.peak.replicates import random_orders, stratified_orders

PERCENTILES = np.arange(1, 100) / 100  # the paper's equation 8 averages over these
_CANDIDATES = (1, 2, 4, 6, 10, 20, 30)  # spans the paper's choices, 4 to 30
_TRIALS = 5
_REPLICATES = 200


def spearman(kw: np.ndarray) -> np.ndarray:
    """Equation 6 for every pair of rows of (customers, time). A constant customer correlates with nobody."""
    ranks = pseudo_observations(kw.T) - 0.5
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-12)
    correlation = (ranks.T @ ranks).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


def cluster(correlation: np.ndarray, count: int, linkage: str = "single") -> np.ndarray:
    """Each customer's group, from 0, when the tree on distances 1 - correlation is cut into `count`."""
    tree = hierarchy.linkage(squareform(1 - correlation, checks=False), linkage)
    # Heights that rise strictly give exactly `count` groups, even where distances tie.
    tree[:, 2] = np.arange(1, len(tree) + 1)
    return hierarchy.fcluster(tree, min(count, len(correlation)), "maxclust").astype(np.int64) - 1


def split(customers: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A random 80% of the customers to train on, and the rest to hold out."""
    order = rng.permutation(customers)
    held = held_out(customers)
    return np.sort(order[held:]), np.sort(order[:held])


def held_out(customers: int) -> int:
    return max(round(customers / 5), 1)


def choose_count(
    history: np.ndarray,
    blocks: Sequence[np.ndarray],
    correlation: np.ndarray,
    linkage: str,
    rng: np.random.Generator,
) -> int:
    """The number of groups with the least pinball loss, over 80/20 splits of these customers alone.

    `blocks` holds the loads that the method resamples. Its estimates, by equation 3, are scored against the
    held-out customers' `history`, at every size that they can fill.
    """
    recorded, tiles = [tile(history)], [tile(block) for block in blocks]
    own_peaks = history.max(axis=1)
    drawn_peaks = np.max([block.max(axis=1) for block in blocks], axis=0)
    candidates = [count for count in _CANDIDATES if count <= len(history) // 2]
    losses = np.zeros(len(candidates))
    for _ in range(_TRIALS):
        train, test = split(len(history), rng)
        actual = running_peaks(recorded, test[random_orders(len(test), _REPLICATES, rng)])
        factor = equation_3_factor(own_peaks[train], float(drawn_peaks[train].max()))
        shared = rng.integers(2**63)  # every candidate meets the same luck
        for index, count in enumerate(candidates):
            groups = cluster(correlation[np.ix_(train, train)], count, linkage)
            orders = stratified_orders(groups, _REPLICATES, np.random.default_rng(shared))
            peaks = running_peaks(tiles, train[orders[:, : len(test)]])
            estimate = quantiles(summarise(peaks) * factor, PERCENTILES)
            losses[index] += scores.pinball(actual[::4, :, None], estimate, PERCENTILES)
    return candidates[int(losses.argmin())]


def group(
    history: np.ndarray,
    blocks: Sequence[np.ndarray],
    count: int | None,
    linkage: str,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each customer's group by the correlations in the first block. With no `count`, the best is chosen."""
    correlation = spearman(blocks[0])
    return cluster(correlation, count or choose_count(history, blocks, correlation, linkage, rng), linkage)
