"""Which event a message belongs to."""

from collections.abc import Iterable, Iterator
from time import gmtime, strftime

from closecall.stream.engine.state import EventState, Message

SAME_EVENT_S = 20 * 60.0


def matching_events(events: Iterable[EventState], tca_s: float) -> list[EventState]:
    """The events with a TCA within 20 minutes. Two of them means that this TCA joins them into one."""
    earliest_s, latest_s = tca_s - SAME_EVENT_S, tca_s + SAME_EVENT_S
    return [event for event in events if event.first_tca_s <= latest_s and event.last_tca_s >= earliest_s]


def group_events(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """A pair's messages in the events that `matching_events` ends with, whatever the order of delivery."""
    group: list[Message] = []
    for message in sorted(messages, key=lambda message: message.tca_s):
        if group and message.tca_s > group[-1].tca_s + SAME_EVENT_S:
            yield group
            group = []
        group.append(message)
    if group:
        yield group


def event_id_of(first: Message) -> str:
    if not first.observation.real_clock:
        return first.pair
    return f"{first.pair}_{strftime('%Y%m%dT%H%M', gmtime(first.tca_s))}"
