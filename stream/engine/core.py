"""`step(state, message or tick, now) -> (state, outputs)`."""

from msgspec.structs import replace

from closecall.models.forecaster import States
from closecall.models.model_file import model_version
from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.model import ModelFile
from closecall.schemas.outputs import Alert, Assessment
from closecall.schemas.settings import Settings
from closecall.stream.engine.admission import admit
from closecall.stream.engine.advice import advise
from closecall.stream.engine.alerts import KEPT_AFTER_TCA_S, Settlement
from closecall.stream.engine.matching import event_id_of, matching_events
from closecall.stream.engine.outline import Outline, outline_of
from closecall.stream.engine.policies import Policies, Terms
from closecall.stream.engine.records import assessment_of
from closecall.stream.engine.sample import sample_cdms
from closecall.stream.engine.state import (
    CLOCK_SKEW_S,
    HOUR_S,
    EventState,
    Message,
    PairState,
    Party,
    Tick,
    Track,
    pair_of,
)
from closecall.stream.engine.tracks import Tracker, holds
from closecall.stream.engine.updates import history_order
from closecall.stream.engine.wording import merged_reason

Output = Assessment | Alert

MAX_MESSAGES_PER_EVENT = 2000
STATES_LAYOUT = 1  # raise it when a model's state changes meaning: stored states are then rebuilt from the history


class Engine:
    """Settings and a model, fixed. Everything that changes is in the state that callers pass in and get back."""

    def __init__(self, settings: Settings, model: ModelFile, replayed: bool) -> None:
        self.settings, self.model, self.replayed = settings, model, replayed
        self.model_version = model_version(model)
        self.policies = Policies(settings)
        self._tracker = Tracker(model)
        self.forecaster = self._tracker.forecaster
        self._polling_delay_s = settings.polling_delay_hours * HOUR_S

    def admit(self, cdm: Cdm) -> Message:
        return admit(cdm, self.policies)

    def step(self, state: PairState, item: Message | Tick, now_s: float) -> tuple[PairState, list[Output]]:
        """Run the pair's due ticks, then the message. ClosecallError means that the message must be rejected."""
        outputs: list[Output] = []
        while state.due_s is not None and state.due_s <= now_s:
            state = self._tick(state, outputs)
        if isinstance(item, Message):
            state = self._receive(state, item, now_s, outputs)
        return state, outputs

    def warm_up(self) -> None:
        """Compile or load every kernel now, rather than on the first real message."""
        state = PairState()
        for cdm in sample_cdms():
            message = self.admit(cdm)
            state, _ = self.step(state, message, message.created_s)

    def outline(self, event: EventState) -> Outline:
        return outline_of(event, self.policies)

    def states_of(self, track: Track) -> States:
        """The track's states under this engine's model, whichever model wrote the stored ones."""
        return States(*self._tracker.rebuild(track.messages, self.policies.fleet)[0].current)

    def retrace(self, event: EventState) -> list[tuple[Message, Assessment]]:
        """The event's assessments as they are when its messages come in order."""
        state, trace = PairState(), []
        for message in sorted((m for track in event.tracks.values() for m in track.messages), key=history_order):
            state, outputs = self.step(state, message, message.created_s)
            trace += [(message, output) for output in outputs if isinstance(output, Assessment)]
        return trace

    def _tick(self, state: PairState, outputs: list[Output]) -> PairState:
        events = dict(state.events)
        event = min(events.values(), key=lambda event: (event.due_s, event.event_id))
        if event.due_s >= event.tca_s + KEPT_AFTER_TCA_S:
            del events[event.event_id]
        else:
            terms = self.policies.terms(event.objects)
            settlement = Settlement(event, advise(event, terms, event.due_s), None, self.replayed)
            events[event.event_id] = self._settle(settlement, terms)
            outputs += settlement.alerts
        return pair_of(events)

    def _settle(self, settlement: Settlement, terms: Terms) -> EventState:
        return settlement.settle(terms, self.policies.may_alert(settlement.event.objects), self._polling_delay_s)

    def _receive(self, state: PairState, message: Message, now_s: float, outputs: list[Output]) -> PairState:
        matches = matching_events(state.events.values(), message.tca_s)
        if any(message.track in match.tracks and holds(match.tracks[message.track], message) for match in matches):
            return state
        flags = message.flags + _delivery_flags(state, matches, message, now_s)
        events = dict(state.events)
        event = self._join(matches, events, message, now_s, outputs) if matches else _new_event(message, now_s)

        objects = self.policies.primary_first(*_learn(event.objects, message.objects))
        terms = self.policies.terms(objects)
        basis = f"{STATES_LAYOUT} {self.model_version} {terms.key}"
        if event.basis == basis:
            tracks = dict(event.tracks)
        else:
            tracks = {name: self._tracker.rebuild(track.messages, terms)[0] for name, track in event.tracks.items()}
        track, prediction = self._tracker.add(tracks.get(message.track), message, terms)
        tracks[message.track] = track
        if track.messages[-1] is not message:
            flags += ("late",)
        newest = max([track.messages[-1] for track in tracks.values()], key=history_order)
        event = replace(
            event,
            objects=objects,
            tca_s=newest.tca_s,
            first_tca_s=min(event.first_tca_s, message.tca_s),
            last_tca_s=max(event.last_tca_s, message.tca_s),
            tracks=tracks,
            message_ids=(*event.message_ids, message.message_id) if message.message_id else event.message_ids,
            basis=basis,
        )

        advice = advise(event, terms, max(now_s, event.clock_s))
        settlement = Settlement(event, advice, message, self.replayed)
        events[event.event_id] = event = self._settle(settlement, terms)
        outputs.append(assessment_of(message, flags, prediction, event, advice, terms, self.model_version))
        outputs += settlement.alerts
        return pair_of(events)

    def _join(
        self,
        matches: list[EventState],
        events: dict[str, EventState],
        message: Message,
        now_s: float,
        outputs: list[Output],
    ) -> EventState:
        """The event to add to. A TCA between two events joins them: the more urgent keeps its id and its alert."""
        if len(matches) == 1:
            return matches[0]
        event, *others = sorted(matches, key=lambda event: (-event.alert.level, event.event_id))
        for other in others:
            del events[other.event_id]
            advice = advise(other, self.policies.terms(other.objects), max(now_s, other.clock_s))
            settlement = Settlement(other, advice, message, self.replayed)
            settlement.close("merged", merged_reason(other, event.event_id))
            outputs += settlement.alerts
            tracks = dict(other.tracks)
            for name, track in event.tracks.items():
                extra = tracks[name].messages if name in tracks else ()
                tracks[name] = replace(track, messages=track.messages + extra)
            event = replace(
                event,
                first_tca_s=min(event.first_tca_s, other.first_tca_s),
                last_tca_s=max(event.last_tca_s, other.last_tca_s),
                tracks=tracks,
                message_ids=event.message_ids + other.message_ids,
                basis="",  # so that the tracks are rebuilt from their joined histories
            )
        return event


