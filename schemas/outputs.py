"""The output contract: assessments, alerts and rejections. Fields may be added, never removed or changed."""

from datetime import datetime
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

Action = Literal["dismiss", "monitor", "prepare", "plan", "execute"]
ACTIONS: tuple[Action, ...] = get_args(Action)
DISMISS, MONITOR, PREPARE, PLAN, EXECUTE = range(5)

UrgencyKind = Literal["raised", "escalated", "lowered", "resolved"]
WindowKind = Literal["expected", "last_chance", "overdue", "feed_silent", "feed_restored"]
AlertKind = Literal[UrgencyKind, WindowKind]
Trend = Literal["new", "rising", "steady", "falling", "unknown"]
HbrSource = Literal["setting", "message", "exclusion_radii", "assumed"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, protected_namespaces=(), defer_build=True)


class ObjectName(Record):
    id: str
    name: str | None


class Interval(Record):
    """The 5%, 50% and 95% points."""

    low: float
    median: float
    high: float


class IntervalWithMean(Interval):
    mean: float


class NextCdm(Record):
    """The time of the track's next update if one comes (5%, 50% and 95% points), and the chance that it is in time."""

    low: datetime
    median: datetime
    high: datetime
    p_before_deadline: float
    p_before_commit: float


class Peak(Record):
    """The highest Pc of the track, from the vertex fit."""

    p_passed: float
    days_to_tca: Interval
    log10_pc: Interval


class Forecast(Record):
    """The track's last Pc at or before the commit point; once that is behind, its last Pc before TCA."""

    log10_pc: IntervalWithMean
    p_high: float
    p_red: float
    p_drop: float
    until: datetime = Field(description="The commit point, or TCA once the commit point is behind.")
    models: tuple[str, ...] = Field(description="The models pooled. `prior` alone means that no Pc is known yet.")


class UrgencyParts(Record):
    """Each from 0 to 1. Urgency is their weighted mean."""

    no_drop: float
    current_pc: float
    highest_median: float
    time_to_commit: float


class Assessment(Record):
    """What closecall makes of an event after one CDM."""

    id: str = Field(description="Derived from the message's content, so reprocessing repeats it.")
    event_id: str
    provider_event_id: str | None
    message_id: str | None
    track: str
    objects: tuple[ObjectName, ObjectName] = Field(description="The primary first.")
    created: datetime
    tca: datetime
    commit_point: datetime
    days_to_tca: float
    model_version: str
    pc: float | None = Field(description="The value that decisions use. Null is unknown, never zero.")
    pc_reported: float | None
    pc_computed: float | None
    pc_max: float | None = Field(description="The highest Pc over scalings of the covariance.")
    miss_m: float | None
    hbr_m: float
    hbr_source: HbrSource
    flags: tuple[str, ...]
    next_cdm: NextCdm
    peak: Peak | None
    forecast: Forecast
    urgency: float = Field(description="0 to 1, of the event's most urgent track.")
    urgency_parts: UrgencyParts
    action: Action
    alert_level: Action | None = Field(description="The level of the event's open alert, which comes down slowly.")
    reason: str


class Alert(Record):
    """A change that someone should hear of. Alerts about the feed name no event, and leave its fields null."""

    id: str = Field(description="Derived from the inputs, so reprocessing repeats it.")
    topic: Literal["alerts.urgency", "alerts.window"]
    kind: AlertKind
    time: datetime = Field(description="When the message was received, or when the timer was due.")
    reason: str
    replayed: bool = Field(description="Made on message time from history. The pager never sends these.")
    feed: str | None = None
    event_id: str | None = None
    sequence: int | None = Field(None, description="Counts an event's alerts from 1, across both alert topics.")
    level: Action | None = Field(None, description="After this alert. Null once resolved.")
    previous_level: Action | None = None
    action: Action | None = Field(None, description="The present advice, which the level follows down slowly.")
    cause: Literal["message", "commit_point_near", "track_lapsed", "faded", "tca_passed", "merged"] | None = None
    objects: tuple[ObjectName, ObjectName] | None = Field(None, description="The primary first.")
    track: str | None = Field(None, description="The track that leads the event.")
    message_id: str | None = None
    tca: datetime | None = None
    commit_point: datetime | None = None
    pc: float | None = Field(None, description="The leading track's last known Pc.")
    pc_trend: Trend | None = None
    red: bool = Field(False, description="That Pc, computed or reported, is at or above the red threshold.")
    urgency: float | None = None
    next_cdm: NextCdm | None = None


class Rejection(Record):
    """Input that could not be used."""

    id: str
    source: str = Field(description="A file and line, or a topic, partition and offset.")
    cause: str
    input: str | None = Field(description="As received, up to a limit. Null for a tombstone.")
    input_encoding: Literal["utf-8", "base64"] = "utf-8"
    input_truncated: bool = False
