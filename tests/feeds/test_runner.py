"""The loop that feeds run in, and the simulated feed."""

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.feeds import FeedSettings
from closecall.stream.feeds.runner import Outlet, Turn, keep_turning
from closecall.stream.feeds.simulated import SimulatedFeed
from closecall.stream.service.runtime import Service


def test_only_a_feed_that_works_sends_heartbeats_and_is_ready(broker, monkeypatch):
    monkeypatch.setattr("closecall.stream.feeds.runner._RETRY_S", 0)
    service, seen = Service(), []
    script = [Turn(0), Turn(0, "provider is down"), ClosecallError("Kafka is down"), Turn(0), Turn(0)]

    class Feed:
        name = "scripted"

        def turn(self):
            trouble = service.registry.get_sample_value("closecall_feed_trouble")
            seen.append((len(broker.items), service.health.unready(), trouble))
            if len(script) == 1:
                service.stopping.set()
            if isinstance(step := script.pop(0), Exception):
                raise step
            return step

    keep_turning(Feed(), Outlet(broker), FeedSettings(heartbeat_s=1e-9, silent_after_s=7), service)
    assert seen[1:] == [(1, [], 0), (1, ["feed: provider is down"], 1), (1, ["feed: Kafka is down"], 1), (2, [], 0)]
    assert {(beat.feed, beat.silent_after_s) for beat in broker.items} == {("scripted", 7)}
    assert service.health.stalled() == []


def test_the_simulated_feed_gives_the_open_events_at_once_then_follows_the_clock(broker, clock):
    feed = SimulatedFeed(1, 10, 0, Outlet(broker), clock)
    wait_s, history = feed.turn().wait_s, len(broker.cdms)
    assert history > 200
    assert all(cdm.created.timestamp() <= clock() < cdm.tca.timestamp() for cdm in broker.cdms)
    clock.now_s += wait_s - 0.5
    feed.turn()
    assert len(broker.cdms) == history
    clock.now_s += 0.5
    feed.turn()
    assert [cdm.created.timestamp() for cdm in broker.cdms[history:]] == [clock()]


def test_the_simulated_feed_repeats_itself_after_a_restart(broker, clock):
    feed = SimulatedFeed(1, 5, 0, Outlet(broker), clock)
    clock.now_s += 2 * 86400
    feed.turn()
    still_open, broker.items = [cdm for cdm in broker.cdms if cdm.tca.timestamp() > clock()], []
    SimulatedFeed(1, 5, 0, Outlet(broker), clock).turn()
    assert broker.cdms == still_open != []
