"""The settings of the forecast job."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from loadcube.jobs.classes.settings import ClassSettings
from loadcube.jobs.kit.names import quantile_column
from loadcube.jobs.kit.settings import Anchors

Grouping = Literal["none", "kmeans", "strata", "strata+kmeans"]


class ForecastSettings(ClassSettings):
    """Forecasts each service class's load one to seven days ahead with LS-SVM, and profiles the classes."""

    day: date | None = Field(
        None,
        description="The first day to forecast. No reading from it or later is used. "
        "By default, the day after the last reading.",
        examples=["2013-12-01"],
    )
    horizon_days: int = Field(1, ge=1, le=7, description="How many days to forecast.")
    quantiles: list[Annotated[float, Field(ge=0.01, le=0.99)]] = Field(
        [], description="Quantiles to give beside the 10th and 90th percentiles.", examples=[[0.05, 0.95]]
    )
    grouping: Grouping = Field(
        "none",
        description='How a class is split before its parts are forecast and added up: "none", "kmeans", "strata" '
        'or "strata+kmeans".',
    )
    k: int | None = Field(
        None,
        ge=1,
        le=50,
        description="The number of k-means clusters. By default, the number that forecast earlier days best.",
        examples=[6],
    )
    alien_ratio: float = Field(
        10.0, gt=1, description="Under k-means, a customer this many times the class's median size is forecast apart."
    )
    kernel: Literal["rbf", "polynomial", "tanh"] = Field(
        "rbf", description='The LS-SVM\'s kernel: "rbf", "polynomial" or "tanh".'
    )
    tuning: Literal["rolling", "loo"] = Field(
        "rolling", description='How the LS-SVM is tuned: by "rolling" validation, or by leave-one-out ("loo").'
    )
    weather: bool = Field(True, description="Whether to use the store's weather, where it covers the forecast day.")
    growth_factor: float | Literal["estimate"] = Field(
        1.0, description='Multiplies every forecast. "estimate" takes it from the errors of earlier days.'
    )
    history_days: int = Field(400, ge=7, le=1500, description="How many days of readings the models learn from.")
    retire_days: int | None = Field(
        None,
        ge=1,
        description="A meter silent for this many days has gone for good, and leaves the history too. "
        "By default its load is estimated for a year.",
        examples=[60],
    )
    backtest_days: int = Field(
        28, ge=0, le=1000, description="Also forecast each of this many days before `day`, from earlier readings only."
    )
    compare: list[Grouping] | None = Field(
        None,
        description="Other groupings to score in the backtest. By default all, if there are ten classes or fewer.",
        examples=[["none", "strata"]],
    )
    billed_profile: Literal["stratum", "class"] = Field(
        "stratum", description='Whether a customer with only bills takes the profile of their "stratum" or "class".'
    )
    include_billed: bool = Field(
        False, description="Whether forecast.csv includes the customers with only bills, as well as the metered ones."
    )
    refit_day: date | None = Field(
        None,
        description="Customers are chosen, grouped and backtested on the readings before this day. "
        "By default `day`, or the last refit date of a nightly plan.",
        examples=["2013-11-25"],
    )

    @model_validator(mode="before")
    @classmethod
    def _default_days(cls, values: Any, info: ValidationInfo) -> Any:
        if isinstance(info.context, Anchors) and values.get("day") is None:
            refit_day = values.get("refit_day") or info.context.refit()
            return {**values, "day": info.context.today(), "refit_day": refit_day}
        return values

    @field_validator("growth_factor", mode="before")
    @classmethod
    def _check_growth(cls, value: Any) -> Any:
        if value != "estimate" and not (isinstance(value, int | float) and 0.5 <= value <= 2):
            raise ValueError('give a factor from 0.5 to 2, such as 1.05 for 5% growth, or "estimate"')
        return value

    @property
    def levels(self) -> dict[str, float]:
        """Each quantile's column and level."""
        return {quantile_column(level): level for level in (0.1, 0.9, *sorted(self.quantiles))}
