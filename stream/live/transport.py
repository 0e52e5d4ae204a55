"""Faust's aiokafka driver, made to fetch from the offsets in Redis and to give the agent a whole batch as one event.

As it comes, the driver reads aborted records, follows the offsets that the group has committed, and spends more on
handing over a message than on anything else.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any, Protocol

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage
from mode.threads import WorkerThread

from closecall.schemas.settings import Settings
from closecall.stream.live.intake import Batch, Span
from closecall.stream.live.kafka import CDM, client_options
from closecall.stream.live.layout import Head

log = logging.getLogger(__name__)
FAUST_LOG = logging.getLogger("faust")  # a subclass would log Faust's chatter under its own module's name

POLL_S = 0.25
LINGER_S = 0.03  # the least time between polls, so that a trickle does not cost a commit a message
PAUSE_S = 0.5
REPORT_S = 5.0
LEAVE_S = 3.0


class Source(Protocol):
    """What the driver needs of the worker."""

    settings: Settings
    taken: asyncio.Event  # set by the agent when it is done with a batch

    def position(self) -> Head | None:
        """Where to fetch from, or None to wait."""

    def polled(self, partitions: set[int] | None, error: str | None) -> None:
        """The worker's own partitions (None outside the group), or why the poll failed."""


class _Runner(WorkerThread):
    """A broker that does not answer must neither hold up the end of the process nor fill it with tracebacks."""

    def start(self) -> None:
        self.daemon = True
        super().start()

    def run(self) -> None:
        try:
            super().run()
        except (Exception, asyncio.CancelledError):
            if not self.service.should_stop:
                raise


class _Thread(driver.AIOKafkaConsumerThread):
    """Everything here runs on the consumer's thread, which keeps the group's heartbeat while the agent works."""

    logger = FAUST_LOG
    Worker = _Runner
    source: Source
    _settled = False  # between the end of one rebalance and the start of the next
    _rebalances = 0
    _standing: tuple[str, int, dict[int, int]] | None = None  # epoch, rebalances and positions after the last poll
    _report: "asyncio.Task[None] | None" = None
    _reported_s = 0.0

    def _create_worker_consumer(self, transport: Any) -> Any:
        settings = self.source.settings
        session_ms = int(settings.worker.session_timeout_s * 1000)
        return AIOKafkaConsumer(
            **client_options(settings.kafka),
            group_id=self.app.conf.id,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 6),
            rebalance_timeout_ms=session_ms + 10_000,
            request_timeout_ms=session_ms + 15_000,
            max_poll_interval_ms=session_ms + 60_000,  # a worker that cannot reach Redis then leaves the group
            fetch_max_wait_ms=100,  # an idle partition holds up the others for this long
            metadata_max_age_ms=5000,
        )

    async def on_thread_stop(self) -> None:
        await asyncio.wait([asyncio.ensure_future(super().on_thread_stop())], timeout=LEAVE_S)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self._settled, self._rebalances = False, self._rebalances + 1
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await super().on_partitions_assigned(assigned, generation_id)
        self._settled, self._rebalances = True, self._rebalances + 1
        log.info("joined", extra={"partitions": sorted(place.partition for place in assigned)})

    async def poll(self, head: Head) -> tuple[set[int] | None, list[Span]] | Exception:
        try:
            async with asyncio.timeout(5):
                return await self._poll(head)
        except TimeoutError:
            return None, []
        except Exception as error:  # raised here, it would be Faust's to handle
            return error

    async def _poll(self, head: Head) -> tuple[set[int] | None, list[Span]]:
        consumer, rebalances, settled = self._ensure_consumer(), self._rebalances, self._settled
        standing, self._standing = self._standing, None  # after any failure, seek again
        known = standing[2] if standing and standing[:2] == (head.epoch, rebalances) else {}
        starts = {place: head.offsets.get(place.partition, 0) for place in consumer.assignment()} if settled else {}
        for place, start in starts.items():
            if known.get(place.partition) != start:
                consumer.seek(place, start)
        limit = self.source.settings.worker.batch_size
        fetched = await consumer.getmany(timeout_ms=int(POLL_S * 1000), max_records=limit)
        stops = {place: await consumer.position(place) for place in starts if self._rebalances == rebalances}
        if not settled or self._rebalances != rebalances:
            return None, []  # a rebalance moves the positions to the group's offsets
        self._standing = head.epoch, rebalances, {place.partition: stop for place, stop in stops.items()}
        spans = []
        for place, start in starts.items():
            if stops[place] != start:
                spans.append(Span(place.partition, start, stops[place], fetched.get(place, [])))
                await self._note_loss(place, spans[-1])
        self._report_offsets(starts)
        return {place.partition for place in starts}, spans

    async def _note_loss(self, place: TopicPartition, span: Span) -> None:
        if span.start and span.stop - span.start > len(span.records):
            oldest = (await self._ensure_consumer().beginning_offsets([place]))[place]
            if oldest > span.start:
                lost = {"partition": span.partition, "offsets": oldest - span.start}
                log.error("Kafka has dropped input before any worker read it: publish it again", extra=lost)

    def _report_offsets(self, offsets: dict[TopicPartition, int]) -> None:
        """For the usual tools that show a group's lag. Nothing is ever read back."""

        async def report() -> None:
            with suppress(KafkaError, TimeoutError):
                await asyncio.wait_for(self._ensure_consumer().commit(offsets), REPORT_S)

        if offsets and time.monotonic() > self._reported_s + REPORT_S:
            self._reported_s, self._report = time.monotonic(), asyncio.create_task(report())


class _Consumer(driver.Consumer):
    logger = FAUST_LOG
    _thread: _Thread
    _polled_s = 0.0

    def _new_consumer_thread(self) -> _Thread:
        thread = _Thread(self, loop=self.loop, beacon=self.beacon)
        thread.source = self.source
        return thread

    @property
    def source(self) -> Source:
        assert isinstance(self.transport, BatchTransport)
        return self.transport.source

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        source = self.source
        await asyncio.sleep(self._polled_s + LINGER_S - time.monotonic())
        head = source.position()
        if head is None:
            await asyncio.sleep(PAUSE_S)
            return
        self._polled_s = time.monotonic()
        result = await self._thread.call_thread(self._thread.poll, head)
        if isinstance(result, Exception):
            source.polled(None, f"{type(result).__name__}: {result}")
            await asyncio.sleep(PAUSE_S)
            return
        partitions, spans = result
        source.polled(partitions, None)
        if spans and self.flow_active and not self.app.rebalancing:
            place = TP(source.settings.kafka.prefix + CDM, spans[0].partition)
            batch: Any = Batch(head, spans)
            source.taken.clear()
            generation = self.app.consumer_generation_id
            yield place, ConsumerMessage(*place, 0, 0, 0, None, None, batch, None, tp=place, generation_id=generation)
            with suppress(TimeoutError):  # a rebalance drops what the agent has not begun
                await asyncio.wait_for(source.taken.wait(), 1)

    async def perform_seek(self) -> None:
        """Each poll seeks by itself."""

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        return False

    async def verify_all_partitions_active(self) -> None:
        """The worker watches its own progress."""


class BatchTransport(driver.Transport):
    Consumer = _Consumer
    source: Source
