"""Delimited text to Arrow tables, a block of whole lines at a time, with a row for every line."""

import codecs
import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from loadcube.readers import limits
from loadcube.readers.files.dialect import Dialect, split_line, too_long
from loadcube.readers.files.sources import Source
from loadcube.readers.text import decode, is_wide

BLOCK_BYTES = 24 << 20
_MOST_LINES_IN_A_CELL = 20


@dataclass
class Block:
    """Row ``i`` of the table is line ``i`` of the block. Columns are named by their position."""

    table: pa.Table
    broken: dict[int, tuple[str, str]] = field(default_factory=dict)  # row, now blank: reason and text
    short: dict[int, int] = field(default_factory=dict)  # row, now padded: the fields that it had


def can_split(source: Source, dialect: Dialect) -> bool:
    """Whether ranges of bytes can be read apart from one another."""
    return not is_wide(dialect.encoding) and not dialect.old_mac and source.plain


def read_range(source: Source, dialect: Dialect, start: int, stop: int) -> bytes:
    """As UTF-8, the lines of data that begin from byte ``start`` up to ``stop``."""
    with source.open() as file:
        if start:
            file.seek(start - 1)
            _rest_of_line(file, source)
        first = file.tell()
        if first >= stop:
            return b""
        file.seek(stop - 1)
        _rest_of_line(file, source)
        size = min(file.tell(), source.size) - first
        file.seek(first)
        data = _as_utf8(file.read(size), dialect.encoding)
    return data if start else without_lines(data, dialect.skip)


def _rest_of_line(file: IO[bytes], source: Source) -> None:
    """Move to just after the next line feed."""
    for _ in range(0, limits.LINE_BYTES, 1 << 14):
        piece = file.read(1 << 14)
        if (at := piece.find(b"\n")) >= 0 or not piece:
            file.seek(at + 1 - len(piece), io.SEEK_CUR)
            return
    raise too_long(source)


def read_stream(source: Source, encoding: str, skip: int = 0) -> Iterator[bytes]:
    """As UTF-8, blocks of whole lines from the first to the last, for files that cannot be split."""
    decoder = codecs.getincrementaldecoder(encoding)("replace") if is_wide(encoding) else None
    rest = b""
    with source.open() as file:
        while True:
            read = file.read(BLOCK_BYTES)
            data = rest + (decoder.decode(read, not read).encode() if decoder else read)
            cut = (data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1) if read else len(data)
            data, rest = data[:cut], data[cut:]
            if len(rest) > limits.LINE_BYTES:
                raise too_long(source)
            if data:
                yield without_lines(_as_utf8(data, "utf-8" if decoder else encoding), skip)
                skip = 0
            if not read:
                return


def _as_utf8(data: bytes, encoding: str) -> bytes:
    return data if data.isascii() else decode(data, encoding).encode()


def without_lines(data: bytes, count: int) -> bytes:
    at = 0
    for _ in range(count):
        feed = data.find(b"\n", at)
        feed = len(data) if feed < 0 else feed
        bare = data.find(b"\r", at, max(feed - 1, at))
        at = (feed if bare < 0 else bare) + 1
    return data[at:]


def parse_block(
    data: bytes, source: Source, dialect: Dialect, types: Mapping[int, pa.DataType], decimal: str = "."
) -> Block:
    """Parse the columns in ``types``. If any cell does not fit its type, all come as text.

    Columns beyond the header's come only if the block has lines of uneven length.
    """
    uneven = replace(dialect, names=dialect.names + ("",) * (max(types) + 1 - len(dialect.names)))
    every = dict.fromkeys(types, pa.string())
    types = {at: kind for at, kind in types.items() if at < len(dialect.names)}
    text = dict.fromkeys(types, pa.string())
    if not data:
        return Block(pa.table({str(at): pa.array([], pa.string()) for at in types}))
    for start in range(0, len(data) - limits.LINE_BYTES, limits.LINE_BYTES // 4):
        if all(data.find(end, start, start + limits.LINE_BYTES) < 0 for end in (b"\n", b"\r")):
            raise too_long(source)
    if len(dialect.names) > 16 and _count_lines(data) * len(dialect.names) > limits.CELLS_A_BYTE * max(
        len(data), 1 << 20
    ):
        raise source.fault(f"has lines that are mostly far shorter than its header of {len(dialect.names):,} fields.")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    for attempt in [types] if types == text else [types, text]:
        try:
            table = _parse(data, dialect, attempt, decimal)
        except pa.ArrowInvalid as error:
            if "conversion error" not in str(error):
                break
        else:
            # A stray quote swallows lines without any error, so count them.
            if b'"' not in data or table.num_rows == _count_lines(data):
                return Block(table)
            break
    block = Block(pa.table({}))
    block.table = _parse(_mend(data, uneven, block), uneven, every, decimal)
    return block


def _count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10)) + (not data.endswith(b"\n"))


