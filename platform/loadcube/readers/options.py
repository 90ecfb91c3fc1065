"""What a user may say about a file where the file does not say it."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from loadcube.core.errors import InputError, suggestion
from loadcube.core.timeline import DAY_S
from loadcube.core.units import canonical_unit

_SECONDS = {"s": 1, "sec": 1, "second": 1, "": 60, "m": 60, "t": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": DAY_S, "day": DAY_S}


def interval_seconds(text: str) -> int:
    """The seconds in ``30min``, ``1h``, ``PT15M`` or ``00:30``. A bare number is minutes."""
    plain = re.sub(r"^pt|(?<=[a-z]{2})s$", "", text.strip().lower())
    seconds = 0.0
    if clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", plain):
        seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
    elif found := re.fullmatch(r"(\d+(?:\.\d+)?)? ?([a-z]*)", plain):
        seconds = float(found[1] or bool(found[2])) * _SECONDS.get(found[2], 0)
    if seconds < 1 or DAY_S % seconds or seconds % 1:
        raise InputError(f"{text!r} is not an interval that divides a day. Give one such as 30min or 1h.")
    return int(seconds)


class ReadingOptions(BaseModel):
    """The reading options. Each is detected where the file settles it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    timezone: str | None = Field(None, description="The clock of stamps that carry no offset, such as UTC.")
    local_timezone: str | None = Field(None, description="The zone the customers live in, if different.")
    unit: str | None = Field(None, description="The unit of the values: W, kW, MW, Wh, kWh, MWh or kvarh.")
    stamps: Literal["start", "end"] | None = Field(None, description="Which end of its interval a stamp marks.")
    interval: str | None = Field(
        None, description="A new cube's interval, such as 30min, and that of readings too few to show theirs."
    )
    day_first: bool = Field(False, description="03/01/2024 is 3 January.")
    month_first: bool = Field(False, description="03/01/2024 is 1 March.")
    cumulative: bool | None = Field(None, description="Whether values are running totals of a register.")
    hold: bool = Field(False, description="A value lasts until the next row, or the end of the file's period.")
    missing_value: tuple[str, ...] = Field((), description="Values that mean no reading, such as 0 or -1.")
    id: str | None = Field(None, description="The customer of a file with no ids. Default: the file's name.")
    id_column: str | None = Field(None, description="The column of customer ids.")
    time_column: str | None = Field(None, description="The column of stamps or dates.")
    value_column: str | None = Field(None, description="The column of readings.")
    channel_column: str | None = Field(None, description="The column that names each row's channel.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The code page of a file that is not Unicode, such as cp1250.")
    max_rejected: float | None = Field(
        None, ge=0, le=1, description="The share of bad rows past which a file is refused. Default: 0.05."
    )

    @classmethod
    def checked(cls, **given: Any) -> "ReadingOptions":
        """The options, or an InputError that names the one at fault."""
        try:
            return cls(**given)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            if fault["type"] == "extra_forbidden":
                raise InputError(f"{name!r} is not a reading option. {suggestion(name, cls.model_fields)}") from None
            raise InputError(f"--{name.replace('_', '-')} {fault['input']}: {fault['msg']}.") from None

    @field_validator("timezone", "local_timezone")
    @classmethod
    def _zone(cls, name: str | None) -> str | None:
        from loadcube.readers.spelling.clocks import zone_name

        return name if name is None else zone_name(name)

    @field_validator("missing_value", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return () if given is None else (given,) if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _consistent(self) -> "ReadingOptions":
        from loadcube.readers.text import check_encoding

        for check, value in (
            (canonical_unit, self.unit),
            (interval_seconds, self.interval),
            (check_encoding, self.encoding),
        ):
            if value is not None:
                check(value)
        if self.day_first and self.month_first:
            raise InputError("Give --day-first or --month-first, not both.")
        if self.hold and (self.cumulative or self.stamps == "end"):
            raise InputError("--hold reads a value from its stamp onward. Drop --cumulative and --stamps end.")
        if self.id is not None and self.id_column is not None:
            raise InputError("Give --id or --id-column, not both.")
        if self.id is not None and not self.id.strip():
            raise InputError("--id is empty. Give the customer's id.")
        return self

    @property
    def interval_s(self) -> int | None:
        return None if self.interval is None else interval_seconds(self.interval)

    @property
    def date_order(self) -> bool | None:
        """True for day first, False for month first, None if the user did not say."""
        return self.day_first if self.day_first or self.month_first else None

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]
