"""What was said of one event at the time, beside what then happened. The scorers see nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from closecall.models.history import EventHistory
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.models.online import ArrivalPrediction, PeakPrediction
from closecall.models.outcomes import event_log10_pc
from closecall.schemas.outputs import Action, ObjectName

OURS, PUBLISHED, POOL, PERSISTENCE = "closecall", "published", "pool", "persistence"
NEVER = -1e9  # days of warning where no page came


class Issued(NamedTuple):
    """The forecasts made at one update, by the engine and by the published models."""

    arrival: dict[str, ArrivalPrediction]
    peak: dict[str, PeakPrediction | None]


class Sigmas(NamedTuple):
    """Both objects' RTN sigmas in metres."""

    forecast: Array
    last_seen: Array
    actual: Array


class Stated(NamedTuple):
    """The forecast in an assessment. It is finer than the pool's distribution on the grid."""

    mean: float
    low: float
    median: float
    high: float
    p_high: float
    p_red: float


class Outlook(NamedTuple):
    """One track's forecasts of its final Pc, as they stood some days before TCA."""

    made_days: float
    log10_pc: float  # the last known
    stated: Stated
    distributions: dict[str, Array]  # the pool's and each model's own
    sigmas: Sigmas | None = None


class Standing(NamedTuple):
    """The advice on an event, as it stood some days before TCA."""

    action: int
    log10_pc: float | None


class Extent(NamedTuple):
    """How far the archive follows one event."""

    to_deadline: bool
    to_commit: bool
    until_days: float  # before TCA


@dataclass(slots=True)
class TrackRecord:
    updates: tuple[Observation, ...] = ()
    issued: dict[int, Issued] = field(default_factory=dict)  # by the update's place in `updates`
    outlooks: dict[float, Outlook] = field(default_factory=dict)  # by days before TCA


@dataclass(slots=True)
class EventRecord:
    history: EventHistory
    extent: Extent
    colour: int | None
    objects: tuple[ObjectName, ObjectName]
    limits: Limits
    may_alert: bool
    tracks: dict[str, TrackRecord]
    standings: dict[float, Standing]  # by days before TCA
    level: Action | None  # the highest that its alert reached
    pages_days: list[float]  # before TCA, the first page first
    refused: int = 0  # messages that the engine rejected

    @property
    def dated(self) -> bool:
        return self.history.primary_id is not None

    @property
    def final_log10_pc(self) -> float | None:
        """None where the archive ends too early, or the event had no Pc by its commit point."""
        return event_log10_pc(self.history, self.limits.commit_days) if self.extent.to_commit else None

    @property
    def planning_days(self) -> float:
        return round(self.limits.deadline_days - self.limits.commit_days, 9)

    def warning_days(self, pages_days: Sequence[float]) -> float:
        """From the first of these pages to the commit point."""
        return round(pages_days[0] - self.limits.commit_days, 9) if pages_days else NEVER
