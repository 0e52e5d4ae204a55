"""How a track's messages fall into updates. The result depends on the messages alone, not on their delivery."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from closecall.models.observation import Observation

if TYPE_CHECKING:
    from closecall.stream.engine.state import Message

UPDATE_SPAN_S = 3600.0


def history_order(message: "Message") -> tuple[float, float, str]:
    """Creation time; of two made in the same instant, the higher Pc has the last word."""
    return message.observation.time_s, -1.0 if message.pc is None else message.pc, message.digest


def update_ranges(messages: Sequence["Message"]) -> Iterator[tuple[int, int]]:
    """Start and stop of each update: the messages within an hour of its first."""
    start = 0
    for index, message in enumerate(messages):
        if message.created_s > messages[start].created_s + UPDATE_SPAN_S:
            yield start, index
            start = index
    yield start, len(messages)


def observation_of(update: Sequence["Message"]) -> Observation:
    """An update as the models see it: at its first message's time, with its latest values that include a Pc."""
    first = update[0].observation
    if len(update) == 1:
        return first
    latest = next((message for message in reversed(update) if message.pc is not None), update[-1])
    return replace(latest.observation, time_s=first.time_s, days_to_tca=first.days_to_tca)


def updates_of(messages: Sequence["Message"]) -> tuple[Observation, ...]:
    return tuple(observation_of(messages[start:stop]) for start, stop in update_ranges(messages))
