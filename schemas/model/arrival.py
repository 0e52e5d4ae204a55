"""Parameters of the next-CDM model."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field

Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=1e-9, le=1)]
GapDays = Annotated[float, Field(ge=1e-3, le=100)]
Shape = Annotated[float, Field(ge=1, le=1e4)]
Coefficient = Annotated[float, Field(ge=-50, le=50)]

Levels = tuple[
    Annotated[float, Field(ge=0.001, le=0.3)],
    Annotated[float, Field(ge=0.3, le=0.7)],
    Annotated[float, Field(ge=0.7, le=0.999)],
]

NOMINAL_LEVELS = (0.05, 0.5, 0.95)
DAY_BANDS = 6  # days to TCA: under 2, 2 to 3, 3 to 4, 4 to 5, 5 to 6, more
STOP_TERMS = ("constant", "first", "one_over_count", "pc_unknown", "pc_level", "beyond_3_days", "days", "skipped")


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class PoissonParams(_Part):
    """Updates a day have the prior Gamma(shape, days)."""

    shape: float = Field(gt=1, le=1e4)
    days: float = Field(ge=1e-3, le=1e6)


class Cadence(_Part):
    """One kind of track. Its rate has a Gamma prior, and its cycles a Gamma distribution."""

    weight: Weight
    gap_days: GapDays = Field(description="One over the prior mean of the rate.")
    prior_shape: float = Field(ge=2, le=1e4)
    gap_shape: Shape = Field(description="1 is Poisson; 100 keeps time to 10%.")
    irregular: float = Field(ge=0, le=0.9, description="The share of gaps that follow no cycle.")


class Slot(_Part):
    """One entry of a daily schedule: an update made near this hour is followed after about this gap."""

    weight: Weight
    hour_utc: float = Field(ge=0, le=24)
    hour_sd: float = Field(ge=0.05, le=24)
    gap_days: GapDays = Field(description="The median.")
    gap_shape: Shape
    by_days_to_tca: tuple[Weight, ...] = Field(min_length=DAY_BANDS, max_length=DAY_BANDS)


class RenewalParams(_Part):
    cadences: tuple[Cadence, ...] = Field(min_length=1, max_length=16)
    skip: float = Field(ge=0, le=0.9, description="The chance that a cycle brings no update.")
    switch: Share = Field(description="The chance at each update that a track's kind is drawn afresh.")
    stop: tuple[Coefficient, ...] = Field(
        min_length=len(STOP_TERMS), max_length=len(STOP_TERMS), description="Log odds that no further update comes."
    )
    schedule: tuple[Slot, ...] = Field((), max_length=128)
    on_schedule: float = Field(0.0, ge=0, le=0.99, description="The prior chance that a track follows the schedule.")
    schedule_switch: Share = Field(0.0, description="The chance at each update that this is drawn afresh.")
    first_levels: Levels = Field(NOMINAL_LEVELS, description="As `levels`, for the gap after a track's first update.")
    levels: Levels = Field(
        NOMINAL_LEVELS, description="The model's quantiles under which 5%, 50% and 95% of real gaps fell."
    )


class ArrivalParams(_Part):
    poisson: PoissonParams
    renewal: RenewalParams | None = Field(None, description="Used when present. Null selects the published model.")

    @classmethod
    def published(cls) -> Self:
        """Caldas et al. give no prior. This one is fitted as they describe, to a week of operators' CDMs."""
        return cls(poisson=PoissonParams(shape=10.4, days=3.59))
