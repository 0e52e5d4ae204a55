"""One sink's loop. Nothing is lost, because of this order:

1. An alert is read and waits in the backlog, which holds its offset back.
2. The sink takes it, or refuses it for good and that is recorded.
3. The memory notes it, so that it is known if it comes again.
4. The incidents that it ends are closed.
5. Its offset is committed.

A kill before 3 sends it again under the same key or id. The loop never sleeps in a back-off: it keeps polling Kafka.
"""

import logging
import time
from queue import SimpleQueue

from kafka.errors import KafkaError
from pydantic import ValidationError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Alert
from closecall.stream.paging.backlog import Backlog, Partition
from closecall.stream.paging.courier import Courier
from closecall.stream.paging.incidents import GRACE_S, Page, decide, is_forgotten, subject_of, with_closed
from closecall.stream.paging.memory import Memory
from closecall.stream.paging.metrics import Metrics
from closecall.stream.paging.reader import Raw, Reader
from closecall.stream.paging.sink import Sink
from closecall.stream.service.runtime import Service

log = logging.getLogger(__name__)

MAX_BACKLOG = 20_000
POLL_S = 0.2
COMMIT_S = 0.5
UPKEEP_S = 5.0
READ_AHEAD_S = 20.0
STALL_S = 300.0


def _alert_in(record: Raw) -> Alert | None:
    try:
        alert = Alert.model_validate_json(record.value or b"")
    except ValidationError:
        return None
    times = [alert.time, alert.tca, alert.commit_point]
    times += [alert.next_cdm.low, alert.next_cdm.median, alert.next_cdm.high] if alert.next_cdm else []
    usable = all(at is None or (at.tzinfo is not None and 1 < at.year < 9999) for at in times)
    return alert if usable else None


