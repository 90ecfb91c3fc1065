"""Random streams named after what they are for, so results never depend on workers, chunks or order."""

import hashlib
import json

import numpy as np


def derive(seed: int, *names: object) -> int:
    """A 63-bit seed that depends only on ``seed`` and the text of the names."""
    text = json.dumps([int(seed), *map(str, names)])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little") >> 1


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator for one item, such as ``stream(seed, "buddy", feeder)``."""
    return np.random.default_rng(derive(seed, *names))
