"""The relay: steps 6 and 7 of commit.py.

A lease in Redis picks one relay to work, but safety does not rest on it. All relays share one transactional id, so
Kafka fences the earlier one, and the ticket of the last parcel sent is committed with the records themselves.
"""

import asyncio
import logging
import time
from collections import defaultdict
from contextlib import closing, suppress
from typing import Any
from zlib import crc32

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata
from kafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError
from redis import RedisError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.stream.live.faults import Faults
from closecall.stream.live.kafka import OUTPUTS, RELAY, client_options, connect_admin, ensure_topics, kafka_errors
from closecall.stream.live.layout import Incompatible
from closecall.stream.live.metrics import RelayMetrics
from closecall.stream.live.outbox import Load, Outbox
from closecall.stream.live.records import OutRecord
from closecall.stream.live.redis import redis_errors, script
from closecall.stream.live.store import Store
from closecall.stream.service.runtime import Service, process_name

log = logging.getLogger(__name__)

PART = "relay"
POLL_S = 0.02
RETRY_S = 0.5
KAFKA_TIMEOUT_S = 30.0
FAREWELL_S = 3.0  # for what is left in the outbox at a stop


def _ticket(cursors: dict[Any, Any]) -> str | None:
    return next((cursor.metadata for cursor in cursors.values()), None)


class Relay:
    def __init__(self, settings: Settings, service: Service, faults: Faults) -> None:
        self._settings, self._stopping, self._faults = settings, service.stopping, faults
        self._prefix = settings.kafka.prefix
        self._name = self._prefix + RELAY  # of the transactions, and of the cursor's group and topic
        self._metrics = RelayMetrics(service.registry)
        self._store = Store(settings)
        self._outbox = Outbox(self._store)
        self._lease, self._holder = script(self._store.redis, "lease"), process_name()
        self._lease_s, self._renew_s = settings.worker.session_timeout_s, 0.0
        faults.watch(PART)

    def run(self) -> None:
        """Until the service stops."""
        with closing(self._store):
            while not self._stopping.is_set():
                try:
                    with redis_errors(self._settings.redis):
                        if self._has_turn():
                            asyncio.run(self._serve())
                        else:
                            self._faults.progress(PART)
                except Incompatible:
                    raise
                except (ClosecallError, KafkaError, OSError) as error:
                    place = f"Kafka at {self._settings.kafka.bootstrap_servers}: {type(error).__name__}: "
                    self._faults.failed(PART, error if isinstance(error, ClosecallError) else f"{place}{error}")
                    self._give_up_turn()  # another relay may be better placed
                self._metrics.active.set(0)
                self._stopping.wait(RETRY_S)
            self._give_up_turn()

    def _has_turn(self) -> bool:
        if (now_s := time.monotonic()) >= self._renew_s:
            self._store.head()  # raises on a newer format
            if not self._lease([self._store.keys.lease], [self._holder, int(self._lease_s * 1000)]):
                return False
            self._renew_s = now_s + self._lease_s / 4
        return True

    def _give_up_turn(self) -> None:
        self._renew_s = 0.0
        with suppress(RedisError):
            self._lease([self._store.keys.lease], [self._holder, 0])

    async def _serve(self) -> None:
        # Errors of the producer's own tasks also reach this one, which reports them.
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        producer = AIOKafkaProducer(
            **client_options(self._settings.kafka),
            transactional_id=self._name,
            transaction_timeout_ms=int(2000 * KAFKA_TIMEOUT_S),
            request_timeout_ms=int(500 * KAFKA_TIMEOUT_S),
            max_batch_size=256 * 1024,
            retry_backoff_ms=20,
        )
        try:
            await self._holding_turn(asyncio.to_thread(ensure_topics, self._settings.kafka))
            await self._holding_turn(producer.start())  # fences the last relay, and settles its open transaction
            if ticket := await self._holding_turn(asyncio.to_thread(self._last_ticket)):
                self._outbox.drop_through(ticket)
            self._metrics.active.set(1)
            log.info("relaying")
            await self._relay(producer)
        finally:
            with suppress(KafkaError, OSError):
                await asyncio.wait_for(producer.stop(), 1)

    async def _relay(self, producer: Any) -> None:
        last_s = None
        while self._has_turn():
            stopping = self._stopping.is_set()
            if load := self._outbox.front():
                await self._holding_turn(self._send(producer, load))
                self._outbox.drop_through(load.ticket)
            self._faults.progress(PART)
            if stopping:
                last_s = last_s or time.monotonic() + FAREWELL_S
                if load is None or time.monotonic() > last_s:
                    return
            elif load is None:
                await asyncio.sleep(POLL_S)

    async def _holding_turn(self, call: Any) -> Any:
        """Wait for Kafka, renewing the lease meanwhile: slow relays must not keep fencing each other."""
        task, deadline_s = asyncio.ensure_future(call), time.monotonic() + KAFKA_TIMEOUT_S
        try:
            while not (await asyncio.wait([task], timeout=0.25))[0]:
                if self._stopping.is_set():
                    deadline_s = min(deadline_s, time.monotonic() + FAREWELL_S)
                if time.monotonic() > deadline_s:
                    raise TimeoutError("no answer")
                if not self._has_turn():
                    raise ClosecallError("another relay has taken over")
            return task.result()
        finally:
            task.cancel()

    def _last_ticket(self) -> str | None:
        kafka = self._settings.kafka
        with closing(connect_admin(kafka)) as admin, kafka_errors(kafka, "read the relay's cursor"):
            for _ in range(20):  # a new cluster takes a moment to set up its groups
                with suppress(CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError):
                    return _ticket(admin.list_group_offsets(self._name)[self._name])
                time.sleep(0.1)
            return _ticket(admin.list_group_offsets(self._name)[self._name])

    async def _send(self, producer: Any, load: Load) -> None:
        counts = {topic: len(await producer.partitions_for(self._prefix + topic)) for topic in OUTPUTS}
        places: dict[tuple[str, int], list[OutRecord]] = defaultdict(list)
        wall_s = time.time()
        for parcel in load.parcels:
            for record in parcel.records:
                if not record.expired(wall_s):
                    places[record.topic, crc32(record.key.encode()) % counts[record.topic]].append(record)

        await producer.begin_transaction()
        cursor = {TopicPartition(self._name, 0): OffsetAndMetadata(0, load.ticket)}
        await asyncio.gather(
            producer.send_offsets_to_transaction(cursor, self._name),
            *(self._send_to(producer, topic, partition, records) for (topic, partition), records in places.items()),
        )
        await producer.commit_transaction()

        self._metrics.relayed.inc(sum(map(len, places.values())))
        for parcel in load.parcels:
            if parcel.received_s is not None:
                self._metrics.latency.observe(max(0.0, time.time() - parcel.received_s))

    async def _send_to(self, producer: Any, topic: str, partition: int, records: list[OutRecord]) -> None:
        batches = [producer.create_batch()]
        for record in records:
            key, headers = record.key.encode(), record.headers(self._prefix)
            while not batches[-1].append(timestamp=None, key=key, value=record.value, headers=headers):
                batches.append(producer.create_batch())
        for batch in batches:
            # Every batch must be acknowledged before the commit, which by itself does not notice one that failed.
            await (await producer.send_batch(batch, self._prefix + topic, partition=partition))
