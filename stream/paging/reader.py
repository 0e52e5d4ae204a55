"""One sink's consumer group on the two alert topics."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka.coordinator.assignors.abstract import ConsumerProtocolAssignment
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.errors import CommitFailedError, KafkaError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.stream.live.kafka import URGENCY, WINDOW, connect_consumer, kafka_errors
from closecall.stream.paging.backlog import Partition

TIMEOUT_MS = 5000
RECALL_PATIENCE_S = 30.0
JOIN_PATIENCE_S = 15.0  # beyond the session of a dead pager, for which a join waits
# Member ids start with the client id, so they sort by the age of the process, alike in every sink's group.
_CLIENT_ID = f"closecall-pager-{time.time_ns()}"


class Raw(NamedTuple):
    partition: Partition
    offset: int
    value: bytes | None


class _OldestTakesAll(RangePartitionAssignor):  # type: ignore[misc]
    """An event's alerts are on both topics and must meet in one memory. Further pagers stand by."""

    name = "closecall-oldest-takes-all"

    @classmethod
    def assign(cls, cluster: Any, members: Any) -> dict[str, Any]:
        nothing = {member.member_id: ConsumerProtocolAssignment(cls.version, [], b"") for member in members}
        return nothing | dict(super().assign(cluster, [min(members, key=lambda member: member.member_id)]))


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, joining: bool) -> None:
        self.joining_since_s = time.monotonic() if joining else None
        self.taken = False

    def on_partitions_revoked(self, revoked: Any) -> None:
        self.joining_since_s, self.taken = self.joining_since_s or time.monotonic(), False

    def on_partitions_assigned(self, assigned: Any) -> None:
        self.joining_since_s, self.taken = None, False


def _raw(batches: dict[Any, list[Any]]) -> list[Raw]:
    return [Raw((r.topic, r.partition), r.offset, r.value) for batch in batches.values() for r in batch]


class Reader:
    """With `dry_run` it starts where the group stands, but neither joins it nor commits."""

    def __init__(self, sink: str, settings: Settings, dry_run: bool) -> None:
        self._kafka, self._dry_run = settings.kafka, dry_run
        self._group = f"{self._kafka.prefix}pager.{sink}"
        self._session_s = settings.paging.session_timeout_s
        self._consumer, self._membership = self._connect()
        self._committed: dict[Partition, int] = {}
        self._polled_s = time.monotonic()

    def _connect(self) -> tuple[Any, _Membership]:
        consumer = connect_consumer(
            self._kafka,
            group_id=self._group,
            client_id=_CLIENT_ID,
            partition_assignment_strategy=(_OldestTakesAll,),
            session_timeout_ms=int(self._session_s * 1000),
            heartbeat_interval_ms=min(2000, int(self._session_s * 250)),
        )
        topics = [self._kafka.prefix + topic for topic in (URGENCY, WINDOW)]
        membership = _Membership(joining=not self._dry_run)
        with ExitStack() as on_failure, kafka_errors(self._kafka, "read the alert topics"):
            on_failure.callback(consumer.close, autocommit=False, timeout_ms=TIMEOUT_MS)
            if not self._dry_run:
                consumer.subscribe(topics, listener=membership)
            # Known before the first join, or that would assign nothing and need a second.
            partitions = [TopicPartition(t, p) for t in topics for p in consumer.partitions_for_topic(t)]
            if not partitions:
                raise ClosecallError(f"Kafka has no topic {topics[0]}: start a worker first, or check the prefix")
            if self._dry_run:
                consumer.assign(partitions)
            on_failure.pop_all()
        return consumer, membership

    @property
    def joining(self) -> bool:
        """Whether the group has yet to settle who serves the sink."""
        return self._membership.joining_since_s is not None

    @property
    def rebalanced(self) -> bool:
        """Whether another pager may have served the sink since `take_over`. What was read is then void."""
        return not self._membership.taken

    def take_over(self) -> dict[Partition, int]:
        """Go back to the committed offsets, and return them. Empty when standing by."""
        committed = {}
        for partition in self._consumer.assignment():
            offset = self._consumer.committed(partition, timeout_ms=TIMEOUT_MS)
            committed[partition.topic, partition.partition] = offset or 0
            if offset is None:
                self._consumer.seek_to_beginning(partition)
            else:
                self._consumer.seek(partition, offset)
        self._membership.taken, self._committed = True, dict(committed)
        return committed

    def give_back(self) -> None:
        """Undo a `take_over` that could not be completed."""
        self._membership.taken = False

    def poll(self, wait_s: float, room: bool) -> list[Raw]:
        """With no `room` nothing is read, but the call keeps this pager in its group."""
        since_s = self._membership.joining_since_s
        if since_s is not None and time.monotonic() - since_s > self._session_s + JOIN_PATIENCE_S:
            # kafka-python 3.0 can lose a join that ends between two polls, and then never starts another.
            fresh = self._connect()
            self.close()
            self._consumer, self._membership = fresh
        (self._consumer.resume if room else self._consumer.pause)(*self._consumer.assignment())
        records = _raw(self._consumer.poll(timeout_ms=int(wait_s * 1000)))
        if not self.rebalanced and time.monotonic() - self._polled_s > self._session_s / 2:
            # The process may have been paused, and its sink given to another. Only a member can commit.
            with suppress(KafkaError):
                self.commit(self._committed)
        self._polled_s = time.monotonic()
        return records

    def is_behind(self) -> bool:
        """Whether more is there to be read. Raises if Kafka does not answer."""
        ends = self._consumer.end_offsets(list(self._consumer.assignment()), timeout_ms=TIMEOUT_MS)
        return any((self._consumer.position(p, timeout_ms=TIMEOUT_MS) or 0) < end for p, end in ends.items())

    def commit(self, offsets: dict[Partition, int]) -> None:
        if self._dry_run or not offsets:
            return
        marks = {TopicPartition(*partition): OffsetAndMetadata(at, "", -1) for partition, at in offsets.items()}
        try:
            self._consumer.commit(marks, timeout_ms=TIMEOUT_MS)
        except CommitFailedError:  # the group has moved on
            self._membership.on_partitions_revoked(marks)
            raise
        self._committed |= offsets

    def history(self, starts: dict[Partition, int], ends: dict[Partition, int]) -> Iterator[list[Raw]]:
        """The records from `starts` up to `ends`, as far as Kafka still has them, in batches."""
        left = {TopicPartition(*p): end for p, end in ends.items() if starts.get(p, 0) < end}
        if not left:
            return
        with closing(connect_consumer(self._kafka)) as consumer:
            consumer.assign(list(left))
            kept = consumer.end_offsets(list(left), timeout_ms=TIMEOUT_MS)
            left = {partition: min(end, kept[partition]) for partition, end in left.items()}
            for partition in left:
                consumer.seek(partition, starts.get((partition.topic, partition.partition), 0))
            last_s = time.monotonic()
            while left:
                if time.monotonic() - last_s > RECALL_PATIENCE_S:
                    # A part taken for the whole would leave incidents open that the memory does not know of.
                    raise ClosecallError("Kafka stopped answering while the earlier alerts were being read")
                if records := [r for r in _raw(consumer.poll(timeout_ms=200)) if r.offset < ends[r.partition]]:
                    last_s = time.monotonic()
                yield records
                self.poll(0, room=False)
                left = {p: end for p, end in left.items() if (consumer.position(p, timeout_ms=TIMEOUT_MS) or 0) < end}

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=TIMEOUT_MS)
