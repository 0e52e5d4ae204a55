"""Alerts that are read but not yet delivered: in order for each subject, with those that may wake someone first."""

import time
from collections import OrderedDict, defaultdict, deque
from dataclasses import dataclass, field

from closecall.schemas.outputs import Alert
from closecall.stream.paging.incidents import Page, place, slot_of, stands_down, subject_of
from closecall.stream.paging.routing import Route

HOLD_S = 10.0  # for the CDMs that follow an old one in a feed's backlog
NO_HOLD_BEFORE_TCA_S = 3600.0  # a page that is held must not expire meanwhile

Partition = tuple[str, int]


def _may_be_overtaken(alert: Alert, now_s: float) -> bool:
    """Whether it rests on a CDM so old that the next one probably exists, and may be on its way through the workers."""
    if alert.next_cdm is None or alert.tca is None or alert.cause in ("commit_point_near", "track_lapsed"):
        return False
    return alert.next_cdm.median.timestamp() < now_s < alert.tca.timestamp() - NO_HOLD_BEFORE_TCA_S


@dataclass
class Waiting:
    page: Page
    since_s: float
    reported: bool = False  # to the other sinks


@dataclass
class Queue:
    subject: str
    waiting: deque[Waiting] = field(default_factory=deque)
    offsets: list[tuple[Partition, int]] = field(default_factory=list)
    held_until_s: float = 0.0  # on the monotonic clock

    @property
    def held(self) -> bool:
        return time.monotonic() < self.held_until_s

    def add(self, item: Waiting) -> None:
        """Merge the two topics by sequence, keeping each one's own order."""
        alert, at = item.page.alert, len(self.waiting)
        while at and (before := self.waiting[at - 1].page.alert).topic != alert.topic and place(before) > place(alert):
            at -= 1
        self.waiting.insert(at, item)

    def current(self, item: Waiting) -> Page:
        """The item's page, marked if something that waits with it has made it history."""
        page = item.page
        for other in (other.page for other in self.waiting if not other.page.undelivered_to):
            if place(other.alert) > place(page.alert) and (stands_down(other.alert) or slot_of(other) == slot_of(page)):
                return page.model_copy(update={"superseded": True})
        return page


class Backlog:
    def __init__(self) -> None:
        self.urgent: OrderedDict[str, Queue] = OrderedDict()
        self._calm: OrderedDict[str, Queue] = OrderedDict()
        self._urgent_failed = False
        self._unsettled: defaultdict[Partition, OrderedDict[int, None]] = defaultdict(OrderedDict)
        self._read: dict[Partition, int] = {}

    def __len__(self) -> int:
        """The records that hold their offsets back."""
        return sum(map(len, self._unsettled.values()))

    def __contains__(self, subject: str) -> bool:
        return subject in self.urgent or subject in self._calm

    def queue(self, subject: str, urgent: bool = False) -> Queue:
        if subject in self.urgent:
            return self.urgent[subject]
        queue = self._calm.setdefault(subject, Queue(subject))
        if urgent:
            self.urgent[subject] = self._calm.pop(subject)
        return queue

    def add(self, page: Page, route: Route) -> Queue:
        """A waking page from an old CDM holds its subject back, once. One from a fresh CDM ends the wait."""
        alert, subject, now_s = page.alert, subject_of(page.alert), time.time()
        wakes = route.wakes(alert) and (alert.tca is None or alert.tca.timestamp() > now_s)
        first = subject not in self.urgent
        queue = self.queue(subject, urgent=wakes or page.undelivered_to is not None)
        if wakes and not page.undelivered_to:
            if not _may_be_overtaken(alert, now_s):
                queue.held_until_s = 0.0
            elif first:
                queue.held_until_s = time.monotonic() + HOLD_S
        queue.add(Waiting(page, now_s))
        return queue

    def read(self, partition: Partition, offset: int, queue: Queue | None = None) -> None:
        """Note a record, whose offset stays uncommitted until all of `queue` is done.

        All of it, because an alert may be skipped in favour of a later one, and is not settled until that one is.
        """
        self._read[partition] = offset + 1
        if queue is not None:
            self._unsettled[partition][offset] = None
            queue.offsets.append((partition, offset))

    def next(self) -> Queue | None:
        for queues in (self._calm, self.urgent) if self._urgent_failed else (self.urgent, self._calm):
            for queue in queues.values():
                if not queue.held:
                    return queue
        return None

    def failed(self, queue: Queue) -> None:
        """Let the others try: it may be this one alert that the sink chokes on."""
        self._urgent_failed = queue.subject in self.urgent
        (self.urgent if self._urgent_failed else self._calm).move_to_end(queue.subject)

    def done(self, queue: Queue) -> None:
        self._urgent_failed = False
        del (self.urgent if queue.subject in self.urgent else self._calm)[queue.subject]
        for partition, offset in queue.offsets:
            self._unsettled[partition].pop(offset, None)

    def settled(self) -> dict[Partition, int]:
        """For each partition, the offset below which everything is dealt with."""
        return {partition: next(iter(self._unsettled[partition]), end) for partition, end in self._read.items()}

    def oldest_s(self) -> float | None:
        queues = (*self.urgent.values(), *self._calm.values())
        return min((queue.waiting[0].since_s for queue in queues if queue.waiting), default=None)
