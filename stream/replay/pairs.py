"""Running messages through the engine as if each had arrived at the moment of its creation."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from math import inf

import msgspec

from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import reject
from closecall.stream.engine import Engine, Message, Output, PairState, Tick
from closecall.stream.engine.updates import history_order
from closecall.stream.replay.intake import Sourced, cause_of


def by_pair(messages: Iterable[Sourced]) -> Iterator[list[Sourced]]:
    """Each pair's messages, oldest first. The order of the input has no say."""
    ordered = sorted(messages, key=lambda item: (item.message.pair, *history_order(item.message)))
    return (list(group) for _, group in groupby(ordered, key=lambda item: item.message.pair))


def run_pair(engine: Engine, messages: Iterable[Sourced]) -> Iterator[Output | Rejection]:
    """Everything that one pair's messages lead to, until its last event has closed."""
    state = PairState()
    for message, source in messages:
        try:
            state, outputs = engine.step(state, message, message.created_s)
        except Exception as error:
            yield reject(source, cause_of(error), _gist(message))
        else:
            yield from outputs
    yield from engine.step(state, Tick(), inf)[1]


def real_times_s(messages: Iterable[Sourced]) -> set[float]:
    """When the feed brought something. Stand-in dates say nothing of that."""
    return {message.created_s for message, _ in messages if message.observation.real_clock}


def _gist(message: Message) -> bytes:
    """The text is no longer at hand here; the source leads to it."""
    ids = [party.id for party in message.objects]
    return msgspec.json.encode({"message_id": message.message_id, "objects": ids, "pc": message.pc})
