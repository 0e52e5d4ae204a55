"""Parameters of the next-CDM model."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field


class ArrivalParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    prior_shape: float = Field(gt=1)
    prior_days: float = Field(gt=0)

    @classmethod
    def published(cls) -> Self:
        return cls(prior_shape=20.0, prior_days=7.0)
