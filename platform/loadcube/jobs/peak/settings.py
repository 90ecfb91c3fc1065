"""The settings of the peak job."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from loadcube.jobs.kit import By, Holidays, JobSettings, MinCompleteness, Period, Settings

Season = Literal["winter", "spring", "summer", "autumn"]
_MOST_CUSTOMERS = 100_000_000


class Development(Settings):
    name: str = Field(min_length=1, description="Its name in the results.", examples=["Riverside"])
    customers: dict[str, Annotated[int, Field(ge=0, le=_MOST_CUSTOMERS)]] = Field(
        description='How many customers of each category. Without `by`, the one category is "all".',
        examples=[{"all": 90}],
    )

    @field_validator("customers")
    @classmethod
    def _somebody(cls, customers: dict[str, int]) -> dict[str, int]:
        if not any(customers.values()):
            raise ValueError("a development needs at least one customer")
        return {name: count for name, count in sorted(customers.items()) if count}


class PeakSettings(JobSettings):
    """The coincident peak demand of new customers, with a band, by category and for mixed developments."""

    job: Literal["peak"] = Field("peak", description="Which job this is.")
    by: By = Field([], examples=[["category"]])
    sizes: list[Annotated[int, Field(ge=1, le=_MOST_CUSTOMERS)]] | None = Field(
        None,
        min_length=1,
        description="The numbers of customers to answer for. By default, all up to the sample's and some beyond.",
        examples=[[1, 10, 40, 500]],
    )
    development: list[Development] = Field([], description="A mix of categories on one cable or transformer.")
    method: Literal["resample", "vtrc", "m0", "m1", "m2", "m3", "m4"] = Field(
        "resample",
        description='"resample" draws from the recorded loads. "vtrc" draws new ones from a vine copula, and is the '
        'default once `years` or `samples` is set. "m0" to "m4" are the methods of Sun et al. (2018), for comparison.',
    )
    replicates: int = Field(10_000, ge=100, le=10_000_000, description="How many groups of customers to draw.")
    period: Period | None = Field(None, description="The local dates to read. By default, all of them.")
    season: Season | None = Field(None, description="Use only the three months of this season.")
    min_completeness: MinCompleteness = 0.95
    min_customers: int = Field(10, ge=6, description="A category with fewer usable meters is left out.")
    sample: int | None = Field(
        None,
        ge=6,
        description="The most meters of a category to use, chosen by `seed`. By default 1,000, or 300 with a vine.",
        examples=[1000],
    )
    holidays: Holidays = None
    reuse: str | None = Field(
        None,
        description="An earlier run's output folder. Its loads and fitted vines are used in place of the store.",
        examples=["out/peak"],
    )
    years: float | None = Field(
        None, gt=0, le=1000, description="Ask for the 1-in-this-many-years peak. Needs a vine.", examples=[10]
    )
    samples: int | None = Field(
        None,
        ge=100,
        description="In place of `years`: the intervals to draw from a vine. By default, as many as the history has.",
        examples=[100_000],
    )
    retain: float = Field(0.5, gt=0, le=1, description="The share of information that a vine's projection keeps.")
    truncation: int = Field(3, ge=1, le=1000, description="How many of a vine's trees are fitted.")
    groups: int | None = Field(
        None,
        ge=1,
        description="The number of groups in m2 and m4. By default, a backtest on the training customers chooses.",
        examples=[4],
    )
    linkage: Literal["single", "complete", "average", "weighted"] = Field(
        "single", description="How m2 and m4 measure the distance between two groups."
    )
    backtest: bool = Field(False, description="Score every method on held-out customers, in backtest.csv.")
    splits: int = Field(5, ge=1, le=1000, description="How many 80/20 splits of the customers the backtest makes.")

    @model_validator(mode="before")
    @classmethod
    def _a_horizon_implies_the_vine(cls, values: Any) -> Any:
        if isinstance(values, dict) and (values.get("years") or (values.get("samples") and not values.get("backtest"))):
            return {"method": "vtrc", **values}
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.years and self.samples:
            raise ValueError("`years` and `samples` both set the horizon. Keep one")
        if (self.years or (self.samples and not self.backtest)) and not self.uses_vine:
            raise ValueError(
                f"method {self.method!r} cannot look beyond the recorded history, so it takes no "
                f'`{"years" if self.years else "samples"}`. Set method = "vtrc"'
            )
        if self.sample_size < self.min_customers:
            raise ValueError(f"`sample` ({self.sample_size}) is below `min_customers` ({self.min_customers}). Raise it")
        for name, count in Counter(one.name for one in self.development).items():
            if count > 1:
                raise ValueError(f"{count} developments are named {name!r}. Give each its own name")
        return self

    @property
    def uses_vine(self) -> bool:
        return self.method in ("vtrc", "m3", "m4")

    @property
    def sample_size(self) -> int:
        return self.sample or (300 if self.uses_vine else 1000)
