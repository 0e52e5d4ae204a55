"""What the engine remembers. All of it is immutable, and all but PairState is stored (codec.py).

Stored fields go by position: add new ones at the end, with defaults. Times are Unix seconds.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from closecall.models.observation import Observation
from closecall.schemas.outputs import HbrSource, Trend
from closecall.stream.engine.updates import updates_of

if TYPE_CHECKING:
    from closecall.models.jit import Array
else:
    Array = np.ndarray  # the codec needs a plain class

HOUR_S = 3600.0
CLOCK_SKEW_S = HOUR_S  # a creation time further ahead of the clock is in the future
NO_ALERT = 0  # else a level is PREPARE, PLAN or EXECUTE


class Stored(Struct, frozen=True, array_like=True, gc=False):
    pass


class Tick(Struct, frozen=True):
    """Time has passed, and no message has come."""


class Party(Stored, frozen=True):
    id: str
    name: str | None
    inert: bool  # known to be unable to manoeuvre


class Message(Stored, frozen=True):
    """A CDM, reduced to what the engine needs."""

    digest: str  # of its content
    pair: str
    objects: tuple[Party, Party]  # the primary first
    track: str
    message_id: str | None
    provider_event_id: str | None
    tca_s: float
    pc: float | None
    pc_reported: float | None
    pc_computed: float | None
    pc_max: float | None
    hbr_m: float
    hbr_source: HbrSource
    flags: tuple[str, ...]
    observation: Observation

    @property
    def created_s(self) -> float:
        return self.observation.time_s

    @property
    def highest_pc(self) -> float:
        """Of the computed and the reported one: either makes the message red."""
        return max(self.pc_computed or 0.0, self.pc_reported or 0.0)


class Outlook(Stored, frozen=True):
    """What a track said at its newest message: enough for a tick to act on without running a model."""

    action: int
    urgency: float
    parts: tuple[float, float, float, float]
    pc: float | None  # the last known
    trend: Trend
    red_pc: float | None  # the highest Pc, computed or reported, that still stands, if it is red
    p_red: float
    next_s: tuple[float, float, float]  # the next update's 5%, 50% and 95% points
    p_before_deadline: float
    p_before_commit: float


class Track(Stored, frozen=True):
    """One originator's view of an event, from one kind of orbit."""

    messages: tuple[Message, ...]  # in order of creation
    update_index: int  # of the first message of the last update
    settled: tuple[Array, ...]  # the models' states before the last update, which a message may yet revise
    current: tuple[Array, ...]  # and after it
    outlook: Outlook

    @property
    def update_s(self) -> float:
        return self.messages[self.update_index].created_s

    @property
    def updates(self) -> tuple[Observation, ...]:
        return updates_of(self.messages)


class AlertState(Stored, frozen=True):
    level: int = NO_ALERT
    sequence: int = 0
    anchor_pc: float | None = None  # Pc when the level was last warranted
    calm_since_s: float | None = None  # the first update of the present run that warrants less
    calm_action: int = 0  # the most that the run has warranted
    expected_for_s: float | None = None  # the last update whose successor was announced
    overdue_for_s: float | None = None  # the last update whose successor was called overdue
    last_chance_sent: bool = False


class EventState(Stored, frozen=True):
    event_id: str
    pair: str
    objects: tuple[Party, Party]
    tca_s: float  # by the newest message
    first_tca_s: float  # the range over which TCA has drifted
    last_tca_s: float
    tracks: dict[str, Track]
    message_ids: tuple[str, ...]
    basis: str  # the model and limits behind the tracks' states and outlooks
    clock_s: float  # of the last step; it never runs backwards
    due_s: float  # of the next tick
    alert: AlertState = AlertState()


class PairState(Struct, frozen=True, gc=False):
    """The events of one unordered pair of objects."""

    events: dict[str, EventState] = {}
    due_s: float | None = None  # of the next tick; None when nothing is left


def pair_state(events: Iterable[EventState]) -> PairState:
    return pair_of({event.event_id: event for event in events})


def pair_of(events: dict[str, EventState]) -> PairState:
    return PairState(events, min([event.due_s for event in events.values()], default=None))