def _parse(data: bytes, dialect: Dialect, types: Mapping[int, pa.DataType], decimal: str) -> pa.Table:
    names = [str(at) for at in range(len(dialect.names))]
    # Small pieces stay in the processor's cache, but each costs something for every column.
    piece = 1 << 20 if len(names) < 200 else len(data) + 1
    return arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=piece),
        arrow_csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(
            column_types={str(at): kind for at, kind in types.items()},
            include_columns=[str(at) for at in types],
            null_values=["", "Null", "NULL", "null", "NA", "N/A", "-"],
            decimal_point=decimal,
            check_utf8=False,
        ),
    )


def _mend(data: bytes, dialect: Dialect, block: Block) -> bytes:
    """Give every line the header's number of fields, and note in ``block`` those that cannot have it."""
    delimiter, width = dialect.delimiter, len(dialect.names)
    whole = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\n")
    lines = pc.split_pattern(pa.array([whole], pa.large_binary()).view(pa.large_string()), "\n").values
    bare = lines
    if b'"' in data:
        mark = "\\t" if delimiter == "\t" else "\\" + delimiter
        bare = pc.replace_substring_regex(lines, f'(^|{mark})=?"(?:[^"{mark}]|"")*"', r"\1")
    odd = pc.or_(pc.not_equal(pc.count_substring(bare, delimiter), width - 1), pc.match_substring(bare, '"'))
    mended: dict[int, list[str]] = {}
    for row in np.flatnonzero(odd.to_numpy(zero_copy_only=False)).tolist():
        if row in mended:
            continue
        line = lines[row].as_py()
        fields = split_line(line, delimiter)
        if line.count('"') % 2:
            following = lines[row + 1 : row + _MOST_LINES_IN_A_CELL].to_pylist()
            fields, taken = _across_lines(line, following, dialect)
            mended.update({row + 1 + extra: [] for extra in range(taken)})
        if any(cell.strip() for cell in fields[width:]):
            block.broken[row] = (f"it has more fields than the header's {width}", line[:200])
            fields = []
        elif len(fields) < width and line.strip():
            block.short[row] = len(fields)
        mended[row] = fields[:width]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(mended[row] + [""] * (width - len(mended[row])) for row in sorted(mended))
    mask = np.zeros(len(lines), dtype=bool)
    mask[list(mended)] = True
    replacements = pa.array(text.getvalue().split("\n")[:-1], pa.large_string())
    lines = pc.replace_with_mask(lines, mask, replacements)
    feed = pa.scalar("\n", pa.large_string())
    return pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), feed)[0].as_py().encode() + b"\n"


def _across_lines(line: str, following: list[str], dialect: Dialect) -> tuple[list[str], int]:
    """A row whose quoted cell holds line breaks, and the further lines it takes. Else the quote is stray."""
    width, joined = len(dialect.names), line
    for taken, more in enumerate(following, 1):
        if width > 1 and min(text.count(dialect.delimiter) for text in (line, more)) >= width - 1:
            break
        joined += " " + more
        if more.count('"') % 2:
            fields = split_line(joined, dialect.delimiter)
            if len(fields) == width:
                return fields, taken
            break
    return line.split(dialect.delimiter), 0
