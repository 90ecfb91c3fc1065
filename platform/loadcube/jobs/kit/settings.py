"""The settings that every job has, and the types of those that several share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, WithJsonSchema

from loadcube.core.errors import InputError
from loadcube.core.settings import Settings
from loadcube.core.zones import public_holidays

_RELATIVE = r"^(last|next) ([1-9]\d{0,3}) days?$"


@dataclass(frozen=True)
class Anchors:
    """The days that relative periods count from, found only if a setting needs them.

    "last 56 days" ends the day before ``refit()``, and "next 7 days" starts on ``today()``. Both are
    the day after the last reading, unless a nightly plan gives the job a refit schedule.
    """

    today: Callable[[], date]
    refit: Callable[[], date]


def _resolve_relative(value: Any, info: ValidationInfo) -> Any:
    relative = re.match(_RELATIVE, value.strip().lower()) if isinstance(value, str) else None
    if relative is None:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError('a period is two dates, such as ["2013-01-01", "2013-12-31"], or "last 56 days"')
        return value
    if not isinstance(info.context, Anchors):
        raise ValueError("a relative period needs a store to count from")
    days = timedelta(days=int(relative[2]))
    first = info.context.refit() - days if relative[1] == "last" else info.context.today()
    return first, first + days - timedelta(days=1)


def _check_order(period: tuple[date, date]) -> tuple[date, date]:
    if period[1] < period[0]:
        raise ValueError(f"it ends ({period[1]}) before it starts ({period[0]})")
    if period[0].year < 1970 or period[1].year > 2200:
        raise ValueError(f"{period[0]} to {period[1]} is not within the years 1970 to 2200")
    return period


def _check_region(region: str | None) -> str | None:
    if region is not None and region.casefold() != "none":
        try:
            public_holidays(region, 2020, 2020)
        except InputError as error:
            raise ValueError(str(error)) from None
    return region


Period = Annotated[
    tuple[date, date],
    BeforeValidator(_resolve_relative),
    AfterValidator(_check_order),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "array", "items": {"type": "string", "format": "date"}, "minItems": 2, "maxItems": 2},
                {"type": "string", "pattern": _RELATIVE},
            ],
            "examples": [["2013-01-01", "2013-12-31"]],
        }
    ),
]
By = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(description="Attributes whose values split the customers into categories. None means one category."),
]
MinCompleteness = Annotated[
    float,
    Field(ge=0, le=1, description="A meter is left out if less than this share of its readings is measured."),
]
Holidays = Annotated[
    str | None,
    AfterValidator(_check_region),
    Field(
        description='Whose public holidays apply, or "none". By default, the country of the cube\'s time zone.',
        examples=["GB-SCT"],
    ),
]


class JobSettings(Settings):
    """The top level of a job file."""

    job: str = Field(description="Which job this is.")
    seed: int = Field(0, description="The same seed and readings give the same results, on any cluster.")
    cube: str = Field("customers", description="The cube to read.")
    channel: str = Field("net", description='The channel to read. "net" is consumption minus export.')
