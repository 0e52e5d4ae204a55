"""Parameters of the HMMs on the sigmas of the secondary."""

from typing import Self

from pydantic import BaseModel, ConfigDict


class SigmaHmmParams(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def published(cls) -> Self:
        return cls()
