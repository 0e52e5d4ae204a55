"""Health, metrics, logs, stopping, topics, and input from other people's producers."""

import asyncio
import json
import signal
from contextlib import closing

import pytest
from aiokafka import AIOKafkaProducer
from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from closecall.schemas.errors import ClosecallError
from closecall.schemas.replay_mark import ReplayMark
from closecall.schemas.settings.kafka import KafkaSettings
from closecall.schemas.settings.redis import RedisSettings
from closecall.schemas.writers import to_json, to_kvn, to_wire, to_xml
from closecall.stream.live.input_topic import InputTopic
from closecall.stream.live.kafka import DAY_MS, connect_admin, connect_consumer, ensure_topics
from closecall.stream.live.redis import check_redis, open_redis
from closecall.stream.live.view import LiveView
from deploy.local.process import free_port
from deploy.local.redis import LocalRedis
from tests.live.cdms import cdm
from tests.live.harness import Stack, until

pytestmark = pytest.mark.broker


def test_metrics_logs_headers_and_a_clean_stop(make_stack, tmp_path):
    with make_stack() as stack, closing(LiveView(stack.settings)) as view:
        worker, red = stack.worker(), cdm()
        stack.publisher.send_raw(b"garbage\n\x1b[2J", None)
        stack.send(red, red, cdm(7, pc=1e-20, tca_in_s=5e5))
        stack.settle()
        stack.until(lambda: worker.get("/readyz").status_code == 200, "readiness")
        stack.until(lambda: worker.metric("closecall_open_events") == 2, "the gauges")
        stack.until(lambda: not worker.metric("closecall_input_lag_records"), "the lag")
        stack.until(lambda: not worker.metric("closecall_outbox_records"), "the outbox's depth")
        assert worker.metric("closecall_cdms_total", result="assessed") == 2
        assert worker.metric("closecall_cdms_total", result="repeat") == 1
        assert worker.metric("closecall_rejected_total") == 1
        assert worker.metric("closecall_alerts_total", kind="raised") == 1
        assert worker.metric("closecall_commit_latency_seconds_count") == 3
        assert worker.metric("closecall_latency_seconds_count") >= 1
        assert 0 < worker.metric("closecall_newest_cdm_age_seconds") < 600
        assert worker.metric("closecall_relayed_records_total") == sum(map(len, stack.outputs().values()))
        stack.until(lambda: view.status()[:1] == (1,) and view.status().relaying, "the view to show the worker")

        with closing(connect_consumer(stack.settings.kafka, "alerts.urgency")) as reader:
            ((record,),) = until(lambda: reader.poll(timeout_ms=1000), "the alert").values()
        alert, headers = json.loads(record.value), {name: value.decode() for name, value in record.headers}
        assert (headers["ce_specversion"], headers["ce_type"]) == ("1.0", "closecall.alert.raised")
        assert (headers["ce_id"], headers["ce_time"]) == (alert["id"], alert["time"])
        assert headers["ce_subject"] == record.key.decode() == alert["event_id"]

        tail = stack.start("tail", "--no-follow", "--text", "alerts.urgency", "rejected")
        assert tail.wait() == 0
        assert alert["reason"] in tail.log.read_text()
        assert "cdm partition" in tail.log.read_text()

        assert worker.end() == 0
        assert not view.status().relaying
        lines = [json.loads(line) for line in worker.log.read_text().splitlines()]
        said = [line["message"] for line in lines]
        assert said.index("kernels are ready") < said.index("joined") < said.index("stopped")
        assert lines[said.index("started")]["health"].startswith("127.0.0.1:")


def test_health_follows_progress_and_a_full_outbox_holds_the_input(make_stack):
    with make_stack(partitions=1, worker={"relay": False, "outbox_limit": 1}) as stack:
        worker = stack.worker(worker={"stall_s": 6})
        stack.send(cdm(1))
        stack.until(lambda: "the outbox is full" in worker.get("/readyz").text, "the fault")
        stack.send(cdm(2))
        stack.until(lambda: worker.get("/healthz").status_code == 503, "the stall")
        assert stack.lag() == worker.metric("closecall_input_lag_records") == 1
        relay = stack.start("relay")
        stack.settle()
        stack.until(lambda: worker.get("/healthz").status_code == worker.get("/readyz").status_code == 200, "health")
        assert len(stack.outputs("assessments")["assessments"]) == 2
        assert relay.metric("closecall_relay_active") == 1
        assert relay.end(signal.SIGINT) == 0


def test_workers_beyond_the_partitions_stand_by_and_are_ready(make_stack):
    with make_stack(partitions=1) as stack:
        workers = stack.worker(), stack.worker()
        stack.until(lambda: any(one.said('"partitions": []') for one in workers), "a worker with nothing to read")
        stack.until(lambda: all(one.get("/readyz").status_code == 200 for one in workers), "both to be ready")


def test_a_consumer_that_has_stopped_ends_the_worker(make_stack):
    with make_stack(worker={"stall_s": 3}) as stack:
        worker = stack.worker(sabotage="deaf")
        stack.send(cdm())
        assert worker.wait() == 1
        assert "has read nothing for 3 s" in worker.log.read_text()


