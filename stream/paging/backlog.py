"""Alerts that are read but not yet delivered: in order for each subject, with those that may wake someone first."""

from collections import OrderedDict, defaultdict, deque
from dataclasses import dataclass, field

from closecall.stream.paging.incidents import ENDINGS, Page, place, slot_of

Partition = tuple[str, int]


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
            if place(other.alert) > place(page.alert) and (
                other.alert.kind in ENDINGS or slot_of(other) == slot_of(page)
            ):
                return page.model_copy(update={"superseded": True})
        return page


class Backlog:
    def __init__(self) -> None:
        self.urgent: OrderedDict[str, Queue] = OrderedDict()
        self._calm: OrderedDict[str, Queue] = OrderedDict()
        self._urgent_failed = False
        self._held: defaultdict[Partition, OrderedDict[int, None]] = defaultdict(OrderedDict)
        self._read: dict[Partition, int] = {}

    def __len__(self) -> int:
        """The records that hold their offsets back."""
        return sum(map(len, self._held.values()))

    def __contains__(self, subject: str) -> bool:
        return subject in self.urgent or subject in self._calm

    def queue(self, subject: str, urgent: bool = False) -> Queue:
        if subject in self.urgent:
            return self.urgent[subject]
        queue = self._calm.setdefault(subject, Queue(subject))
        if urgent:
            self.urgent[subject] = self._calm.pop(subject)
        return queue

    def read(self, partition: Partition, offset: int, queue: Queue | None = None) -> None:
        """Note a record, whose offset stays uncommitted until all of `queue` is done.

        All of it, because an alert may be skipped in favour of a later one, and is not settled until that one is.
        """
        self._read[partition] = offset + 1
        if queue is not None:
            self._held[partition][offset] = None
            queue.offsets.append((partition, offset))

    def next(self) -> Queue | None:
        for queues in (self._calm, self.urgent) if self._urgent_failed else (self.urgent, self._calm):
            for queue in queues.values():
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
            self._held[partition].pop(offset, None)

    def settled(self) -> dict[Partition, int]:
        """For each partition, the offset below which everything is dealt with."""
        return {partition: next(iter(self._held[partition]), end) for partition, end in self._read.items()}

    def oldest_s(self) -> float | None:
        queues = (*self.urgent.values(), *self._calm.values())
        return min((queue.waiting[0].since_s for queue in queues if queue.waiting), default=None)
