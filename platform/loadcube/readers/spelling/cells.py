"""Columns of cells: their distinct values, their padding, and ids as spreadsheets leave them."""

import re
import unicodedata
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = pa.Array | pa.ChunkedArray
_PADDING = " \t\r\n\u00a0\u2007\u202f\u3000\ufeff\u200b"
MANGLED_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d{2}")
_FORMATTED_ID = "[0-9]+[.]0|[0-9]{1,3}([.,\u00a0][0-9]{3}){2,}"


def whole(column: Column) -> pa.Array:
    """One array in place of chunks."""
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def is_text(column: Column) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def distinct(column: Column) -> tuple[pa.Array, np.ndarray]:
    """The distinct values, and each row's position among them. Slow parsing is then done once a value."""
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    encoded = whole(column)
    values, codes = encoded.dictionary, encoded.indices
    if codes.null_count:
        values, codes = pa.concat_arrays([values, pa.nulls(1, values.type)]), codes.cast(pa.int32())
        codes = codes.fill_null(len(values) - 1)
    return values, codes.to_numpy().astype(np.int32, copy=False)


def nearly_distinct(column: Column) -> tuple[pa.Array, np.ndarray]:
    """As ``distinct``, but a value may be listed more than once. Ids in runs or in order then need no hashing."""
    if is_text(column) and not column.null_count and len(column) > 1:
        array = whole(column)
        changes = np.flatnonzero(pc.not_equal(array[1:], array[:-1]).to_numpy(zero_copy_only=False)) + 1
        if 8 * len(changes) < len(array):
            sizes = np.diff(changes, prepend=0, append=len(array))
            return array.take(np.append(0, changes)), np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        if pc.sum(pc.less(array[1:], array[:-1])).as_py() <= 2 and 2 * len(changes) > len(array):
            return array, np.arange(len(array), dtype=np.int32)
    return distinct(column)


def as_text(column: Column) -> pa.Array:
    """Trimmed text, empty where a cell is null. Whole numbers stored as floats lose their point."""
    array = whole(column)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_floating(array.type):
        numbers = array.to_numpy(zero_copy_only=False)
        if np.all(np.isnan(numbers) | ((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))):
            array = pa.array(numbers.astype(np.float64), from_pandas=True).cast(pa.int64())
    return pc.utf8_trim(array.cast(pa.string()).fill_null(""), _PADDING)


def _bytes(text: pa.Array) -> bytes:
    """All the cells end to end, and perhaps some beyond them: enough to rule a character out."""
    return bytes(text.buffers()[2] or b"")


def clean_text(column: Column) -> pa.Array:
    """Text without the ``="..."``, leading apostrophe or quotes that keep it as text in a spreadsheet."""
    text = as_text(column)
    spelled = _bytes(text)
    if any(mark in spelled for mark in b"'\""):
        for wrapped in (r'^=?"(.*)"$', r"^'(.*)'$", r"^'([\d=+@-].*|[A-Z]*\d\w*)$"):
            text = pc.replace_substring_regex(text, wrapped, r"\1")
        text = pc.utf8_trim(text, _PADDING)
    if not spelled.isascii():
        text = pa.array([unicodedata.normalize("NFC", cell) for cell in text.to_pylist()], pa.string())
    return text


def id_warning(ids: Column, column: str) -> str | None:
    """A warning if any of these ids has been treated as a number."""
    spelled = _bytes(whole(ids))
    for marks, pattern, harm in [
        ([b"+"], MANGLED_ID.pattern, "rounded them to scientific notation, and different customers may now share one"),
        (
            [b".", b",", b"\xa0"],
            _FORMATTED_ID,
            "formatted them as numbers, so they will not match those of other files",
        ),
    ]:
        if any(mark in spelled for mark in marks) and len(
            found := ids.filter(pc.match_substring_regex(ids, f"^({pattern})$"))
        ):
            return (
                f"Ids in {column!r} look like {found[0].as_py()}: a spreadsheet has {harm}. Export them again as text."
            )
    return None


def distinct_rows(columns: list[Column]) -> tuple[list[pa.Array], np.ndarray]:
    """As ``distinct``, for the rows of several columns."""
    first, codes = distinct(columns[0])
    found = [first]
    for column in columns[1:]:
        values, own = distinct(column)
        pairs, codes = distinct(pa.array(codes.astype(np.int64) * len(values) + own))
        earlier, later = np.divmod(pairs.to_numpy(), max(len(values), 1))
        found = [*(array.take(earlier) for array in found), values.take(later)]
    return found, codes