def _new_event(first: Message, now_s: float) -> EventState:
    tca_s = first.tca_s
    return EventState(event_id_of(first), first.pair, first.objects, tca_s, tca_s, tca_s, {}, (), "", now_s, tca_s)


def _learn(known: tuple[Party, Party], told: tuple[Party, Party]) -> tuple[Party, Party]:
    """The event's objects, with what a further message says of them."""
    if known == told:
        return known
    if known[0].id != told[0].id:
        told = told[1], told[0]
    first, second = (Party(a.id, a.name or b.name, a.inert and b.inert) for a, b in zip(known, told, strict=True))
    return first, second


def _delivery_flags(state: PairState, matches: list[EventState], message: Message, now_s: float) -> tuple[str, ...]:
    """Flags on how the message came. Raises if it cannot be taken at all."""
    if sum(len(track.messages) for event in matches for track in event.tracks.values()) >= MAX_MESSAGES_PER_EVENT:
        raise ClosecallError(f"event {matches[0].event_id} already holds the limit of {MAX_MESSAGES_PER_EVENT} CDMs")
    flags: tuple[str, ...] = ()
    if message.created_s > now_s + CLOCK_SKEW_S:
        if message.created_s > message.tca_s:  # it would stay the newest for good, and silence every real message
            raise ClosecallError("CREATION_DATE lies both in the future and after TCA")
        flags += ("created_in_future",)
    if message.created_s >= message.tca_s:
        flags += ("after_tca",)
    message_id = message.message_id
    if message_id and [event for event in state.events.values() if message_id in event.message_ids]:
        flags += ("reused_message_id",)
    return flags
