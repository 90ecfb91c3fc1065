"""Dates and times as they are written, to seconds on the writer's clock and any offset from UTC."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S
from loadcube.readers import limits
from loadcube.readers.spelling.cells import Column, as_text, is_text, whole

NO_TIME = -(1 << 62)
NO_OFFSET = 1 << 30
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569  # 1 January 1970 as a spreadsheet counts days
_EARLIEST_S, _LATEST_S = (
    (date(year, 1, 1).toordinal() - _EPOCH) * DAY_S for year in (limits.FIRST_YEAR, limits.LAST_YEAR + 1)
)

_MONTHS = (
    "jan ene gen sty", "feb fev lut", "mar mrz maer mrt maa", "apr avr abr kwi", "may mai mei mag maj",
    "jun juin giu cze", "jul juil lug lip", "aug aou ago sie", "sep set wrz", "oct okt ott out paz",
    "nov lis", "dec dez dic des gru",
)  # fmt: skip
_MONTH = {start: number for number, starts in enumerate(_MONTHS, 1) for start in starts.split()}
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7,
    "pst": -8, "awst": 8, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?P<h>\d{1,2})(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)? ?"
    r"\(?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?\)?(?: utc|\[[\w/]+\])?"
)
_CLOCK_START = re.compile(r"(?<!\d)\d{1,2}[:h]\d\d|(?<= )\d{1,2}(?:\.\d\d(?:\.\d\d)?$| ?[ap]\.?m)|(?<=\d[t ])\d\d$")
_RANGE = re.compile(r"(?i)(.{0,30}?\d:\d\d(?: ?[ap]m)?) ?(?:[-–—~]|to|bis|tot) ?(.{0,20}\d:\d\d(?: ?[ap]m)?)")
_THREE_NUMBERS = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray  # int64 seconds from 1970 on the writer's clock, or NO_TIME
    offset: np.ndarray  # int64 seconds ahead of UTC, or NO_OFFSET

    def take(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.wall[rows], self.offset[rows])


def _plain(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = re.sub("[年月]", "-", text).replace("日", " ").replace("−", "-")
    return " ".join(text.lower().split()).strip("'\"=")


@lru_cache(maxsize=1 << 17)
def _clock(text: str) -> tuple[int, int] | None:
    found = _CLOCK.fullmatch(text)
    if not found or (found["zone"] and found["zone"] not in _ZONE_HOURS):
        return None
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second >= 61 or seconds > DAY_S:
        return None
    if found["sign"]:
        offset = int(found["oh"]) * 3600 + int(found["om"] or 0) * 60
        return (seconds, offset if found["sign"] == "+" else -offset) if offset <= 14 * 3600 else None
    return seconds, int(_ZONE_HOURS[found["zone"]] * 3600) if found["zone"] else NO_OFFSET


def parse_clock(text: str) -> tuple[int, int] | None:
    """Seconds from midnight and the offset, from ``14:30``, ``2:30 PM``, ``24:00``, ``1430`` and the like."""
    text = _plain(text)
    if re.fullmatch(r"0?[.,]\d{3,}", text):  # a fraction of a day
        return round(float(text.replace(",", ".")) * DAY_S), NO_OFFSET
    if text.isdigit() and len(text) <= 6:
        digits = text.zfill(4 if len(text) <= 4 else 6)
        return _clock(":".join(re.findall("..", digits)))
    return _clock(re.sub(r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ t]", "", text))


@lru_cache(maxsize=1 << 17)
def _day(text: str, day_first: bool) -> int | None:
    """Days from 1970."""
    if found := _THREE_NUMBERS.fullmatch(text):
        a, b, c = found[1], found[3], found[4]
        year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first else (c, a, b)
    elif re.fullmatch(r"\d{8}", text):
        year, month, day = text[:4], text[4:6], text[6:]
    else:
        numbers = re.findall(r"\d+", text)
        words = re.findall("[a-z]{3,}", text)
        months = [_MONTH[key] for word in words for key in {word[:3], word[:4]} if key in _MONTH]
        if len(numbers) != 2 or not months or len(words) > 2:
            return None
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        month = str(months[-1])  # a weekday such as "mardi" comes first
    if len(year) not in (2, 4):
        return None
    full_year = int(year) if len(year) == 4 else 1980 + (int(year) - 80) % 100
    try:
        return date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day in a stamp."""
    found = _CLOCK_START.search(text)
    if not found or _THREE_NUMBERS.fullmatch(text):
        return text, ""
    if found.start() == 0:
        clock, _, day = text.rpartition(" ")
        return day, clock.rstrip(",")
    return re.sub(r"((?<=\d)t|[ ,_:-]+(at |um |klo )?)$", "", text[: found.start()]), text[found.start() :]


def _counted(text: str) -> tuple[int, int] | None:
    """A stamp that is one number: a spreadsheet's serial day, or seconds or milliseconds from 1970."""
    number = float(text.replace(",", "."))
    if 29_000 < number < 73_000:
        return round((number - _SERIAL_EPOCH) * DAY_S), NO_OFFSET
    for scale in (1, 1e3, 1e6, 1e9):
        if 6e8 < number / scale < 4e9:
            return round(number / scale), 0
    return None


