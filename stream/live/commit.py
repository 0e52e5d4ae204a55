"""Why nothing is lost, and nothing is done twice.

Redis alone says what has been done. A worker keeps nothing that matters, so it can die or freeze on any line.

1. Read each partition's offset from Redis, and fetch from exactly there (transport.py).
2. Make sure that the records came from the topic that those offsets belong to.
3. Load the pairs that the records name, each with its version.
4. Run the engine, which is pure.
5. In one Lua call, check that the offsets and versions still hold. Then write the states and their timers, append the
   outputs to the outbox, and advance the offsets. If a pair has changed, go back to 3; if an offset has, to 1.
6. The relay sends the front of the outbox in a Kafka transaction that also records how far it got (relay.py).
7. It drops that much from the outbox. A new relay first fences the old one, then drops what that one had recorded.

A failure before 5 leaves no trace, and one after 5 leaves the outputs in the outbox. If Redis loses data it loses the
offsets with it, so the same records are read again, with the same times, and give outputs with the same ids.
"""

import time
from collections.abc import Mapping, Sequence
from itertools import chain
from uuid import uuid4

from closecall.stream.engine import Engine
from closecall.stream.live.input_topic import InputTopic
from closecall.stream.live.intake import Batch, Delivery, read_batch
from closecall.stream.live.metrics import WorkerMetrics
from closecall.stream.live.outbox import Parcel, post
from closecall.stream.live.records import Output
from closecall.stream.live.signals import add_signals
from closecall.stream.live.steps import Outcome, run_steps, with_records
from closecall.stream.live.store import Change, Store
from closecall.stream.live.table import PairTable

ATTEMPTS = 20  # each lost only to another worker's commit


class Committer:
    def __init__(self, engine: Engine, store: Store, topic: InputTopic, metrics: WorkerMetrics) -> None:
        self._engine, self._store, self._topic, self._metrics = engine, store, topic, metrics
        self._table = PairTable(store, engine, engine.settings.worker.cached_pairs)

    def take(self, batch: Batch) -> bool:
        """Returns whether the batch was committed. If not, step 1 knows what is still to do."""
        if self._topic.describe().id != batch.head.topic_id:  # step 2
            return False
        intake = read_batch(batch, self._engine)
        change, head = self._store.change(batch.head), self._store.keys.head
        for span in batch.spans:
            change.expect(head, f"offset:{span.partition}", span.start or "")
            change.write("HSET", head, f"offset:{span.partition}", span.stop or "")
        for partition, clock_s in intake.clocks_s.items():
            change.write("HSET", head, f"clock:{partition}", clock_s)
        if intake.received_s:
            change.write("HSET", head, "newest_cdm", max(batch.head.newest_cdm_s or 0, *intake.received_s))
        add_signals(change, self._store.keys, intake, self._engine.settings)
        return self.commit(change, intake.deliveries, intake.rejections, intake.received_s)

    def commit(
        self,
        base: Change,
        deliveries: Mapping[str, Sequence[Delivery]],
        others: Sequence[Output] = (),
        received_s: Sequence[float] = (),
    ) -> bool:
        """Make `base`, all that the deliveries lead to, and the `others` one change. Timers come this way too."""
        outcomes: dict[str, Outcome] = {}
        version = uuid4().hex[:16]
        for _ in range(ATTEMPTS):
            rows = self._table.load(deliveries)  # step 3
            for pair, row in rows.items():  # step 4
                if pair not in outcomes or outcomes[pair].version != row.version:
                    outcomes[pair] = run_steps(self._engine, row, deliveries[pair])

            change, wall_s = base.copy(), time.time()  # step 5
            states = {pair: outcome.state for pair, outcome in outcomes.items()}
            self._table.save(change, rows, states, version)
            made = chain(with_records(others), *(outcome.made for outcome in outcomes.values()))
            sent = [(output, record) for output, record in made if not record.expired(wall_s)]
            post(change, self._store.keys, Parcel([record for _, record in sent], min(received_s, default=None)))
            conflict = self._store.apply(change)
            if conflict is None:
                self._table.saved(rows, states, version)
                repeats = sum(outcome.repeats for outcome in outcomes.values())
                self._metrics.committed([output for output, _ in sent], repeats, received_s)
                return True
            if conflict == self._store.keys.head:
                break
        return False
