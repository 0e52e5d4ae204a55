"""The commit on a real Redis, with the moments chosen that a chaos run can only hope to hit."""

import json
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry
from redis import RedisError

from closecall.models.model_file import load_model
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_wire
from closecall.stream.engine import Engine, PairState, Tick
from closecall.stream.engine.codec import encode_event
from closecall.stream.live.commit import Committer
from closecall.stream.live.intake import Batch, Delivery, Span
from closecall.stream.live.layout import Incompatible
from closecall.stream.live.metrics import WorkerMetrics
from closecall.stream.live.outbox import Outbox
from closecall.stream.live.store import Store
from closecall.stream.live.table import PairTable
from closecall.stream.live.view import LiveView
from tests.live.cdms import DAY_S, HOUR_S, cdm

pytestmark = pytest.mark.broker

PAIR = "100_200"
NOW_S = time.time() // 1


class Bench:
    """A worker's commit without Kafka."""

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


@pytest.fixture
def benches(redis_server, prefix):
    settings = Settings(redis={"url": redis_server}, kafka={"prefix": prefix})
    pair = Bench(settings), Bench(settings)
    yield pair
    for bench in pair:
        bench.store.close()


def history(count, **fields):
    return [cdm(age_s=(count - index) * 600, now_s=NOW_S, **fields) for index in range(count)]


def messages_in(state):
    return sum(len(track.messages) for event in state.events.values() for track in event.tracks.values())


def test_a_worker_that_wakes_after_its_partition_has_moved_on_writes_nothing(benches):
    frozen, other = benches
    first, second = history(2)
    snapshots = []
    frozen.before_commit(lambda: (other.take(first, second), snapshots.append(other.dump())))
    assert not frozen.committer.take(frozen.batch(first))
    assert snapshots == [frozen.dump()]


def test_a_pair_changed_from_another_partition_is_worked_out_again(benches):
    slow, other = benches
    first, second = history(2)
    slow.before_commit(lambda: other.take(second, partition=1))
    slow.take(first)
    assert messages_in(slow.stored()) == len(slow.outbox("assessments")) == 2
    assert [alert["kind"] for alert in slow.outbox("alerts.urgency")].count("raised") == 1


def test_a_cached_repeat_is_new_again_after_a_wipe(benches):
    bench, _ = benches
    (one,) = history(1)
    bench.take(one)
    before = bench.outbox("assessments") + bench.outbox("alerts.urgency")
    bench.store.redis.delete(*bench.dump())
    bench.begin()
    bench.take(one)
    assert bench.outbox("assessments") + bench.outbox("alerts.urgency") == before


def test_work_begun_before_a_wipe_is_not_committed_after_it(benches):
    bench, other = benches
    bench.before_commit(lambda: (other.store.redis.delete(*other.dump()), other.begin()))
    assert not bench.committer.take(bench.batch(*history(1)))


def test_records_of_a_new_topic_are_not_committed_under_the_old_offsets(benches):
    bench, _ = benches
    batch, bench.topic_id = bench.batch(*history(1)), "second"
    assert not bench.committer.take(batch)


def test_a_write_that_would_fail_half_way_is_not_begun(benches):
    bench, _ = benches
    bench.store.redis.set(bench.store.keys.outbox, "somebody else's")
    before = bench.dump()
    with pytest.raises(RedisError, match="is not a list"):
        bench.take(*history(1))
    assert bench.dump() == before


def test_the_outbox_drops_only_through_a_ticket_that_it_holds(benches):
    bench, _ = benches
    outbox, (first, second) = Outbox(bench.store), history(2)
    bench.take(first)
    ticket = outbox.front().ticket
    bench.take(second)
    for _ in range(2):
        outbox.drop_through(ticket)
        assert len(bench.outbox("assessments")) == 1
    outbox.drop_through(outbox.front().ticket)
    assert outbox.front() is None
    assert bench.store.head().outbox_records == 0


