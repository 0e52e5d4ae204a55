"""The engine's states as fields of hashes.

The field named by an event's id holds all but its older messages. Those lie in blocks, each a field, so that one more
CDM rewrites about as much of a long history as of a short one.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import count

import msgspec
from msgspec.structs import replace

from closecall.schemas.errors import ClosecallError
from closecall.stream.engine import EventState, FeedState, Message
from closecall.stream.engine.codec import FORMAT_VERSION, State, decode_event, decode_feed, encode_event
from closecall.stream.live.layout import Incompatible

BLOCK = 8  # messages
Block = tuple[Message, ...]

_ENCODER = msgspec.msgpack.Encoder()
_BLOCKS = msgspec.msgpack.Decoder(Block)


def _block_name(event_id: str, index: int, track: str) -> str:
    return f"{event_id} {index} {track}"


def event_id_in(field: str) -> str:
    return field.partition(" ")[0]


def _block_names(event: EventState) -> set[str]:
    return {
        _block_name(event.event_id, index, name)
        for name, track in event.tracks.items()
        for index in range(len(track.messages) // BLOCK)
    }


def changed_fields(event: EventState, before: EventState | None) -> Iterator[tuple[str, bytes]]:
    """What to write over `before`."""
    tails = {}
    for name, track in event.tracks.items():
        if whole := len(track.messages) // BLOCK * BLOCK:
            tails[name] = replace(track, messages=track.messages[whole:])
            known = before.tracks[name].messages if before and name in before.tracks else ()
            for start in range(0, whole, BLOCK):
                if (block := track.messages[start : start + BLOCK]) != known[start : start + BLOCK]:
                    yield _block_name(event.event_id, start // BLOCK, name), _ENCODER.encode(block)
    yield event.event_id, encode_event(replace(event, tracks=event.tracks | tails) if tails else event)


def spare_fields(before: EventState, event: EventState | None) -> set[str]:
    """What to delete. Blocks are also left over when an event has expired and a new one has taken its id."""
    if event is None:
        return {before.event_id, *_block_names(before)}
    for name, track in before.tracks.items():
        if name not in event.tracks or len(event.tracks[name].messages) < len(track.messages):
            return _block_names(before) - _block_names(event)
    return set()


def _decoded(decode: Callable[[bytes], State], data: bytes) -> State:
    try:
        return decode(data)
    except ClosecallError as error:
        if data and FORMAT_VERSION < data[0] < 32:  # formats count up from 1; any other first byte is damage
            raise Incompatible(str(error)) from None
        raise


def read_feed(data: bytes) -> FeedState:
    """Absent or damaged, it starts again from the feed's next sign of life."""
    try:
        return _decoded(decode_feed, data)
    except Incompatible:
        raise
    except ClosecallError:
        return FeedState()


def read_event(event_id: str, fields: Mapping[str, bytes]) -> EventState:
    """Raises Incompatible for a newer format, and ClosecallError for damage."""
    event = _decoded(decode_event, fields.get(event_id, b""))
    tracks = {}
    for name, track in event.tracks.items():
        older: list[Message] = []
        for index in count():
            if (block := fields.get(_block_name(event_id, index, name))) is None:
                break
            try:
                older += _BLOCKS.decode(block)
            except ValueError as error:
                raise ClosecallError(f"the stored state is damaged: {error}") from None
        tracks[name] = replace(track, messages=(*older, *track.messages))
        if track.update_index >= len(tracks[name].messages):
            raise ClosecallError("the stored state is damaged: some of its messages are missing")
    return replace(event, tracks=tracks)
