"""The one place where power becomes energy and back."""

import numpy as np

from loadcube.core.errors import InputError, suggestion

_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3}
POWER_UNITS = {prefix + base: factor for base in ("W", "var") for prefix, factor in _PREFIXES.items()}
ENERGY_UNITS = {unit + "h": factor for unit, factor in POWER_UNITS.items()}


def canonical_unit(text: str) -> str:
    """The usual spelling of a unit given in any letter case: ``KWH`` gives ``kWh``."""
    units = [*ENERGY_UNITS, *POWER_UNITS]
    for unit in units:
        if unit.casefold() == text.strip().casefold():
            return unit
    raise InputError(f"{text!r} is not a unit of power or energy. {suggestion(text, units)}")


def kwh_factor(unit: str, interval_s: float) -> float:
    """What turns a reading in ``unit`` into kWh (or kvarh) for an interval of that length."""
    unit = canonical_unit(unit)
    return ENERGY_UNITS[unit] if unit in ENERGY_UNITS else POWER_UNITS[unit] * interval_s / 3600


def to_kw(kwh: np.ndarray, interval_s: float) -> np.ndarray:
    """Mean power over each interval: kWh / hours."""
    return kwh * (3600 / interval_s)


def to_kwh(kw: np.ndarray, interval_s: float) -> np.ndarray:
    """Energy in each interval: kW x hours."""
    return kw * (interval_s / 3600)
