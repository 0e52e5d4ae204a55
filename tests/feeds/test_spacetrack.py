"""The Space-Track feed against the stand-in, on a clock that skips the waits. Every test also checks the rules."""

import json
import random
from contextlib import ExitStack, closing, suppress
from itertools import pairwise

import pytest

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import load_settings
from closecall.stream.feeds.ledger import Watched
from closecall.stream.feeds.runner import Outlet
from closecall.stream.feeds.spacetrack import SpaceTrackFeed, spacetrack_store
from closecall.stream.feeds.store import Store
from tests.feeds.spacetrack_stand_in import FAILURES, HOUR_S, IDENTITY, PASSWORD, SpaceTrack


class Killed(BaseException):
    pass


class Rig:
    """One feed at a time on one state folder, as a supervisor would run it."""

    def __init__(self, site, clock, broker, folder):
        self.site, self.clock, self.broker, self.folder = site, clock, broker, folder
        self.options = {"identity": IDENTITY, "password": PASSWORD, "url": site.url}
        self.watched, self.troubles, self.stack = list, [], ExitStack()

    def start(self, **options):
        self.stack.close()
        self.options |= options
        settings = load_settings(feeds={"state_dir": self.folder, "spacetrack": self.options})
        self.store = self.stack.enter_context(spacetrack_store(settings))
        feed = SpaceTrackFeed(settings, self.store, Outlet(self.broker), lambda: self.watched(), self.clock)
        self.feed = self.stack.enter_context(closing(feed))
        feed.check_login()
        return self

    def run(self, hours):
        """Returns why the heartbeat is held back at the end, if it is."""
        end_s = self.clock.now_s + hours * HOUR_S
        for _ in range(20_000):
            try:
                wait_s, trouble = self.feed.turn()
            except ClosecallError as error:
                wait_s, trouble = 60, str(error)
            self.troubles += [trouble] if trouble else []
            self.clock.now_s = min(self.clock.now_s + max(wait_s, 0.5), end_s)
            if self.clock.now_s >= end_s:
                return trouble
        pytest.fail("the feed spins")


@pytest.fixture
def site(clock):
    with SpaceTrack(clock) as site:
        yield site
    assert site.breaches == []


