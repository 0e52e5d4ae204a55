"""The way into Kafka, for `publish` and the feeds."""

from typing import Any, Self

from kafka.errors import KafkaError

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.heartbeat import HEARTBEAT_TYPE, Heartbeat
from closecall.schemas.outputs import Rejection
from closecall.schemas.replay_mark import REPLAY_MARK_TYPE, ReplayMark
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_wire
from closecall.stream.engine import pair_key
from closecall.stream.live.kafka import CDM, connect_producer, ensure_topics, kafka_errors
from closecall.stream.live.records import Headers, to_record

DELIVERY_TIMEOUT_S = 60


class Publisher:
    """Nothing counts as sent until `flush` has returned. After an error, send it all again: repeats are harmless."""

    def __init__(self, settings: Settings) -> None:
        self._kafka = settings.kafka
        ensure_topics(self._kafka)
        self._producer = self._connect()
        self._failure: BaseException | None = None
        self._unacknowledged: set[Any] = set()

    def _connect(self) -> Any:
        return connect_producer(
            self._kafka,
            linger_ms=5,
            batch_size=256 * 1024,
            delivery_timeout_ms=DELIVERY_TIMEOUT_S * 1000,
            request_timeout_ms=15_000,
            max_block_ms=15_000,
        )

    def send(self, item: Cdm | Rejection | Heartbeat | ReplayMark) -> None:
        if isinstance(item, Heartbeat):
            self.send_raw(item.model_dump_json().encode(), item.feed, [("ce_type", HEARTBEAT_TYPE.encode())])
        elif isinstance(item, ReplayMark):
            for partition in self.partitions():
                self.send_raw(
                    item.model_dump_json().encode(), None, [("ce_type", REPLAY_MARK_TYPE.encode())], partition
                )
        elif isinstance(item, Rejection):
            record = to_record(item)
            self._send(record.topic, record.value, record.key, record.headers(self._kafka.prefix), None)
        else:
            self.send_raw(to_wire(item), pair_key(item))

    def send_raw(
        self, value: bytes | None, key: str | None, headers: Headers | None = None, partition: int | None = None
    ) -> None:
        """Put a record on the CDM topic as it is."""
        self._send(CDM, value, key, headers, partition)

    def partitions(self) -> list[int]:
        with kafka_errors(self._kafka, "find the input topic"):
            return sorted(self._producer.partitions_for(self._kafka.prefix + CDM))

    def _send(self, topic: str, value: bytes | None, key: str | None, headers: Headers | None, to: int | None) -> None:
        if len(self._unacknowledged) >= 10_000:  # the producer's own buffer has no limit
            self._settle()
        if self._failure:
            return  # nothing may overtake a record that failed
        try:
            self._unacknowledged.add(
                self._producer.send(self._kafka.prefix + topic, value, key.encode() if key else None, headers, to)
            )
        except KafkaError as error:
            self._failure = error

    def _settle(self) -> None:
        futures, self._unacknowledged = self._unacknowledged, set()
        try:
            self._producer.flush(timeout=DELIVERY_TIMEOUT_S + 5)
            for future in futures:
                future.get(timeout=1)
        except KafkaError as error:
            self._failure = self._failure or error

    def flush(self) -> None:
        """Wait until Kafka has acknowledged everything sent since the last flush, or raise."""
        self._settle()
        if failure := self._failure:
            # An idempotent producer that has given up on a batch may refuse all later ones.
            fresh = self._reconnect()
            self._failure = None
            if fresh:
                self._producer.close(timeout=0)
                self._producer = fresh
            cause = f"not every message was acknowledged: {failure}"
            raise ClosecallError(f"Kafka at {self._kafka.bootstrap_servers}: {cause}"[:400])

    def _reconnect(self) -> Any:
        try:
            ensure_topics(self._kafka)
            return self._connect()
        except ClosecallError:
            return None

    def close(self) -> None:
        self._producer.close(timeout=5)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
