"""One pair's deliveries through the engine. Whatever fails is rejected, and the rest goes on."""

from collections.abc import Iterable
from typing import NamedTuple

from closecall.schemas.readers import reject
from closecall.stream.engine import Engine, Message, PairState, Tick, pair_state
from closecall.stream.live.intake import Delivery
from closecall.stream.live.records import Output, OutRecord, to_record
from closecall.stream.live.table import Row
from closecall.stream.replay.intake import cause_of

Made = list[tuple[Output, OutRecord]]


class Outcome(NamedTuple):
    version: str  # of the row that it started from
    state: PairState
    made: Made
    repeats: int


def with_records(outputs: Iterable[Output]) -> Made:
    return [(output, to_record(output)) for output in outputs]


def run_steps(engine: Engine, row: Row, deliveries: Iterable[Delivery]) -> Outcome:
    state, repeats = row.state, 0
    made = with_records(_forgotten(id_, "its stored state is damaged", data) for id_, data in row.damaged)
    for item, now_s, source, data in deliveries:
        # Ticks go first and alone, so that a message that is rejected does not hold them back.
        while state.due_s is not None and state.due_s <= now_s:
            state = _tick(engine, state, state.due_s, made)
        if isinstance(item, Message):
            try:
                after, outputs = engine.step(state, item, now_s)
                made += with_records(outputs)
            except Exception as error:
                made += with_records([reject(source, cause_of(error), data)])
            else:
                state, repeats = after, repeats + (not outputs)
    return Outcome(row.version, state, made, repeats)


def _tick(engine: Engine, state: PairState, due_s: float, made: Made) -> PairState:
    try:
        after, outputs = engine.step(state, Tick(), due_s)
        made += with_records(outputs)
    except Exception as error:
        # Kept, the event would fail every later CDM of its pair. Without it, the next one can alert again.
        event = min(state.events.values(), key=lambda event: (event.due_s, event.event_id))
        cause = f"its timer failed, which is a bug: {type(error).__name__}: {error}"
        made += with_records([_forgotten(event.event_id, cause, repr(event.alert).encode())])
        return pair_state(other for other in state.events.values() if other is not event)
    return after


def _forgotten(event_id: str, cause: str, data: bytes) -> Output:
    cause = f"the event is forgotten, and starts anew at its next CDM: {cause}"
    return reject(f"event {event_id} in Redis", cause, data)
