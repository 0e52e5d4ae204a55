"""The clock of a replay through Kafka, sent to every partition of the CDM topic."""

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

REPLAY_MARK_TYPE = "closecall.replay.mark"  # its ce_type header


class ReplayMark(BaseModel):
    """Every CDM created before `time` has been sent, so timers may run up to it."""

    model_config = ConfigDict(frozen=True)

    time: AwareDatetime | None = Field(description="Null at the end of the replay: all timers run.")
