"""What happens with no message arriving, on the real clock and over a simulated month."""

import signal
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime

import pytest

from closecall.models.model_file import load_model
from closecall.schemas.heartbeat import Heartbeat
from closecall.schemas.settings import Settings
from closecall.stream.engine import Engine, PairState
from closecall.stream.engine.alerts import KEPT_AFTER_TCA_S
from closecall.stream.live.kafka import connect_admin
from tests.live.cdms import DAY_S, HOUR_S, cdm
from tests.live.traffic import Traffic

pytestmark = pytest.mark.broker

SOON_S = 6  # only the publishing has to be done by then


def assessed(cdms, model=None):
    engine, state = Engine(Settings(), load_model(model), replayed=False), PairState()
    for one in cdms:
        state, outputs = engine.step(state, engine.admit(one), time.time())
    return outputs[0]


def nearly_overdue():
    """A CDM, and a function that gives the polling delay under which its successor is overdue at a given time."""
    for hours in range(10, 200, 5):
        old = cdm(1, age_s=hours * HOUR_S, tca_in_s=1.4 * DAY_S)
        expected_s = assessed([old]).next_cdm.high.timestamp()
        if 10 * HOUR_S < time.time() - expected_s < 47 * HOUR_S:
            return old, lambda due_s, expected_s=expected_s: (due_s - expected_s) / HOUR_S
    raise AssertionError("the arrival model never expects a CDM within a week")


def kinds(stack):
    """Counts of each kind of alert, by the secondary or the feed."""
    return Counter((alert["feed"] or alert["objects"][1]["id"], alert["kind"]) for alert in stack.alerts())


def heartbeat(feed, silent_after_s):
    return Heartbeat(feed=feed, time=datetime.now(UTC), silent_after_s=silent_after_s)


def test_each_timer_fires_once_with_no_message_and_across_restarts(make_stack):
    old, delay_hours = nearly_overdue()
    with make_stack() as stack:
        due_s = time.time() + SOON_S
        stack.tables["polling_delay_hours"] = delay_hours(due_s)
        passing = cdm(3, age_s=SOON_S, tca_in_s=0, now_s=due_s)
        last_chance = cdm(2, age_s=SOON_S, tca_in_s=20 * HOUR_S, now_s=due_s)
        stack.send(old, last_chance, passing, heartbeat("feed", SOON_S))
        first = stack.worker()
        stack.settle()
        first.end(signal.SIGKILL)

        timers = {("1", "overdue"), ("2", "last_chance"), ("3", "resolved"), ("feed", "feed_silent")}
        second = stack.worker()
        stack.until(lambda: timers <= kinds(stack).keys(), "the timers")
        second.end(signal.SIGKILL)

        stack.worker()
        stack.send(heartbeat("witness", 0.5))  # its silence shows that the third worker has run its timers
        stack.until(lambda: kinds(stack)["witness", "feed_silent"], "the third worker's timers")
        assert set(kinds(stack).values()) == {1}
        for alert in stack.alerts():
            if (alert["objects"] and alert["objects"][1]["id"], alert["kind"]) in timers:
                assert datetime.fromisoformat(alert["time"]).timestamp() == pytest.approx(due_s, abs=0.01)
            assert not alert["replayed"]


def test_a_backlog_raises_nothing_for_a_past_tca_and_calls_nothing_overdue_that_it_holds(make_stack):
    old, delay_hours = nearly_overdue()
    with make_stack(partitions=1, worker={"batch_size": 1}) as stack:
        due_s = time.time() + SOON_S
        stack.tables["polling_delay_hours"] = delay_hours(due_s)
        fresh = old.model_copy(update={"created": datetime.now(UTC)})
        filler = [cdm(1000 + index, pc=1e-20, tca_in_s=5 * DAY_S) for index in range(50)]
        stack.send(old, heartbeat("feed", SOON_S), cdm(3, age_s=SOON_S, tca_in_s=0, now_s=due_s))
        stack.send(*filler, fresh, heartbeat("feed", HOUR_S), heartbeat("witness", 0.5))
        time.sleep(max(0, due_s + 2.5 - time.time()))
        stack.worker()
        stack.until(lambda: kinds(stack)["3", "resolved"] and kinds(stack)["witness", "feed_silent"], "the timers")
        found = kinds(stack)
        assert [kind for other, kind in found if other == "3"] == ["resolved"]
        assert found["1", "raised"]
        assert not found["1", "overdue"] + found["feed", "feed_silent"]


