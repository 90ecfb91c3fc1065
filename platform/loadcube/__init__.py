"""Planning answers from an electricity network's meter readings.

The names in ``__all__`` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported when first used, so that `loadcube --help` does not wait for Dask.
_HOMES = {
    "open": "loadcube.api",
    "ingest": "loadcube.api",
    "attach": "loadcube.api",
    "weather": "loadcube.api",
    "bills": "loadcube.api",
    "run": "loadcube.api",
    "LSSVR": "loadcube.methods.classes.lssvm",
    "LSSVRCV": "loadcube.methods.classes.lssvm",
    "buddy_profiles": "loadcube.jobs.buddy.profiles",
    "LoadcubeError": "loadcube.core.errors",
    "InputError": "loadcube.core.errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'loadcube' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
