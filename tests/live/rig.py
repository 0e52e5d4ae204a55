"""A worker's commit on a real Redis, without Kafka."""

import json
import time
from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from closecall.models.model_file import load_model
from closecall.schemas.writers import to_wire
from closecall.stream.engine import Engine, Tick
from closecall.stream.live.commit import Committer
from closecall.stream.live.intake import Batch, Delivery, Span
from closecall.stream.live.metrics import WorkerMetrics
from closecall.stream.live.outbox import Outbox
from closecall.stream.live.store import Store
from closecall.stream.live.table import PairTable

PAIR = "100_200"
NOW_S = time.time() // 1


class Rig:
    def __init__(self, settings):
        self.settings, self.topic_id = settings, "first"
        self.engine, self.store = Engine(settings, load_model(None), replayed=False), Store(settings)
        topic = SimpleNamespace(describe=lambda: SimpleNamespace(id=self.topic_id))
        self.committer = Committer(self.engine, self.store, topic, WorkerMetrics(CollectorRegistry()))
        self.begin()

    def begin(self):
        if not (head := self.store.head()).epoch:
            self.store.begin_epoch(head, self.topic_id, 2, replayed=False)

    def batch(self, *cdms, partition=0, at_s=NOW_S):
        head = self.store.head()
        start = head.offsets.get(partition, 0)
        fixed = {"topic": "cdm", "partition": partition, "timestamp": at_s * 1000, "timestamp_type": 1, "headers": ()}
        records = [SimpleNamespace(offset=at, value=to_wire(one), **fixed) for at, one in enumerate(cdms, start)]
        return Batch(head, [Span(partition, start, start + len(cdms), records)])

    def take(self, *cdms, **options):
        assert self.committer.take(self.batch(*cdms, **options))

    def tick(self, now_s):
        assert self.committer.commit(self.store.change(self.store.head()), {PAIR: [Delivery(Tick(), now_s)]})

    def before_commit(self, action):
        """Once, between the engine's work and the write: where a freeze does most harm."""

        def apply(change):
            del self.store.apply
            self.change = change
            action()
            return self.store.apply(change)

        self.store.apply = apply

    def stored(self):
        return PairTable(self.store, self.engine, 0).load([PAIR])[PAIR].state

    def dump(self):
        return {key: self.store.redis.dump(key) for key in self.store.redis.keys(self.settings.kafka.prefix + "*")}

    def outbox(self, topic):
        load = Outbox(self.store).front()
        records = [record for parcel in load.parcels for record in parcel.records] if load else []
        return [json.loads(record.value) for record in records if record.topic == topic]
