"""The exceptions that loadcube raises on purpose, and wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike


class LoadcubeError(Exception):
    """The root of every error that loadcube raises on purpose."""


class InputError(LoadcubeError):
    """Something the user gave is wrong. The message names the cause and the mend (exit status 2).

    ``path`` is the file at fault, where there is one.
    """

    def __init__(self, message: str, path: str | PathLike[str] | None = None) -> None:
        super().__init__(message)
        self.path = None if path is None else str(path)


class PlatformError(LoadcubeError):
    """The store or the cluster failed, through no fault of the file or job at hand."""


class UnusablePlatform(InputError, PlatformError):
    """The store or the cluster that the user named cannot be used (exit status 2)."""


class NotEnoughData(InputError):
    """One category, feeder or class is too thin to judge. A job leaves it out by name and goes on."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return (", ".join(quoted[:most]) or "none") + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones."""
    by_folded = {str(other).casefold(): str(other) for other in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Known: {listing(by_folded.values(), most=30)}."
