"""One pair's deliveries through the engine. Whatever fails is rejected, and the rest goes on."""

from collections.abc import Iterable
from typing import NamedTuple

from closecall.schemas.readers import reject
from closecall.stream.engine import Engine, Message, PairState, Tick, pair_state
from closecall.stream.engine.codec import encode_event
from closecall.stream.live.intake import Delivery
from closecall.stream.live.records import Output
from closecall.stream.live.table import Row
from closecall.stream.replay.intake import cause_of


class Outcome(NamedTuple):
    version: str  # of the row that it started from
    state: PairState
    outputs: list[Output]
    repeats: int


def run_steps(engine: Engine, row: Row, deliveries: Iterable[Delivery]) -> Outcome:
    state, repeats = row.state, 0
    outputs: list[Output] = [_forgotten(id_, "its stored state is damaged", data) for id_, data in row.damaged]
    for item, now_s, source, data in deliveries:
        # Ticks go first and alone, so that a message that is rejected does not hold them back.
        while state.due_s is not None and state.due_s <= now_s:
            state = _tick(engine, state, state.due_s, outputs)
        if isinstance(item, Message):
            try:
                state, made = engine.step(state, item, now_s)
            except Exception as error:
                outputs.append(reject(source, cause_of(error), data))
            else:
                outputs += made
                repeats += not made
    return Outcome(row.version, state, outputs, repeats)


def _tick(engine: Engine, state: PairState, due_s: float, outputs: list[Output]) -> PairState:
    try:
        state, made = engine.step(state, Tick(), due_s)
    except Exception as error:
        # Kept, the event would fail every later CDM of its pair. Without it, the next one can alert again.
        event = min(state.events.values(), key=lambda event: (event.due_s, event.event_id))
        cause = f"its timer failed, which is a bug: {type(error).__name__}: {error}"
        outputs.append(_forgotten(event.event_id, cause, encode_event(event)))
        return pair_state(other for other in state.events.values() if other is not event)
    outputs += made
    return state


def _forgotten(event_id: str, cause: str, data: bytes) -> Output:
    return reject(
        f"event {event_id} in Redis", f"the event is forgotten, and starts anew at its next CDM: {cause}", data
    )
