"""Whole events, as fitting and scoring see them."""

from dataclasses import dataclass

from closecall.models.observation import Observation


@dataclass(frozen=True, slots=True)
class EventHistory:
    event_id: str
    primary_id: str | None  # None where the archive does not name its objects
    secondary_id: str | None
    tca_s: float
    tracks: dict[str, tuple[Observation, ...]]  # each track's updates, oldest first


@dataclass(frozen=True, slots=True)
class Archive:
    """The events of one file or folder. Its end cuts off their outcomes."""

    name: str
    events: tuple[EventHistory, ...]
    real_clock: bool
    start_s: float  # the first and last creation times; only a real clock gives them meaning
    end_s: float
    least_days_to_tca: float  # the closest to TCA that any message comes

    def observed_until_days(self, event: EventHistory) -> float:
        """The days before its TCA down to which the archive would hold any message of `event`."""
        if self.real_clock:
            return max((event.tca_s - self.end_s) / 86400.0, 0.0)
        return max(self.least_days_to_tca, 0.0)
