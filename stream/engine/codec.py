"""Stored state: one byte of format version, then MessagePack."""

from typing import Any, TypeVar

import msgspec
import numpy as np

from closecall.schemas.errors import ClosecallError
from closecall.stream.engine.feed import FeedState
from closecall.stream.engine.state import EventState

FORMAT_VERSION = 1
_PREFIX = bytes([FORMAT_VERSION])
State = TypeVar("State")


def _array_bytes(array: Any) -> bytes:
    return np.asarray(array, "<f8").tobytes()


def _array(_type: type, data: bytes) -> Any:
    return np.frombuffer(data, "<f8").astype(np.float64)  # a writable copy, the type that kernels are compiled for


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_array_bytes)
_EVENTS = msgspec.msgpack.Decoder(EventState, dec_hook=_array)
_FEEDS = msgspec.msgpack.Decoder(FeedState)


def _decode(decoder: "msgspec.msgpack.Decoder[State]", data: bytes) -> State:
    if data[:1] > _PREFIX:
        raise ClosecallError(f"the stored state has format {data[0]}, and this release reads {FORMAT_VERSION}: upgrade")
    try:
        return decoder.decode(memoryview(data)[1:])
    except ValueError as error:
        raise ClosecallError(f"the stored state is damaged: {error}") from error


def encode_event(event: EventState) -> bytes:
    return _PREFIX + _ENCODER.encode(event)


def decode_event(data: bytes) -> EventState:
    return _decode(_EVENTS, data)


def encode_feed(state: FeedState) -> bytes:
    return _PREFIX + _ENCODER.encode(state)


def decode_feed(data: bytes) -> FeedState:
    return _decode(_FEEDS, data)
