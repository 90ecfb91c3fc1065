"""Which errors belong to one file or job, and which end the whole night."""

import errno
from concurrent.futures import CancelledError

from loadcube.core.errors import LoadcubeError, PlatformError

_OF_ONE_PATH = {errno.ENOENT, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG}


def ends_the_night(error: Exception) -> bool:
    """A full disk or a lost cluster is no fault of the file or job at hand, so nothing is blamed or published."""
    if isinstance(error, OSError):
        return error.errno not in _OF_ONE_PATH
    return isinstance(error, PlatformError | CancelledError | MemoryError)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, LoadcubeError) else f"{type(error).__name__}: {error}"
