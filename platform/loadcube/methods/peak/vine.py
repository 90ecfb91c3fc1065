"""The variable truncated R-vine model of a category's loads: steps 1 to 6 of Algorithm 1 in Sun et al."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyvinecopulib as pv

from loadcube.methods.margins import Margins, pseudo_observations
from loadcube.methods.peak.projection import Projection, fit_projection

GRAPH_ROWS = 4000
FIT_ROWS = 3000  # Kendall's tau to about 0.012


def fit_copula(uniforms: np.ndarray, trees: int) -> pv.Vinecop:
    """An R-vine on (rows, features): trees by Kendall's tau, families by AIC, independent above `trees`.

    Parameters come from inverting tau, many times faster than maximum likelihood. That admits the Gaussian,
    Student, Clayton, Gumbel, Frank and Joe families with their rotations, so either tail can be dependent.
    """
    controls = pv.FitControlsVinecop(
        family_set=pv.families.itau,
        parametric_method="itau",
        trunc_lvl=trees,
        tree_criterion="tau",
        selection_criterion="aic",
    )
    return pv.Vinecop.from_data(np.asfortranarray(uniforms), controls=controls)


@dataclass(frozen=True)
class VineModel:
    """A fitted model with the history that its empirical margins come from.

    Customers whose readings are identical are modelled once, and so stay identical in every draw.
    """

    kw: np.ndarray  # (distinct customers, time): the history
    copies: np.ndarray  # per customer: its row of `kw`
    ranks: np.ndarray  # like `kw`, in (0, 1): the paper's V
    projection: Projection
    features: np.ndarray  # (time, features): the paper's X
    copula: str  # pyvinecopulib's JSON; empty with fewer than two features

    @classmethod
    def fit(cls, kw: np.ndarray, retain: float, trees: int, rng: np.random.Generator) -> "VineModel":
        """Fit to loads of shape (customers, time), in kW and with no gaps."""
        distinct, copies, ranks = _ranked(kw)
        rows = rng.permutation(kw.shape[1])
        projection = fit_projection(ranks.T.astype(np.float64), retain, rows[:GRAPH_ROWS])
        features = projection.forward(ranks.T)
        copula = ""
        if features.shape[1] > 1:
            copula = fit_copula(pseudo_observations(features[rows[:FIT_ROWS]], rng), trees).to_json()
        return cls(distinct, copies, ranks, projection, features, copula)

    def parameters(self) -> dict[str, np.ndarray]:
        """What was fitted, as plain arrays. With the history, `restore` makes the same model from them."""
        return {**vars(self.projection), "copula": np.frombuffer(self.copula.encode(), np.uint8)}

    @classmethod
    def restore(cls, kw: np.ndarray, parameters: Mapping[str, np.ndarray]) -> "VineModel":
        distinct, copies, ranks = _ranked(kw)
        projection = Projection(parameters["centre"], parameters["basis"], parameters["back"])
        copula = parameters["copula"].tobytes().decode()
        return cls(distinct, copies, ranks, projection, projection.forward(ranks.T), copula)

    def draw_features(self, rng: np.random.Generator) -> np.ndarray:
        """Steps 5 and 6: as many new rows of features as the history has."""
        uniforms = rng.random(self.features.shape)
        if not uniforms.size:
            return uniforms
        if self.copula:
            uniforms = pv.Vinecop.from_json(self.copula).inverse_rosenblatt(np.asfortranarray(uniforms))
        return Margins.fit(self.features).from_uniform(uniforms)


def _ranked(kw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen: dict[bytes, int] = {}
    copies = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in kw])
    distinct = np.ascontiguousarray(kw[np.unique(copies, return_index=True)[1]], np.float32)
    return distinct, copies, np.ascontiguousarray(pseudo_observations(distinct.T).T, np.float32)
