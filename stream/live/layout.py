"""What the service keeps in Redis, key by key."""

from typing import NamedTuple

from closecall.schemas.errors import ClosecallError

FORMAT = 1


class Incompatible(ClosecallError):
    """Redis holds state that this process must not touch. Waiting does not help."""


class Keys:
    def __init__(self, prefix: str) -> None:
        self.head = f"{prefix}head"  # hash: the fields of Head
        self.timers = f"{prefix}timers"  # sorted set: each pair, by the time of its next tick
        self.outlines = f"{prefix}outlines"  # hash: the Outline of each open event
        self.signals = f"{prefix}signals"  # sorted set: signs of the feed's life that the timers have yet to reach
        self.outbox = f"{prefix}outbox"  # list: a ticket for each commit whose outputs wait, oldest first
        self.parcels = f"{prefix}parcels"  # hash: those outputs, by ticket
        self.lease = f"{prefix}relay"  # string: the relay whose turn it is
        self.workers = f"{prefix}workers"  # sorted set: each worker, by the time of its last progress
        self._pair = f"{prefix}pair:"

    def pair(self, pair: str) -> str:
        """A hash: the pair's events (fields.py), and under "" the version of them all."""
        return self._pair + pair


class Head(NamedTuple):
    """Where the service stands. It is written in the same step as the state that it describes."""

    epoch: str  # new whenever the offsets start again from nothing; empty if Redis holds no state
    topic_id: str  # of the input topic that the offsets belong to
    replayed: bool
    offsets: dict[int, int]  # of each partition's next record
    clocks_s: dict[int, float]  # how far in time each partition has been read
    newest_cdm_s: float | None  # when the last accepted CDM reached Kafka
    behind_s: float  # how long the oldest unread input may have waited
    outbox_records: int
    feed: bytes  # the encoded FeedState, or nothing


def parse_head(fields: dict[bytes, bytes]) -> Head:
    if (stored := int(fields.get(b"format", FORMAT))) > FORMAT:
        raise Incompatible(f"the state in Redis has format {stored}, and this release reads {FORMAT}: upgrade")
    return Head(
        fields.get(b"epoch", b"").decode(),
        fields.get(b"topic_id", b"").decode(),
        fields.get(b"replayed") == b"1",
        {int(name[7:]): int(value or 0) for name, value in fields.items() if name.startswith(b"offset:")},
        {int(name[6:]): float(value) for name, value in fields.items() if name.startswith(b"clock:")},
        float(fields[b"newest_cdm"]) if b"newest_cdm" in fields else None,
        float(fields.get(b"behind", 0)),
        int(fields.get(b"outbox_records", 0)),
        fields.get(b"feed", b""),
    )
