"""Green Button (NAESB ESPI) XML: an Atom feed whose links tie blocks of readings to their type and place.

An IntervalBlock belongs to the MeterReading whose address its own extends, and that to a UsagePoint
likewise. The MeterReading links to the ReadingType that gives unit, multiplier and direction.
"""

import re
from array import array
from codecs import BOM_UTF8
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from loadcube.core.units import POWER_UNITS, kwh_factor
from loadcube.readers import limits
from loadcube.readers.batch import Batch, Part, Plan, Rejects
from loadcube.readers.files.sources import Source
from loadcube.readers.formats.values import drop_codes
from loadcube.readers.spelling.clocks import zone_name
from loadcube.readers.spelling.stamps import in_years
from loadcube.store.layout import ESTIMATED, SUSPECT

_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var"}
_QUALITY = {"7": ESTIMATED, "8": ESTIMATED, "9": ESTIMATED, "11": ESTIMATED, "12": ESTIMATED, "10": SUSPECT}
_REVERSE, _NET, _RUNNING_TOTALS = "19", "4", ("1", "3", "9")
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters")
_SUMMER_TIME_ZONES = {-5: "America/New_York", -6: "America/Chicago", -7: "America/Denver", -8: "America/Los_Angeles"}
_READING_FIELDS = 5  # start, duration, value, quality, line


@dataclass
class _Entry:
    kind: str = ""
    address: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: array = field(default_factory=lambda: array("d"))  # type: ignore[type-arg]


class _Feed:
    """Reads the entries as a stream, refusing entities and deep nesting."""

    def __init__(self, source: Source) -> None:
        self.source, self.rejects = source, Rejects()
        self.entries = [_Entry()]
        self._depth, self._text = 0, ""
        self._reading: dict[str, str] | None = None
        # All that is needed is ASCII, so any encoding but UTF-16 can be read as Latin-1.
        self._parser = parser = expat.ParserCreate(None if b"\0" in source.head(8) else "ISO-8859-1")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._characters, self._entity
        try:
            with source.open() as file:
                parser.Parse(file.read(1 << 16).removeprefix(BOM_UTF8).lstrip(b" \t\r\n"))
                fed = 1 << 16
                while block := file.read(1 << 20):
                    parser.Parse(block)
                    if (fed := fed + len(block)) - parser.CurrentByteIndex > limits.LINE_BYTES + (1 << 20):
                        raise source.fault(f"has a tag of over {limits.LINE_BYTES >> 20} MB, which is the limit.")
            parser.Parse(b"", True)
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise source.fault(f"is not sound XML ({error}). Download it again.") from None

    def _entity(self, *_: object) -> None:
        raise self.source.fault("declares XML entities, which Green Button files never do and loadcube refuses.")

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:1000]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self.entries[-1]
        self._depth, self._text = self._depth + 1, ""
        if self._depth > limits.XML_DEPTH:
            raise self.source.fault(f"nests XML elements over {limits.XML_DEPTH} deep, which is the limit.")
        if name == "IntervalReading":
            self._reading = {}
        elif name == "entry" or (name in _RESOURCES and entry.kind not in ("", name)):
            self.entries.append(_Entry(name if name in _RESOURCES else ""))
        elif name in _RESOURCES:
            entry.kind = name
        elif name == "link":
            address, relation = attributes.get("href", "").rstrip("/"), attributes.get("rel")
            if relation == "self" or (relation == "up" and not entry.address):
                entry.address = address
            entry.related += [address] if relation in ("related", "up") else []

    def _end(self, tag: str) -> None:
        name, entry, reading = tag.rpartition(":")[2], self.entries[-1], self._reading
        self._depth -= 1
        if name != "IntervalReading" or reading is None:
            (entry.fields if reading is None else reading).setdefault(name, self._text.strip())
            self._text = ""
            return
        self._reading, line = None, self._parser.CurrentLineNumber - 1
        try:
            start, duration = float(reading["start"]), int(reading.get("duration") or 0)
            if not in_years(start) or not 0 <= duration < 2**31:
                raise ValueError
            quality = _QUALITY.get(reading.get("quality", ""), 0)
            entry.readings.extend([start, duration, float(reading.get("value") or "nan"), quality, line])
        except (KeyError, ValueError):
            self.rejects.add([line], ["the IntervalReading that ends here has no sound start, duration and value"], 1)

    def of_kind(self, kind: str) -> list[_Entry]:
        return [entry for entry in self.entries if entry.kind == kind]


class _Owners:
    """Finds which entry of one kind another entry belongs to."""

    def __init__(self, owners: list[_Entry]) -> None:
        self._only = owners[0] if len(owners) == 1 else None
        self._by_address = {
            address: owner
            for owner in owners
            for address in owner.related
            if address.startswith(owner.address + "/") or not owner.address
        }
        self._by_address |= {owner.address: owner for owner in owners if owner.address}

    def of(self, entry: _Entry | None) -> _Entry | None:
        for address in [entry.address, *entry.related] if entry else []:
            while address:
                if address in self._by_address:
                    return self._by_address[address]
                address = address.rpartition("/")[0]
        return self._only


