"""A feed's sign of life, sent on the CDM topic so that a quiet sky is not taken for a dead feed."""

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

HEARTBEAT_TYPE = "closecall.heartbeat"  # its ce_type header


class Heartbeat(BaseModel):
    """The feed reached its provider at `time`, and will say so again within `silent_after_s`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    feed: str = Field(min_length=1, max_length=100)
    time: AwareDatetime
    silent_after_s: float = Field(gt=0, le=30 * 86400)
