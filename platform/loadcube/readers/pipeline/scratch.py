"""Arrays that one pass leaves on disk for the next, so that no process ever holds a whole file."""

import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loadcube.core.files import filesystem, is_s3

_PREFIX = "loadcube-ingest-"
_ABANDONED_AFTER_S = 2 * 86_400


def beside(store: str, name: str) -> str:
    """A path next to a store, or inside its bucket if the store is the whole of one."""
    return f"{store}{'/' if is_s3(store) and store.count('/') == 2 else '.'}{name}"


@contextmanager
def scratch_folder(store: str | None = None) -> Iterator[str]:
    """A temporary folder, or one next to ``store``, where workers on other machines can see it."""
    if store is not None and is_s3(store):
        folder = beside(store, _PREFIX + uuid.uuid4().hex)
    else:
        parents = [Path(tempfile.gettempdir())] if store is None else [*Path(store).parents, Path(store)]
        parent = next(path for path in parents if path.exists())
        if store is not None and not os.access(parent, os.W_OK):  # the store is a volume of its own
            parent = Path(store)
        for old in parent.glob(f".{_PREFIX}*"):  # left by a client that was killed
            with suppress(OSError):
                if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_S:
                    shutil.rmtree(old)
        folder = str(parent / f".{_PREFIX}{uuid.uuid4().hex}")
        Path(folder).mkdir(0o700 if store is None else 0o777)
    try:
        yield folder
    finally:
        for _ in range(2):  # a cancelled task may still be adding a file
            with suppress(OSError):
                filesystem(folder).rm(folder, recursive=True)


@dataclass(frozen=True)
class Spill:
    """A file of one-dimensional arrays, any stretch of which can be read alone."""

    path: str
    arrays: dict[str, tuple[str, int]]  # name: type, and the byte at which it starts

    @classmethod
    def write(cls, folder: str, **arrays: np.ndarray | None) -> "Spill":
        path, places, at = f"{folder}/{uuid.uuid4().hex}", {}, 0
        with filesystem(path).open(path, "wb") as file:
            for name, array in arrays.items():
                if array is not None:
                    places[name], padding = (array.dtype.str, at), -array.nbytes % 8
                    file.write(np.ascontiguousarray(array).view(np.uint8).data)
                    file.write(bytes(padding))
                    at += array.nbytes + padding
        return cls(path, places)

    def read(self, name: str, first: int, stop: int) -> np.ndarray:
        """A read-only stretch of an array. On a local disk, only the parts that are used get loaded."""
        kind, at = np.dtype(self.arrays[name][0]), self.arrays[name][1]
        start, size = at + int(first) * kind.itemsize, int(stop - first)
        if not size:
            return np.frombuffer(b"", kind)
        if is_s3(self.path):
            return np.frombuffer(
                filesystem(self.path).cat_file(self.path, start=start, end=start + size * kind.itemsize), kind
            )
        with open(self.path, "rb") as file:
            if size * kind.itemsize > 1 << 18:
                return np.asarray(np.memmap(file, kind, "r", start, size))
            file.seek(start)
            return np.frombuffer(file.read(size * kind.itemsize), kind)

    def remove(self) -> None:
        filesystem(self.path).rm(self.path)


def stretches(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The positions ``first, first + 1, ...`` of several stretches, end to end."""
    return np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