def test_timers_still_fire_when_the_input_topic_is_gone(make_stack):
    with make_stack(worker={"timer_patience_s": 1}) as stack, closing(connect_admin(stack.settings.kafka)) as admin:
        worker = stack.worker()
        stack.send(cdm(), heartbeat("feed", 3))
        stack.settle()
        admin.delete_topics([stack.topic.name])
        stack.until(lambda: "UnknownTopic" in worker.get("/readyz").text, "the fault")
        stack.until(lambda: kinds(stack)["feed", "feed_silent"], "the silence")


def test_on_the_live_clock_a_rebuild_repeats_each_record_exactly(make_stack):
    with make_stack() as stack:
        stack.worker()
        stack.send(cdm(age_s=9 * HOUR_S), cdm(), heartbeat("feed", 0.5))
        stack.until(lambda: kinds(stack)["feed", "feed_silent"], "the silence")
        before = stack.outputs()
        stack.store.redis.delete(*stack.store.redis.keys(stack.settings.kafka.prefix + "*"))
        stack.until(lambda: kinds(stack)["feed", "feed_silent"] == 2, "the rebuild")
        for topic, records in stack.outputs().items():
            assert sorted(records, key=str) == sorted(2 * before[topic], key=str)


def test_a_new_model_takes_over_the_history_and_pages_nobody_again(make_stack):
    for days in (4, 3, 2.2, 1.2, 0.6):  # a new model that asks for more has a reason to page: find where it does not
        *earlier, last = cdms = [cdm(age_s=8 * HOUR_S * k, tca_in_s=days * DAY_S) for k in range(5, -1, -1)]
        if assessed(earlier, "published").alert_level == assessed(cdms).alert_level is not None:
            break
    with make_stack() as stack:
        old = stack.worker(model="published")
        stack.send(*earlier)
        stack.settle()
        assert old.end() == 0
        pages = stack.outputs("alerts.urgency")
        stack.worker()
        stack.send(last)
        stack.settle()
        first, *_, newest = stack.outputs("assessments")["assessments"]
        expected = assessed(cdms).model_dump(mode="json")
        assert newest["model_version"] == expected["model_version"] != first["model_version"]
        assert all(newest[part] == expected[part] for part in ("forecast", "next_cdm", "peak"))
        assert stack.outputs("alerts.urgency") == pages != {}


def test_redis_and_the_outbox_stay_bounded_over_a_simulated_month(make_stack):
    with make_stack(replay=True) as stack:
        traffic = Traffic(3000, 5, stack.settings, days=50)
        first_s, last_s = (traffic.items[at][0].created_s for at in (0, -1))
        assert last_s - first_s > 37 * DAY_S  # a week to fill, then the month
        stack.worker()
        redis, keys, sizes = stack.store.redis, stack.store.keys, []
        for _ in range(9):
            traffic.send(stack, 300)
            stack.settle()
            oldest_tca_s = traffic.items[traffic.sent][0].created_s - KEPT_AFTER_TCA_S
            current = {m.pair for m, _, _ in traffic.items[: traffic.sent] if m.tca_s > oldest_tca_s - 60}
            assert 0 < len(redis.keys(keys.pair("*"))) == redis.zcard(keys.timers) <= len(current)
            assert not redis.exists(keys.parcels)
            sizes.append(sum(redis.memory_usage(key, samples=0) or 0 for key in redis.keys(keys.head[:-4] + "*")))
        assert max(sizes[5:]) < 1.5 * max(sizes[:4])
        traffic.send(stack)
        stack.settle()
        assert {key.decode() for key in redis.keys(keys.head[:-4] + "*")} <= {keys.head, keys.workers, keys.lease}
