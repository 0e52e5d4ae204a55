"""How far timers may run: to the time up to which every partition has been read.

By the wall clock alone, a worker with a backlog would call a CDM overdue that is waiting in that backlog.
"""

from collections.abc import Mapping
from typing import NamedTuple

from closecall.stream.live.layout import Head

CLOCK_MARGIN_S = 2.0  # by which a worker's clock may be ahead of the brokers'


class Marks(NamedTuple):
    read_s: float  # everything that reached Kafka before this has been read
    timers_s: float  # the same, but for partitions that are stuck: one of those must not silence all the timers


class _Seen(NamedTuple):
    offset: int
    time_s: float


class Watermark:
    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._epoch = ""
        self._at_end: dict[int, _Seen] = {}  # when each partition was last known to be read to its end
        self._waiting: dict[int, _Seen] = {}  # since when each that is behind has not moved

    def excuse(self) -> None:
        """The input could not have moved, so the wait for it starts again."""
        self._waiting.clear()

    def at(self, head: Head, ends: Mapping[int, int | None], asked_s: float) -> Marks:
        """`ends` are the partitions' end offsets where known, asked for at `asked_s`, before `head` was read."""
        if head.replayed:
            mark_s = min(head.clocks_s.get(partition, 0.0) for partition in ends)
            return Marks(mark_s, mark_s)
        if head.epoch != self._epoch:
            self._epoch, self._at_end, self._waiting = head.epoch, {}, {}
        read_s = timers_s = now_s = asked_s - CLOCK_MARGIN_S
        for partition, end in ends.items():
            offset = head.offsets.get(partition, 0)
            if end is not None and offset >= end:
                self._at_end[partition] = _Seen(offset, now_s)
                self._waiting.pop(partition, None)
                continue
            clock_s = head.clocks_s.get(partition, 0.0)
            if (at_end := self._at_end.get(partition)) and at_end.offset <= offset:  # else Redis has lost writes
                clock_s = max(clock_s, at_end.time_s)
            if partition not in self._waiting or self._waiting[partition].offset != offset:
                self._waiting[partition] = _Seen(offset, now_s)
            read_s = min(read_s, clock_s)
            if now_s < self._waiting[partition].time_s + self._patience_s:
                timers_s = min(timers_s, clock_s)
        return Marks(read_s, timers_s)
