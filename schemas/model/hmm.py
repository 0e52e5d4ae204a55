"""Parameters of the hidden Markov model of log10 Pc."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Row = tuple[Annotated[float, Field(ge=0, le=1)], ...]


class HmmState(BaseModel):
    """What a hidden state emits: a normal truncated to [-30, 0], or with a sigma of 0, the floor and nothing else."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mean: float = Field(ge=-30, le=0)
    sigma: float = Field(ge=0, le=100)

    @model_validator(mode="after")
    def _only_the_floor_is_a_point(self) -> Self:
        if self.sigma < 1e-3 and (self.mean, self.sigma) != (-30, 0):
            raise ValueError("sigma must be 0.001 or more, or else 0 with a mean of -30")
        return self


class HmmParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    states: tuple[HmmState, ...] = Field(min_length=1, max_length=64)
    band_edges_days: tuple[Annotated[float, Field(gt=0, le=30)], ...] = Field(
        (), description="Days to TCA at which one band ends and the next begins, rising."
    )
    initial: tuple[Row, ...] = Field(description="For each band, the state of a track first seen in it.")
    transitions: tuple[tuple[Row, ...], ...] = Field(description="For each band, the matrix of one step.")
    steps_per_day: float | None = Field(
        None,
        gt=0,
        le=200,
        description="Steps come at random at this rate. Null is the published method: one step for each message, "
        "a forecast of one step, and the floor for good once it is reached.",
    )

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        size, bands = len(self.states), len(self.band_edges_days) + 1
        if any(later <= earlier for earlier, later in pairwise(self.band_edges_days)):
            raise ValueError("band_edges_days must rise")
        if len(self.initial) != bands or [len(matrix) for matrix in self.transitions] != [size] * bands:
            raise ValueError(f"initial and transitions need {bands} bands of {size} states")
        for row in (*self.initial, *(row for matrix in self.transitions for row in matrix)):
            if len(row) != size or abs(sum(row) - 1) > 1e-3:
                raise ValueError(f"each row of initial and transitions needs {size} probabilities that sum to 1")
        return self

    @classmethod
    def published(cls) -> Self:
        """Catulo's eight emissions."""
        return cls(
            states=tuple(HmmState(mean=mean, sigma=sigma) for mean, sigma in _PUBLISHED_EMISSIONS),
            initial=(_PUBLISHED_INITIAL,),
            transitions=(_PUBLISHED_TRANSITIONS,),
        )


_PUBLISHED_EMISSIONS = (
    (-30.0, 0.011),
    (-22.426, 3.776),
    (-14.352, 1.478),
    (-11.006, 0.803),
    (-8.871, 0.588),
    (-7.406, 0.364),
    (-6.343, 0.337),
    (-4.963, 0.679),
)
_PUBLISHED_INITIAL = (0.125,) * 8
_PUBLISHED_TRANSITIONS = tuple(tuple(0.65 if i == j else 0.05 for j in range(8)) for i in range(8))
