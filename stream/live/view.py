"""A read-only view of the live state, for the board and the feeds. It needs Redis alone, and any thread may use it."""

from typing import Any, NamedTuple

import msgspec

from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import ACTIONS, Action
from closecall.schemas.settings import Settings
from closecall.stream.engine import EventState, FeedState, Outline
from closecall.stream.live.fields import read_event, read_feed
from closecall.stream.live.layout import Keys, parse_head
from closecall.stream.live.redis import open_redis, redis_errors

ALIVE_S = 30.0  # a worker reports progress every few seconds, also when idle
_RANKS: dict[Action | None, int] = {None: -1} | {action: rank for rank, action in enumerate(ACTIONS)}
_OUTLINES = msgspec.msgpack.Decoder(Outline)


class OpenEvents(NamedTuple):
    outlines: list[Outline]  # the most urgent first
    total: int  # before the limit


class Status(NamedTuple):
    """Times are Unix seconds."""

    workers: int  # that made progress in the last ALIVE_S
    progress_s: float | None  # when any worker last did
    relaying: bool  # a relay is at work
    outbox_records: int  # outputs that wait for it
    newest_cdm_s: float | None  # when the last accepted CDM reached Kafka
    replayed: bool  # the state is a replay's, on message time
    feed: FeedState
    behind_s: float  # how long the oldest unread input may have waited, as a worker last saw it; 0 when caught up


def _rank(outline: Outline) -> int:
    return max(_RANKS[outline.action], _RANKS[outline.alert_level])


class LiveView:
    """Each method raises ClosecallError when Redis does not answer."""

    def __init__(self, settings: Settings, timeout_s: float = 5.0) -> None:
        self._settings = settings.redis
        self._redis: Any = open_redis(settings.redis, timeout_s)
        self._keys = Keys(settings.kafka.prefix)

    def open_events(self, limit: int | None = None, min_action: Action = "dismiss") -> OpenEvents:
        """Those that may alert come first, then by the higher of advice and alert level, then by urgency."""
        with redis_errors(self._settings):
            stored = self._redis.hvals(self._keys.outlines)
        try:
            outlines = list(map(_OUTLINES.decode, stored))
        except ValueError as error:
            raise ClosecallError(f"{self._keys.outlines} in Redis is damaged: {error}") from None
        if least := _RANKS[min_action]:
            outlines = [outline for outline in outlines if _rank(outline) >= least]
        outlines.sort(key=lambda outline: (outline.alerting, _rank(outline), outline.urgency), reverse=True)
        return OpenEvents(outlines[:limit], len(outlines))

    def event(self, event_id: str) -> EventState | None:
        """An open event, or one that is still kept after its TCA."""
        if not event_id or " " in event_id or not event_id.isprintable():
            return None
        with redis_errors(self._settings):
            # An id is its pair and a time, or for an undated table the pair alone.
            for pair in (event_id.rpartition("_")[0], event_id):
                stored = self._redis.hgetall(self._keys.pair(pair))
                if event_id.encode() in stored:
                    return read_event(event_id, {name.decode(errors="replace"): data for name, data in stored.items()})
        return None

    def status(self) -> Status:
        with redis_errors(self._settings), self._redis.pipeline(transaction=False) as reads:
            reads.hgetall(self._keys.head).zrange(self._keys.workers, 0, -1, withscores=True)
            fields, workers, relaying, (now_s, _) = reads.exists(self._keys.lease).time().execute()
        head, times_s = parse_head(fields), [time_s for _, time_s in workers]
        return Status(
            sum(time_s >= now_s - ALIVE_S for time_s in times_s),
            max(times_s, default=None),
            bool(relaying),
            head.outbox_records,
            head.newest_cdm_s,
            head.replayed,
            read_feed(head.feed),
            head.behind_s,
        )

    def close(self) -> None:
        self._redis.close()
