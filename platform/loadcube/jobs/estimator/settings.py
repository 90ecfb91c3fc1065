"""The settings of the estimator job."""

from datetime import datetime
from typing import Any, Literal, cast

from pydantic import Field, field_validator

from loadcube.jobs.classes.settings import ClassSettings
from loadcube.jobs.kit import MinCompleteness, Period

YEAR = "year"


class EstimatorSettings(ClassSettings):
    """Fits the lines that turn a customer's billed use into kW at the coincident peak, and applies them."""

    train: Period = Field(cast(Any, "last 365 days"), validate_default=True, description="The period to fit.")
    test: Period | None = Field(
        None,
        description="Another period to validate on. By default, the year after `train` or else the year before, "
        "if the readings cover it.",
    )
    fit: Literal["continuous", "chords"] = Field(
        "continuous",
        description='"continuous" lines never jump or fall. "chords" join the strata\'s mean points, as in the thesis.',
    )
    grouping: Literal["strata", "kmeans"] = Field(
        "strata", description='Whether lines belong to "strata", or to "kmeans" groups of similar load profiles.'
    )
    k: int = Field(5, ge=1, le=50, description="The number of k-means groups.")
    peak: dict[Literal["year", "winter", "spring", "summer", "autumn"], list[datetime]] = Field(
        {},
        description="When the system peaked, in local time, for the year or a season: one time in `train`, and one in "
        "`test` if known. By default, when the metered customers together drew most.",
        examples=[{"year": ["2012-12-12 18:00", "2013-01-20 18:30"]}],
    )
    temperature_variable: float | Literal["weather"] = Field(
        1.0,
        description="Estimates are divided by it: the fitted peak day's temperature over the target's, in Fahrenheit. "
        '"weather" takes it from the peak days of `train` and `test`. It suits peaks driven by cooling.',
    )
    growth_factor: float = Field(1.0, ge=0.5, le=2, description="Multiplies every estimate: 1.05 is 5% growth.")
    augment: int = Field(
        0,
        ge=0,
        le=100_000,
        description="Fill each group up to this many customers with randomly scaled copies. The thesis uses 1000.",
    )
    min_completeness: MinCompleteness = 0.8

    @field_validator("peak", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        """A time, or a list of them, stands for the year's peak."""
        by_season = value if isinstance(value, dict) else {YEAR: value}
        lists = {season: times if isinstance(times, list) else [times] for season, times in by_season.items()}
        if any(len(str(time)) <= len("2012-07-17") for times in lists.values() for time in times):
            raise ValueError('give the time of day too, as in "2012-07-17 17:00"')
        return lists

    @field_validator("temperature_variable", mode="before")
    @classmethod
    def _check_ratio(cls, value: Any) -> Any:
        if value != "weather" and not (isinstance(value, int | float) and 0.5 <= value <= 2):
            raise ValueError('give a ratio from 0.5 to 2, such as 0.985 for 85 F against 86.3 F, or "weather"')
        return value
