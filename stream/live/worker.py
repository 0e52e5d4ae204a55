"""What a worker does, without Faust: say where to read, take a batch, run the timers, and watch its own progress."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from closecall.models.observation import DAY_S
from closecall.schemas.errors import ClosecallError
from closecall.stream.engine import Engine, Tick
from closecall.stream.live.commit import Committer
from closecall.stream.live.faults import Faults
from closecall.stream.live.input_topic import InputTopic, MissingTopic
from closecall.stream.live.intake import Batch, Delivery
from closecall.stream.live.layout import Head, Incompatible
from closecall.stream.live.metrics import WorkerMetrics
from closecall.stream.live.redis import redis_errors
from closecall.stream.live.signals import judge_signals
from closecall.stream.live.store import Store
from closecall.stream.live.watermark import Watermark
from closecall.stream.service.runtime import Service, process_name

log = logging.getLogger(__name__)

INPUT, TIMERS = "input", "timers"
REPORT_S = 2.0
BEHIND_S = 5.0  # less is the ordinary flow
FORGET_WORKER_S = 3600.0


class Stuck(Exception):
    """Kafka and Redis answer, yet the consumer does not read."""


def check_mode(head: Head, replayed: bool, prefix: str) -> None:
    if head.epoch and head.replayed != replayed:
        holds = "a replay: add --replay, or" if head.replayed else "live state: for --replay,"
        raise Incompatible(f"the prefix {prefix} holds {holds} choose another with --prefix")


class Worker:
    """All of it runs on one thread."""

    def __init__(self, engine: Engine, store: Store, topic: InputTopic, service: Service, faults: Faults) -> None:
        self.settings = engine.settings
        self.taken = asyncio.Event()
        self._replayed, self._store, self._topic = engine.replayed, store, topic
        self._service, self._faults = service, faults
        self._metrics = WorkerMetrics(service.registry)
        self._committer = Committer(engine, store, topic, self._metrics)
        self._watermark = Watermark(self.settings.worker.timer_patience_s)
        self._name = process_name()
        self._partitions = topic.describe().partitions
        self._behind: set[int] | None = None  # the partitions with input waiting; None while Kafka is not answering
        self._reported_s = self._checked_s = 0.0
        self._excused_s = time.monotonic()  # when the consumer last read, or had a reason not to
        faults.watch(INPUT)
        faults.watch(TIMERS)

    @contextmanager
    def _attempt(self, part: str) -> Iterator[None]:
        """A fault of Redis or Kafka ends the attempt. The next one starts again from what Redis holds."""
        try:
            with redis_errors(self.settings.redis):
                yield
        except Incompatible:
            raise
        except ClosecallError as error:
            self._faults.failed(part, error)
            self._excused_s = time.monotonic()
            if part == INPUT:
                self._watermark.excuse()

    def _head(self) -> Head:
        head = self._store.head()
        check_mode(head, self._replayed, self.settings.kafka.prefix)
        return head

    def position(self) -> Head | None:
        with self._attempt(INPUT):
            head = self._head()
            if head.outbox_records > self.settings.worker.outbox_limit:
                raise ClosecallError("the outbox is full, so input waits: is a relay running?")
            if head.epoch:
                return head
        return None

    def polled(self, partitions: set[int] | None, error: str | None) -> None:
        if error:
            self._faults.failed(INPUT, f"Kafka at {self.settings.kafka.bootstrap_servers}: {error}")
        elif partitions is not None and self._behind is not None and not partitions & self._behind:
            self._progress()

    def take(self, batch: Batch) -> None:
        with self._attempt(INPUT):
            if self._committer.take(batch):
                self._progress()

    def _progress(self) -> None:
        self._excused_s = now_s = time.monotonic()
        self._faults.progress(INPUT)
        self._service.health.ready = not self._service.stopping.is_set()
        if now_s > self._reported_s + REPORT_S:
            self._reported_s = now_s
            with self._attempt(INPUT):
                key, server_s = self._store.keys.workers, self._store.redis.time()[0]
                self._store.redis.zadd(key, {self._name: server_s})
                self._store.redis.zremrangebyscore(key, "-inf", server_s - FORGET_WORKER_S)

    def run_timers(self) -> bool:
        """Every worker runs them, so that they hang on no single one. Returns whether more are due."""
        self._check_consumer()
        with self._attempt(TIMERS):
            head, asked_s = self._head(), time.time()
            ends: dict[int, int | None] = dict.fromkeys(range(self._partitions))
            self._behind = None
            with self._attempt(TIMERS):
                ends = {**self._ends(head)}
            epoch, head = head.epoch, self._head()
            if not epoch or head.epoch != epoch:  # the ends may be those of another topic
                return False
            self._measure(head, ends)
            marks = self._watermark.at(head, ends, asked_s)
            self._report_backlog(head, asked_s - marks.read_s)
            more = self._tick(head, marks.timers_s)
            if self._behind is not None:
                self._faults.progress(TIMERS)
            return more
        return False

    def _check_consumer(self) -> None:
        """A consumer has been known to stop for good after a failed heartbeat. A new process mends that."""
        stall_s, now_s = self.settings.worker.stall_s, time.monotonic()
        if now_s > self._checked_s + stall_s / 2:  # the whole process was held up
            self._excused_s = now_s
        self._checked_s = now_s
        if now_s > self._excused_s + stall_s:
            raise Stuck(f"it has read nothing for {stall_s:g} s, though Kafka and Redis answer")

    def _ends(self, head: Head) -> dict[int, int]:
        try:
            topic_id, self._partitions = self._topic.describe()
        except ClosecallError as error:
            if not isinstance(error, MissingTopic):  # with Kafka away no alert can be sent, so let timers wait
                self._watermark.excuse()
            raise
        if topic_id != head.topic_id and self._store.begin_epoch(head, topic_id, self._partitions, self._replayed):
            self._metrics.restarts.labels("new_topic" if head.epoch else "redis_empty").inc()
            news = "the CDM topic has been created again" if head.epoch else "Redis holds no state"
            log.warning(f"{news}: reading the topic from its start")
        return self._topic.ends(self._partitions)

    def _measure(self, head: Head, ends: dict[int, int | None]) -> None:
        lags = {at: max(0, end - head.offsets.get(at, 0)) for at, end in ends.items() if end is not None}
        if lags:
            self._behind = {partition for partition, lag in lags.items() if lag}
            self._metrics.lag.clear()
        for partition, lag in lags.items():
            self._metrics.lag.labels(partition).set(lag)
        self._metrics.outbox.set(head.outbox_records)
        self._metrics.newest_cdm_s = head.newest_cdm_s
        redis, keys = self._store.redis, self._store.keys
        self._metrics.open_events.set(redis.hlen(keys.outlines))
        if not head.replayed:
            first = redis.zrange(keys.timers, 0, 0, withscores=True)
            self._metrics.timer_delay.set(max(0.0, time.time() - first[0][1]) if first else 0.0)

    def _report_backlog(self, head: Head, waited_s: float) -> None:
        if self._behind is None:  # this worker cannot tell
            return
        behind_s = 0.0
        if self._behind and not head.replayed and waited_s > BEHIND_S:
            behind_s = min(waited_s, self.settings.kafka.input_retention_days * DAY_S)
        if abs(behind_s - head.behind_s) > REPORT_S:
            self._store.redis.hset(self._store.keys.head, "behind", behind_s)

    def _tick(self, head: Head, until_s: float) -> bool:
        limit, keys = self.settings.worker.batch_size, self._store.keys
        if head.outbox_records > self.settings.worker.outbox_limit:
            return False
        due = self._store.redis.zrangebyscore(keys.timers, "-inf", until_s, 0, limit)
        change = self._store.change(head)
        if head.replayed and until_s == float("inf"):  # unless a further replay has begun meanwhile
            for partition in head.clocks_s:
                change.expect(keys.head, f"clock:{partition}", until_s)
        alerts, more = judge_signals(change, self._store, head, until_s, self.settings)
        if due or change.writes:
            self._committer.commit(change, {pair.decode(): [Delivery(Tick(), until_s)] for pair in due}, alerts)
        return more or len(due) == limit
