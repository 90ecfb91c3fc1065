"""AEMO's Meter Data File Format NEM12.

A 200 record opens a data stream (NMI, suffix, unit, interval), each 300 record is one day of it in market
time (UTC+10 all year), and 400 records give the quality of ranges of a day whose own flag is V.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from loadcube.core.timeline import DAY_S
from loadcube.core.units import POWER_UNITS, kwh_factor
from loadcube.readers import limits
from loadcube.readers.batch import Batch, Part, Plan, Rejects
from loadcube.readers.files.delimited import read_stream
from loadcube.readers.files.dialect import split_line
from loadcube.readers.formats.values import drop_codes
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.store.layout import ESTIMATED, MEASURED

_MARKET_OFFSET_S = 10 * 3600
_BATCH_READINGS = 1 << 21
# By the suffix's first letter. Check meters (C, F, L, R), averages (A, D, J, P) and other quantities would
# count energy twice or are not energy.
_CHANNELS = {"E": "consumption", "B": "export", "Q": "reactive", "K": "reactive_export", "N": "consumption"}
_START = re.compile(r'(?im)^[ "]*(?:100"?([,;\t]) ?"?NEM(1[23])|200"?([,;\t]).*\n[ "]*300"?\3 ?"?\d{8})')


def is_nem(head: str) -> bool:
    return bool(_START.search(head[:2000]))


@dataclass
class _Stream:
    nmi: str
    part: Part | None  # None for a stream that is not read
    factor: float
    interval_s: int


class _Days:
    """Builds a batch from days of readings."""

    def __init__(self) -> None:
        self.ids: dict[str, int] = {}
        self.parts: dict[Part, int] = {}
        self.rejects = Rejects()
        self.counts: Counter[str] = Counter()
        self.size = 0
        self._factors: list[float] = []
        self._heads: list[tuple[int, int, int, int, int]] = []
        self._values: list[np.ndarray] = []
        self._flags: list[np.ndarray] = []

    def add(
        self,
        customer: str,
        part: Part,
        start: int,
        length: int,
        line: int,
        values: np.ndarray,
        flags: np.ndarray,
        factor: float,
    ) -> None:
        """Consecutive readings of ``length`` seconds from ``start``. The arrays may be changed afterwards."""
        who, code = self.ids.setdefault(customer, len(self.ids)), self.parts.setdefault(part, len(self.parts))
        self._heads.append((who, code, start, length, line))
        self._values.append(values)
        self._flags.append(flags)
        self._factors.append(factor)
        self.size += len(values)

    def factors(self) -> np.ndarray:
        """What turns each value into kWh or kW."""
        return np.repeat(self._factors, [len(values) for values in self._values]) if self.size else np.empty(0)

    def batch(self, lines: int) -> Batch:
        sizes = np.array([len(values) for values in self._values], dtype=np.int64)
        heads = np.array(self._heads, dtype=np.int64).reshape(-1, 5).T
        who, part, start, length, line = (np.repeat(head, sizes) for head in heads)
        time = start + length * (np.arange(self.size) - np.repeat(np.cumsum(sizes) - sizes, sizes))
        values, flags = np.concatenate([[], *self._values]), np.concatenate([[], *self._flags]).astype(np.uint8)
        ids, rows = pa.array(list(self.ids), pa.string()), len(sizes) + self.rejects.rows
        return Batch(
            ids, list(self.parts), who, part, time, length, values, flags, line, lines, rows, self.rejects, self.counts
        )


@dataclass
class Nem12Plan(Plan):
    encoding: str = "utf-8"
    delimiter: str = ","

    def detect(self, encoding: str, head: str) -> "Nem12Plan":
        found = _START.search(head[:2000])
        assert found is not None
        if found[2] == "13":
            raise self.source.fault(
                "is NEM13, which holds a read every few months. Put its totals in a table for `loadcube bills`."
            )
        self.encoding, self.delimiter, self.zone = encoding, found[1] or found[3], self.options.timezone or "Etc/GMT-10"
        self.first_line = len(head[: found.start()].splitlines()) + 1
        streams = [self._fields(line) for line in head.splitlines() if line.lstrip('" ').startswith("200")]
        streams = [fields for fields in streams if len(fields) > 8]
        if self.options.id and len({fields[1] for fields in streams}) > 1:
            raise self.source.fault("names several customers, and --id is for a file with one. Leave it out.")
        self.units = list(dict.fromkeys(unit for fields in streams if (unit := meaning(fields[7]).unit)))
        self.note("format", "AEMO NEM12", "its first records")
        self.note("customer", "the NMI of each 200 record", "the format")
        self.note("channels", "E consumption, B export, Q reactive, K reactive_export; E1 and E2 add up", "the format")
        self.note("clock", "UTC+10 all year", "the format")
        self.note("unit", ", ".join(self.units), "the 200 records")
        return self

    def _fields(self, line: str) -> list[str]:
        return split_line(line.strip(), self.delimiter)

    def batches(self, split: None) -> Iterator[Batch]:
        runs, line = _Days(), 0
        stream: _Stream | str = "no 200 record stands above it"
        day: tuple[np.ndarray, np.ndarray] | None = None
        for data in read_stream(self.source, self.encoding, self.first_line - 1):
            for text in data.splitlines():
                fields = self._fields(text.decode())
                kind = fields[0].strip()
                if kind == "300" and runs.size > _BATCH_READINGS:
                    yield self._batch(runs, line)
                    runs, line = _Days(), 0
                try:
                    if kind == "200":
                        stream, day = "its 200 record is unreadable", None
                        stream = self._stream(fields)
                    elif kind == "300":
                        day = None
                        day = _add_day(runs, stream, fields, line)
                    elif kind == "400" and day is not None:
                        _mark(day, fields[3], int(fields[1]), int(fields[2]))
                    elif kind not in ("100", "400", "500", "550", "900") and any(map(str.isdigit, "".join(fields))):
                        if 8 < len(fields) < 20:  # perhaps a 200 record, whose days must not join the stream above
                            stream = "its 200 record is unreadable"
                        raise ValueError(f"{kind[:40]!r} is not a kind of NEM12 record")
                except (ValueError, IndexError) as error:
                    reason = str(error) if isinstance(error, ValueError) else "it has too few fields"
                    runs.rejects.add(
                        [line], [reason], DAY_S // stream.interval_s if isinstance(stream, _Stream) else 48
                    )
                line += 1
        yield self._batch(runs, line)

    def _batch(self, runs: _Days, lines: int) -> Batch:
        batch = runs.batch(lines)
        batch.values = drop_codes(batch.values, self, batch.counts) * runs.factors()
        return batch

    def _stream(self, fields: list[str]) -> _Stream:
        nmi, suffix, unit = fields[1].strip(), fields[4].strip().upper(), meaning(fields[7].strip().upper()).unit
        interval_s = int(fields[8]) * 60
        if not 0 < len(nmi.encode()) <= limits.ID_BYTES or interval_s <= 0 or DAY_S % interval_s:
            raise ValueError("its NMI or its interval makes no sense")
        channel = _CHANNELS.get(suffix[:1])
        if channel and unit is None:
            raise ValueError(f"{fields[7]!r} is not a unit of power or energy")
        part = Part(channel, suffix, unit in POWER_UNITS) if channel else None
        return _Stream(self.options.id or nmi, part, kwh_factor(unit, 3600) if unit else 1, interval_s)


def _add_day(runs: _Days, stream: _Stream | str, fields: list[str], line: int) -> tuple[np.ndarray, np.ndarray] | None:
    if isinstance(stream, str):
        raise ValueError(stream)
    if stream.part is None:
        runs.counts["other rows"] += 1
        return None
    size = DAY_S // stream.interval_s
    quality = fields[size + 2].strip() if len(fields) > size + 2 else ""
    if not quality[:1].isalpha():
        raise ValueError(f"it does not have {size} values and then a quality flag")
    day = date.fromisoformat(fields[1].strip())
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise ValueError(f"{day} is not a date from {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    values = np.array([float(cell or "nan") for cell in fields[2 : size + 2]])
    flags = np.zeros(size, dtype=np.uint8)
    _mark((values, flags), quality, 1, size)
    start = (day - date(1970, 1, 1)).days * DAY_S - _MARKET_OFFSET_S
    runs.add(stream.nmi, stream.part, start, stream.interval_s, line, values, flags, stream.factor)
    return values, flags


def _mark(day: tuple[np.ndarray, np.ndarray], quality: str, first: int, last: int) -> None:
    """A is actual; E, S and F are estimates and substitutes; N is no data, which is written as 0."""
    values, flags = day
    if not 1 <= first <= last <= len(values):
        raise ValueError(f"a day has no intervals {first} to {last}")
    letter = quality.strip().upper()[:1]
    flags[first - 1 : last] = MEASURED if letter in ("A", "V") else ESTIMATED
    if letter == "N":
        values[first - 1 : last] = np.nan