class Lane:
    def __init__(
        self, sink: Sink, reader: Reader, memory: Memory, courier: Courier, metrics: Metrics, service: Service
    ) -> None:
        self._sink, self._reader, self._memory, self._courier = sink, reader, memory, courier
        self._metrics, self._service = metrics, service
        self.reports: SimpleQueue[Page] = SimpleQueue()  # from the other lanes
        self._backlog = Backlog()
        self._committed: dict[Partition, int] = {}  # empty while standing by
        self._due_s = dict.fromkeys(("commit", "upkeep", "resend"), 0.0)
        self._kafka_fault: str | None = None
        self._seen_replayed = False

    def run(self) -> None:
        health, name = self._service.health, self._sink.name
        health.expect(name, STALL_S)
        while not self._service.stopping.is_set():
            try:
                self._read()
                if self._is_due("upkeep", UPKEEP_S):
                    self._upkeep()
                if self._committed and self._is_due("commit", COMMIT_S):
                    self._commit()
            except (KafkaError, ClosecallError) as error:
                cause = str(error) if isinstance(error, ClosecallError) else f"Kafka: {type(error).__name__}"
                self._kafka_fault = self._kafka_fault or cause
                self._service.stopping.wait(POLL_S)
            # What is in hand is delivered also while Kafka is away.
            if self._committed and not self._reader.rebalanced:
                self._courier.step(self._backlog)
                if self._sink.resend_s and self._is_due("resend", self._sink.resend_s):
                    self._courier.resend()
            if self._kafka_fault is None:
                health.progress(name)  # a sink that is down is no reason to restart the pager
            elif health.fault(name, self._kafka_fault):
                log.warning("cannot read or commit alerts", extra={"sink": name, "cause": self._kafka_fault})
        try:
            if self._committed:
                self._commit()
        except KafkaError:
            log.warning("the last offsets were not committed", extra={"sink": name})

    def _is_due(self, task: str, every_s: float) -> bool:
        if due := time.monotonic() >= self._due_s[task]:
            self._due_s[task] = time.monotonic() + every_s
        return due

    def _read(self) -> None:
        busy = self._backlog.next() is not None and time.monotonic() >= self._courier.retry_at_s
        records = self._reader.poll(0 if busy else POLL_S, len(self._backlog) < MAX_BACKLOG)
        if self._reader.rebalanced:
            self._take_over()
            return
        self._admit(records)
        while self._committed and not self.reports.empty():
            self._backlog.add(self.reports.get(), self._sink.route)

    def _take_over(self) -> None:
        self._backlog, self._committed = Backlog(), {}
        committed = {} if self._reader.joining else self._reader.take_over()
        self._metrics.active.labels(self._sink.name).set(bool(committed))
        if not committed:
            return
        try:
            self._memory.load()
            self._recall(committed)
            # Read what has piled up before sending any of it: much may be over already.
            until_s = time.monotonic() + READ_AHEAD_S
            while self._can_go_on() and time.monotonic() < until_s and self._reader.is_behind():
                self._admit(self._reader.poll(POLL_S, room=True))
        except (KafkaError, ClosecallError):
            self._reader.give_back()
            raise
        self._committed, self._due_s = committed, dict.fromkeys(self._due_s, 0.0)
        log.info("serving", extra={"sink": self._sink.name, "waiting": len(self._backlog)})

    def _can_go_on(self) -> bool:
        return len(self._backlog) < MAX_BACKLOG and not self._reader.rebalanced and not self._service.stopping.is_set()

    def _recall(self, committed: dict[Partition, int]) -> None:
        """All below the committed offsets was delivered. Play what the memory lacks of it, without sending."""
        # Closing twice does no harm, and a pager that had lost the sink may have opened one of these once more.
        known = {i.key for told in self._memory.told.values() for i in (*told.incidents.values(), *told.closing)}
        for records in self._reader.history(self._memory.offsets, committed):
            self._service.health.progress(self._sink.name)
            for alert in filter(None, map(_alert_in, records)):
                if not alert.replayed and not is_forgotten(alert, time.time()):
                    subject = subject_of(alert)
                    before = self._memory.get(subject)
                    told = decide(before, Page(alert=alert), self._sink.route, alert.time.timestamp()).told
                    closing = tuple(incident for incident in told.closing if incident.key in known)
                    self._memory.put(subject, told.model_copy(update={"closing": closing}))
        self._memory.offsets = dict(committed)

    def _admit(self, records: list[Raw]) -> None:
        now_s = time.time()
        for record in records:
            alert, queue = _alert_in(record), None
            if alert is None:
                place = f"{record.partition[0]} partition {record.partition[1]} offset {record.offset}"
                self._courier.record("unreadable", "the record is not an alert that this version knows", place)
            elif alert.replayed:
                self._courier.count("replayed")
                if not self._seen_replayed:
                    log.warning(
                        "these topics hold replayed alerts, which are never sent", extra={"sink": self._sink.name}
                    )
                self._seen_replayed = True
            elif is_forgotten(alert, now_s) and subject_of(alert) not in self._memory.told:
                self._courier.count("expired")
            else:
                queue = self._backlog.add(Page(alert=alert), self._sink.route)
            self._backlog.read(record.partition, record.offset, queue)

    def _commit(self) -> None:
        settled = self._committed | self._backlog.settled()
        if settled != self._committed and not self._reader.rebalanced:
            self._memory.offsets = settled
            self._memory.save()
            self._reader.commit({p: at for p, at in settled.items() if at != self._committed.get(p)})
            self._committed = settled

    def _upkeep(self) -> None:
        name, now_s, memory = self._sink.name, time.time(), self._memory
        if self._committed:
            self._sweep(now_s)
            memory.save()
            self._courier.report_overdue(self._backlog)
        open_incidents = sum(len(told.incidents) for told in memory.told.values()) if self._committed else 0
        self._metrics.incidents.labels(name).set(open_incidents)
        self._metrics.waiting.labels(name).set(len(self._backlog))
        self._metrics.oldest.labels(name).set(now_s - (self._backlog.oldest_s() or now_s))
        self._metrics.memory_up.labels(name).set(memory.reachable)
        if self._committed:
            self._reader.is_behind()  # a poll is silent about a broker that is gone
        self._kafka_fault = self._kafka_fault if self._reader.joining else None

    def _sweep(self, now_s: float) -> None:
        """Close what has outlived its TCA, whatever became of its resolution, and forget what is long over."""
        for subject, told in list(self._memory.told.items()):
            if subject in self._backlog:
                continue
            if told.incidents and told.tca_s is not None and now_s > told.tca_s + GRACE_S:
                told = with_closed(told, list(told.incidents))
                self._memory.put(subject, told)
            if told.closing:
                self._backlog.queue(subject)
            elif not told.incidents and now_s > told.forget_s:
                self._memory.put(subject, None)
