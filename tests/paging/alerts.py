"""Alerts as the engine would make them, and a way to deliver them without Kafka."""

import time
from datetime import UTC, datetime, timedelta

from prometheus_client import CollectorRegistry

from closecall.schemas.outputs import Alert
from closecall.schemas.settings.paging import PagingSettings
from closecall.stream.paging.backlog import Backlog
from closecall.stream.paging.courier import Courier
from closecall.stream.paging.incidents import Page
from closecall.stream.paging.memory import Memory
from closecall.stream.paging.metrics import Metrics

URGENCY_KINDS = ("raised", "escalated", "lowered", "resolved")


def alert(kind, sequence, level=None, event="25544_41335_20300101T0000", **changes):
    now = datetime.now(UTC)
    low, median, high = (now + timedelta(hours=hours) for hours in (6, 8, 10))
    fields = {
        "id": f"{event}-{sequence}",
        "topic": "alerts.urgency" if kind in URGENCY_KINDS else "alerts.window",
        "kind": kind,
        "time": now,
        "reason": f"The reason for {kind}.",
        "replayed": False,
        "event_id": event,
        "sequence": sequence,
        "level": level,
        "previous_level": {"escalated": "prepare", "lowered": "execute", "resolved": "plan"}.get(kind),
        "action": level or "monitor",
        "cause": "faded" if kind == "resolved" else "message",
        "objects": [{"id": "25544", "name": "ISS (ZARYA)"}, {"id": "41335", "name": "CZ-4 DEB"}],
        "tca": now + timedelta(hours=30, minutes=30),
        "commit_point": now + timedelta(hours=18, minutes=30),
        "pc": 3.2e-4,
        "pc_trend": "rising",
        "red": True,
        "urgency": 0.8,
        "next_cdm": {"low": low, "median": median, "high": high, "p_before_deadline": 0.1, "p_before_commit": 0.9},
    }
    return Alert.model_validate(fields | changes)


def from_old_cdm(*arguments, **changes):
    """Its CDM's successor was due a day ago."""
    due = datetime.now(UTC) - timedelta(days=1)
    next_cdm = {"low": due, "median": due, "high": due, "p_before_deadline": 0.9, "p_before_commit": 0.9}
    return alert(*arguments, next_cdm=next_cdm, **changes)


def feed_alert(kind, number):
    time_ = datetime.now(UTC) - timedelta(seconds=100 - number)
    fields = {"id": f"feed-{number}", "topic": "alerts.window", "kind": kind, "time": time_, "feed": "folder"}
    return Alert(**fields, reason="The feed folder has not reached its provider.", replayed=False)


class Desk:
    """A courier with its backlog and a memory that stays in the process."""

    def __init__(self, sink, **settings):
        self.sink, self.backlog, self.reports, self.registry = sink, Backlog(), [], CollectorRegistry()
        self.memory = Memory(None, "test.", sink.name, read_only=True)
        paging = PagingSettings(**{"max_backoff_s": 0.01} | settings)
        make = lambda _, call: call.make()  # noqa: E731
        self.courier = Courier(sink, self.memory, Metrics(self.registry), paging, make, self.reports.append)

    def add(self, *items):
        for item in items:
            self.backlog.add(item if isinstance(item, Page) else Page(alert=item), self.sink.route)

    def drain(self):
        deadline = time.monotonic() + 30
        while self.backlog.next() is not None:
            assert time.monotonic() < deadline, f"the sink kept failing: {self.courier.fault}"
            time.sleep(max(0, self.courier.retry_at_s - time.monotonic()))
            self.courier.step(self.backlog)

    def deliver(self, *items):
        """Each is dealt with before the next comes."""
        for item in items:
            self.add(item)
            self.drain()

    def count(self, outcome):
        labels = {"sink": self.sink.name, "outcome": outcome}
        return self.registry.get_sample_value("closecall_pager_alerts_total", labels) or 0
