"""The settings of the quality job."""

from typing import Literal, Self

from pydantic import Field, model_validator

from loadcube.jobs.kit import Holidays, JobSettings, Period

Removable = Literal["flat", "zero", "spike", "negative"]


class QualitySettings(JobSettings):
    """Check every meter for gaps, stuck readings, spikes, negative values, level shifts and wrong bills."""

    channel: str = Field(
        "consumption", description='The channel to check. In "net", negative readings are export and no fault.'
    )
    period: Period | None = Field(None, description="The local dates to check. By default, all readings.")
    min_completeness: float = Field(
        0.95, ge=0, le=1, description="A meter is flagged if less than this share of its readings is measured."
    )
    flat_hours: float = Field(12, gt=0, le=1e5, description="Flag one value other than 0 repeated for this long.")
    zero_hours: float = Field(24, gt=0, le=1e5, description="Flag readings of 0 that last this long.")
    spike_ratio: float = Field(3, ge=1, description="A spike is over this many times the meter's usual daily peak.")
    spike_min_kw: float = Field(15, ge=0, description="Nothing up to this power is a spike.")
    shift_ratio: float = Field(2.5, gt=1, description="Flag a lasting rise or fall in daily use by this factor.")
    shift_days: int = Field(21, ge=3, le=1000, description="The days compared on either side of a level shift.")
    bill_tolerance: float = Field(
        0.05, ge=0, description="Flag a bill that differs from the metered energy by more than this share."
    )
    output_cube: str | None = Field(
        None,
        description="Also write this cube: a copy with the faults in `remove` taken out and all gaps estimated.",
        examples=["cleaned"],
    )
    remove: list[Removable] = Field(
        ["flat", "negative"],
        description='The faults to leave out of `output_cube`. Add "zero" or "spike" only if they cannot be real.',
    )
    holidays: Holidays = None

    @model_validator(mode="after")
    def _check_cleaning(self) -> Self:
        if self.output_cube is None and self.remove != type(self).model_fields["remove"].default:
            raise ValueError("`remove` needs `output_cube`, the name of a cube to write. No reading is overwritten")
        if self.output_cube == self.cube:
            raise ValueError("`output_cube` must differ from `cube`. No reading is overwritten")
        if self.output_cube is not None and self.channel == "net":
            raise ValueError('`output_cube` needs a stored channel, such as "consumption", and not "net"')
        return self