def test_a_write_is_as_small_for_the_200th_cdm_and_beside_200_events(benches):
    bench, _ = benches

    def written(earlier, last):
        bench.take(*earlier)
        bench.before_commit(lambda: None)
        bench.take(last)
        return sum(len(word) for word in bench.change.writes if isinstance(word, bytes))

    short, long, wide = history(5, other=1), history(205, other=2), history(5, other=3)
    siblings = [cdm(3, tca_in_s=DAY_S + orbit * HOUR_S, now_s=NOW_S) for orbit in range(1, 200)]
    fifth = written(short[:-1], short[-1])
    assert written(long[:-1], long[-1]) < 1.5 * fifth
    assert written(siblings + wide[:-1], wide[-1]) < 1.5 * fifth


def test_redis_holds_what_the_engine_made_through_late_cdms_merges_and_expiry(benches):
    bench, _ = benches
    arrival = st.tuples(st.integers(0, 500), st.sampled_from([0, 0, 0, 15, 30]))  # age, and drift of TCA, in minutes

    @settings(max_examples=25)
    @given(st.lists(st.tuples(st.lists(arrival, min_size=1, max_size=20), st.sampled_from([0, 0, 4])), max_size=5))
    def check(batches):
        state = PairState()
        for arrivals, days in batches:
            cdms = [cdm(age_s=60 * age, tca_in_s=DAY_S + 60 * drift, now_s=NOW_S) for age, drift in arrivals]
            bench.take(*cdms, at_s=NOW_S + days * DAY_S)
            for one in cdms:
                state, _ = bench.engine.step(state, bench.engine.admit(one), NOW_S + days * DAY_S)
            stored = bench.stored().events
            assert stored.keys() == state.events.keys()
            assert all(encode_event(stored[id_]) == encode_event(event) for id_, event in state.events.items())
        bench.tick(NOW_S + 9 * DAY_S)
        keys = bench.store.keys
        assert not bench.store.redis.exists(keys.pair(PAIR), keys.timers, keys.outlines)

    check()


def test_a_damaged_event_is_reported_and_its_next_cdm_alerts_again(benches):
    writer, reader = benches
    *earlier, last = history(10)
    writer.take(*earlier, cdm(tca_in_s=2 * DAY_S, now_s=NOW_S))
    damaged, sound = sorted(writer.stored().events)
    writer.store.redis.hset(writer.store.keys.pair(PAIR), damaged, b"\x01torn")
    Outbox(writer.store).drop_through(Outbox(writer.store).front().ticket)
    reader.take(last)
    (rejection,) = reader.outbox("rejected")
    assert damaged in rejection["source"]
    assert [alert["kind"] for alert in reader.outbox("alerts.urgency")] == ["raised"]
    assert reader.stored().events.keys() == {damaged, sound}
    assert messages_in(reader.stored()) == 2


def test_state_from_a_newer_release_is_left_alone(benches):
    writer, reader = benches
    first, second = history(2)
    writer.take(first)
    writer.store.redis.hset(writer.store.keys.pair(PAIR), *writer.stored().events, b"\x09newer")
    with pytest.raises(Incompatible, match="upgrade"):
        reader.take(second)


def test_a_timer_that_fails_does_not_block_its_pair(benches, monkeypatch):
    bench, _ = benches
    bench.take(*history(1))
    with monkeypatch.context() as patch:
        patch.setattr(bench.engine, "step", lambda *_: 1 / 0)
        bench.tick(NOW_S + DAY_S)
    assert "ZeroDivisionError" in bench.outbox("rejected")[0]["cause"]
    bench.take(cdm(now_s=NOW_S))
    assert messages_in(bench.stored()) == 1


def test_the_view_lists_open_events_by_urgency_and_gives_each_whole(benches):
    bench, _ = benches
    bench.take(cdm(1, pc=1e-20, tca_in_s=5 * DAY_S), *history(20), cdm(3, tca_in_s=-60, age_s=HOUR_S))
    with closing(LiveView(bench.settings)) as view:
        red, green = view.open_events().outlines
        assert (red.objects[1].id, green.objects[1].id) == ("200", "1")
        assert view.open_events(limit=1) == ([red], 2)
        assert view.open_events(min_action="plan") == ([red], 1)
        assert encode_event(view.event(red.event_id)) == encode_event(bench.stored().events[red.event_id])
        assert [view.event(id_) for id_ in ("", PAIR, "nothing_here", "\ud800")] == [None] * 4
        status = view.status()
        assert (status.workers, status.relaying, status.newest_cdm_s) == (0, False, NOW_S)
        assert status.outbox_records > 22
