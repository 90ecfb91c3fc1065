"""How a job file defines service classes and their strata."""

from calendar import month_abbr
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from loadcube.jobs.kit import By, Holidays, JobSettings, Settings


def _check_boundaries(boundaries: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise([0, *boundaries])):
        raise ValueError("boundaries must rise, from above 0. Give each stratum's upper limit but the last's")
    return boundaries


def _check_months(months: list[int]) -> list[int]:
    if not months or len(set(months)) < len(months) or not set(months) <= set(range(1, 13)):
        raise ValueError("list each month once, by its number from 1 to 12, such as [6, 7, 8, 9]")
    return months


Boundaries = Annotated[list[float], AfterValidator(_check_boundaries)]


class Strata(Settings):
    """One class's billing variable and its boundaries."""

    variable: Literal["kwh", "mean_kw"] = Field(
        "kwh", description='The billing variable: the "kwh" of the months below, or their "mean_kw".'
    )
    months: Annotated[list[int], AfterValidator(_check_months)] = Field(
        list(range(1, 13)), description="The months it covers: [6, 7, 8, 9] is June to September."
    )
    boundaries: Boundaries | None = Field(
        None,
        description="The upper limit of each stratum but the last. By default, strata hold equal numbers of meters.",
        examples=[[1500, 3000, 5000, 8000]],
    )
    attribute: str | None = Field(
        None,
        description="An attribute that holds this variable. Where it has a value, it overrides bills and readings.",
        examples=["annual_kwh"],
    )

    @property
    def unit(self) -> str:
        """The variable in words, such as ``Jun-Sep kWh``."""
        months = self.months
        if len(months) == 12:
            period = "annual"
        elif len(months) > 2 and all(later == month % 12 + 1 for month, later in pairwise(months)):
            period = f"{month_abbr[months[0]]}-{month_abbr[months[-1]]}"
        else:
            period = "+".join(month_abbr[month] for month in months)
        return f"{period} kWh" if self.variable == "kwh" else f"mean {period} kW"


class ClassSettings(JobSettings):
    """The settings of any job on service classes."""

    by: By = Field([], examples=[["service_class"]])
    strata: dict[str, Strata] = Field({}, description="The strata of the class NAME. Repeat for each class.")
    boundaries_kwh: Boundaries | None = Field(
        None,
        description="Boundaries in annual kWh for every class that has no [strata.CLASS] table.",
        examples=[[1948, 2897, 3897, 5239, 7741]],
    )
    strata_count: int = Field(
        5, ge=1, le=50, description="How many equal-count strata a class gets where no boundaries are given."
    )
    annual_kwh_column: str | None = Field(
        None,
        description="The attribute that holds annual use, for customers whose bills and readings cover under "
        "three quarters of the billing months. By default, annual_kwh if there is one.",
        examples=["annual_kwh"],
    )
    min_cluster: int = Field(10, ge=1, description="A smaller k-means cluster is dissolved into its neighbours.")
    holidays: Holidays = None

    def strata_of(self, name: str) -> Strata:
        return self.strata.get(name) or Strata(boundaries=self.boundaries_kwh)
