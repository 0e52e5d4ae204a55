"""The model file: every fitted parameter, as versioned JSON."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from closecall.schemas.model.arrival import ArrivalParams
from closecall.schemas.model.geometry import GeometryParams
from closecall.schemas.model.hmm import HmmParams
from closecall.schemas.model.pool import PoolParams
from closecall.schemas.model.sigma_hmm import SigmaHmmParams
from closecall.schemas.model.urgency import UrgencyParams
from closecall.schemas.model.vertex import VertexParams

FORMAT_VERSION = 1
PARTS = ("arrival", "vertex", "hmm", "geometry", "sigma_hmm", "pool", "urgency")


class Provenance(BaseModel):
    """Where one part came from. It has no effect on any prediction."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    note: str
    diagnostics: dict[str, Any] = Field(default_factory=dict)


class ModelFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: Literal[1] = 1
    version: str = Field("unnamed", pattern=r"^[\w.+-]{1,80}$", description="A name, then + and the parameters' hash.")
    arrival: ArrivalParams
    vertex: VertexParams
    hmm: HmmParams
    geometry: GeometryParams
    sigma_hmm: SigmaHmmParams
    pool: PoolParams
    urgency: UrgencyParams
    provenance: dict[str, Provenance] = Field(default_factory=dict)
    fitted_events: tuple[tuple[int, ...], ...] = Field(
        (), description="Hashes of some events of each archive fitted on, so that a backtest can recognise them."
    )
