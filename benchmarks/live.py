"""The live service on a real Kafka and a Redis that syncs every write."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from signal import SIGCONT, SIGSTOP
from statistics import median
from typing import Any

import msgspec
import numpy as np

from benchmarks.figure import Figure
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_paths
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_kvn, to_wire
from closecall.stream.engine import pair_key
from closecall.stream.live.kafka import ASSESSMENTS, URGENCY, WINDOW, connect_consumer
from deploy.local.redis import LocalRedis
from deploy.local.services import kafka_address
from tests.live.harness import Stack
from tests.live.rig import Rig

EVENTS = 1500
ROUNDS = 3
PAIRS = 40
RATE, LATENCY_S = 100, 30

Record = tuple[bytes, str]  # a value and its key


def _record(cdm: Cdm) -> Record:
    return to_kvn(cdm).encode(), pair_key(cdm)


def _cdms(events: int) -> list[Cdm]:
    """Whole events, all with TCA ahead, so that each is still open after its last CDM."""
    return list(simulate(Scenario(seed=8, events=events, red_share=0.02, start=datetime.now(UTC) + timedelta(1))))


def _fill(stack: Any, records: list[Record]) -> None:
    for value, key in records:
        stack.publisher.send_raw(value, key)
    stack.publisher.flush()


def _ready(stack: Any, count: int) -> list[Any]:
    workers = stack.workers(count)
    stack.until(lambda: any(worker.said('"relaying"') for worker in workers), "a relay")
    return workers


def _drain_rate(stack: Any, records: list[Record], count: int) -> float:
    """CDMs a second, from a backlog in Kafka to their outputs committed there, with the relay inside a worker."""
    workers = _ready(stack, count)
    for worker in workers:
        worker.signal(SIGSTOP)
    _fill(stack, records)
    start_s = time.perf_counter()
    for worker in workers:
        worker.signal(SIGCONT)

    def done() -> bool:
        head = stack.store.head()
        return bool(sum(head.offsets.values()) == len(records) and not head.outbox_records)

    stack.until(done, "the backlog")
    elapsed_s = time.perf_counter() - start_s
    assert sum(worker.metric("closecall_cdms_total") for worker in workers) == len(records)
    return len(records) / elapsed_s


def _idle_rate(stack: Any, count: int) -> float:
    agent = Path(__file__).with_name("idle_agent.py")
    command = [sys.executable, "-P", agent, stack.settings.kafka.bootstrap_servers, stack.topic.name, str(count)]
    return float(subprocess.run(command, cwd=stack.folder, capture_output=True, check=True, timeout=600).stdout)


def _bytes_an_event(stack: Any) -> float:
    redis, keys = stack.store.redis, stack.store.keys
    names = [*redis.scan_iter(keys.pair("*"), 1000), keys.timers, keys.outlines]
    return float(sum(redis.memory_usage(name, samples=0) for name in names) / redis.hlen(keys.outlines))


def _throughput(new_stack: Callable[[], Any], records: list[Record], name: str) -> list[Figure]:
    ones, twos, idles, size = [], [], [], 0.0
    for _ in range(ROUNDS):
        with new_stack() as stack:
            ones.append(_drain_rate(stack, records, 1))
            stack.processes[0].end()
            idles.append(_idle_rate(stack, len(records)))
            size, events = _bytes_an_event(stack), stack.store.redis.hlen(stack.store.keys.outlines)
            stack.store.redis.flushall()
        with new_stack() as stack:
            twos.append(_drain_rate(stack, records, 2))
            stack.store.redis.flushall()
    one, two, idle = map(median, (ones, twos, idles))
    return [
        Figure(f"{name}: worker / idle Faust agent", one / idle, 0.4, True, f"{one:.0f} against {idle:.0f} a second"),
        Figure(f"{name}: two workers / one", two / one, None, detail=f"{two:.0f} a second"),
        Figure(f"{name}: Redis bytes an open event", size, None, detail=f"{len(records) / events:.1f} CDMs each"),
    ]


def _real_rows(data: Path) -> list[Record]:
    """The operators' archive as `publish` sends it, moved on by whole days until every TCA is ahead."""
    cdms = [item for item in read_paths([data / "archives/operators-2024-08.csv.gz"]) if isinstance(item, Cdm)]
    cdms = [cdm for cdm in cdms if cdm.created <= cdm.tca]  # moved into the future, the others would be rejected
    shift = timedelta((datetime.now(UTC) - min(cdm.tca for cdm in cdms)).days + 2)
    moved = [cdm.model_copy(update={"created": cdm.created + shift, "tca": cdm.tca + shift}) for cdm in cdms]
    return [(to_wire(cdm), pair_key(cdm)) for cdm in sorted(moved, key=lambda cdm: cdm.created)]