def test_any_format_and_compression_is_read_and_aborted_records_are_not(make_stack):
    async def produce(stack):
        address, topic = stack.settings.kafka.bootstrap_servers, stack.topic.name
        writers = (to_kvn, to_xml, to_json, lambda one: to_wire(one).decode())
        for other, (codec, write) in enumerate(zip(("gzip", "snappy", "lz4", "zstd"), writers, strict=True), 1):
            async with AIOKafkaProducer(bootstrap_servers=address, compression_type=codec) as producer:
                await producer.send_and_wait(topic, write(cdm(other)).encode())
        async with AIOKafkaProducer(bootstrap_servers=address, transactional_id=topic) as producer:
            for other, end in ((5, producer.commit_transaction), (6, producer.abort_transaction)):
                await producer.begin_transaction()
                await producer.send_and_wait(topic, to_wire(cdm(other)))
                await end()

    with make_stack(partitions=1) as stack:
        stack.worker()
        asyncio.run(produce(stack))
        stack.until(lambda: stack.store.head().offsets == {0: 8}, "the transactions' markers to be passed")
        stack.settle()
        outputs = stack.outputs()
        assert [one["objects"][1]["id"] for one in outputs["assessments"]] == list("12345")
        assert not outputs["rejected"]


def test_input_that_retention_has_taken_is_reported(make_stack):
    with make_stack(partitions=1) as stack, closing(connect_admin(stack.settings.kafka)) as admin:
        worker = stack.worker()
        stack.send(cdm(1))
        stack.settle()
        assert worker.end() == 0
        stack.send(cdm(2), cdm(3))
        admin.delete_records({TopicPartition(stack.topic.name, 0): 2})
        worker = stack.worker()
        stack.settle()
        assert worker.said("Kafka has dropped input")[0]["offsets"] == 1
        assert [one["objects"][1]["id"] for one in stack.outputs()["assessments"]] == ["1", "3"]


def test_publish_sends_what_it_cannot_read_to_rejected_and_fails_on_nothing(make_stack, tmp_path):
    (tmp_path / "old.kvn").write_text(to_kvn(cdm(age_s=200, tca_in_s=-100)))
    (tmp_path / "bad.kvn").write_text(to_kvn(cdm()).replace("0.002", "2.0"))
    with make_stack() as stack:
        both = stack.start("publish", str(tmp_path / "old.kvn"), str(tmp_path / "bad.kvn"))
        assert both.wait() == 0
        assert "Published 1 CDM" in both.log.read_text()
        assert "--replay" in both.log.read_text()
        assert "bad.kvn" in stack.outputs("rejected")["rejected"][0]["source"]
        assert stack.start("publish", str(tmp_path / "bad.kvn")).wait() == 1


def test_a_replay_and_the_live_service_keep_apart(make_stack):
    with make_stack() as stack:
        for command in (["worker", "--replay"], ["publish", "--replay", __file__]):
            assert "needs a prefix of its own" in stack.refusal(*command, "--prefix", "closecall.")
        stack.worker()
        stack.send(ReplayMark(time=None))
        stack.settle()
        assert "no --replay" in stack.outputs("rejected")["rejected"][0]["cause"]
        assert "holds live state" in stack.refusal("worker", "--replay")


def test_a_wrong_address_gives_one_line(make_stack):
    nowhere = f"127.0.0.1:{free_port()}"
    with make_stack() as stack:
        for command in (["worker"], ["relay"], ["publish", __file__], ["tail"]):
            line = stack.refusal(*command, "--kafka", nowhere, kafka={"connect_timeout_s": 0.5})
            assert f"Kafka at {nowhere}: cannot connect" in line
        for command in ("worker", "relay"):
            assert f"Redis at redis://{nowhere}" in stack.refusal(command, "--redis", f"redis://{nowhere}")
        assert "has no topic" in stack.refusal("tail", "--prefix", "never-used.")


def test_topics_are_created_as_set(kafka, prefix):
    settings = KafkaSettings(bootstrap_servers=kafka, prefix=prefix, partitions=4, input_retention_days=20)
    with pytest.raises(ClosecallError, match=r"(?i)cannot create .*replication"):
        ensure_topics(settings.model_copy(update={"replication_factor": 3}))
    ensure_topics(settings)
    with closing(connect_admin(settings)) as admin, closing(InputTopic(settings)) as topic:
        assert topic.describe().partitions == 4
        assert topic.warnings() == []
        for name, days in (("cdm", 20), ("alerts.urgency", 90)):
            resource = ConfigResource(ConfigResourceType.TOPIC, prefix + name)
            config = admin.describe_configs([resource])["topic"][prefix + name]
            assert config["retention.ms"]["value"] == str(days * DAY_MS)
        careless = {
            "retention.ms": str(7 * DAY_MS),
            "cleanup.policy": "compact",
            "message.timestamp.type": "CreateTime",
        }
        admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic.name, careless)])
        until(lambda: len(topic.warnings()) == 3, "the three warnings")


def test_a_redis_that_could_lose_data_is_warned_of(kafka, tmp_path):
    with LocalRedis(tmp_path / "redis") as server, Stack(kafka, server.url, tmp_path) as stack:
        settings = RedisSettings(url=server.url)
        with closing(open_redis(settings)) as redis:
            assert check_redis(redis, settings) == []
            redis.config_set("appendfsync", "everysec")
            assert "everysec" in check_redis(redis, settings)[0]
            redis.config_set("appendonly", "no", "maxmemory-policy", "allkeys-lru")
        worker = stack.worker()
        stack.until(lambda: worker.said("may evict") and worker.said("does not persist"), "the warnings")
