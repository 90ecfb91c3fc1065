"""How a delimited file is written: its encoding, delimiter and header, under any titles."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from loadcube.readers import limits
from loadcube.readers.files.sources import NoReadings, Source
from loadcube.readers.spelling.numbers import is_nothing
from loadcube.readers.spelling.stamps import looks_dated
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.readers.text import decode, detect_encoding

HEAD_BYTES = 1 << 18
_TOP_LINES = 120
_DELIMITERS = "\t;|,"  # on a tie the comma loses, for it may be a decimal comma
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,: ]*([eE][-+]?\d+)?")
_UNIT = re.compile(r"(?i)[\[(].*[\])]|-+|[km]?(w|var|va)h?(/\w+²?)?|°?[cfk]|deg ?[cf]|[va%]|utc|[dmyh:./ -]{5,}")
LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    names: tuple[str, ...]  # one per field, trimmed
    units: tuple[str, ...]  # from a row of units under the header, else empty texts
    skip: int  # lines before the first row of data
    preamble: tuple[str, ...]  # the lines above the header
    old_mac: bool  # lines end in a bare carriage return


def split_line(line: str, delimiter: str) -> list[str]:
    """The fields of one line, without their quotes."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def too_long(source: Source) -> Exception:
    return source.fault(f"has a line of over {limits.LINE_BYTES >> 20} MB, which is the limit. Is it a table of text?")


def read_head(source: Source, chosen: str | None) -> tuple[str, str]:
    """The encoding, and the file's first whole lines: at least a few, however long they are."""
    size = HEAD_BYTES
    while True:
        head = source.head(size)
        encoding = detect_encoding(head, source, chosen)
        text = decode(head, encoding)
        if len(head) < size:
            return encoding, text
        cut = max(text.rfind("\n"), text.rfind("\r", 0, -1))
        if len(text) - cut > limits.LINE_BYTES:
            raise too_long(source)
        if max(text.count("\n"), text.count("\r")) >= 12:
            return encoding, text[: cut + 1]
        size *= 4


def sniff(source: Source, encoding: str, text: str) -> Dialect:
    """Find the delimiter and the header in a file's first lines."""
    lines = [line.replace("\0", "") for line in LINE_END.split(text, _TOP_LINES)[:_TOP_LINES]]
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise too_long(source)
    stated = re.fullmatch(r'(?i)"?sep=(.)"?[\s,;]*', lines[0])
    if stated:
        lines[0] = ""
    if not any(line.strip() for line in lines):
        raise NoReadings(f"{source.name} is empty. Export it again.", source.given)
    if max(line.count(mark) for line in lines for mark in _DELIMITERS) >= limits.COLUMNS:
        raise source.fault(f"has over {limits.COLUMNS:,} columns, which is the limit. Write a row per reading.")
    delimiter = "," if source.sheet else stated[1] if stated else _delimiter(lines)
    rows = [[cell.strip() for cell in split_line(line, delimiter)] for line in lines]
    at = _header_row(rows)
    if at is None:
        first = next(number for number, row in enumerate(rows) if any(map(looks_dated, row)))
        names = [f"column {number + 1}" for number in range(len(rows[first]))]
        units, skip, at = [""] * len(names), first, first
    else:
        names, units, skip = _header(rows, at)
    preamble = tuple(line for line in lines[:at] if line.strip(delimiter + " "))
    return Dialect(encoding, delimiter, tuple(names), tuple(units), skip, preamble, "\n" not in text[:-1])


def _delimiter(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of fields."""

    def agreement(delimiter: str) -> int:
        unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
        widths = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else ","


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_units(row: list[str]) -> bool:
    return any(row) and all(_UNIT.fullmatch(cell) for cell in row if cell)


def _header_row(rows: list[list[str]]) -> int | None:
    """The wordiest row above the first that looks like the body. None if dated rows have no header."""
    used = [number for number, row in enumerate(rows) if any(row)]
    if not used:
        return 0
    body = [rows[number][:60] for number in used[len(used) // 2 :]][-30:]
    width = Counter(map(len, body)).most_common(1)[0][0]
    columns = [[row[at] for row in body if len(row) > at and row[at]] for at in range(width)]
    dated = [at for at, cells in enumerate(columns) if 2 * sum(map(looks_dated, cells)) >= len(cells) > 0]
    numeric = [
        at
        for at, cells in enumerate(columns)
        if at not in dated and 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) >= len(cells) > 0
    ]

    def fits(row: list[str]) -> bool:
        row = row + [""] * (width - len(row))
        numbers = [bool(_NUMERIC.fullmatch(row[at])) for at in numeric if row[at]]
        if dated:
            return looks_dated(row[dated[0]]) and (any(numbers) or not numeric)
        return bool(numbers) and all(numbers[:3]) and 2 * _filled(row) >= width

    def heads_times(number: int) -> bool:
        row = rows[number][:60]
        named = meaning((row + [""] * width)[dated[0]]).has("date", "time")
        return named and _filled(row) >= usual and not any(map(looks_dated, row))

    def wordiness(number: int) -> tuple[bool, int, int]:
        cells = [cell for at, cell in enumerate(rows[number][:width]) if at in dated + numeric and not is_nothing(cell)]
        words = sum(not _NUMERIC.fullmatch(cell) and not looks_dated(cell) for cell in cells)
        return not _is_units(rows[number]), words + len(cells), number

    first = next((number for number in used if fits(rows[number])), None)
    usual = sorted(map(_filled, body))[(len(body) - 1) // 2]
    above = [n for n in used if first is not None and n < first and _filled(rows[n]) >= min(2, usual)]
    if dated and first is not None:
        above = [n for n in above if not looks_dated((rows[n] + [""] * width)[dated[0]])]
        return max(list(filter(heads_times, above)) or above, key=wordiness) if above else None
    full = [number for number in used if _filled(rows[number][:60]) >= usual] or used
    if above and first is not None and first - full[0] <= 2 and full[0] in above:
        return max((n for n in above if n >= full[0]), key=lambda n: (*wordiness(n)[:2], _filled(rows[n]), -n))
    # With little but text to go by, it is the first full row, unless a blank row sets that apart as a title.
    apart = len(full) > 2 and full[0] + 1 not in used and _filled(rows[full[0]]) <= 2 and full[1] + 1 in used
    return full[1] if apart else full[0]


def _header(rows: list[list[str]], at: int) -> tuple[list[str], list[str], int]:
    names, skip = list(rows[at]), at + 1
    below = [row for row in rows[skip:] if any(row)]
    # Rows often end in a delimiter that the header lacks, or the reverse.
    width = Counter(map(len, below)).most_common(1)[0][0] if below else len(names)
    while len(names) > width and not names[-1]:
        names.pop()
    if not any(any(row[len(names) :]) for row in below[:1]):
        names += [""] * (width - len(names))
    named = [name for name in names if name]
    if at and len(set(named)) < len(named) and _filled(rows[at - 1]) > 1:
        group = ""
        for number, upper in enumerate(rows[at - 1][: len(names)]):
            group = upper or group
            if named.count(names[number]) > 1:
                names[number] = f"{group} {names[number]}".strip()
    units = [""] * len(names)
    if skip < len(rows) and _is_units(rows[skip]):
        units, skip = (rows[skip] + units)[: len(names)], skip + 1
    return names, units, skip
