"""The `[worker]` table."""

from pydantic import Field

from closecall.schemas.settings.service import ServiceSettings


class WorkerSettings(ServiceSettings):
    relay: bool = Field(True, description="Offer to relay the outbox. Turn off where `closecall relay` runs alone.")
    batch_size: int = Field(2000, ge=1, le=5000, description="The most messages in one commit to Redis.")
    session_timeout_s: float = Field(
        15, ge=2, le=300, description="A worker or relay that is silent for this long loses its work to another."
    )
    stall_s: float = Field(120, gt=0, description="/healthz fails when a part has made no progress for this long.")
    timer_patience_s: float = Field(
        600, gt=0, description="How long timers wait for a partition that is behind and not moving."
    )
    outbox_limit: int = Field(
        100_000, ge=1, description="Workers stop taking input while more outputs than this wait for the relay."
    )
    cached_pairs: int = Field(5000, ge=0, description="How many pairs' states a worker keeps decoded in memory.")
