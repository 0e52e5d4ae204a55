"""Hands one sink its pages and closes its incidents, and keeps the record of what could not be delivered."""

import logging
import random
import time
from collections.abc import Callable
from datetime import UTC, datetime

from closecall.schemas.settings.paging import PagingSettings
from closecall.stream.paging.backlog import Backlog, Queue, Waiting
from closecall.stream.paging.incidents import Page, decide, with_handled
from closecall.stream.paging.memory import Memory
from closecall.stream.paging.metrics import Metrics
from closecall.stream.paging.sink import Call, Refused, Sink, Unavailable
from closecall.stream.paging.wording import first_line

log = logging.getLogger(__name__)

FIRST_BACKOFF_S = 0.5


class Courier:
    """`make` makes a call or shows it. `report` hands the other sinks a waking page that this one did not get."""

    def __init__(
        self,
        sink: Sink,
        memory: Memory,
        metrics: Metrics,
        settings: PagingSettings,
        make: Callable[[Sink, Call], None],
        report: Callable[[Page], None],
    ) -> None:
        self._sink, self._memory, self._metrics, self._settings = sink, memory, metrics, settings
        self._make, self._report = make, report
        self.fault: str | None = None
        self.retry_at_s = 0.0  # on the monotonic clock
        self._backoff_s = 0.0

    def step(self, backlog: Backlog) -> None:
        """At most one request, for the subject whose turn it is."""
        queue = backlog.next()
        if queue is None or time.monotonic() < self.retry_at_s:
            return
        try:
            # Closing comes last, so that an event that escalates is never without an incident.
            if queue.waiting:
                self._deliver(queue)
            elif self._memory.get(queue.subject).closing:
                self._close(queue.subject)
        except Unavailable as error:
            backlog.failed(queue)
            self._back_off(error)
            return
        if not queue.waiting and not self._memory.get(queue.subject).closing:
            backlog.done(queue)

    def resend(self) -> None:
        incidents = [incident for told in self._memory.told.values() for incident in told.incidents.values()]
        try:
            self._sink.resend(incidents, time.time())
        except Unavailable as error:
            self._set_fault(str(error))
        else:
            self._set_fault(None)

    def count(self, outcome: str) -> None:
        self._metrics.alerts.labels(self._sink.name, outcome).inc()

    def record(self, outcome: str, cause: str, what: str, alert_id: str | None = None) -> None:
        """Of something that no retry will deliver."""
        self.count(outcome)
        failure = {"sink": self._sink.name, "outcome": outcome, "cause": cause, "what": what, "alert_id": alert_id}
        log.error("not delivered", extra=failure)
        self._memory.record_failure({"time": datetime.now(UTC).isoformat(timespec="seconds")} | failure)
        self._memory.save()

    def _call(self, call: Call) -> None:
        self._make(self._sink, call)
        self._backoff_s = 0.0
        self._set_fault(None)

    def _deliver(self, queue: Queue) -> None:
        item, now_s, before = queue.waiting[0], time.time(), self._memory.get(queue.subject)
        decision = decide(before, queue.current(item), self._sink.route, now_s)
        told, page, alert = decision.told, decision.page, item.page.alert
        call = None if page is None else self._sink.announce(page, decision, now_s)
        fields = {"sink": self._sink.name, "alert_id": alert.id, "kind": alert.kind, "event_id": alert.event_id}
        if page is not None and call is not None:
            try:
                self._call(call)
            except Refused as refusal:
                self.record("refused", str(refusal), call.text, alert.id)
                if page.wake:
                    self._tell_others(item)
                    told = with_handled(before, page)  # the incident that it would have replaced stays open
            else:
                self.count("delivered")
                log.info("delivered", extra=fields | {"wake": page.wake})
        elif decision.outcome == "expired" and (self.fault or self._sink.route.wakes(alert)):
            cause = f"while the sink was down: {self.fault}" if self.fault else "before it could be sent"
            self.record("expired", f"TCA passed {cause}", first_line(item.page, now_s), alert.id)
        else:
            self.count(decision.outcome)
            level = logging.INFO if decision.outcome in ("expired", "superseded") else logging.DEBUG
            log.log(level, "nothing to send", extra=fields | {"outcome": decision.outcome})
        queue.waiting.popleft()
        self._memory.put(queue.subject, told)
        if call is not None:
            self._memory.save()

    def _close(self, subject: str) -> None:
        told = self._memory.get(subject)
        call = self._sink.close(told.closing[0], time.time())
        if call is not None:
            try:
                self._call(call)
            except Refused as refusal:
                self.record("refused", str(refusal), f"{call.verb} {call.text}", told.closing[0].opened_by.alert.id)
        self._memory.put(subject, told.model_copy(update={"closing": told.closing[1:]}))

    def _set_fault(self, cause: str | None) -> None:
        if cause != self.fault:
            if cause is None:
                log.info("the sink is back", extra={"sink": self._sink.name})
            else:
                log.warning(
                    "the sink is failing and will be tried again", extra={"sink": self._sink.name, "cause": cause}
                )
        self.fault = cause
        self._metrics.sink_up.labels(self._sink.name).set(cause is None)

    def _back_off(self, error: Unavailable) -> None:
        self._set_fault(str(error))
        self._metrics.retries.labels(self._sink.name).inc()
        self._backoff_s = min(max(2 * self._backoff_s, FIRST_BACKOFF_S), self._settings.max_backoff_s)
        self.retry_at_s = time.monotonic() + max(self._backoff_s * random.uniform(0.75, 1), error.retry_after_s)

    def _tell_others(self, item: Waiting) -> None:
        if not item.reported and not item.page.undelivered_to:
            item.reported = True
            self._report(Page(alert=item.page.alert, undelivered_to=self._sink.name))

    def report_overdue(self, backlog: Backlog) -> None:
        now_s = time.time()
        for queue in backlog.urgent.values():
            for item in queue.waiting:
                if not (item.reported or queue.held) and now_s - item.since_s >= self._settings.report_after_s:
                    page = decide(self._memory.get(queue.subject), queue.current(item), self._sink.route, now_s).page
                    if page is not None and page.wake:
                        self._tell_others(item)
