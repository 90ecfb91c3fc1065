"""Fitted state kept from one nightly run to the next. Losing it costs time, never a result."""

import io
from collections.abc import Mapping

import numpy as np

from loadcube.core.files import safe_name, write_whole
from loadcube.jobs.kit.saving import UNREADABLE, open_arrays

_KEY = "__key__"


class Memo:
    """Named sets of arrays in a folder. With ``fresh``, nothing is recalled, but all is still kept."""

    def __init__(self, folder: str, version: str, *, fresh: bool = False) -> None:
        self._folder, self._version, self._fresh = folder, version, fresh

    def _path(self, name: str) -> str:
        return f"{self._folder}/{safe_name(name)}.npz"

    def recall(self, name: str, key: str) -> dict[str, np.ndarray] | None:
        if self._fresh:
            return None
        try:
            with open_arrays(self._path(name)) as saved:
                if saved[_KEY].item() != self._version + key:
                    return None
                return {array: saved[array] for array in saved.files if array != _KEY}
        except UNREADABLE:
            return None

    def remember(self, name: str, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        plain = {name: np.asarray(array) for name, array in arrays.items()}
        plain = {name: array.astype(str) if array.dtype.kind in "OT" else array for name, array in plain.items()}
        data = io.BytesIO()
        np.savez(data, allow_pickle=False, **plain, **{_KEY: np.array(self._version + key)})
        write_whole(self._path(name), data.getvalue())
