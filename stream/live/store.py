"""The service's Redis, written only through changes that are made whole or not at all."""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

from closecall.schemas.settings import Settings
from closecall.stream.live.layout import FORMAT, Head, Keys, parse_head
from closecall.stream.live.redis import open_redis, script

Word = str | bytes | int | float
_MOST_WORDS = 2000  # of one command, well within Lua's stack; even, so that pairs stay together


class Change:
    """Writes, and the values in Redis on which they rest."""

    def __init__(self) -> None:
        self.checks: list[Word] = []
        self.writes: list[Word] = []

    def expect(self, key: str, field: str, value: Word) -> None:
        """An empty value stands for an absent field."""
        self.checks += key, field, value

    def write(self, *command: Word) -> None:
        self.writes.append(len(command))
        self.writes += command

    def write_each(self, command: str, key: str, words: Sequence[Word]) -> None:
        """A command that takes any number of members, or of pairs of them."""
        for start in range(0, len(words), _MOST_WORDS):
            self.write(command, key, *words[start : start + _MOST_WORDS])

    def copy(self) -> "Change":
        other = Change()
        other.checks, other.writes = [*self.checks], [*self.writes]
        return other


class Store:
    def __init__(self, settings: Settings) -> None:
        self.redis: Any = open_redis(settings.redis)
        self.keys = Keys(settings.kafka.prefix)
        self._write = script(self.redis, "write")

    def head(self) -> Head:
        return parse_head(self.redis.hgetall(self.keys.head))

    def change(self, head: Head) -> Change:
        """A change that holds only while Redis has not been wiped, nor the input topic replaced, since `head`."""
        change = Change()
        change.expect(self.keys.head, "epoch", head.epoch)
        return change

    def apply(self, change: Change) -> str | None:
        """Returns None when done, else the key in which a check failed."""
        failed = self._write(args=[len(change.checks) // 3, *change.checks, *change.writes])
        return str(change.checks[3 * failed - 3]) if failed else None

    def begin_epoch(self, head: Head, topic_id: str, partitions: int, replayed: bool) -> bool:
        """Read the topic from its start, keeping any events. False if another worker has seen to it since `head`."""
        change = self.change(head)
        fields = "format", FORMAT, "epoch", uuid4().hex, "topic_id", topic_id, "replayed", int(replayed)
        change.write("HSET", self.keys.head, *fields)
        stale = [f"{name}:{at}" for at in {*head.offsets, *range(partitions)} for name in ("offset", "clock")]
        change.write_each("HDEL", self.keys.head, stale)
        return self.apply(change) is None

    def close(self) -> None:
        self.redis.close()
