"""The pager on real Kafka and Redis."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner
from kafka import TopicPartition

from closecall.schemas.settings.paging import PagingSettings
from closecall.schemas.settings.redis import RedisSettings
from closecall.stream.cli.main import main
from closecall.stream.live.kafka import URGENCY, WINDOW, connect_consumer, connect_producer, ensure_topics
from closecall.stream.live.redis import open_redis
from closecall.stream.paging import backlog, lane, reader
from closecall.stream.paging.pager import open_readers, serve
from closecall.stream.service.runtime import Service
from deploy.local.process import LOOPBACK, free_port
from tests.paging.alerts import alert, from_old_cdm
from tests.paging.stand_ins import ROUTING_KEY, SIGNING_SECRET, until

pytestmark = pytest.mark.broker


class Bench:
    """Topics to write alerts to, and pagers that run in this process."""

    def __init__(self, settings, producer):
        self.settings, self._producer = settings, producer

    def send(self, *items):
        for item in items:
            topic, value = (URGENCY, item) if isinstance(item, bytes) else (item.topic, item.model_dump_json().encode())
            self._producer.send(self.settings.kafka.prefix + topic, value, partition=0)
        self._producer.flush(timeout=30)

    def committed(self, sink):
        kafka = self.settings.kafka
        with closing(connect_consumer(kafka, group_id=f"{kafka.prefix}pager.{sink}")) as consumer:
            return sum(consumer.committed(TopicPartition(kafka.prefix + t, 0)) or 0 for t in (URGENCY, WINDOW))

    def wipe_redis(self):
        with closing(open_redis(self.settings.redis, 10)) as redis:
            assert redis.delete(*redis.keys(f"{self.settings.kafka.prefix}pager:*"))

    @contextmanager
    def pager(self, show=None, **changes):
        """Yields a function that reads one of its metrics."""
        settings, service = self.settings.model_copy(update=changes), Service()

        def metric(name, sink="pagerduty.oncall", **labels):
            return service.registry.get_sample_value(f"closecall_pager_{name}", {"sink": sink} | labels)

        with ExitStack() as stack:
            readers = open_readers(settings, stack, dry_run=show is not None)
            thread = threading.Thread(target=serve, args=(settings, service, readers, show))
            thread.start()
            try:
                yield metric
                assert not service.stopping.is_set(), "a lane failed"
            finally:
                service.stopping.set()
                thread.join()


@pytest.fixture
def bench(live_settings, pagerduty, webhook, monkeypatch):
    monkeypatch.setattr(lane, "UPKEEP_S", 0.2)
    paging = PagingSettings(
        pagerduty={"oncall": {"url": pagerduty.url, "routing_key": ROUTING_KEY}},
        webhook={"ops": {"url": webhook.url, "secret": SIGNING_SECRET}},
        max_backoff_s=0.1,
        report_after_s=3600,
        timeout_s=60,
    )
    ensure_topics(live_settings.kafka)
    with closing(connect_producer(live_settings.kafka)) as producer:
        yield Bench(live_settings.model_copy(update={"paging": paging}), producer)


def test_a_sink_that_is_down_holds_up_no_other_and_loses_nothing_at_a_restart(bench, pagerduty, webhook):
    pagerduty.down = 503
    with bench.pager() as metric:
        bench.send(alert("raised", 1, "plan"), alert("expected", 2, "plan"))
        until(lambda: bench.committed("webhook.ops") == 2, "the webhook's offsets")
        until(lambda: metric("waiting_alerts") == 2 and metric("retries_total") > 1, "the metrics")
        assert (metric("sink_up"), metric("sink_up", "webhook.ops")) == (0, 1)
    assert bench.committed("pagerduty.oncall") == 0
    pagerduty.down = None
    with bench.pager():
        until(lambda: bench.committed("pagerduty.oncall") == 2, "PagerDuty's offsets")
    assert len(pagerduty.notified) == 1
    assert sorted(webhook.kinds) == ["expected", "raised"]


def test_a_sink_that_hangs_holds_up_no_other(bench, pagerduty, webhook):
    pagerduty.answering.clear()
    with bench.pager():
        bench.send(alert("raised", 1, "plan"))
        until(lambda: pagerduty.requests)
        bench.send(alert("escalated", 2, "execute"))
        until(lambda: "escalated" in webhook.kinds)
        assert len(pagerduty.requests) == 1
        pagerduty.answering.set()
        until(lambda: len(pagerduty.notified) == 2)


@pytest.mark.parametrize("redis", ["kept", "wiped", "away"])
def test_deliveries_are_remembered_through_a_restart(bench, pagerduty, webhook, redis):
    over, ongoing = [alert("raised", 1, "plan", "over"), alert("resolved", 3, None, "over")], alert("raised", 1, "plan")
    with bench.pager():
        bench.send(over[0], ongoing)
        until(lambda: len(pagerduty.open) == len(webhook.kinds) == 2)
        bench.send(over[1])
        until(lambda: len(pagerduty.open) == 1 and len(webhook.kinds) == 3)
    if redis == "wiped":
        bench.wipe_redis()
    changes = {"redis": RedisSettings(url=f"redis://{LOOPBACK}:{free_port()}")} if redis == "away" else {}
    with bench.pager(**changes) as metric:
        bench.send(over[0], ongoing, alert("last_chance", 2, "plan", "over"))
        until(lambda: metric("alerts_total", outcome="duplicate") == 2)
        until(lambda: metric("alerts_total", outcome="superseded") == 1)
        bench.send(alert("resolved", 2))
        until(lambda: not pagerduty.open and len(webhook.kinds) >= 4, "the incident from before the restart to close")
        until(lambda: metric("memory_up") == (redis != "away"))
    assert len(pagerduty.notified) == 2
    assert webhook.kinds == ["raised", "raised", "resolved", "resolved"]


def test_a_held_page_outlives_its_pager(bench, pagerduty, monkeypatch):
    monkeypatch.setattr(backlog, "HOLD_S", 3600)
    with bench.pager():
        bench.send(from_old_cdm("raised", 1, "plan", "old"), alert("raised", 1, "execute"))
        until(lambda: pagerduty.notified)
    assert bench.committed("pagerduty.oncall") == 0
    monkeypatch.setattr(backlog, "HOLD_S", 0.3)
    with bench.pager():
        until(lambda: bench.committed("pagerduty.oncall") == 2)
    assert [line.split()[0] for line in pagerduty.notified] == ["EXECUTE", "PLAN"]


def test_a_memory_is_not_rebuilt_from_a_reading_that_broke_off(bench, pagerduty, monkeypatch):
    bench.settings.paging.webhook.clear()
    with bench.pager():
        bench.send(alert("raised", 1, "plan"))
        until(lambda: bench.committed("pagerduty.oncall") == 1)
    bench.wipe_redis()
    bench.send(alert("resolved", 2))
    connect, broken = reader.connect_consumer, []

    def connect_deaf_once(kafka, **options):
        consumer = connect(kafka, **options)
        if "group_id" not in options and not broken:
            broken.append(consumer)
            consumer.poll = lambda timeout_ms: time.sleep(timeout_ms / 1000) or {}
        return consumer

    monkeypatch.setattr(reader, "connect_consumer", connect_deaf_once)
    monkeypatch.setattr(reader, "RECALL_PATIENCE_S", 1)
    with bench.pager():
        until(lambda: not pagerduty.open, "the incident to close")
    assert broken


def test_what_cannot_be_delivered_is_recorded_and_replays_are_never_sent(bench, pagerduty, webhook, live_environment):
    pagerduty.script = [(400, "no such service", {})]
    naive = alert("raised", 1, "plan", "naive", tca=datetime.now(UTC).replace(tzinfo=None))
    with bench.pager() as metric:
        bench.send(b"not an alert", naive, alert("raised", 1, "execute", "history", replayed=True))
        bench.send(alert("raised", 1, "plan"))
        until(lambda: bench.committed("pagerduty.oncall") == 4 and len(webhook.kinds) == 2)
        assert metric("alerts_total", outcome="replayed") == 1
    assert sorted(webhook.kinds) == ["raised", "undelivered"]
    assert len(pagerduty.requests) == 1
    printed = CliRunner().invoke(main, ["page", "--failures"], env=live_environment).stdout
    failures = [f for f in map(json.loads, printed.splitlines()) if f["sink"] == "pagerduty.oncall"]
    assert [failure["outcome"] for failure in failures] == ["unreadable", "unreadable", "refused"]
    assert failures[0]["what"].endswith("alerts.urgency partition 0 offset 0")
    assert failures[2]["cause"] == "HTTP 400 no such service"


def test_an_incident_whose_resolution_never_comes_is_closed_after_tca(bench, pagerduty, monkeypatch):
    with bench.pager():
        bench.send(alert("raised", 1, "plan", tca=datetime.now(UTC) + timedelta(hours=1)))
        until(lambda: pagerduty.open)
        monkeypatch.setattr(lane, "GRACE_S", -3600)
        until(lambda: not pagerduty.open)


def test_of_two_pagers_one_serves_and_the_other_takes_over(bench, pagerduty, webhook):
    with ExitStack() as first, ExitStack() as second:
        metrics = [stack.enter_context(bench.pager()) for stack in (first, second)]
        until(lambda: {metric("active") for metric in metrics} == {0, 1}, "one to stand by")
        bench.send(alert("raised", 1, "plan"))
        until(lambda: pagerduty.open and webhook.kinds)
        (first if metrics[0]("active") else second).close()
        bench.send(alert("resolved", 2))
        until(lambda: not pagerduty.open and len(webhook.kinds) >= 2)
    assert len(pagerduty.notified) == 1
    assert webhook.kinds == ["raised", "resolved"]


def test_a_dry_run_prints_and_leaves_everything_for_the_real_one(bench, pagerduty, webhook):
    lines = []
    bench.send(alert("raised", 1, "plan"))
    with bench.pager(show=lines.append):
        until(lambda: len(lines) == 2)
    assert sorted(line.partition(" a manoeuvre")[0] for line in lines) == [
        "pagerduty.oncall  trigger  PLAN",
        "webhook.ops  wake  PLAN",
    ]
    assert pagerduty.requests == webhook.requests == []
    with bench.pager():
        until(lambda: pagerduty.notified and webhook.kinds)


def test_a_join_that_the_kafka_client_loses_is_made_again(bench, pagerduty, monkeypatch):
    connect, lost = reader.connect_consumer, set()

    def connect_deaf_once(kafka, **options):
        consumer = connect(kafka, **options)
        if options["group_id"] not in lost:
            lost.add(options["group_id"])
            consumer.poll = lambda timeout_ms: time.sleep(timeout_ms / 1000) or {}
        return consumer

    monkeypatch.setattr(reader, "connect_consumer", connect_deaf_once)
    monkeypatch.setattr(reader, "JOIN_PATIENCE_S", 2 - bench.settings.paging.session_timeout_s)
    bench.send(alert("raised", 1, "plan"))
    with bench.pager():
        until(lambda: pagerduty.notified)


def test_a_pager_that_wakes_from_a_pause_sends_nothing_that_another_has_sent(bench, webhook, live_environment):
    paging = bench.settings.paging.model_copy(update={"pagerduty": {}, "session_timeout_s": 6})
    own = {"WEBHOOK__OPS__URL": webhook.url, "WEBHOOK__OPS__SECRET": SIGNING_SECRET, "HEALTH_PORT": "0"}
    own |= {"SESSION_TIMEOUT_S": "6", "MAX_BACKOFF_S": "0.1"}
    environment = os.environ | live_environment | {f"CLOSECALL_PAGING__{name}": value for name, value in own.items()}
    webhook.down = 503
    bench.send(*(alert("raised", 1, "plan", f"event-{number}") for number in range(10)))
    with subprocess.Popen([sys.executable, "-m", "closecall", "page"], env=environment) as paused:
        try:
            until(lambda: webhook.requests, "the first pager to try")
            paused.send_signal(signal.SIGSTOP)
            with bench.pager(paging=paging):
                webhook.down = None
                until(lambda: bench.committed("webhook.ops") == 10, "the second pager to deliver")
            paused.send_signal(signal.SIGCONT)
            bench.send(alert("raised", 1, "prepare", "afterwards"))
            until(lambda: webhook.accepted[-1]["data"]["alert"]["event_id"] == "afterwards")
        finally:
            paused.kill()
    assert len(webhook.accepted) <= 12, "only the request in hand may be repeated"
