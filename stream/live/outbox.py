"""Outputs on their way from a commit in Redis to Kafka, in parcels of one commit each."""

import logging
from collections.abc import Sequence
from typing import NamedTuple
from uuid import uuid4

import msgspec

from closecall.stream.live.layout import Keys
from closecall.stream.live.records import OutRecord
from closecall.stream.live.redis import script
from closecall.stream.live.store import Change, Store

log = logging.getLogger(__name__)

MOST_PARCELS = 1000  # of one transaction
MOST_RECORDS = 5000


class Parcel(msgspec.Struct, array_like=True, frozen=True, gc=False):
    records: Sequence[OutRecord]
    received_s: float | None  # when the oldest input behind them reached Kafka; None for timers


class Load(NamedTuple):
    ticket: str  # of the last parcel
    parcels: list[Parcel]


_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(Parcel)


def post(change: Change, keys: Keys, parcel: Parcel) -> None:
    # A ticket is random. A counter would go back when Redis loses data, and the relay would skip what is new.
    if count := len(parcel.records):
        ticket = f"{count}-{uuid4().hex}"
        change.write("HSET", keys.parcels, ticket, _ENCODER.encode(parcel))
        change.write("RPUSH", keys.outbox, ticket)
        change.write("HINCRBY", keys.head, "outbox_records", count)


class Outbox:
    """The relay's end."""

    def __init__(self, store: Store) -> None:
        self._redis, self._keys = store.redis, store.keys
        self._trim = script(store.redis, "trim")

    def front(self) -> Load | None:
        """The oldest parcels. They stay until they are dropped."""
        tickets, records = [], 0
        for ticket in self._redis.lrange(self._keys.outbox, 0, MOST_PARCELS - 1):
            if records >= MOST_RECORDS:
                break
            tickets.append(ticket)
            records += int(ticket.partition(b"-")[0])
        if not tickets:
            return None
        parcels = []
        # A parcel is missing if Redis has just been wiped, or a relay that fenced this one has dropped it.
        for stored in filter(None, self._redis.hmget(self._keys.parcels, tickets)):
            try:
                parcels.append(_DECODER.decode(stored))
            except ValueError:
                log.error("outputs in the outbox are damaged and left out: rebuild the state to have them again")
        return Load(tickets[-1].decode(), parcels)

    def drop_through(self, ticket: str) -> None:
        self._trim([self._keys.outbox, self._keys.parcels, self._keys.head], [ticket, MOST_PARCELS])
