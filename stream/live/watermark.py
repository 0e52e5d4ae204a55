"""How far timers may run: to the time up to which every partition has been read.

By the wall clock alone, a worker with a backlog would call a CDM overdue that is waiting in that backlog.
"""

from collections.abc import Mapping

from closecall.stream.live.layout import Head

CLOCK_MARGIN_S = 2.0  # by which a worker's clock may be ahead of the brokers'


class Watermark:
    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._behind: dict[int, tuple[int, float]] = {}  # the offset at which a partition stands, and since when

    def reset(self) -> None:
        """The input could not have moved, so the wait for it starts again."""
        self._behind.clear()

    def at(self, head: Head, ends: Mapping[int, int | None], asked_s: float) -> float:
        """`ends` are the partitions' end offsets where known, asked for at `asked_s`, before `head` was read."""
        if head.replayed:
            return min(head.clocks_s.get(partition, 0.0) for partition in ends)
        mark_s = asked_s - CLOCK_MARGIN_S
        behind = {}
        for partition, end in ends.items():
            offset = head.offsets.get(partition, 0)
            if end is None or offset < end:
                stood_at, since_s = self._behind.get(partition, (offset, asked_s))
                behind[partition] = offset, since_s if stood_at == offset else asked_s
                if asked_s < behind[partition][1] + self._patience_s:  # one stuck partition must not silence all
                    mark_s = min(mark_s, head.clocks_s.get(partition, 0.0))
        self._behind = behind
        return mark_s
