"""Seeded samples of customers that stay the same as other customers come and go."""

import numpy as np
import pandas as pd

from loadcube.core.seeds import derive


def seeded_order(ids: pd.Index, seed: int, purpose: str = "sample") -> np.ndarray:
    """Positions in `ids`, ordered by a hash of the seed, the purpose and the id alone."""
    key = f"{derive(seed, purpose):016x}"
    return np.argsort(pd.util.hash_array(ids.to_numpy(dtype=object), hash_key=key, categorize=False), kind="stable")


def even_sample(groups: pd.Series, size: int, seed: int) -> pd.Index:
    """At most `size` of the ids that index `groups`, taken from each group in turn."""
    if len(groups) <= size:
        return groups.index
    shuffled = groups.iloc[seeded_order(groups.index, seed)]
    turn = shuffled.groupby(shuffled.to_numpy()).cumcount().to_numpy()
    return shuffled.index[np.argsort(turn, kind="stable")[:size]].sort_values()
