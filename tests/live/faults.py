"""The faults of a chaos run. Each function makes its fault, checks what has to hold, and returns what it counted."""

import random
import signal
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from closecall.models.model_file import load_model
from closecall.stream.engine import Engine, PairState
from closecall.stream.live.kafka import connect_admin, ensure_topics
from closecall.stream.live.table import PairTable
from tests.live.compare import COMPARED, differences
from tests.live.harness import until
from tests.live.traffic import Traffic, allow_large_records

WORKERS = 3


def _totals(outputs):
    return {"assessments": len(outputs["assessments"]), "alerts": sum(len(outputs[topic]) for topic in COMPARED[1:])}


class Storm:
    """Workers, each with its relay, and one relay alone. Each fault strikes while some of the input is under way."""

    def __init__(self, stack, broker, redis, traffic, portion, seed):
        self.stack, self.broker, self.redis, self.traffic, self.portion = stack, broker, redis, traffic, portion
        self.random, self.poison = random.Random(seed), 0
        self.relay = stack.start("relay")
        self.workers = stack.workers(WORKERS)

    def _read(self):
        return sum(self.stack.store.head().offsets.values())

    def _feed(self):
        self.traffic.send(self.stack, self.portion)

    def _busy(self):
        """Returns at a random moment after the workers have begun on new input."""
        before = self._read()
        self._feed()
        self.stack.until(lambda: self._read() > before, "the workers to read on")
        time.sleep(self.random.uniform(0, 0.15))

    def _relaying(self):
        def holder():
            name = self.stack.store.redis.get(self.stack.store.keys.lease) or b""
            return next((one for one in (self.relay, *self.workers) if b":%d:" % one.pid in name), None)

        return self.stack.until(holder, "a relay to take its turn")

    def _sending(self):
        """The relay, at a random moment of a transaction."""
        process, (redis, keys) = self._relaying(), (self.stack.store.redis, self.stack.store.keys)
        self._feed()
        deadline_s = time.monotonic() + 5
        while not redis.llen(keys.outbox) and time.monotonic() < deadline_s:
            time.sleep(0.002)
        time.sleep(self.random.uniform(0, 0.1))
        return process

    def _kill(self, process):
        process.end(signal.SIGKILL)
        if process is self.relay:
            self.relay = self.stack.start("relay")
        else:
            self.workers[self.workers.index(process)] = self.stack.worker()

    def _freeze(self, process):
        process.signal(signal.SIGSTOP)
        self._feed()
        self.stack.settle()  # so the others have taken over all its work, and gone past it
        process.signal(signal.SIGCONT)

    def kill_worker(self):
        self._busy()
        self._kill(self.random.choice(self.workers))

    def kill_relay(self):
        self._kill(self._sending())

    def freeze_worker(self):
        self._busy()
        self._freeze(self.random.choice(self.workers))

    def freeze_relay(self):
        self._freeze(self._sending())

    def leave_and_join(self):
        self._busy()
        leaving = self.workers.pop(self.random.randrange(WORKERS))
        until(lambda: leaving.said('"started"'), "the worker to start")
        assert leaving.end() == 0, f"{leaving.log} does not end cleanly"
        self._busy()
        self.workers.append(self.stack.worker())

    def _all_started(self):
        """A command that finds a server away at its start says so and ends, which is not what is tested here."""
        self.stack.until(lambda: all(worker.said('"joined"') for worker in self.workers), "the workers to join")
        self.stack.until(lambda: self.relay.said('"started"'), "the relay to start")

    def kill_redis(self):
        self._all_started()
        self._busy()
        self.redis.kill()
        self._feed()
        time.sleep(self.random.uniform(0, 2))
        self.redis.start()

    def fill_redis(self):
        self._all_started()
        self._busy()
        redis = self.stack.store.redis

        def refusals():
            return redis.info("errorstats").get("errorstat_OOM", {}).get("count", 0)

        before = refusals()
        redis.config_set("maxmemory", redis.info()["used_memory"] // 2)
        self._feed()
        self.stack.until(lambda: refusals() > before + 2 * WORKERS, "Redis to refuse writes")
        self.stack.until(lambda: not redis.llen(self.stack.store.keys.outbox), "the relay to work on a full Redis")
        redis.config_set("maxmemory", 0)

    def kill_broker(self):
        self._all_started()
        self._sending()
        self.broker.kill()
        self.broker.start()
        self.stack.settle()

    def send_poison(self):
        self._feed()
        self.poison += self.traffic.send_poison(self.stack)


def storm(stack, broker, redis, count, plan, seed):
    """`plan` says how often each fault of Storm strikes."""
    traffic = Traffic(count, seed, stack.settings)
    expected = traffic.expected(stack.settings, stack.folder)
    allow_large_records(stack)
    faults = list(Counter(plan).elements())
    random.Random(seed).shuffle(faults)
    feeds = sum(2 if fault.startswith(("freeze", "leave", "fill", "kill_redis")) else 1 for fault in faults)
    run = Storm(stack, broker, redis, traffic, count // (feeds + 1), seed)
    for fault in faults:
        print(f"  {traffic.sent:7,} CDMs sent: {fault.replace('_', ' ')}", flush=True)
        getattr(run, fault)()
    traffic.send(stack)
    stack.settle()
    outputs = stack.outputs()
    assert not (found := differences(outputs, expected)), found
    rejected = outputs["rejected"]
    assert len({one["id"] for one in rejected}) == len(rejected) == run.poison, [one["cause"] for one in rejected]
    assert sum("ZeroDivisionError" in one["cause"] for one in rejected) == plan["send_poison"]
    return _totals(outputs) | {"rejected": len(rejected)}


def wipe(stack, count, seed):
    traffic = Traffic(count, seed, stack.settings)
    expected = traffic.expected(stack.settings, stack.folder)
    workers = stack.workers(2)
    traffic.send(stack, count // 2)
    stack.settle()
    levels = {alert["event_id"]: alert["level"] for alert in stack.outputs("alerts.urgency")["alerts.urgency"]}
    open_alerts = {event for event, level in levels.items() if level}
    assert open_alerts
    traffic.send(stack, count // 10)
    stack.store.redis.flushall()
    stack.store.redis.script_flush()
    traffic.send(stack)
    stack.settle()
    outputs = stack.outputs()
    found = differences(outputs, expected)
    assert found.keys() == {"twice"}, found
    last = {alert["event_id"]: alert["kind"] for alert in outputs["alerts.urgency"]}
    assert {last[event] for event in open_alerts} == {"resolved"}
    assert sum(worker.metric("closecall_restarts_from_kafka_total", cause="redis_empty") for worker in workers) == 2
    return {"alerts open at the wipe, all resolved": len(open_alerts), "sent again under their old ids": found["twice"]}


def recreate_topic(stack, count, seed):
    """First the new topic is shorter than the stored offsets. Then, behind the workers' backs, it is longer."""
    traffic = Traffic(count, seed, stack.settings)
    expected = traffic.expected(stack.settings, stack.folder)
    workers = stack.workers(2)

    def recreate():
        stack.settle()
        old = stack.topic.describe().id
        with closing(connect_admin(stack.settings.kafka)) as admin:
            admin.delete_topics([stack.topic.name])
        until(lambda: ensure_topics(stack.settings.kafka) or stack.topic.describe().id != old, "the new topic")
        stack.reconnect()

    traffic.send(stack, count // 3)
    recreate()
    traffic.send(stack, count // 6)
    stack.settle()
    for worker in workers:
        worker.signal(signal.SIGSTOP)
    recreate()
    traffic.send(stack)
    for worker in workers:
        worker.signal(signal.SIGCONT)
    stack.settle()
    outputs = stack.outputs()
    assert not (found := differences(outputs, expected)), found
    return _totals(outputs)


def _models(states):
    """Each track's model states, by the messages that it holds. An event's id depends on which came first."""
    tracks = [track for state in states for event in state.events.values() for track in event.tracks.values()]
    return {tuple(message.digest for message in track.messages): track for track in tracks}


def wrong_keys(stack, count, seed):
    """On the live clock, with every TCA ahead, so that each event is still there at the end."""
    traffic = Traffic(count, seed, stack.settings, start=datetime.now(UTC) + timedelta(days=1))
    engine, states = Engine(stack.settings, load_model(None), replayed=False), {}
    for message, _, _ in traffic.items:
        states[message.pair] = engine.step(states.get(message.pair, PairState()), message, time.time())[0]
    workers, choose = stack.workers(WORKERS), random.Random(seed)
    # One pair after another, so that several workers have the same event in hand at once.
    for _, _, text in sorted(traffic.items, key=lambda item: item[0].pair):
        stack.publisher.send_raw(text, choose.choice([None, "wrong", str(choose.random())]))
    stack.publisher.flush()
    stack.settle()
    stored = _models(row.state for row in PairTable(stack.store, engine, 0).load(states).values())
    expected = _models(states.values())
    assert stored.keys() == expected.keys()
    for messages, track in expected.items():
        assert stored[messages].outlook == track.outlook
        for got, wanted in zip(stored[messages].current, track.current, strict=True):
            np.testing.assert_array_equal(got, wanted)
    assessments = stack.outputs("assessments")["assessments"]
    assert sorted(one["id"] for one in assessments) == sorted({message.digest for message, _, _ in traffic.items})
    assert all(worker.metric("closecall_cdms_total") for worker in workers)
    late = sum("late" in one["flags"] for one in assessments)
    assert late
    return {"assessments": len(assessments), "out of order": late, "tracks with the right state": len(expected)}
