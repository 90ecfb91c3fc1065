"""The settings that describe a network of feeders."""

from pydantic import Field, field_validator

from loadcube.jobs.kit import Holidays, JobSettings, MinCompleteness, Period, Settings


class Closure(Settings):
    """Days on which a type of non-domestic customer is shut."""

    type: str = Field(description="The type that is shut.", examples=["school"])
    period: Period = Field(description="The first and last day shut.", examples=[["2013-07-24", "2013-09-02"]])


class NetworkSettings(JobSettings):
    """Where to find feeders, their customers and the buddy pool."""

    train: Period | None = Field(None, description="The period to fit on.")
    feeder_cube: str = Field("feeders", description="The cube of feeder monitors' readings and ratings.")
    feeder_column: str = Field("feeder", description="The customers' attribute that names their feeder.")
    group_column: str = Field("group", description="The attribute whose value a home and its buddy must share.")
    daily_kwh_column: str = Field("daily_kwh", description="The attribute that holds billed use, in kWh a day.")
    type_column: str = Field("type", description="The attribute that gives a non-domestic customer's type.")
    rating_column: str = Field("rating_kw", description="The feeders' attribute that holds their rating, in kW.")
    billing_period: Period | None = Field(
        None,
        description="The dates that `daily_kwh` covers: buddies' daily use is measured over the same ones. By default "
        "it is measured over `train`, and moved to the season of the bills if monitored homes have `daily_kwh` too.",
    )
    min_completeness: MinCompleteness = 0.9
    pool_size: int = Field(
        600, ge=1, le=5000, description="The most monitored homes to use as buddies: a seeded sample of each group."
    )
    alpha: tuple[float, float] = Field(
        (0.8, 1.2), description="The range of the factor on a non-domestic customer's `daily_kwh`."
    )
    profiles: str | None = Field(
        None,
        description="A table of non-domestic weekly profiles, with the columns type, day, time and kw.",
        examples=["profiles.csv"],
    )
    holidays: Holidays = None
    closed: list[Closure] = Field([], description="Periods in which a type follows the quietest day of its week.")

    @field_validator("alpha")
    @classmethod
    def _check_alpha(cls, alpha: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= alpha[0] <= 1 <= alpha[1]:
            raise ValueError("the range must hold 1 and nothing below 0, as [0.8, 1.2] does")
        return alpha

    def optional_column(self, setting: str, exists: bool) -> bool:
        """Whether to read the attribute that `setting` names. Only its default name may be absent."""
        return exists or getattr(self, setting) != type(self).model_fields[setting].default