@dataclass
class GreenButtonPlan(Plan):
    def detect(self, head: str) -> "GreenButtonPlan":
        self.note("format", "Green Button XML", "it is XML")
        self.note(
            "customer",
            repr(self.options.id or self.source.stem),
            "--id" if self.options.id else "the file's name, with the usage point's number if it has several",
        )
        self.note("clock", "UTC", "the format")
        self.note("unit", "that of each block's ReadingType", "the format")
        self.cumulative, self.zone = bool(self.options.cumulative), self.options.timezone or _zone(head)
        self.units = [unit for code, unit in _UNITS.items() if f"uom>{code}<" in head]
        return self

    def batches(self, split: None) -> Iterator[Batch]:
        feed = _Feed(self.source)
        points, meters = (_Owners(feed.of_kind(kind)) for kind in ("UsagePoint", "MeterReading"))
        types = _Owners(feed.of_kind("ReadingType"))
        found, other = [], 0
        for block in feed.of_kind("IntervalBlock"):
            meter = meters.of(block)
            kind, point = types.of(meter), points.of(meter or block)
            if kind is None:
                raise self.source.fault("has readings that no ReadingType gives a unit for. Download it again.")
            readings = np.frombuffer(block.readings).reshape(-1, _READING_FIELDS).copy()
            readings[:, 1] = np.where(readings[:, 1], readings[:, 1], _integer(kind, "intervalLength", self.source))
            unit = _UNITS.get(kind.fields.get("uom", ""))
            if unit is None or (point and point.fields.get("kind", "0") != "0"):  # gas or water
                other += len(readings)
            elif len(readings):
                if (
                    kind.fields.get("accumulationBehaviour") in _RUNNING_TOTALS
                    and self.options.cumulative is None
                    and (np.diff(readings[:, 2]) >= 0).all()
                    and len(readings) > 3
                ):
                    raise self.source.fault(
                        "says that it holds running totals. Give --cumulative, or else --no-cumulative."
                    )
                channel = "reactive" if "var" in unit else "consumption"
                if kind.fields.get("flowDirection") == _REVERSE:
                    channel = "reactive_export" if "var" in unit else "export"
                factor = kwh_factor(unit, 3600) * 10.0 ** max(
                    min(_integer(kind, "powerOfTenMultiplier", self.source), 12), -12
                )
                found.append(
                    _Series(
                        point.address if point else "",
                        Part(channel, "", unit in POWER_UNITS),
                        kind.fields.get("flowDirection") == _NET,
                        factor,
                        readings,
                    )
                )
        if not found:
            raise self.source.fault("holds no electricity readings in Green Button's format.")
        batch = self._batch(_finest(found), feed.rejects)
        batch.counts["other rows"] += other + sum(len(series.readings) for series in found) - len(batch.time)
        yield batch

    def _batch(self, found: list["_Series"], rejects: Rejects) -> Batch:
        points = {point: number for number, point in enumerate(dict.fromkeys(series.point for series in found))}
        parts = {part: number for number, part in enumerate(dict.fromkeys(series.part for series in found))}
        name = self.options.id or self.source.stem
        tails = [point.rpartition("/")[2] for point in points]
        tails = tails if len(set(tails)) == len(tails) else [str(number + 1) for number in points.values()]
        ids = pa.array([name] if len(points) == 1 else [f"{name}/{tail[:64]}" for tail in tails], pa.string())
        sizes = [len(series.readings) for series in found]
        who, part = np.repeat([(points[series.point], parts[series.part]) for series in found], sizes, axis=0).T
        start, length, values, quality, line = np.concatenate([series.readings for series in found]).T
        batch = Batch(
            ids, list(parts), who, part, start.astype(np.int64), length.astype(np.int32), values,
            quality.astype(np.uint8), line.astype(np.int32), int(line.max()), len(line) + rejects.rows, rejects,
        )  # fmt: skip
        batch.values = drop_codes(values, self, batch.counts) * np.repeat([series.factor for series in found], sizes)
        return batch


@dataclass
class _Series:
    point: str
    part: Part
    net: bool
    factor: float
    readings: np.ndarray


def _finest(found: list[_Series]) -> list[_Series]:
    """Without what would count energy twice: net beside import, power beside energy, days beside hours."""

    def detail(series: _Series) -> tuple[bool, bool, bool]:
        return bool(np.median(series.readings[:, 1]) > 3600), series.part.power, series.net

    best: dict[tuple[str, str], tuple[bool, bool, bool]] = {}
    for series in found:
        key = (series.point, series.part.channel)
        best[key] = min(best.get(key, detail(series)), detail(series))
    kept = [series for series in found if detail(series) == best[series.point, series.part.channel]]
    netted = {series.point for series in kept if series.net}
    return [series for series in kept if series.part.channel != "export" or series.point not in netted]


def _integer(entry: _Entry, name: str, source: Source) -> int:
    try:
        return int(entry.fields.get(name) or 0)
    except ValueError:
        raise source.fault(f"has a {name} of {entry.fields[name]!r}, which is not a whole number.") from None


def _zone(head: str) -> str | None:
    """The customer's zone, from the feed's offset and whether it has summer time."""
    offset, summer = (re.search(rf"{name}>\s*(-?\d{{1,6}})\s*<", head) for name in ("tzOffset", "dstOffset"))
    if not offset or int(offset[1]) % 3600 or abs(hours := int(offset[1]) // 3600) > 12:
        return None
    return _SUMMER_TIME_ZONES.get(hours) if summer and int(summer[1]) else zone_name(f"{hours:+}")
