"""Short fingerprints of content, the same in every process and on every machine."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


def digest(*parts: object) -> str:
    """32 hex digits that change when any part does.

    A part is text, a number, a date, bytes, an array, a pandas object, a dataclass,
    or a list, tuple or mapping of these.
    """
    hasher = hashlib.sha256()
    _feed(hasher, parts)
    return hasher.hexdigest()[:32]


def _feed(hasher: Any, part: object) -> None:
    if part is None or isinstance(part, str | bool | int | float):
        hasher.update(json.dumps(part).encode() + b";")
    elif isinstance(part, np.ndarray):
        _feed_array(hasher, part)
    elif isinstance(part, np.datetime64 | date):
        _feed(hasher, str(part))
    elif isinstance(part, np.generic):
        _feed(hasher, part.item())
    elif isinstance(part, bytes):
        hasher.update(b"b%d:" % len(part) + part)
    elif isinstance(part, list | tuple):
        hasher.update(b"[%d:" % len(part))
        for item in part:
            _feed(hasher, item)
    elif isinstance(part, Mapping):
        _feed(hasher, sorted(part.items(), key=lambda item: str(item[0])))
    elif isinstance(part, pd.DataFrame):
        _feed(hasher, [part.index, [(str(name), column.array) for name, column in part.items()]])
    elif isinstance(part, pd.Series):
        _feed(hasher, [part.index, part.array])
    elif isinstance(part, pd.RangeIndex):
        _feed(hasher, [part.start, part.stop, part.step])
    elif isinstance(part, pd.Index | pd.api.extensions.ExtensionArray):
        _feed(hasher, _plain(pd.Series(part)))
    elif is_dataclass(part):
        _feed(hasher, [getattr(part, field.name) for field in fields(part)])
    else:
        raise TypeError(f"cannot digest a {type(part).__name__}")


def _plain(column: pd.Series) -> object:
    if isinstance(column.dtype, pd.StringDtype):
        return [column.str.len().fillna(-1).to_numpy(np.int64), _joined(column)]
    if column.dtype.kind == "M":
        return column.dt.as_unit("us").array.asi8
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(dtype=object, na_value=None)


def _joined(column: pd.Series) -> bytes:
    text = pa.array(column.dropna(), pa.large_string())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if not len(text):
        return b""
    offsets = np.frombuffer(text.buffers()[1], np.int64)
    return text.buffers()[2][offsets[text.offset] : offsets[text.offset + len(text)]].to_pybytes()


def _feed_array(hasher: Any, array: np.ndarray) -> None:
    if array.dtype.kind in "OUT":
        hasher.update(json.dumps(array.tolist(), default=str).encode())
        return
    hasher.update(f"{array.dtype.str}{array.shape}".encode())
    hasher.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
