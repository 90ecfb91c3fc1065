"""Reading back what a job has saved: plain arrays, never pickles, with a format version."""

import io
import zipfile
import zlib

import numpy as np

from loadcube.core.errors import InputError
from loadcube.core.files import filesystem

# What reading a missing, cut or foreign file can raise.
UNREADABLE = (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile, zlib.error)


def open_arrays(path: str) -> np.lib.npyio.NpzFile:
    """An npz file, local or not, for a `with` block."""
    return np.lib.npyio.NpzFile(io.BytesIO(filesystem(path).cat_file(path)), allow_pickle=False)


def check_format(path: str, found: int, newest: int) -> None:
    """Refuse a file that a later loadcube wrote."""
    if found > newest:
        raise InputError(
            f"{path} has format {found}, and this loadcube reads up to format {newest}. Upgrade loadcube.", path
        )
