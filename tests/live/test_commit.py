"""The commit on a real Redis, with the moments chosen that a chaos run can only hope to hit."""

from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from redis import RedisError

from closecall.schemas.settings import Settings
from closecall.stream.engine import PairState
from closecall.stream.engine.codec import encode_event
from closecall.stream.live.layout import Incompatible
from closecall.stream.live.outbox import Outbox
from closecall.stream.live.view import LiveView
from tests.live.cdms import DAY_S, HOUR_S, cdm
from tests.live.rig import NOW_S, PAIR, Rig

pytestmark = pytest.mark.broker


@pytest.fixture
def rigs(redis_server, prefix):
    settings = Settings(redis={"url": redis_server}, kafka={"prefix": prefix})
    pair = Rig(settings), Rig(settings)
    yield pair
    for rig in pair:
        rig.store.close()


def history(count, **fields):
    return [cdm(age_s=(count - index) * 600, now_s=NOW_S, **fields) for index in range(count)]


def messages_in(state):
    return sum(len(track.messages) for event in state.events.values() for track in event.tracks.values())


def test_a_worker_that_wakes_after_its_partition_has_moved_on_writes_nothing(rigs):
    frozen, other = rigs
    first, second = history(2)
    snapshots = []
    frozen.before_commit(lambda: (other.take(first, second), snapshots.append(other.dump())))
    assert not frozen.committer.take(frozen.batch(first))
    assert snapshots == [frozen.dump()]


def test_a_pair_changed_from_another_partition_is_worked_out_again(rigs):
    slow, other = rigs
    first, second = history(2)
    slow.before_commit(lambda: other.take(second, partition=1))
    slow.take(first)
    assert messages_in(slow.stored()) == len(slow.outbox("assessments")) == 2
    assert [alert["kind"] for alert in slow.outbox("alerts.urgency")].count("raised") == 1


def test_a_cached_repeat_is_new_again_after_a_wipe(rigs):
    rig, _ = rigs
    (one,) = history(1)
    rig.take(one)
    before = rig.outbox("assessments") + rig.outbox("alerts.urgency")
    rig.store.redis.delete(*rig.dump())
    rig.begin()
    rig.take(one)
    assert rig.outbox("assessments") + rig.outbox("alerts.urgency") == before


def test_work_begun_before_a_wipe_is_not_committed_after_it(rigs):
    rig, other = rigs
    rig.before_commit(lambda: (other.store.redis.delete(*other.dump()), other.begin()))
    assert not rig.committer.take(rig.batch(*history(1)))


def test_records_of_a_new_topic_are_not_committed_under_the_old_offsets(rigs):
    rig, _ = rigs
    batch, rig.topic_id = rig.batch(*history(1)), "second"
    assert not rig.committer.take(batch)


def test_a_write_that_would_fail_half_way_is_not_begun(rigs):
    rig, _ = rigs
    rig.store.redis.set(rig.store.keys.outbox, "somebody else's")
    before = rig.dump()
    with pytest.raises(RedisError, match="is not a list"):
        rig.take(*history(1))
    assert rig.dump() == before


def test_the_outbox_drops_only_through_a_ticket_that_it_holds(rigs):
    rig, _ = rigs
    outbox, (first, second) = Outbox(rig.store), history(2)
    rig.take(first)
    ticket = outbox.front().ticket
    rig.take(second)
    for _ in range(2):
        outbox.drop_through(ticket)
        assert len(rig.outbox("assessments")) == 1
    outbox.drop_through(outbox.front().ticket)
    assert outbox.front() is None
    assert rig.store.head().outbox_records == 0


def test_a_write_is_as_small_for_the_200th_cdm_and_beside_200_events(rigs):
    rig, _ = rigs

    def written(earlier, last):
        rig.take(*earlier)
        rig.before_commit(lambda: None)
        rig.take(last)
        return sum(len(word) for word in rig.change.writes if isinstance(word, bytes))

    short, long, wide = history(5, other=1), history(205, other=2), history(5, other=3)
    siblings = [cdm(3, tca_in_s=DAY_S + orbit * HOUR_S, now_s=NOW_S) for orbit in range(1, 200)]
    fifth = written(short[:-1], short[-1])
    assert written(long[:-1], long[-1]) < 1.5 * fifth
    assert written(siblings + wide[:-1], wide[-1]) < 1.5 * fifth


def test_redis_holds_what_the_engine_made_through_late_cdms_merges_and_expiry(rigs):
    rig, _ = rigs
    arrival = st.tuples(st.integers(0, 500), st.sampled_from([0, 0, 0, 15, 30]))  # age, and drift of TCA, in minutes

    @settings(max_examples=25)
    @given(st.lists(st.tuples(st.lists(arrival, min_size=1, max_size=20), st.sampled_from([0, 0, 4])), max_size=5))
    def check(batches):
        state = PairState()
        for arrivals, days in batches:
            cdms = [cdm(age_s=60 * age, tca_in_s=DAY_S + 60 * drift, now_s=NOW_S) for age, drift in arrivals]
            rig.take(*cdms, at_s=NOW_S + days * DAY_S)
            for one in cdms:
                state, _ = rig.engine.step(state, rig.engine.admit(one), NOW_S + days * DAY_S)
            stored = rig.stored().events
            assert stored.keys() == state.events.keys()
            assert all(encode_event(stored[id_]) == encode_event(event) for id_, event in state.events.items())
        rig.tick(NOW_S + 9 * DAY_S)
        keys = rig.store.keys
        assert not rig.store.redis.exists(keys.pair(PAIR), keys.timers, keys.outlines)

    check()


def test_a_damaged_event_is_reported_and_its_next_cdm_alerts_again(rigs):
    writer, reader = rigs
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


def test_state_from_a_newer_release_is_left_alone(rigs):
    writer, reader = rigs
    first, second = history(2)
    writer.take(first)
    writer.store.redis.hset(writer.store.keys.pair(PAIR), *writer.stored().events, b"\x09newer")
    with pytest.raises(Incompatible, match="upgrade"):
        reader.take(second)


def test_a_timer_that_fails_does_not_block_its_pair(rigs, monkeypatch):
    rig, _ = rigs
    rig.take(*history(1))
    with monkeypatch.context() as patch:
        patch.setattr(rig.engine, "step", lambda *_: 1 / 0)
        rig.tick(NOW_S + DAY_S)
    assert "ZeroDivisionError" in rig.outbox("rejected")[0]["cause"]
    rig.take(cdm(now_s=NOW_S))
    assert messages_in(rig.stored()) == 1


def test_the_view_lists_open_events_by_urgency_and_gives_each_whole(rigs):
    rig, _ = rigs
    rig.take(cdm(1, pc=1e-20, tca_in_s=5 * DAY_S), *history(20), cdm(3, tca_in_s=-60, age_s=HOUR_S, now_s=NOW_S))
    with closing(LiveView(rig.settings)) as view:
        red, green = view.open_events().outlines
        assert (red.objects[1].id, green.objects[1].id) == ("200", "1")
        assert view.open_events(limit=1) == ([red], 2)
        assert view.open_events(min_action="plan") == ([red], 1)
        assert encode_event(view.event(red.event_id)) == encode_event(rig.stored().events[red.event_id])
        assert [view.event(id_) for id_ in ("", PAIR, "nothing_here", "\ud800")] == [None] * 4
        status = view.status()
        assert (status.workers, status.relaying, status.newest_cdm_s) == (0, False, NOW_S)
        assert status.outbox_records > 22