def _growth(redis_url: str) -> list[Figure]:
    """The whole commit, Redis included, of one more CDM for each of PAIRS pairs."""
    base = _cdms(1)[0]

    def cdm(other: int, index: int, orbit: int = 0) -> Cdm:
        changes = {
            "objects": (base.objects[0], base.objects[1].model_copy(update={"id": str(other)})),
            "created": base.tca - timedelta(days=12, minutes=-61 * index),  # each is an update of its own
            "tca": base.tca + timedelta(minutes=47 * orbit),
            "message_id": f"{other}-{orbit}-{index}",
        }
        return base.model_copy(update=changes)

    rig = Rig(Settings(redis={"url": redis_url}))
    cases = [(0, 4, 1), (PAIRS, 199, 1), (2 * PAIRS, 4, 200)]  # the first pair, the CDMs so far, the open events
    for first, known, events in cases:
        for other in range(first, first + PAIRS):
            rig.take(*(cdm(other, k) for k in range(known)), *(cdm(other, 0, orbit) for orbit in range(1, events)))
    rounds = []
    for step in range(8):  # so that one of the rounds closes a block of messages
        batches_s = []
        for first, known, _ in cases:
            batch = rig.batch(*(cdm(other, known + step) for other in range(first, first + PAIRS)))
            start_s = time.perf_counter()
            assert rig.committer.take(batch)
            batches_s.append(time.perf_counter() - start_s)
        rounds.append(batches_s)
    rig.store.redis.flushall()
    fifth_us, long_us, wide_us = np.median(rounds, axis=0) / PAIRS * 1e6
    return [
        Figure(f"commit: {name}", us / fifth_us, 1.5, False, f"{us:.0f} us against {fifth_us:.0f} us")
        for name, us in (("200th CDM of an event / 5th", long_us), ("pair with 200 open events / with one", wide_us))
    ]


def _latency(new_stack: Callable[[], Any]) -> list[Figure]:
    """From just before a CDM is sent until a `read_committed` reader has its outputs."""
    cdms = _cdms(RATE * LATENCY_S // 10)[: RATE * LATENCY_S]
    records = list(map(_record, cdms))
    sent_s: dict[str | None, float] = {}
    delays_s: dict[bool, list[float]] = {False: [], True: []}  # by whether it is an alert
    with new_stack() as stack:
        _ready(stack, 1)

        def send() -> None:
            start_s = time.perf_counter()
            for index, (cdm, (value, key)) in enumerate(zip(cdms, records, strict=True)):
                time.sleep(max(0.0, start_s + index / RATE - time.perf_counter()))
                sent_s[cdm.message_id] = start_s + index / RATE  # when it was due, so a late sender counts too
                stack.publisher.send_raw(value, key)

        with closing(connect_consumer(stack.settings.kafka, ASSESSMENTS, URGENCY, WINDOW)) as reader:
            reader.poll(timeout_ms=2000)
            sender = threading.Thread(target=send)
            sender.start()
            deadline_s = time.monotonic() + LATENCY_S + 60
            while (batches := reader.poll(timeout_ms=1000)) or len(delays_s[False]) < len(cdms):
                assert time.monotonic() < deadline_s, "some assessments never came"
                read_s = time.perf_counter()
                for record in (record for batch in batches.values() for record in batch):
                    output = msgspec.json.decode(record.value)
                    delays_s["kind" in output].append(read_s - sent_s[output["message_id"]])
            sender.join()
    return [
        Figure(
            f"CDM to {name} readable at {RATE} a second, 99% point in s",
            float(np.quantile(delays, 0.99)),
            0.5,
            False,
            f"median {median(delays):.3f} s of {len(delays):,}",
        )
        for name, delays in (("alert", delays_s[True]), ("assessment", delays_s[False]))
    ]


def measure(data: Path) -> list[Figure]:
    with (
        tempfile.TemporaryDirectory() as name,
        kafka_address(Path(name, "kafka"), "CLOSECALL_TEST_KAFKA") as kafka,
        LocalRedis(Path(name, "redis")) as redis,
    ):

        def new_stack() -> Any:
            # The session outlasts the pause in which the backlog is made.
            return Stack(kafka, redis.url, Path(name), partitions=6, worker={"session_timeout_s": 120})

        return [
            *_throughput(new_stack, _real_rows(data), "real rows"),
            *_throughput(new_stack, list(map(_record, _cdms(EVENTS))), "simulated KVN"),
            *_growth(redis.url),
            *_latency(new_stack),
        ]
