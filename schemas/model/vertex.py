"""Parameters of the vertex model: log10 Pc = b0 + b1 t + b2 t^2 + noise, with t in days to TCA."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field

Mean = Annotated[float, Field(ge=-100, le=100)]
Variance = Annotated[float, Field(ge=1e-4, le=1e4)]
Positive = Annotated[float, Field(ge=1e-2, le=1e3)]

PASSED_TERMS = (
    "log_odds",
    "constant",
    "at_highest",
    "below_highest",
    "at_floor",
    "level",
    "log_days",
    "change",
    "count",
)


class VertexParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    means: tuple[Mean, Mean, Mean] = Field(description="Of the normal priors of b0, b1 and b2, before truncation.")
    variances: tuple[Variance, Variance, Variance]
    noise_shape: Positive = Field(description="Of the inverse Gamma prior of the noise variance.")
    noise_scale: Positive
    passed: tuple[Mean, ...] | None = Field(
        None,
        min_length=len(PASSED_TERMS),
        max_length=len(PASSED_TERMS),
        description="Log odds that no later Pc tops the highest so far. Null leaves the posterior as it is.",
    )

    @classmethod
    def published(cls) -> Self:
        """Vallejo, Hejduk and Stamey's priors, from 1,000 of NASA's events of 2013."""
        return cls(means=(-11.39, 1.11, -0.025), variances=(33.33, 12.5, 0.54), noise_shape=0.94, noise_scale=1.02)