def parse_stamp(text: str, day_first: bool = True) -> tuple[int, int] | None:
    """Seconds from 1970 on the writer's clock, and the offset. A bare date is its midnight."""
    text = _plain(text)
    if compact := re.fullmatch(r"((?:19|20)\d{6})(?:[t _]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d{4})?)?", text):
        day_text = compact[1]
        clock_text = ":".join(part or "00" for part in compact.groups()[1:4]) + (compact[5] or "")
    elif re.fullmatch(r"\d+([.,]\d+)?(e\+?\d\d?)?", text):
        return _counted(text)
    else:
        day_text, clock_text = _split(text)
    day, clock = _day(day_text, day_first), _clock(clock_text) if clock_text else (0, NO_OFFSET)
    return None if day is None or clock is None else (day * DAY_S + clock[0], clock[1])


def looks_dated(cell: str) -> bool:
    """Whether a cell holds a date in a form that no plain number has."""
    if not 6 <= len(cell) <= 80 or re.fullmatch(r"[-+]?\d*[.,]?\d*", cell):
        return False
    day = _split(_plain(cell))[0]
    return _day(day, True) is not None or _day(day, False) is not None or bool(re.match(r"\d{8}[Tt ]\d\d", cell))


def in_years(seconds: Any) -> Any:
    """Whether times, in seconds from 1970, fall in the years that a meter could have been read."""
    return (seconds >= _EARLIEST_S) & (seconds < _LATEST_S)


def parse_stamps(column: Column, day_first: bool | None) -> Stamps:
    """A column of text, numbers, dates or timestamps. Years outside the limits are no time."""
    array = whole(column)
    if is_text(array) and len(array) and re.match(r"\d{4}-", array[0].as_py() or ""):
        for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            if kind.tz is None or array[0].as_py().endswith("Z"):
                try:
                    array = array.cast(kind)
                    break
                except pa.ArrowInvalid:
                    pass
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(array.type):
        ticks = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[array.type.unit]
        wall = (array.cast(pa.int64()).fill_null(0).to_numpy() + ticks // 2) // ticks
        offset = np.full(len(wall), 0 if array.type.tz else NO_OFFSET)
    else:
        nothing = (NO_TIME, NO_OFFSET)
        parsed = [parse_stamp(text, day_first is not False) or nothing for text in as_text(array).to_pylist()]
        wall, offset = np.array(parsed, dtype=np.int64).reshape(-1, 2).T
    return Stamps(np.where(in_years(wall), wall, NO_TIME), offset)


def parse_clocks(column: Column) -> Stamps:
    """A column of times of day."""
    parsed = [parse_clock(text) or (NO_TIME, NO_OFFSET) for text in as_text(column).to_pylist()]
    return Stamps(*np.array(parsed, dtype=np.int64).reshape(-1, 2).T)


@dataclass
class DateOrder:
    """What the dates seen so far say about the order of day and month."""

    day_first: int = 0
    month_first: int = 0
    unsure: str | None = None  # a date that reads both ways
    proof: str | None = None

    def see(self, cells: Iterable[str]) -> "DateOrder":
        for text in {_split(_plain(cell))[0] for cell in cells if not re.match(r"\d{4}", cell)}:
            found = _THREE_NUMBERS.fullmatch(text)
            if not found or len(found[1]) == 4:
                continue
            one, other = _day(text, True), _day(text, False)
            if one is not None and other is not None and found[2] != ".":  # nobody puts the month first with dots
                self.unsure = min(text, self.unsure or text) if one != other else self.unsure
            elif one is not None or other is not None:
                self.day_first += one is not None
                self.month_first += one is None
                self.proof = min(text, self.proof or text)
        return self

    @property
    def open(self) -> bool:
        return self.unsure is not None and self.proof is None

    def settle(self, chosen: bool | None) -> bool | None:
        """Whether the day comes first. None if no date depends on it."""
        if chosen is not None:
            support, against = (self.day_first, self.month_first)[:: 1 if chosen else -1]
            if against > max(support, 1) and not (self.proof and "." in self.proof and not chosen):
                given, other = ("--day-first", "--month-first")[:: 1 if chosen else -1]
                raise InputError(f"dates such as {self.proof} do not fit {given}. Use {other}.")
            return chosen
        fewer, more = sorted((self.day_first, self.month_first))
        if self.open or fewer * 10 > more:
            raise InputError(
                (f"the date {self.unsure} can be read two ways." if self.open else "its dates are in both orders.")
                + " Say which comes first: --day-first or --month-first."
            )
        return self.day_first > self.month_first if more else None


def split_range(text: str) -> tuple[str, str]:
    """The two ends of ``00:00 - 00:30``, either of which may have a date. The second is empty if it is no range."""
    found = _RANGE.fullmatch(text)
    return (found[1], found[2]) if found else (text, "")
