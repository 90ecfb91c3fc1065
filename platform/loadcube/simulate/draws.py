"""Random numbers addressed by position, so a customer's day is the same whoever computes it, and when.

They are hashes (the SplitMix64 finaliser of Steele, Lea and Flood, 2014) of a key and a counter. Seeding a
generator for each of a billion customer-days would cost more than the simulation.
"""

import numpy as np
from numba import njit

from loadcube.core.seeds import derive


@njit(cache=True, nogil=True)
def branch(key: np.uint64, counter: int) -> np.uint64:
    """The key of item number `counter` under `key`."""
    z = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@njit(cache=True, nogil=True)
def uniform(key: np.uint64, counter: int) -> float:
    """Draw number `counter` under `key`, strictly between 0 and 1."""
    return (np.int64(branch(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@njit(cache=True, nogil=True)
def _uniforms(key: np.uint64, counters: np.ndarray) -> np.ndarray:
    draws = np.empty(len(counters))
    for i, counter in enumerate(counters):
        draws[i] = uniform(key, counter)
    return draws


def key_of(seed: int, name: str) -> np.uint64:
    return np.uint64(derive(seed, "simulate", name))


def uniforms(seed: int, name: str, counters: np.ndarray) -> np.ndarray:
    """One draw for each counter, such as a customer's number or a day's."""
    return _uniforms(key_of(seed, name), counters.astype(np.int64))


def normals(seed: int, name: str, counters: np.ndarray) -> np.ndarray:
    """One standard normal draw for each counter (Box-Muller)."""
    radius = np.sqrt(-2 * np.log(uniforms(seed, name, counters)))
    return radius * np.cos(2 * np.pi * uniforms(seed, name + " angle", counters))
