"""Real workers and relays as child processes, and what they have put out."""

import json
import multiprocessing
import os
import signal
import time
from collections import defaultdict
from contextlib import ExitStack, closing, suppress
from uuid import uuid4

import httpx
from prometheus_client.parser import text_string_to_metric_families
from redis import RedisError

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import load_settings
from closecall.stream.live.input_topic import InputTopic
from closecall.stream.live.kafka import OUTPUTS, ensure_topics
from closecall.stream.live.publisher import Publisher
from closecall.stream.live.store import Store
from closecall.stream.live.tail import read_topics

PATIENCE_S = 180
SESSION_S = 3

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.live.zygote"])


def until(condition, what, timeout_s=PATIENCE_S):
    """The first true value of `condition`. A server that is away counts as false."""
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s:
        with suppress(ClosecallError, RedisError, httpx.TransportError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise AssertionError(f"waited {timeout_s} s for {what}")


def _run(*arguments):
    from tests.live.zygote import run

    run(*arguments)


def variables(tables, path="CLOSECALL_"):
    flat = {}
    for key, value in tables.items():
        name = path + key.upper()
        flat |= variables(value, f"{name}__") if isinstance(value, dict) else {name: str(value)}
    return flat


class Process:
    def __init__(self, arguments, environment, log):
        self.arguments, self.log, self.ended = arguments, log, False
        log.touch()
        self._process = _FORKS.Process(target=_run, args=(arguments, environment, log), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    @property
    def status(self):
        return self._process.exitcode

    def wait(self):
        self.ended = True
        self._process.join(PATIENCE_S)
        return self.status

    def end(self, how=signal.SIGTERM):
        self.signal(how)
        return self.wait()

    def signal(self, number):
        if self.status is None:
            os.kill(self.pid, number)

    def said(self, text):
        """The whole log lines that hold `text`."""
        lines = self.log.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if text in line and line.endswith("}\n")]

    def get(self, path):
        address = until(lambda: self.said('"started"'), "the health server")[0]["health"]
        return httpx.get(f"http://{address}{path}", trust_env=False, timeout=30)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        assert samples, f"no metric {name}"
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


class Stack(ExitStack):
    """One prefix on a Kafka and a Redis. `tables` are further settings. Leaving it ends its processes."""

    def __init__(self, address, redis_url, folder, replay=False, partitions=3, **tables):
        super().__init__()
        self.folder, self.replay, self.processes = folder, replay, []
        prefix = f"test-{uuid4().hex[:10]}."
        own = {
            "kafka": {"bootstrap_servers": address, "prefix": prefix, "partitions": partitions},
            "redis": {"url": redis_url},
            "worker": {"health_port": 0, "session_timeout_s": SESSION_S},
        }
        self.tables = tables | {name: table | tables.get(name, {}) for name, table in own.items()}
        self.settings = load_settings(**self.tables)
        ensure_topics(self.settings.kafka)
        self.store = self.enter_context(closing(Store(self.settings)))
        self.topic = self.enter_context(closing(InputTopic(self.settings.kafka)))
        self.reconnect()

    def reconnect(self):
        self.publisher = self.enter_context(Publisher(self.settings))

    def start(self, *arguments, **tables):
        log = self.folder / f"{self.settings.kafka.prefix}{len(self.processes)}-{arguments[0]}.log"
        process = Process(list(arguments), variables(self.tables) | variables(tables), log)
        self.processes.append(process)
        self.callback(process.end, signal.SIGKILL)
        return process

    def refusal(self, *arguments, **tables):
        """The one line with which this command has to fail."""
        process = self.start(*arguments, **tables)
        assert process.wait() == 1
        (line,) = process.log.read_text().splitlines()
        return line

    def worker(self, **tables):
        return self.start("worker", *["--replay"] * self.replay, **tables)

    def workers(self, count):
        """Returns once they share the partitions."""
        workers = [self.worker() for _ in range(count)]

        def shared():
            joins = [worker.said('"joined"') for worker in workers]
            owned = [lines[-1]["partitions"] if lines else [] for lines in joins]
            return all(owned) and sum(map(len, owned)) == self.settings.kafka.partitions

        self.until(shared, "the workers to share the partitions")
        return workers

    def send(self, *items):
        for item in items:
            self.publisher.send(item)
        self.publisher.flush()

    def until(self, condition, what):
        """Fails at once if a process ends by itself."""

        def checked():
            for process in self.processes:
                assert process.ended or process.status is None, (
                    f"{process.log} ends:\n{process.log.read_text()[-3000:]}"
                )
            return condition()

        return until(checked, what)

    def lag(self):
        topic_id, partitions = self.topic.describe()
        ends, head = self.topic.ends(partitions), self.store.head()
        offsets = head.offsets if head.topic_id == topic_id else {}
        return sum(end - offsets.get(partition, 0) for partition, end in ends.items())

    def settle(self):
        """Wait until all input is read, a replay's due timers have run, and every output is in Kafka."""
        self.until(lambda: not self.lag(), "the input to be read")
        redis, keys, clocks_s = self.store.redis, self.store.keys, self.store.head().clocks_s
        if self.replay and clocks_s:
            due = "-inf", min(clocks_s.values())
            self.until(lambda: not redis.zcount(keys.timers, *due) + redis.zcount(keys.signals, *due), "the timers")
        self.until(lambda: not redis.llen(keys.outbox), "the outbox to empty")

    def outputs(self, *topics):
        """The committed records of each topic."""
        records = defaultdict(list)
        for topic, value in read_topics(self.settings.kafka, topics or OUTPUTS, from_start=True, follow=False):
            records[topic].append(json.loads(value))
        return records

    def alerts(self):
        records = self.outputs("alerts.urgency", "alerts.window")
        return sorted(
            records["alerts.urgency"] + records["alerts.window"], key=lambda a: (a["time"], a["sequence"] or 0)
        )