@pytest.fixture
def rig(site, clock, broker, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    rig = Rig(site, clock, broker, tmp_path)
    with rig.stack:
        yield rig


def ids(*numbers):
    return list(map(str, numbers))


@pytest.mark.parametrize("request_class", ["cdm", "cdm_public"])
def test_each_cdm_is_published_once_from_three_polls_a_day(rig, site, broker, request_class):
    rig.start(request_class=request_class)
    for number in range(1, 7):
        site.add(number)
        rig.run(4)
    rig.run(0.1)
    assert broker.ids == ids(1, 2, 3, 4, 5, 6)
    assert [round((b.time_s - a.time_s) / HOUR_S, 1) for a, b in pairwise(site.full_polls())] == [8, 8, 8]
    assert site.full_polls()[-1].after_id > 0
    assert rig.troubles == []


def test_real_rows_of_both_classes_are_read(rig, site, broker, clock, reference_data):
    public = json.loads((reference_data / "archives" / "spacetrack-public-2026-01.json").read_text())[0]
    full = json.loads((reference_data / "formats" / "public" / "spacetrack-cdm.json").read_text())
    clock.now_s = 1_671_900_000.0
    for request_class, row in (("cdm_public", public), ("cdm", full[0] if isinstance(full, list) else full)):
        site.rows = [(row, (row.get("CREATED") or row["CREATION_DATE"], "1", "2"))]
        rig.start(request_class=request_class).run(8.1)
    assert [cdm.pc for cdm in broker.cdms] == [float(public["PC"]), 5.162516e-16]
    assert broker.cdms[1].objects[1].covariance_rtn_m2


@pytest.mark.parametrize("count", [89, 90])
def test_a_long_reply_is_paged_through_within_the_minutes_limit(rig, site, broker, count):
    for number in range(count, 0, -1):
        site.add(number)
    assert rig.start(page_size=2).run(0.2) is None
    assert broker.ids == ids(*range(1, count + 1))


def test_an_id_that_becomes_visible_late_is_found(rig, site, broker):
    site.add(10)
    rig.start().run(7.9)
    site.add(7)
    site.add(12)
    rig.run(8)
    site.add(11)
    rig.run(8)
    assert broker.ids == ids(10, 7, 12, 11)


def test_a_cdm_that_is_corrected_under_its_id_is_published_again(rig, site, broker):
    site.add(1, PC="1e-7")
    rig.start(request_class="cdm_public").run(1)
    site.rows[0][0]["PC"] = "1e-3"
    rig.run(8)
    assert [cdm.pc for cdm in broker.cdms] == [1e-7, 1e-3]


def test_a_bad_row_is_rejected_once_and_its_neighbours_are_published(rig, site, broker):
    for number, fields in enumerate(({}, {"COLLISION_PROBABILITY": "many"}, {}), 1):
        site.add(number, **fields)
    assert rig.start().run(17) is None
    assert broker.ids == ids(1, 3)
    assert [rejection.source for rejection in broker.rejections] == ["Space-Track cdm 2"]


def test_empty_replies_are_a_quiet_sky(rig, site, broker):
    site.failures.append("empty body")
    rig.start().run(9)
    assert (len(site.full_polls()), broker.items, rig.troubles) == (2, [], [])


def test_a_failed_login_with_status_200_stops_the_start_and_a_crash_loop_tries_ever_less(rig, site, clock):
    site.password = "another"
    for _ in range(120):
        with pytest.raises(ClosecallError, match="the login failed") as error:
            rig.start()
        assert PASSWORD not in str(error.value)
        clock.now_s += 30
    assert len(site.logins_s) == 5
    clock.now_s += HOUR_S
    assert rig.start(password="another").run(0.1) is None


def test_a_password_that_stops_working_ends_the_heartbeat_before_the_next_poll(rig, site):
    rig.start().run(0.5)
    site.password = "changed"
    assert "the login failed" in rig.run(0.6)
    site.password = PASSWORD
    assert rig.run(0.5) is None


def test_an_expired_login_is_renewed_without_trouble(rig, site, broker):
    rig.start().run(7.99)
    site.sessions.clear()
    site.add(1)
    rig.run(0.02)
    assert (broker.ids, rig.troubles) == (ids(1), [])


def test_a_renewal_of_the_login_that_goes_wrong_does_not_use_up_the_poll(rig, site, broker):
    rig.start().run(7.99)
    site.sessions.clear()
    site.add(1)
    good, site.login_reply = site.login_reply, "<html>Please wait</html>"
    assert "cannot understand" in rig.run(0.02)
    site.login_reply = good
    assert rig.run(0.05) is None
    assert broker.ids == ids(1)


@pytest.mark.parametrize("failure", [name for name, (*_, served) in FAILURES.items() if not served])
def test_a_refused_poll_holds_the_heartbeat_and_is_tried_again_after_a_growing_pause(rig, site, broker, failure):
    site.add(1)
    site.failures.extend([failure] * (4 if failure == "no permission" else 2))  # a 401 gets one new login
    assert "Space-Track at" in rig.start().run(0.01)
    requests = len(site.requests_s)
    assert rig.start().run(0.02)
    assert len(site.requests_s) == requests
    assert rig.run(0.06)
    assert rig.run(0.02) is None
    assert broker.ids == ids(1)


@pytest.mark.parametrize("failure", ["web page", "broken off"])
def test_a_poll_that_may_have_been_served_is_not_repeated_and_the_feed_says_so(rig, site, broker, failure):
    site.add(1)
    site.failures.append(failure)
    assert "rules allow the next at" in rig.start().run(7.9)
    assert rig.run(0.2) is None
    assert broker.ids == ids(1)


def test_a_provider_that_cannot_be_reached_is_polled_as_soon_as_it_is_back(rig, site, clock, broker):
    with SpaceTrack(clock) as gone:
        pass
    site.add(1)
    assert "cannot connect" in rig.start(url=gone.url).run(0.05)
    assert rig.start(url=site.url).run(0.1) is None
    assert broker.ids == ids(1)


def test_a_reply_that_kafka_has_not_acknowledged_outlives_a_restart_without_a_second_poll(rig, site, broker):
    site.add(1)
    broker.down = True
    assert rig.start().run(0.1) == "Kafka is down"
    assert not rig.store.state.cursor.published
    broker.down = False
    assert rig.start().run(0.1) is None
    assert (broker.ids, len(site.served)) == (ids(1), 1)


def test_no_request_is_sent_that_cannot_be_written_down(rig, site):
    rig.start()
    requests = len(site.requests_s)
    (rig.folder / "spacetrack.new").mkdir()
    assert "cannot save" in rig.run(1)
    assert len(site.requests_s) == requests


def test_a_crash_loop_polls_once(rig, site, clock):
    for _ in range(40):
        rig.start().run(0.001)
        clock.now_s += 10
    assert len(site.served) == 1
    assert len(site.requests_s) <= 5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_kills_before_and_after_any_save_lose_nothing_and_break_no_rule(rig, site, clock, broker, monkeypatch, seed):
    rng, save, kills = random.Random(seed), Store.save, []

    def save_or_die(store):
        if (fate := rng.random()) > 0.08:
            save(store)
        if fate < 0.16:
            kills.append(fate)
            raise Killed

    tca_s = clock.now_s + 200 * HOUR_S
    rig.watched = lambda: [Watched(("100", "200"), tca_s)]
    rig.start(page_size=3)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", save_or_die)
        for number in range(1, 26):
            site.add(number, ("100", rng.choice(["200", "300"])), tca_s)
            site.failures.extend(
                rng.sample(["rate limit as 500", "rate limit as 200", "broken off"], rng.random() < 0.15)
            )
            broker.down = rng.random() < 0.1
            with suppress(Killed):
                rig.start().run(1)
    broker.down = False
    site.failures.clear()
    assert rig.start().run(10) is None
    assert set(broker.ids) == set(ids(*range(1, 26)))
    assert len(kills) >= 8


@pytest.mark.parametrize("request_class", ["cdm", "cdm_public"])
def test_an_urgent_event_is_polled_hourly_until_its_tca(rig, site, clock, broker, request_class):
    tca_s = clock.now_s + 5.5 * HOUR_S
    rig.watched = lambda: [Watched(("200", "100"), tca_s), Watched(("100", "A/../B"), tca_s)]
    rig.start(request_class=request_class).run(1.5)
    site.add(1, ("100", "200"), tca_s + 300)
    site.add(2, ("200", "100"), tca_s)
    site.add(3, ("100", "200"), tca_s + 3000)  # the same pair, half an orbit later
    site.add(4, ("100", "300"), tca_s)
    rig.start().run(0.6)
    assert broker.ids == ids(1, 2)
    rig.run(6)
    assert broker.ids == ids(1, 2, 3, 4)
    assert len(site.event_polls()) == 5


def test_too_many_urgent_events_are_served_most_urgent_first_and_leave_room_for_the_full_poll(rig, site, clock):
    events = [Watched(("1", str(number)), clock.now_s + 50 * HOUR_S) for number in range(2, 400)]
    rig.start().run(7.5)
    rig.watched = lambda: events
    rig.run(0.51)
    polled = [max(map(int, query.pair)) for query in site.event_polls()]
    assert polled == list(range(2, 2 + len(polled)))
    assert 150 < len(polled) <= 200
    assert len(site.full_polls()) == 2


def test_an_event_query_that_always_fails_holds_up_neither_the_full_poll_nor_the_heartbeat(rig, site, clock):
    rig.watched = lambda: [Watched(("100", "200"), 2e9)]
    rig.start().run(0.5)
    site.failures.extend(["maintenance"] * 7)
    assert rig.run(7.4) is None
    assert not site.failures
    rig.run(0.11)
    assert len(site.full_polls()) == 2


def test_full_polls_go_on_while_the_open_events_cannot_be_read(rig, site, broker, caplog):
    def redis_is_down():
        raise ClosecallError("Redis is down")

    rig.watched = redis_is_down
    rig.start().run(1)
    site.add(1)
    assert rig.run(8) is None
    assert broker.ids == ids(1)
    assert [record.cause for record in caplog.records if record.levelname == "ERROR"] == ["Redis is down"]


def test_a_clock_that_was_far_ahead_stops_the_feed_for_one_period_only(rig, site, clock):
    true_s, clock.now_s = clock.now_s, clock.now_s + 1000 * HOUR_S
    rig.start().run(0.1)
    clock.now_s, site.served, site.requests_s = true_s, [], []
    rig.start().run(8.1)
    assert [round((query.time_s - true_s) / HOUR_S) for query in site.served] == [8]


def test_another_class_starts_a_new_cursor_but_keeps_the_ledger(rig, site, broker):
    site.add(5)
    rig.start().run(17)
    rig.start(request_class="cdm_public").run(6)
    assert broker.ids == ids(5)
    rig.run(2)
    assert broker.ids == ids(5, 5)


def test_the_state_is_private_and_holds_no_password(rig):
    rig.start().run(0.1)
    assert rig.store.path.stat().st_mode & 0o077 == 0
    assert not any(PASSWORD in path.read_text() for path in rig.folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("url", ["http://example.org/", "https://me:secret@example.org/", "example.org"])
def test_settings_refuse_an_address_that_would_expose_the_password(url):
    with pytest.raises(ClosecallError, match=r"spacetrack\.url") as error:
        load_settings(feeds={"spacetrack": {"url": url}})
    assert "secret" not in str(error.value)


def test_settings_refuse_to_poll_more_often_than_allowed():
    with pytest.raises(ClosecallError, match="poll_hours"):
        load_settings(feeds={"spacetrack": {"poll_hours": 7.9}})
