"""Time zones, and what a zone says about a place: its country, hemisphere and public holidays."""

from functools import cache
from importlib.resources import files
from zoneinfo import available_timezones

import numpy as np

from loadcube.core.errors import InputError, suggestion

# The holidays common to the whole United Kingdom lack Easter Monday and the August bank holiday.
_REGIONS = {"GB": "GB-ENG"}


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() - {"localtime", "Factory"}}


def check_timezone(name: str) -> str:
    """The IANA name of a zone given in any letter case."""
    found = _zone_names().get(name.strip().casefold())
    if found is None:
        cities = {zone.rpartition("/")[2].casefold(): zone for zone in sorted(_zone_names().values())}
        hint = suggestion(cities.get(name.casefold(), name), _zone_names().values())
        hint = hint if hint.startswith("Did") else "Give an IANA name, such as Europe/London or UTC."
        raise InputError(f"{name!r} is not a time zone. {hint}")
    return found


@cache
def _places() -> dict[str, tuple[str, bool]]:
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {row[2]: (row[0], row[1].startswith("-")) for row in rows}


def is_southern(timezone: str) -> bool:
    """Whether the zone's main city lies south of the equator. False for zones with no place, such as UTC."""
    return _places().get(timezone, ("", False))[1]


def holiday_region(timezone: str, chosen: str | None = None) -> str | None:
    """The region whose holidays apply: the chosen one, else the zone's country. ``"none"`` gives None."""
    if chosen is not None:
        return None if chosen.casefold() == "none" else chosen
    import holidays

    country = _places().get(timezone, ("", False))[0]
    return _REGIONS.get(country, country) if hasattr(holidays, country) else None


@cache
def public_holidays(region: str, first_year: int, last_year: int) -> np.ndarray:
    """The dates (``datetime64[D]``) of public holidays in a region such as ``NL`` or ``GB-SCT``."""
    import holidays

    country, _, part = region.partition("-")
    try:
        found = holidays.country_holidays(
            country.upper(), subdiv=part.upper() or None, years=range(first_year, last_year + 1)
        )
    except NotImplementedError:
        raise InputError(
            f"No public holidays are known for {region!r}. Give an ISO country code, with a region if need "
            'be, such as "NL" or "GB-SCT", or "none".'
        ) from None
    return np.array(sorted(found), dtype="datetime64[D]")
