"""Local clock times to UTC, with both readings of the hour that happens twice."""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.core.zones import check_timezone
from loadcube.readers.spelling.stamps import NO_OFFSET, NO_TIME, Stamps

NO_ZONE = (
    "its times carry no time zone. Name the clock that they are on, such as --timezone UTC or --timezone Europe/London."
)


@dataclass(frozen=True)
class Instants:
    """Seconds from 1970 UTC. The two differ only in the repeated hour, and are NO_TIME in the skipped one."""

    first: np.ndarray
    second: np.ndarray
    late: np.ndarray  # a stamp that stands alone means the second

    def take(self, rows: np.ndarray) -> "Instants":
        return Instants(self.first[rows], self.second[rows], self.late[rows])


def zone_name(text: str) -> str:
    """An IANA zone from its name or from a whole-hour offset such as ``+01:00`` or ``UTC+10``."""
    if fixed := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+]\d{1,2})(?::?00)?", text.strip()):
        return check_timezone(f"Etc/GMT{-int(fixed[1]):+}" if int(fixed[1]) else "UTC")
    return check_timezone(text)


def _localize(wall: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    known = wall != NO_TIME
    index = pd.DatetimeIndex(np.where(known, wall, 0).astype("datetime64[s]"))
    one, other = (
        index.tz_localize(ZoneInfo(zone), ambiguous=np.full(len(wall), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    )
    known &= one > NO_TIME
    return np.where(known, np.minimum(one, other), NO_TIME), np.where(known, np.maximum(one, other), NO_TIME)


def to_utc(stamps: Stamps, zone: str | None, *, ends: bool = False) -> Instants:
    """A stamp's own offset outranks the zone.

    An interval that ends as the clocks change may be stamped by the old clock or by the new one, so with
    ``ends`` the first moment of the skipped hour exists, and the moment after the repeated hour may repeat.
    """
    known = stamps.wall != NO_TIME
    first = np.where(known & (stamps.offset != NO_OFFSET), stamps.wall - stamps.offset, stamps.wall)
    local = np.flatnonzero(known & (stamps.offset == NO_OFFSET))
    late = np.zeros(len(first), dtype=bool)
    if len(local) and zone is None:
        raise InputError(NO_ZONE)
    if not len(local) or zone is None or zone == "UTC":
        return Instants(first, first, late)
    second = first.copy()
    one, other = _localize(stamps.wall[local], zone)
    if ends:
        before, _ = _localize(stamps.wall[local] - 1, zone)
        edge = (before != NO_TIME) & (one != before + 1)
        late[local] = edge & (one != NO_TIME)
        one, other = np.where(edge, before + 1, one), np.where(edge & (other == NO_TIME), before + 1, other)
    first[local], second[local] = one, other
    return Instants(first, second, late)


def midnights(days: np.ndarray, zone: str) -> np.ndarray:
    """The UTC second at which each local day begins, from its midnight on the clock."""
    return to_utc(Stamps(days, np.full(len(days), NO_OFFSET)), zone, ends=True).first
