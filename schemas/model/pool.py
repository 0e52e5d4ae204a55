"""Parameters of the pooled forecast."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

Member = Literal["hmm", "geometry", "vertex", "steady", "rising", "falling", "rebound", "floor", "persistence"]
Feature = Literal[
    "constant",
    "no_further_cdm",
    "horizon",
    "target",
    "at_floor",
    "depth",
    "level",
    "height",
    "first",
    "change",
    "steadiness",
    "below_peak",
    "level_by_horizon",
    "gap",
    "elevation",
    "elevation_by_gap",
]
MEMBERS: tuple[Member, ...] = get_args(Member)
FEATURES: tuple[Feature, ...] = get_args(Feature)


class Gate(BaseModel):
    """Each member's coefficients times the features give it a score. Members left out get no weight.

    The weight of persistence is the logistic of its score. The others share the rest by the softmax of theirs.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    coefficients: dict[Member, dict[Feature, Annotated[float, Field(ge=-100, le=100)]]]

    @model_validator(mode="after")
    def _always_has_a_member(self) -> Self:
        if "hmm" not in self.coefficients:
            raise ValueError("coefficients must include hmm, the member that every message allows")
        return self


class PoolParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    without_geometry: Gate
    with_geometry: Gate

    @classmethod
    def published(cls) -> Self:
        """The papers pool nothing: the forecast from geometry where there is one, else the HMM's."""
        return cls(
            without_geometry=Gate(coefficients={"hmm": {}}),
            with_geometry=Gate(coefficients={"hmm": {"constant": -100.0}, "geometry": {}}),
        )
