"""Numbers as they are written: decimal commas, thousands separators, and words for nothing."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.errors import InputError
from loadcube.readers.spelling.cells import Column, as_text, distinct, is_text, whole

_NOTHING = frozenset(
    "|null|nan|na|n/a|#n/a|n.a.|none|nil|missing|-|--|---|—|–|?|\\n|<na>|no data|k.a.|n.v.t.|n/d|.".split("|")  # noqa: SIM905
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")


def is_nothing(cell: str) -> bool:
    return cell.casefold() in _NOTHING


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell if cell.isascii() else _plain(cell)))


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")


def decimal_mark(cells: Iterable[str], delimiter: str | None = None) -> str | None:
    """The decimal mark that these cells use, or None if none of them has one.

    ``1,234`` alone settles nothing. It counts as a decimal only where the delimiter makes that the custom,
    and no whole number of two or three digits stands beside it, as ``987`` would among thousands.
    """
    votes = {".": 0, ",": 0}
    unsure: dict[str, str] = {}
    hundreds = False
    for cell in filter(looks_numeric, cells):
        marks = re.findall("[.,]", cell)
        if not marks:
            hundreds |= len(cell.lstrip("+-")) in (2, 3)
        elif _EITHER.fullmatch(cell):
            unsure[marks[0]] = cell
        elif len(marks) == 1 or marks[0] != marks[-1]:
            votes[marks[-1]] += 1
        elif re.fullmatch(r"[-+]?\d{1,3}([.,]\d{2,3})*[.,]\d{3}", cell):
            votes["," if marks[0] == "." else "."] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if not unsure:
        return None
    if list(unsure) == ["."] and not (delimiter == ";" and hundreds):
        return "."
    if list(unsure) == [","] and delimiter == ";" and not hundreds:
        return ","
    raise InputError(
        f"the mark in {next(iter(unsure.values()))} may be a decimal mark or a thousands separator. "
        "Say which mark is the decimal one: --decimal point or --decimal comma."
    )


def parse_numbers(column: Column, decimal: str | None, delimiter: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Float64 values, NaN where a cell is empty or bad, and the positions of the bad cells."""
    if not is_text(column) and not pa.types.is_dictionary(column.type):
        values = whole(column.cast(pa.float64(), safe=False)).to_numpy(zero_copy_only=False)
        bad = np.flatnonzero(np.isinf(values))
        return (np.where(np.isinf(values), np.nan, values) if len(bad) else values), bad
    cells, codes = distinct(column)
    text = as_text(cells)
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pa.array([_plain(cell) for cell in text.to_pylist()], pa.string())
    text = pc.replace_substring_regex(text, r"""^(?:=?"|')(.*?)["']?$""", r"\1")
    if decimal is None:
        decimal = decimal_mark(text[:20_000].to_pylist(), delimiter) or "."
    point, group = (r"\.", "[,' ]") if decimal == "." else (",", "[.' ]")
    digits = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    good = pc.match_substring_regex(text, rf"^[-+]?({digits}({point}\d*)?|{point}\d+)([eE][-+]?\d{{1,2}})?$")
    plain = pc.replace_substring(pc.replace_substring_regex(text, rf"{group}|^\+", ""), decimal, ".")
    values = pc.if_else(good, plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    wrong = ~pc.or_(good, pc.is_in(pc.utf8_lower(text), pa.array(list(_NOTHING)))).to_numpy(zero_copy_only=False)
    return values[codes], np.flatnonzero(wrong[codes]) if wrong.any() else np.empty(0, dtype=np.int64)
