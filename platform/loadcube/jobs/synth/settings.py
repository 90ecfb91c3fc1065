"""The settings of the synth job."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from loadcube.jobs.kit import By, Holidays, JobSettings, MinCompleteness, Period

DEFAULT_HOMES = 100
_MOST_KWH = 1e12


def _annual_use(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values:
        raise ValueError("the list is empty; give one annual use for each home, as in [1800, 3100]")
    for position, kwh in enumerate(values):
        if isinstance(kwh, bool) or not isinstance(kwh, int | float) or not abs(kwh) < _MOST_KWH:
            raise ValueError(f"home {position} has {kwh!r}, which is not a number of kWh such as 3100")
    return values


class SynthSettings(JobSettings):
    """Realistic load profiles for homes known only by their annual use, drawn from a model of the metered ones."""

    annual_kwh: Annotated[list[float] | str | None, BeforeValidator(_annual_use)] = Field(
        None,
        description="Annual use, net of export: a list with one value for each home, or the name of an attribute, "
        "which draws every customer who has no readings.",
        examples=[[1800, 3100, 5200]],
    )
    homes: int | None = Field(
        None,
        ge=1,
        description="How many homes to draw, with annual uses spread like the metered homes', or all with the one "
        f"value of `annual_kwh`. With neither setting, {DEFAULT_HOMES} homes are drawn.",
        examples=[1000],
    )
    category: str | list[str] | None = Field(
        None,
        description="With `by`, the category of all the homes, or a list with one for each. By default they are "
        "drawn in the proportions of the metered homes.",
        examples=["Affluent"],
    )
    period: Period | None = Field(None, description="The local dates to draw. By default, those of `train`.")
    by: By = []
    weather: bool = Field(False, description="Condition each day on its temperature and irradiance.")
    model: Literal["habits", "paper", "gmm"] = Field(
        "habits",
        description='"habits" ties a home\'s days together, lets homes share each day, and meets each annual use. '
        '"paper" draws independent days from the copula, and "gmm" from a Gaussian mixture.',
    )
    backtest: bool = Field(False, description="Score every model on 30% of the homes, held out from its fit.")
    output_cube: str | None = Field(
        None,
        min_length=1,
        description="Write the profiles to this cube of the store, instead of profiles.parquet.",
        examples=["synthetic"],
    )
    reuse: str | None = Field(
        None,
        min_length=1,
        description="The output folder of an earlier run, or its model.npz, to draw from without fitting.",
        examples=["out/synth"],
    )
    train: Period | None = Field(None, description="The local dates to learn from. By default, all readings.")
    interval_minutes: Literal[15, 30, 60] | None = Field(
        None, description="Model and draw at this interval. By default the cube's, or 15 if that is shorter."
    )
    min_completeness: MinCompleteness = 0.25
    min_customers: int = Field(
        5, ge=1, description="A category with fewer metered homes is drawn from a model of all categories."
    )
    sample: int = Field(1000, ge=1, description="A larger category is learnt from this many homes, picked by seed.")
    holidays: Holidays = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.annual_kwh, str):
            if self.homes is not None or self.category is not None:
                raise ValueError(
                    "`annual_kwh` names an attribute, so the homes and their categories come from the store. "
                    "Remove `homes` and `category`."
                )
        elif self.annual_kwh and self.homes and len(self.annual_kwh) not in (1, self.homes):
            raise ValueError(f"`annual_kwh` lists {len(self.annual_kwh)} homes, but `homes` is {self.homes}. Keep one.")
        if isinstance(self.category, list) and len(self.category) != self.count:
            raise ValueError(f"`category` lists {len(self.category)} homes, but there are {self.count} to draw.")
        if self.reuse and self.backtest:
            raise ValueError("a backtest needs readings, which a saved model lacks. Remove `reuse` or `backtest`.")
        return self

    @property
    def count(self) -> int:
        """How many homes are drawn, unless they come from an attribute."""
        return self.homes or (len(self.annual_kwh) if isinstance(self.annual_kwh, list) else DEFAULT_HOMES)
