"""Fills Redis as a worker would, without Kafka."""

from collections import defaultdict
from contextlib import closing
from itertools import islice
from uuid import uuid4

from closecall.stream.engine import pair_state
from closecall.stream.engine.codec import encode_feed
from closecall.stream.live.store import Store
from closecall.stream.live.table import PairTable


def seed(settings, engine, events, feed=None, alive=True, behind_s=0):
    """Each pair named in `events` (EventStates) ends with just those. `alive` makes it look as if a worker runs."""
    pairs = defaultdict(list)
    for event in events:
        pairs[event.pair].append(event)
    with closing(Store(settings)) as store:
        if not store.head().epoch:
            store.begin_epoch(store.head(), "seeded", 1, engine.replayed)
        table, rest = PairTable(store, engine, 0), iter(pairs.items())
        while states := {pair: pair_state(own) for pair, own in islice(rest, 500)}:
            change = store.change(store.head())
            table.save(change, table.load(states), states, uuid4().hex[:16])
            assert store.apply(change) is None
        store.redis.hset(store.keys.head, "behind", behind_s)
        if feed is not None:
            store.redis.hset(store.keys.head, "feed", encode_feed(feed))
        if alive:
            store.redis.zadd(store.keys.workers, {"seeded": store.redis.time()[0]})
            store.redis.set(store.keys.lease, "seeded", ex=30)
        else:
            store.redis.delete(store.keys.workers, store.keys.lease)
