"""Standard normal noise for many homes at once, each from its own random stream."""

from collections.abc import Sequence

import numpy as np


def normal_noise(streams: Sequence[np.random.Generator], rows: int, size: int) -> np.ndarray:
    """(rows, homes, size) float32. A home's first rows do not depend on how many follow.

    Box and Muller's transform, sqrt(-2 ln u) (cos 2 pi v, sin 2 pi v), runs on whole vectors and so is
    faster than `Generator.standard_normal`. With 32 bits in u it reaches 6.7 standard deviations.
    """
    pairs = (size + 1) // 2
    bits = np.empty((rows, len(streams), pairs), "<u8")
    for home, generator in enumerate(streams):
        bits[:, home] = generator.bit_generator.random_raw((rows, pairs))
    radius, angle = (half.astype(np.float32) for half in bits.reshape(-1).view("<u4").reshape(-1, 2).T)
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi * 2.0**-32
    noise = np.empty((len(radius), 2), np.float32)
    np.multiply(radius, np.cos(angle), out=noise[:, 0])
    np.multiply(radius, np.sin(angle, out=angle), out=noise[:, 1])
    return noise.reshape(rows, len(streams), 2 * pairs)[:, :, :size]
