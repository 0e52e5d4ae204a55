"""What one sink has been told. The process holds it; Redis holds a copy, with the offsets that the copy reflects.

Paging never waits for Redis. What the copy lacks is worked out again from the alert topics (Lane._recall).
"""

import json
import logging
import time
from typing import Any

from redis import Redis, RedisError

from closecall.stream.paging.backlog import Partition
from closecall.stream.paging.incidents import FEED_KEEP_S, Told

log = logging.getLogger(__name__)

FORMAT = 1
MAX_FAILURES_KEPT = 1000
RETRY_FACTOR = 5  # a Redis that hangs gets a sixth of the time; one that refuses at once is tried at every save
_WHOLE = b"whole"  # only a write of everything sets it, so a hash that was wiped and then added to lacks it
_OFFSETS = b"offsets"


def failures_key(prefix: str) -> str:
    """A list of JSON objects, newest first: what no retry will deliver."""
    return f"{prefix}pager:{FORMAT}:failures"


class Memory:
    def __init__(self, redis: Redis, prefix: str, sink: str, read_only: bool) -> None:
        self._redis, self._sink, self._read_only = redis, sink, read_only
        self._key, self._failures_key = f"{prefix}pager:{FORMAT}:told:{sink}", failures_key(prefix)
        self.told: dict[str, Told] = {}
        self.offsets: dict[Partition, int] = {}
        self.reachable = True
        self._changed: set[str] = set()
        self._failures: list[str] = []
        self._whole = False
        self._retry_at_s = 0.0

    def load(self) -> None:
        """Start again from the copy, or from nothing if it is out of reach, partial or damaged."""
        self.told, self.offsets, self._changed, self._whole = {}, {}, set(), False
        try:
            fields: Any = self._redis.hgetall(self._key)
            if fields.pop(_WHOLE, None):
                offsets = {(topic, partition): at for topic, partition, at in json.loads(fields.pop(_OFFSETS))}
                self.told = {subject.decode(): Told.model_validate_json(told) for subject, told in fields.items()}
                self.offsets, self._whole = offsets, True
        except RedisError as error:
            self._fault(error)
        except (ValueError, KeyError, TypeError):
            log.warning("the memory in Redis is damaged and will be rebuilt", extra={"sink": self._sink})

    def get(self, subject: str) -> Told:
        return self.told.get(subject) or Told()

    def put(self, subject: str, told: Told | None) -> None:
        self._changed.add(subject)
        if told is None:
            del self.told[subject]
        else:
            self.told[subject] = told

    def record_failure(self, failure: dict[str, Any]) -> None:
        self._failures = [*self._failures[1 - MAX_FAILURES_KEPT :], json.dumps(failure)]

    def save(self) -> None:
        if self._read_only:
            self._changed.clear()
        elif (start_s := time.monotonic()) >= self._retry_at_s:
            try:
                self._write()
                if not self._whole:
                    self._write()
            except RedisError as error:
                self._fault(error)
                self._retry_at_s = time.monotonic() + RETRY_FACTOR * (time.monotonic() - start_s)
            else:
                self.reachable = True

    def _write(self) -> None:
        fields: dict[Any, Any] = {_OFFSETS: json.dumps([[*partition, at] for partition, at in self.offsets.items()])}
        with self._redis.pipeline(transaction=True) as pipeline:
            if not self._whole:
                pipeline.delete(self._key)
                fields[_WHOLE] = 1
            for subject in self._changed if self._whole else self.told:
                if subject in self.told:
                    fields[subject] = self.told[subject].model_dump_json()
                else:
                    pipeline.hdel(self._key, subject)
            pipeline.hset(self._key, mapping=fields)
            pipeline.expire(self._key, int(FEED_KEEP_S))  # for a sink that is taken out of the settings
            if self._failures:
                pipeline.lpush(self._failures_key, *self._failures)
                pipeline.ltrim(self._failures_key, 0, MAX_FAILURES_KEPT - 1)
            pipeline.hexists(self._key, _WHOLE.decode())
            self._whole = bool(pipeline.execute()[-1])
        self._changed, self._failures = set(), []

    def _fault(self, error: RedisError) -> None:
        if self.reachable:
            log.warning("paging goes on without Redis", extra={"sink": self._sink, "cause": type(error).__name__})
        # It may come back with less than it had, as after a fail-over.
        self.reachable = self._whole = False
