"""Urgency's seventeen parameters. Levels are decades from the user's red threshold, and times count from their
commit point, so that one set serves any policy."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Weight = Annotated[float, Field(ge=0, le=1)]
Decades = Annotated[float, Field(ge=-10, le=2)]
Width = Annotated[float, Field(ge=0.01, le=10)]
Edge = Annotated[float, Field(gt=0, le=1)]


class UrgencyParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    no_drop_weight: Weight
    current_weight: Weight
    median_weight: Weight
    time_weight: Weight
    drop_far_decades: float = Field(ge=-10, le=0, description="Below this, far from the commit point, Pc has dropped.")
    drop_near_decades: float = Field(ge=-10, le=0, description="The same at the commit point.")
    short_of_red_share: Weight = Field(description="How much an outcome between a drop-off and red counts as no drop.")
    no_drop_half: float = Field(gt=0, lt=1, description="The chance of no drop-off at which that part is one half.")
    current_far_decades: Decades = Field(description="The Pc of concern far from the commit point. At it, red is.")
    median_decades: Decades = Field(description="The highest forecast median at which that part is one half.")
    width_decades: Width = Field(description="The scale of the logistic curves of the current Pc and the median.")
    time_half_days: Width = Field(description="Days before the commit point at which the time part is one half.")
    dismiss_days: float = Field(ge=0, le=30, description="Days before the commit point from which to allow dismiss.")
    monitor_from: Edge
    prepare_from: Edge
    plan_from: Edge
    execute_from: Edge

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.no_drop_weight + self.current_weight + self.median_weight + self.time_weight <= 0:
            raise ValueError("at least one weight must be above 0")
        if not self.monitor_from <= self.prepare_from <= self.plan_from <= self.execute_from:
            raise ValueError("monitor_from, prepare_from, plan_from and execute_from must not fall")
        return self

    @classmethod
    def published(cls) -> Self:
        """Ryan et al. give the thresholds (1e-6 for a drop-off; 3e-5 beyond 3 days). The rest is an untuned choice."""
        return cls(
            no_drop_weight=0.35,
            current_weight=0.35,
            median_weight=0.2,
            time_weight=0.1,
            drop_far_decades=-2.0,
            drop_near_decades=-2.0,
            short_of_red_share=1.0,
            no_drop_half=0.5,
            current_far_decades=-0.523,
            median_decades=-0.5,
            width_decades=0.5,
            time_half_days=2.0,
            dismiss_days=2.5,
            monitor_from=0.15,
            prepare_from=0.45,
            plan_from=0.6,
            execute_from=0.7,
        )
