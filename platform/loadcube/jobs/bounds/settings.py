"""The settings of the `bounds` job."""

from typing import Literal

from pydantic import Field, field_validator

from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.kit import Period
from loadcube.jobs.kit.names import quantile_column

LONGEST_PERIOD_DAYS = 3660


class BoundsSettings(NetworkSettings):
    """Which feeders are running out of room? A band round each one's demand, its likely peak, and its headroom."""

    train: Period | None = Field(
        None,
        description="The period to fit on. By default, up to two years of the latest readings before `period`.",
        examples=[["2018-01-01", "2018-12-31"]],
    )
    period: Period | None = Field(
        None,
        description="The period to give bounds and peaks for. By default it follows `train`, and is as long, up to "
        "a year. Monitors' readings inside it are used to score the bounds.",
        examples=[["2019-01-01", "2019-12-31"]],
    )
    method: Literal["auto", "quantile", "bootstrap", "bootstrap_similar"] = Field(
        "auto",
        description='"quantile" fits a feeder\'s monitor. "bootstrap" sums buddies from each home\'s group, and '
        '"bootstrap_similar" buddies of similar daily use. "auto" is quantile where it can be, else bootstrap_similar.',
    )
    quantiles: list[float] = Field(
        [0.1, 0.9], min_length=1, max_length=99, description="The quantiles to give, each between 0 and 1."
    )
    risk: float = Field(
        0.05, ge=0, lt=1, description="A feeder is at risk if it passes its rating in more than this share of paths."
    )
    replicates: int = Field(
        1500, ge=100, le=20_000, description="Bootstrap draws, and simulated paths, for each feeder."
    )
    calibrate: bool = Field(
        True, description="Widen bands by the errors to be expected on new data. Without it, they are as fitted."
    )
    harmonics: int = Field(2, ge=0, le=6, description="Pairs of yearly sine and cosine terms in the quantile method.")
    trend: bool | None = Field(
        None,
        description="Whether the quantile method fits a linear trend, given a year of readings. By default it does "
        "given two years, or one without `calibrate`.",
        examples=[False],
    )
    scaling: Literal["uniform", "gaussian"] = Field(
        "uniform",
        description="How the bootstrap draws a non-domestic customer's factor: evenly from `alpha`, or from a normal "
        "distribution with 95% inside it.",
    )
    neighbours: int = Field(40, ge=2, description="How many buddies count as similar to a home, in bootstrap_similar.")
    max_rows: int = Field(
        10_000_000, ge=0, description="Bounds with more rows than this go to the cube bounds.zarr, not bounds.parquet."
    )

    @field_validator("quantiles")
    @classmethod
    def _check_quantiles(cls, quantiles: list[float]) -> list[float]:
        if not all(0.001 <= level <= 0.999 for level in quantiles):
            raise ValueError("each must be a share from 0.001 to 0.999, as in [0.1, 0.9] for 10% and 90%")
        return sorted({round(level, 6) for level in quantiles})

    @field_validator("period")
    @classmethod
    def _check_length(cls, period: Period | None) -> Period | None:
        if period and (period[1] - period[0]).days >= LONGEST_PERIOD_DAYS:
            raise ValueError(f"{period[0]} to {period[1]} is over ten years. Check the years, or run it in parts")
        return period

    @property
    def columns(self) -> list[str]:
        """A name for each quantile."""
        return [quantile_column(level) for level in self.quantiles]

    @property
    def trend_years(self) -> int | None:
        """The years of readings from which a trend is fitted."""
        if self.trend is None:
            return 2 if self.calibrate else 1
        return 1 if self.trend else None
