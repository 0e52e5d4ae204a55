"""The feed commands as processes, on real Kafka and Redis."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
from kafka import TopicPartition

from closecall.models.model_file import load_model
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.readers import read_message
from closecall.schemas.writers import to_kvn
from closecall.stream.engine import Engine, PairState
from closecall.stream.feeds.commands import urgent_events
from closecall.stream.live.kafka import connect_consumer, ensure_topics
from closecall.stream.live.view import LiveView
from tests.feeds.spacetrack_stand_in import IDENTITY, PASSWORD, SpaceTrack
from tests.live.seed import seed

pytestmark = pytest.mark.broker


@pytest.fixture
def start(live_environment, tmp_path):
    feeds = {
        "STATE_DIR": str(tmp_path / "state"),
        "HEALTH_PORT": "0",
        "FOLDER__SETTLE_S": "0.1",
        "FOLDER__SCAN_S": "0.1",
    }
    with ExitStack() as stack:

        def start(*arguments, **more):
            variables = {f"CLOSECALL_FEEDS__{name}": value for name, value in (feeds | more).items()}
            command = [sys.executable, "-m", "closecall", "feed", *map(str, arguments)]
            environment = os.environ | live_environment | variables
            process = stack.enter_context(subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def wait_for(live_settings):
    """Reads the input topic until it has held these message ids and a heartbeat, and returns both kinds."""
    ensure_topics(live_settings.kafka)
    ids, beats = set(), set()
    with closing(connect_consumer(live_settings.kafka)) as consumer:
        consumer.assign([TopicPartition(f"{live_settings.kafka.prefix}cdm", number) for number in (0, 1)])

        def wait_for(*wanted):
            deadline_s = time.monotonic() + 120
            while not (beats and ids >= set(wanted)):
                assert time.monotonic() < deadline_s, (ids, beats)
                for record in (record for records in consumer.poll(100).values() for record in records):
                    if ("ce_type", b"closecall.heartbeat") in record.headers:
                        beats.add(json.loads(record.value)["feed"])
                    else:
                        ids.add(read_message(record.value, "")[0].message_id)
            return ids, beats

        yield wait_for


def stop(process):
    process.terminate()
    log = process.communicate(timeout=60)[1]
    assert process.returncode == 0, log
    return log


def test_the_folder_feed_loses_no_file_when_it_is_killed(start, wait_for, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    first, second, *_ = simulate(Scenario(events=2))
    (inbox / "first.kvn").write_text(to_kvn(first))
    feed = start("folder", inbox)
    wait_for(first.message_id)
    (inbox / "second.kvn").write_text(to_kvn(second))
    feed.kill()
    feed.wait()
    feed = start("folder", inbox)
    assert wait_for(second.message_id) == ({first.message_id, second.message_id}, {"folder inbox"})
    stop(feed)


def test_the_spacetrack_feed_publishes_stops_cleanly_and_logs_no_password(start, wait_for):
    with SpaceTrack(time.time) as site:
        site.add(7)
        login = {"SPACETRACK__URL": site.url, "SPACETRACK__IDENTITY": IDENTITY, "SPACETRACK__PASSWORD": PASSWORD}
        feed = start("spacetrack", "--class", "cdm_public", LOG_LEVEL="debug", **login)
        assert wait_for("7") == ({"7"}, {"Space-Track cdm_public"})
        log = stop(feed)
    assert "horse" not in log
    assert "polling_delay_hours = 8" in json.loads(log.splitlines()[0])["message"]


def test_a_wrong_spacetrack_password_gives_one_line(start):
    with SpaceTrack(time.time) as site:
        feed = start("spacetrack", SPACETRACK__URL=site.url, SPACETRACK__IDENTITY=IDENTITY, SPACETRACK__PASSWORD="no")
        log = feed.communicate(timeout=120)[1]
    assert feed.returncode == 1
    assert log == f"Error: Space-Track at {site.url}: the login failed; check the identity and the password\n"


def test_a_wrong_redis_gives_one_line_before_spacetrack_is_asked(start):
    with SpaceTrack(time.time) as site:
        login = {"SPACETRACK__URL": site.url, "SPACETRACK__IDENTITY": IDENTITY, "SPACETRACK__PASSWORD": PASSWORD}
        with socket.socket() as unused:  # bound, so that nothing else can listen there
            unused.bind(("127.0.0.1", 0))
            feed = start("spacetrack", "--redis", f"redis://127.0.0.1:{unused.getsockname()[1]}", **login)
            (line,) = feed.communicate(timeout=120)[1].splitlines()
    assert (feed.returncode, site.requests_s) == (1, [])
    assert "Redis" in line and "event_polls = false" in line


def test_only_events_at_plan_or_above_are_polled_hourly(live_settings):
    engine, events = Engine(live_settings, load_model(None), replayed=False), []
    sample = next(simulate(Scenario(events=1)))
    for secondary, pc in (("201", 0.0), ("202", 1e-3)):
        objects = [{"id": "100", "maneuverable": True}, {"id": secondary}]
        cdm = sample.model_validate({"created": time.time(), "tca": time.time() + 86400, "objects": objects, "pc": pc})
        events += engine.step(PairState(), engine.admit(cdm), time.time())[0].events.values()
    seed(live_settings, engine, events)
    with closing(LiveView(live_settings)) as view:
        assert urgent_events(view) == [(("100", "202"), events[1].tca_s)]
