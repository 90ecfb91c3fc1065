"""The flex job's settings."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from loadcube.jobs.kit import By, Holidays, JobSettings, Period

TYPICAL = "typical"


def _power_factors(limits: tuple[float, float]) -> tuple[float, float]:
    if not 0.1 <= limits[0] <= limits[1] <= 1:
        raise ValueError("a range of power factors is [lowest, highest], between 0.1 and 1")
    return limits


class FlexSettings(JobSettings):
    """What a day's load is made of and how much of it can be shifted, from a few sub-metered homes."""

    cube: str = Field("appliances", description="The cube of sub-metered homes, with a channel per appliance.")
    channel: str = Field("net", description="The channel to read when `total` is a feeder.")
    train: Period | None = Field(
        None, description="The days to learn from. By default, the last seven with readings before `day`."
    )
    day: date | None = Field(
        None, description="The day to decompose. By default, the one after `train`.", examples=["2018-01-20"]
    )
    exclude_days: list[date] = Field(
        [], description="Days not to learn from, such as demand-response events.", examples=[["2018-01-17"]]
    )
    total: str | None = Field(
        None,
        min_length=1,
        description="The load to decompose: a table of time, kw and optionally kvar; a forecast job's output; "
        "a feeder's id; or, with `by`, the name of `feeder_cube`. By default, the homes' own typical day.",
        examples=["total.csv"],
    )
    timezone: str | None = Field(
        None,
        description="The clock of the times in `total` that have no offset. By default, the customers' own.",
        examples=["UTC"],
    )
    feeder_cube: str = Field("feeders", description="The cube in which `total` is looked for if it is no file.")
    customers: PositiveInt | dict[str, PositiveInt] | None = Field(
        None,
        description="Homes behind the total; with `by`, a number for each substation. By default it is "
        "estimated from the total's energy, or with no total is the number of sub-metered homes.",
        examples=[1000],
    )
    by: By = Field(
        [], description="Attributes that name each home's substation. None means one.", examples=[["substation"]]
    )
    model: Literal["best", "ann", "shares"] = Field(
        "best",
        description='"best" shares the total out by time of day and time scale; "ann" is the paper\'s network; '
        '"shares" is the homes\' mean shares by half-hour.',
    )
    statistics: str | None = Field(
        None,
        description="Work without sub-metering, from a table of shares (hour, then a column per category), "
        'or from the built-in "typical" one. With `coverage`, it is the table for 0% instead.',
        examples=[TYPICAL],
    )
    appliances: dict[str, str | dict[str, float]] = Field(
        {},
        description='Where channels belong: a category, a known appliance, "whole-house", "ignore", or shares '
        "of several categories. Common spellings need no entry.",
        examples=[{"Garage": "freezer", "Den": {"SMPS": 0.5, "Lighting": 0.5}}],
    )
    power_factors: dict[str, Annotated[tuple[float, float], AfterValidator(_power_factors)]] = Field(
        {},
        description="The lowest and highest power factor of a channel, a kind of appliance or a category.",
        examples=[{"Lighting": [0.5, 0.9]}],
    )
    max_gap_minutes: int = Field(180, ge=1, description="Longer gaps count against a day's completeness.")
    min_completeness: float = Field(
        0.8, gt=0, le=1, description="A home's day is used if each channel has this share of it outside long gaps."
    )
    holidays: Holidays = None
    backtest: bool = Field(True, description="Score every model on a day of the homes that it did not learn from.")
    score_hours: tuple[float, float] = Field((0, 24), description="The local hours over which errors are scored.")
    coverage: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [],
        description="Study how many homes are worth sub-metering: shares of the cube's homes to learn from.",
        examples=[[0.05, 0.1, 0.2, 0.5, 0.8, 1.0]],
    )
    replicates: int = Field(10, ge=1, le=100, description="Samples of homes drawn at each coverage.")
    max_error: float = Field(
        0.1, gt=0, description="The error to meet: the 90th percentile for controllable load, over mean load."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 <= self.score_hours[0] <= self.score_hours[1] - 1 <= 23:
            raise ValueError("`score_hours` is [from, to], at least an hour apart and between 0 and 24")
        if self.by and isinstance(self.customers, int):
            raise ValueError('with `by`, give `customers` for each substation, such as { "North" = 400 }')
        if not self.by and isinstance(self.customers, dict):
            raise ValueError("without `by`, `customers` is one number")
        return self
