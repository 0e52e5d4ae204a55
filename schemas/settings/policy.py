"""When an event matters: thresholds, radius and commit time, for the fleet and for each satellite."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from closecall.schemas.settings.section import Section


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


Probability = Annotated[float, Field(gt=1e-30, lt=1), BeforeValidator(_not_a_switch)]
Days = Annotated[float, Field(ge=0, le=14), BeforeValidator(_not_a_switch)]
Radius = Annotated[float, Field(gt=0, le=10_000), BeforeValidator(_not_a_switch)]


class Policy(Section):
    red_pc: Probability = Field(1e-4, description="From this Pc an event is red: it calls for a manoeuvre.")
    high_pc: Probability = Field(1e-6, description="The Pc that `p_high` and the high-risk scores refer to.")
    yellow_pc: Probability = Field(1e-7, description="Below this Pc an event is green.")
    commit_days: Days = Field(0.5, description="The commit point, in days before TCA.")
    planning_days: Days = Field(0.8, description="The deadline for a further CDM, in days before the commit point.")
    hbr_m: Radius | None = Field(None, description="Combined hard-body radius. It overrides the message's.")

    @model_validator(mode="after")
    def _yellow_below_red(self) -> Self:
        if self.yellow_pc >= self.red_pc:
            raise ValueError(f"yellow_pc ({self.yellow_pc:g}) must be below red_pc ({self.red_pc:g})")
        return self


class SatellitePolicy(Section):
    """What differs from the fleet's policy for one satellite."""

    red_pc: Probability | None = None
    high_pc: Probability | None = None
    yellow_pc: Probability | None = None
    commit_days: Days | None = None
    planning_days: Days | None = None
    hbr_m: Radius | None = None
