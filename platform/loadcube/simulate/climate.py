"""Made-up weather for a town at 52 degrees north. It depends on the seed and the instant alone."""

import numpy as np

from loadcube.core.timeline import DAY_S
from loadcube.simulate.draws import normals

_LATITUDE = np.radians(52.0)
_YEAR_DAYS = 365.2425


def _spells(seed: int, name: str, days: np.ndarray, length: float) -> np.ndarray:
    """Smooth noise of unit variance that changes over about `length` days."""
    knot = np.floor(days / length)
    angle = (days / length - knot) * np.pi / 2
    return np.cos(angle) * normals(seed, name, knot) + np.sin(angle) * normals(seed, name, knot + 1)


def temperature_c(seed: int, seconds: np.ndarray) -> np.ndarray:
    """Air temperature at each instant (seconds since 1970): seasons, day and night, and spells."""
    days = seconds / DAY_S
    summer = -np.cos(2 * np.pi * (days - 20) / _YEAR_DAYS)
    afternoon = np.cos(2 * np.pi * (days - 15 / 24))
    spells = 2.3 * _spells(seed, "long spells", days, 7.0) + 1.6 * _spells(seed, "short spells", days, 1.7)
    return 10.5 + 6.5 * summer + (2.8 + 1.2 * summer) * afternoon + spells


def irradiance_w_m2(seed: int, seconds: np.ndarray) -> np.ndarray:
    """Sunshine on level ground at each instant: the sun's height, dimmed by cloud."""
    days = seconds / DAY_S
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / _YEAR_DAYS)
    height = np.sin(_LATITUDE) * np.sin(declination) - np.cos(_LATITUDE) * np.cos(declination) * np.cos(
        2 * np.pi * days
    )
    clear = 0.55 + 0.24 * _spells(seed, "cloud", days, 1.3) + 0.1 * _spells(seed, "showers", days, 0.11)
    return 1000 * np.maximum(height, 0) ** 1.15 * np.clip(clear, 0.12, 1.0)
