"""The Prometheus metrics of the worker and the relay."""

import logging
import time
from collections.abc import Iterable, Sequence
from math import nan

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from closecall.schemas.outputs import ACTIONS, PREPARE, Alert, Assessment
from closecall.stream.live.records import Output

log = logging.getLogger(__name__)

_BUCKETS_S = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
_LOGGED = 10  # rejections of one commit; the topic has them all


class WorkerMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"closecall_{name}", meaning, labels, registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"closecall_{name}", meaning, labels, registry=registry)

        self.newest_cdm_s: float | None = None
        self.lag = gauge("input_lag_records", "Offsets of the CDM topic still to be read.", "partition")
        self.outbox = gauge("outbox_records", "Outputs that wait for the relay.")
        self.open_events = gauge("open_events", "Events whose TCA is ahead.")
        self.timer_delay = gauge("timer_delay_seconds", "How long the oldest due timer has waited.")
        self.restarts = counter("restarts_from_kafka", "Times that the CDM topic was begun from its start.", "cause")
        self._cdms = counter("cdms", "CDMs accepted.", "result")
        self._rejected = counter("rejected", "Input that could not be used.")
        self._alerts = counter("alerts", "Alerts, by the level that they leave.", "kind", "level")
        self._latency = Histogram(
            "closecall_commit_latency_seconds", "From Kafka to Redis.", buckets=_BUCKETS_S, registry=registry
        )
        gauge("newest_cdm_age_seconds", "Since the last accepted CDM reached Kafka.").set_function(
            lambda: nan if self.newest_cdm_s is None else time.time() - self.newest_cdm_s
        )
        # Prometheus sees no increase in a series that is born at 1.
        for cause in ("redis_empty", "new_topic"):
            self.restarts.labels(cause)
        for level in ACTIONS[PREPARE:]:
            self._alerts.labels("raised", level)
            self._alerts.labels("escalated", level)
        self._alerts.labels("feed_silent", "none")
        self.committed((), 0, ())

    def committed(self, outputs: Iterable[Output], repeats: int, received_s: Sequence[float]) -> None:
        assessed = rejected = 0
        for output in outputs:
            if isinstance(output, Assessment):
                assessed += 1
            elif isinstance(output, Alert):
                self._alerts.labels(output.kind, output.level or "none").inc()
                if not output.replayed:
                    about = {"event": output.event_id} if output.event_id else {"feed": output.feed}
                    log.info("alert", extra={"id": output.id, "kind": output.kind, "alert_level": output.level} | about)
            elif (rejected := rejected + 1) <= _LOGGED:
                log.warning("rejected", extra={"source": output.source, "cause": output.cause})
        self._cdms.labels("assessed").inc(assessed)
        self._cdms.labels("repeat").inc(repeats)
        self._rejected.inc(rejected)
        now_s = time.time()
        for time_s in received_s:
            self._latency.observe(max(0.0, now_s - time_s))


class RelayMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.active = Gauge("closecall_relay_active", "1 while it is this relay's turn.", registry=registry)
        self.relayed = Counter("closecall_relayed_records", "Outputs committed to Kafka.", registry=registry)
        self.latency = Histogram(
            "closecall_latency_seconds",
            "From the oldest CDM of a commit reaching Kafka to its outputs being readable.",
            buckets=_BUCKETS_S,
            registry=registry,
        )
