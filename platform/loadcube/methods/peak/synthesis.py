"""From a vine's draws back to every customer's kW: step 7 of Algorithm 1 in Sun et al., and its repair.

Each draw is as long as the history. Its columns are ordered so that their totals rank as the history's did,
which makes column t of every category's draw the same instant: categories that peaked together still do.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg

from loadcube.core.seeds import stream
from loadcube.methods.margins import Margins
from loadcube.methods.peak.vine import VineModel

_CELLS_IN_A_BAND = 8
_TOP_BAND = 4


@dataclass(frozen=True)
class Horizon:
    """The blocks of instants that a peak is the highest of: some drawn, and then perhaps the history itself."""

    length: int  # of the history
    drawn: list[np.ndarray]  # per draw: which of its instants are kept
    recorded: bool

    @classmethod
    def of(cls, length: int, samples: int, paper: bool, seed: int) -> "Horizon":
        """`samples` instants in all. The blocks of a shorter horizon lie within those of a longer one.

        Except in the paper's methods, the history counts as one block of any horizon longer than itself, so
        that the peak of a rarer year is never below the one on record.
        """
        recorded = samples > length and not paper
        whole, rest = divmod(samples - recorded * length, length)
        part = np.sort(stream(seed, "peak instants").permutation(length)[:rest])
        return cls(length, [np.arange(length)] * whole + [part] * bool(rest), recorded)

    @property
    def instants(self) -> np.ndarray:
        """For each column of the blocks laid end to end, the instant of the history that it stands for."""
        return np.concatenate(self.drawn + [np.arange(self.length)] * self.recorded)


def draw_loads(model: VineModel, paper: bool, rng: np.random.Generator) -> np.ndarray:
    """One block of drawn loads, (customers, time) in kW."""
    features = model.draw_features(rng)
    return paper_loads(model, features) if paper else diverse_loads(model, features, rng)


def paper_loads(model: VineModel, features: np.ndarray) -> np.ndarray:
    """(customers, time) in kW, by the paper's step 7 with a least-squares back-projection.

    What the projection dropped is lost, so customers move together too much and rarely reach their own peaks.
    """
    ranks = model.projection.backward(features).clip(0, 1).astype(np.float32)
    return _coupled(model, Margins.fit(model.kw.T).from_uniform(ranks).T)


def diverse_loads(model: VineModel, features: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(customers, time) in kW, with each customer's individuality kept.

    1. Drawn and historical rows of features are sorted into matching cells of like states.
    2. Within a cell, each customer's real readings are dealt out afresh, independently of the others'. This
       restores what the projection dropped, spikes included, and makes coincidences that were never recorded.
    3. Each row moves along the least-squares back-projection in kW, from its own features to the drawn ones.
    4. Each customer's values are replaced by their own historical readings of the same rank.
    """
    customers, length = model.kw.shape
    centred = model.kw.T - model.kw.mean(axis=1)
    back = np.zeros((0, customers))
    if features.size:
        back = linalg.lstsq(model.features.T @ model.features, model.features.T @ centred)[0]
    cell = int(np.clip(length**0.5 / 4, 4, 32))
    real, drawn, edges = _cells(model.features, features, back.sum(axis=1), cell)
    donors = np.empty((customers, length), np.intp)
    for first, stop in pairwise(edges):
        donors[:, first:stop] = rng.permuted(np.tile(real[first:stop], (customers, 1)), axis=1)
    dealt = model.projection.forward(np.take_along_axis(model.ranks, donors, axis=1).T)
    moved = np.take_along_axis(model.kw, donors, axis=1)
    moved += ((features[drawn] - dealt) @ back).T
    kw = np.empty_like(moved)
    np.put_along_axis(kw, np.argsort(moved, axis=1), np.sort(model.kw, axis=1), axis=1)
    return _coupled(model, kw)


def _cells(
    history: np.ndarray, draws: np.ndarray, total_per_feature: np.ndarray, cell: int
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Orderings of the rows of `history` and of `draws`, and the edges of the cells that both fall into.

    Rows are first banded by the total load that their features predict. The top bands are narrow, or the
    year's few extreme states would be diluted by ordinary ones. Each band is then halved along the direction in
    which its historical rows vary most, again and again, down to about `cell` rows.
    """
    real, drawn = (np.argsort(-rows @ total_per_feature, kind="stable") for rows in (history, draws))
    edges = [0]

    def halve(first: int, stop: int) -> None:
        if stop - first < 2 * cell or not history.size:
            edges.append(stop)
            return
        rows = history[real[first:stop]]
        rows = rows - rows.mean(axis=0)
        axis = linalg.eigh(rows.T @ rows, subset_by_index=[rows.shape[1] - 1] * 2)[1][:, 0]
        for order, source in ((real[first:stop], history), (drawn[first:stop], draws)):
            order[:] = order[np.argsort(source[order] @ axis, kind="stable")]
        halve(first, (first + stop) // 2)
        halve((first + stop) // 2, stop)

    while (first := edges[-1]) < len(real):
        halve(first, min(first + int(np.clip(first, _TOP_BAND, cell * _CELLS_IN_A_BAND)), len(real)))
    return real, drawn, edges


def _coupled(model: VineModel, distinct: np.ndarray) -> np.ndarray:
    kw = distinct[model.copies]
    columns = np.empty(kw.shape[1], np.intp)
    recorded = model.kw[model.copies].sum(axis=0)
    columns[np.argsort(recorded, kind="stable")] = np.argsort(kw.sum(axis=0), kind="stable")
    return kw.take(columns, axis=1)
