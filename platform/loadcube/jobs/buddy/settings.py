"""The buddy job's settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.kit import Period, Settings

Format = Literal["opendss", "pandapower", "power-grid-model", "csv"]


class Export(Settings):
    """Profiles of chosen feeders, as input for a power-flow tool."""

    feeders: list[str] = Field(min_length=1, description="The ids of the feeders to export.", examples=[["F0000001"]])
    formats: list[Format] = Field(
        ["opendss", "pandapower", "power-grid-model"],
        min_length=1,
        description='Which of "opendss", "pandapower", "power-grid-model" and "csv" (plain profiles) to write.',
    )
    period: Period | None = Field(None, description="The days to export. By default, `train`.")
    power_factor: float = Field(0.95, gt=0, le=1, description="Lagging, of every load while it draws power.")


class BuddySettings(NetworkSettings):
    """A profile for every customer: each unmonitored home borrows a monitored one's, its buddy's.

    Giasemidis and Haben (2018).
    """

    method: Literal["auto", "genetic", "simple"] = Field(
        "auto",
        description='"simple" matches daily use; "genetic" also fits the feeder\'s monitor. "auto" is genetic '
        "where a feeder is monitored and simple elsewhere.",
    )
    weight: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Trust in the bills, from 0 (fit the monitor alone) to 1 (the simple algorithm). "
        "By default each feeder's is chosen on held-out weeks.",
        examples=[0.3],
    )
    train: Period | None = Field(
        None,
        description="The period to fit on. By default 8 weeks, ending so that the last quarter of the readings, "
        "and at most 4 weeks, is left for scoring.",
        examples=[["2013-01-07", "2013-03-03"]],
    )
    test: Period | None = Field(
        None,
        description="The later data to score on. By default, all that follows `train`.",
        examples=[["2013-03-04", "2013-12-31"]],
    )
    population: int = Field(6, ge=1, le=1000, description="Assignments that the genetic algorithm keeps at once.")
    generations: int = Field(
        2, ge=0, le=10_000, description="Generations on a feeder of 40 unmonitored customers. Smaller ones get more."
    )
    max_mismatch: float = Field(
        1.5, gt=1, description="A feeder is flagged if its monitor and its bills differ by more than this factor."
    )
    reuse: str | None = Field(
        None,
        description="The output folder of an earlier run: export from its assignment, and fit nothing.",
        examples=["out/buddy"],
    )
    export: Export | None = Field(None, description="Feeders to write out for a power-flow tool.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reuse and not self.export:
            raise ValueError("`reuse` only exports. Add an [export] table that names the feeders")
        if self.train and self.test and self.test[0] <= self.train[1] and self.train[0] <= self.test[1]:
            raise ValueError("`test` overlaps `train`, so its score would flatter. Choose other dates")
        return self
