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
# The thesis does not list these. They are `fit_published_hmm` on 125 events of ESA's archive (Uriot et al., CC BY 4.0).
_PUBLISHED_INITIAL = (0.0420, 0.0448, 0.1698, 0.1312, 0.1669, 0.0944, 0.1634, 0.1874)
_PUBLISHED_TRANSITIONS = (
    (0.1082, 0.0550, 0.1109, 0.0610, 0.2155, 0.1642, 0.1384, 0.1468),
    (0.0685, 0.7764, 0.0571, 0.0281, 0.0144, 0.0275, 0.0136, 0.0143),
    (0.0229, 0.1360, 0.7424, 0.0320, 0.0217, 0.0119, 0.0113, 0.0218),
    (0.0498, 0.0434, 0.0995, 0.7400, 0.0199, 0.0198, 0.0162, 0.0113),
    (0.0297, 0.0428, 0.0612, 0.1245, 0.5881, 0.0710, 0.0651, 0.0176),
    (0.0357, 0.0221, 0.0254, 0.0468, 0.0746, 0.7361, 0.0398, 0.0196),
    (0.0127, 0.0174, 0.0109, 0.0366, 0.0202, 0.0659, 0.7982, 0.0381),
    (0.0198, 0.0170, 0.0143, 0.0084, 0.0166, 0.0372, 0.0359, 0.8509),
)
