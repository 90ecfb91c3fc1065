"""Excel sheets, turned into CSV so that they take the same path as any other table."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO, Any

from loadcube.core.errors import InputError

Fault = Callable[[str], InputError]
_HALF_SECOND = timedelta(milliseconds=500)


@contextmanager
def _workbook(file: IO[bytes], fault: Fault) -> Iterator[Any]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            file.seek(0)
            yield openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
    except (KeyError, ValueError, TypeError, IndexError, SyntaxError) as error:
        raise fault(f"is not a sound workbook ({error}). Open it and save it again.") from None


def sheet_names(file: IO[bytes], fault: Fault) -> list[str]:
    """The visible sheets."""
    with _workbook(file, fault) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def sheet_as_csv(
    file: IO[bytes], name: str, fault: Fault, check_size: Callable[[int], None], max_rows: int | None
) -> IO[bytes]:
    """A sheet as UTF-8 CSV with a line per row, dates in ISO form and numbers with a point."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    with _workbook(file, fault) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some writers state a wrong size
        width = 0
        for row in islice(sheet.iter_rows(), max_rows):
            cells = [_cell_text(cell) for cell in row]
            width = max(width, len(cells))
            writer.writerow(cells + [""] * (width - len(cells)))
            check_size(text.tell())
    return io.BytesIO(text.getvalue().encode())


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if isinstance(value, datetime):
        if value.year <= 1900:  # 24:00 in a cell formatted as a time
            return "24:00:00"
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("0{2,}", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return str(value)
