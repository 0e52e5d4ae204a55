"""The table of events: a Redis hash for each pair, with the pairs last used kept decoded."""

import logging
from collections import OrderedDict
from collections.abc import Collection, Mapping
from itertools import chain
from typing import NamedTuple

import msgspec

from closecall.schemas.errors import ClosecallError
from closecall.stream.engine import Engine, EventState, PairState, pair_state
from closecall.stream.live.fields import changed_fields, event_id_in, read_event, spare_fields
from closecall.stream.live.layout import Incompatible
from closecall.stream.live.redis import script
from closecall.stream.live.store import Change, Store, Word

log = logging.getLogger(__name__)

_ENCODER = msgspec.msgpack.Encoder()


class Row(NamedTuple):
    version: str  # random, so that it never comes back after Redis has lost a write; empty for a pair with no events
    state: PairState
    damaged: tuple[tuple[str, bytes], ...] = ()  # the events that could not be decoded, by id


_NOTHING = Row("", PairState())


class PairTable:
    def __init__(self, store: Store, engine: Engine, cached_pairs: int) -> None:
        self._keys, self._engine, self._cached_pairs = store.keys, engine, cached_pairs
        self._load = script(store.redis, "load")
        self._cache: OrderedDict[str, Row] = OrderedDict()

    def load(self, pairs: Collection[str]) -> dict[str, Row]:
        """One call to Redis, which sends only the pairs that another worker has changed or this one has forgotten."""
        rows = {pair: self._cache.get(pair, _NOTHING) for pair in pairs}
        if names := list(rows):
            keys = [self._keys.pair(pair) for pair in names]
            for index, fields in self._load(keys, [row.version for row in rows.values()]):
                rows[names[index]] = _decode(fields)
        return rows

    def save(self, change: Change, before: Mapping[str, Row], after: Mapping[str, PairState], version: str) -> None:
        """Add to `change` what turns `before` into `after`. Only the events that differ are written."""
        timers: list[Word] = []
        outlines: list[Word] = []
        closed: list[Word] = []
        finished: list[Word] = []
        for pair, state in after.items():
            row, key = before[pair], self._keys.pair(pair)
            change.expect(key, "", row.version)
            if _unchanged(row, state):
                continue
            known = row.state.events
            if row.damaged:  # write the pair anew
                change.write("DEL", key)
                closed += [event_id for event_id, _ in row.damaged]
            fields: list[Word] = ["", version]
            spare: list[Word] = []
            for event_id, event in state.events.items():
                old = None if row.damaged else known.get(event_id)
                if old is not event:
                    fields += chain.from_iterable(changed_fields(event, old))
                    spare += spare_fields(old, event) if old else ()
                    if event.clock_s < event.tca_s:
                        outlines += self._outline(event)
                    else:
                        closed.append(event_id)
            for event_id in known.keys() - state.events.keys():
                spare += spare_fields(known[event_id], None)
                closed.append(event_id)
            if state.due_s is None:
                change.write("DEL", key)
                finished.append(pair)
            else:
                change.write_each("HSET", key, fields)
                change.write_each("HDEL", key, spare)
                timers += state.due_s, pair
        change.write_each("ZADD", self._keys.timers, timers)
        change.write_each("ZREM", self._keys.timers, finished)
        change.write_each("HDEL", self._keys.outlines, closed)
        change.write_each("HSET", self._keys.outlines, outlines)

    def _outline(self, event: EventState) -> tuple[Word, ...]:
        try:
            return event.event_id, _ENCODER.encode(self._engine.outline(event))
        except Exception:  # the board's line must not cost the event its alerts
            log.exception("an event cannot be listed, which is a bug", extra={"event": event.event_id})
            return ()

    def saved(self, before: Mapping[str, Row], after: Mapping[str, PairState], version: str) -> None:
        """The change from `save` has been made."""
        for pair, state in after.items():
            self._cache.pop(pair, None)
            if state.events:
                self._cache[pair] = before[pair] if _unchanged(before[pair], state) else Row(version, state)
        while len(self._cache) > self._cached_pairs:
            self._cache.popitem(last=False)


def _unchanged(row: Row, state: PairState) -> bool:
    # A pair with no events is always written, which clears a timer that has outlived them.
    return state is row.state and bool(state.events) and not row.damaged


def _decode(words: list[bytes]) -> Row:
    fields = {name.decode(errors="replace"): data for name, data in zip(words[::2], words[1::2], strict=True)}
    version, events, damaged = fields.pop("", b"").decode(errors="replace"), [], []
    for event_id in dict.fromkeys(map(event_id_in, fields)):
        try:
            events.append(read_event(event_id, fields))
        except Incompatible:
            raise
        except ClosecallError:
            damaged.append((event_id, fields.get(event_id, b"")))
    return Row(version, pair_state(sorted(events, key=lambda event: event.event_id)), tuple(damaged))
