"""The pager's metrics. Each has a `sink` label."""

from prometheus_client import CollectorRegistry, Counter, Gauge

OUTCOMES = ("delivered", "duplicate", "not_routed", "superseded", "expired", "replayed", "refused", "unreadable")


class Metrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"closecall_pager_{name}", text, ["sink"], registry=registry)

        self.alerts = Counter(
            "closecall_pager_alerts", "Alerts, by what became of them.", ["sink", "outcome"], registry=registry
        )
        self.retries = Counter("closecall_pager_retries", "Tries that failed for now.", ["sink"], registry=registry)
        self.sink_up = gauge("sink_up", "0 while the sink is failing.")
        self.active = gauge("active", "1 while this process serves the sink, 0 while it stands by.")
        self.waiting = gauge("waiting_alerts", "Alerts read and not yet delivered.")
        self.oldest = gauge("oldest_waiting_seconds", "How long the oldest of them has waited.")
        self.incidents = gauge("open_incidents", "Incidents that the sink has been told of and that have not ended.")
        self.memory_up = gauge("memory_up", "0 while Redis cannot be reached.")

    def declare(self, sink: str) -> None:
        """A counter that first appears at 1 shows no increase, so a first refusal would raise no alarm."""
        for outcome in OUTCOMES:
            self.alerts.labels(sink, outcome)
        self.retries.labels(sink)
        self.sink_up.labels(sink).set(1)
