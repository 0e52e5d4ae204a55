"""The model file: every fitted parameter, as versioned JSON."""

from importlib import import_module
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from closecall.schemas.model.arrival import ArrivalParams
from closecall.schemas.model.vertex import VertexParams

FORMAT_VERSION = 1
PARTS = ("arrival", "vertex", "hmm", "geometry", "sigma_hmm", "pool", "urgency")


class _Pending(BaseModel):
    @classmethod
    def published(cls) -> "_Pending":
        return cls()


def _landed(part: str, name: str) -> Any:
    try:
        return getattr(import_module(f"closecall.schemas.model.{part}"), name)
    except ModuleNotFoundError:
        return _Pending


HmmParams = _landed("hmm", "HmmParams")
GeometryParams = _landed("geometry", "GeometryParams")
SigmaHmmParams = _landed("sigma_hmm", "SigmaHmmParams")
PoolParams = _landed("pool", "PoolParams")
UrgencyParams = _landed("urgency", "UrgencyParams")


class Provenance(BaseModel):
    """Where one part came from. It has no effect on any prediction."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    note: str
    diagnostics: dict[str, Any] = Field(default_factory=dict)


class ModelFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: Literal[1] = 1
    version: str = Field("unnamed", pattern=r"^[\w.+-]{1,80}$", description="A name, then + and the parameters' hash.")
    arrival: ArrivalParams = Field(default_factory=ArrivalParams.published)
    vertex: VertexParams = Field(default_factory=VertexParams.published)
    hmm: HmmParams = Field(default_factory=HmmParams.published)
    geometry: GeometryParams = Field(default_factory=GeometryParams.published)
    sigma_hmm: SigmaHmmParams = Field(default_factory=SigmaHmmParams.published)
    pool: PoolParams = Field(default_factory=PoolParams.published)
    urgency: UrgencyParams = Field(default_factory=UrgencyParams.published)
    provenance: dict[str, Provenance] = Field(default_factory=dict)
