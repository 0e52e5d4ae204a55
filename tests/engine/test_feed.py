from datetime import UTC, datetime

from closecall.schemas.heartbeat import Heartbeat
from closecall.stream.engine import CdmSeen, FeedState, Tick, feed_due_s, step_feed
from closecall.stream.engine.feed import silence_alerts

SILENCE_S = 1000.0


def beat(feed="folder"):
    return Heartbeat(feed=feed, time=datetime(2030, 1, 1, tzinfo=UTC), silent_after_s=100)


def run(*signals, silence_s=SILENCE_S):
    state, alerts = FeedState(), []
    for now_s, signal in signals:
        state, new = step_feed(state, signal, now_s, silence_s, replayed=False)
        alerts += [(alert.kind, alert.feed, alert.time.timestamp()) for alert in new]
    return state, alerts


def test_a_feed_without_a_heartbeat_is_silent_once_and_then_restored():
    _, alerts = run((0, CdmSeen()), (999, Tick()), (1500, Tick()), (2500, Tick()), (3000, CdmSeen()))
    assert alerts == [("feed_silent", "cdm", 1000), ("feed_restored", "cdm", 3000)]


def test_a_quiet_sky_is_not_a_dead_feed():
    _, alerts = run((0, CdmSeen()), *((now_s, beat()) for now_s in range(0, 5000, 50)))
    assert alerts == []


def test_a_stopped_heartbeat_is_one_alert_although_its_cdms_stop_too():
    _, alerts = run((0, beat()), (10, CdmSeen()), (5000, Tick()))
    assert alerts == [("feed_silent", "folder", 100)]


def test_each_feed_is_watched_by_itself():
    _, alerts = run((0, beat("a")), (0, beat("b")), (90, beat("a")), (180, beat("a")), (200, beat("b")))
    assert alerts == [("feed_silent", "b", 100), ("feed_restored", "b", 200)]


def test_a_silence_of_zero_turns_the_watch_off():
    state, alerts = run((0, CdmSeen()), (1e9, Tick()), silence_s=0)
    assert alerts == [] and feed_due_s(state, 0) is None and silence_alerts([0, 1e9], 0) == []


def test_a_replay_gives_the_alerts_of_stepping_through_every_cdm():
    times_s = [0, 500, 1500, 1600, 9000, 9999]
    stepped = run(*((time_s, CdmSeen()) for time_s in times_s))[1]
    assert len(stepped) == 4
    assert [(one.kind, one.feed, one.time.timestamp()) for one in silence_alerts(times_s, SILENCE_S)] == stepped
