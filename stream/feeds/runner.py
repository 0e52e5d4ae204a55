"""The loop that every feed runs in: work, then a heartbeat if the work shows that CDMs would get through."""

import logging
import time
from collections import Counter as Tally
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

from prometheus_client import Counter, Gauge

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.heartbeat import Heartbeat
from closecall.schemas.outputs import Rejection
from closecall.schemas.settings.feeds import FeedSettings
from closecall.stream.service.runtime import Service, run_service

log = logging.getLogger(__name__)

_RETRY_S = 5.0
_STALL_S = 1200.0  # longer than any one turn: a login and a query that time out, and Kafka's delivery time-out


class Sender(Protocol):
    """What a feed needs of `Publisher`."""

    def send(self, item: Cdm | Rejection | Heartbeat) -> None: ...
    def flush(self) -> None: ...


class Outlet:
    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        self.messages = Counter("closecall_feed_messages", "Acknowledged by Kafka.", ["outcome"], registry=None)
        for outcome in ("published", "rejected", "heartbeat"):
            self.messages.labels(outcome)

    def deliver(self, items: Iterable[Cdm | Rejection | Heartbeat]) -> None:
        """Return only once Kafka has acknowledged every item."""
        sent: Tally[str] = Tally()
        for item in items:
            self._sender.send(item)
            if isinstance(item, Rejection):
                log.warning("rejected", extra={"source": item.source, "cause": item.cause})
            sent[{Cdm: "published", Rejection: "rejected", Heartbeat: "heartbeat"}[type(item)]] += 1
        if sent:
            self._sender.flush()
        for outcome, count in sent.items():
            self.messages.labels(outcome).inc(count)
        if sent["published"]:
            log.info("published", extra={"cdms": sent["published"]})


class Turn(NamedTuple):
    wait_s: float
    trouble: str | None = None  # why CDMs may be going unseen. It holds back the heartbeat.


class Feed(Protocol):
    name: str

    def turn(self) -> Turn:
        """Do one bounded piece of work. After a ClosecallError, the next turn takes the same work up again."""


def run_feed(feed: Feed, outlet: Outlet, settings: FeedSettings) -> None:
    with run_service("feed", settings) as service:
        keep_turning(feed, outlet, settings, service)


def keep_turning(feed: Feed, outlet: Outlet, settings: FeedSettings, service: Service) -> None:
    health, registry, name = service.health, service.registry, (settings.name or feed.name)[:100]
    registry.register(outlet.messages)
    troubled = Gauge("closecall_feed_trouble", "1 while the feed holds back its heartbeat.", registry=registry)
    # A restart mends a loop that hangs, but not a provider that is down: that only ends readiness.
    health.expect("loop", _STALL_S)
    health.expect("feed", float("inf"))
    health.ready = True
    next_beat_s, was_troubled = 0.0, False
    while not service.stopping.is_set():
        try:
            turn = feed.turn()
            if turn.trouble is None and time.monotonic() >= next_beat_s:
                outlet.deliver([Heartbeat(feed=name, time=datetime.now(UTC), silent_after_s=settings.silent_after_s)])
                next_beat_s = time.monotonic() + settings.heartbeat_s
        except ClosecallError as error:
            turn = Turn(_RETRY_S, str(error))
        health.progress("loop")
        troubled.set(turn.trouble is not None)
        if turn.trouble is None:
            health.progress("feed")
            if was_troubled:
                log.info("the feed works again")
        elif health.fault("feed", turn.trouble):
            log.error("no heartbeat until this is mended", extra={"cause": turn.trouble})
        was_troubled = turn.trouble is not None
        service.stopping.wait(min(turn.wait_s, settings.heartbeat_s))
