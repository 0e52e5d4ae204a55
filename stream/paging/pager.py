"""`closecall page`: a lane for each sink, each on its own thread, so that none holds up another."""

import json
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from closecall.schemas.settings import Settings
from closecall.stream.live.kafka import ensure_topics
from closecall.stream.live.redis import open_redis, redis_errors
from closecall.stream.paging.courier import Courier
from closecall.stream.paging.incidents import Page
from closecall.stream.paging.lane import Lane
from closecall.stream.paging.memory import Memory, failures_key
from closecall.stream.paging.metrics import Metrics
from closecall.stream.paging.reader import Reader
from closecall.stream.paging.sink import Sink
from closecall.stream.paging.sinks import Show, make_or_show, open_sinks
from closecall.stream.service.logs import configure_logging
from closecall.stream.service.runtime import Service, run_service

REDIS_TIMEOUT_S = 2.0


def serve(settings: Settings, service: Service, readers: dict[Sink, Reader], show: Show | None = None) -> None:
    """Until `service.stopping` is set, or a lane fails."""
    metrics = Metrics(service.registry)
    lanes: dict[Sink, Lane] = {}

    def report(origin: Sink, page: Page) -> None:
        for sink, lane in lanes.items():
            if sink is not origin:
                lane.reports.put(page)

    with closing(open_redis(settings.redis, REDIS_TIMEOUT_S)) as redis, ThreadPoolExecutor(len(readers)) as pool:
        for sink, reader in readers.items():
            metrics.declare(sink.name)
            if show is not None:
                sink.resend_s = None
            memory = Memory(redis, settings.kafka.prefix, sink.name, read_only=show is not None)
            courier = Courier(
                sink, memory, metrics, settings.paging, partial(make_or_show, show), partial(report, sink)
            )
            lanes[sink] = Lane(sink, reader, memory, courier, metrics, service)
        running = [pool.submit(lane.run) for lane in lanes.values()]
        service.health.ready = True
        wait(running, return_when=FIRST_COMPLETED)
        service.stopping.set()  # a pager that serves only some of its sinks must not look alive
    for lane_run in running:
        lane_run.result()


def open_readers(settings: Settings, stack: ExitStack, dry_run: bool = False) -> dict[Sink, Reader]:
    sinks = open_sinks(settings, stack, dry_run)
    if not dry_run:
        ensure_topics(settings.kafka)
    return {sink: stack.enter_context(closing(Reader(sink.name, settings, dry_run))) for sink in sinks}


def run_pager(settings: Settings, show: Show | None) -> None:
    configure_logging("page", settings.paging)  # first, for Apprise logs the URLs that it cannot read
    with ExitStack() as stack:
        readers = open_readers(settings, stack, dry_run=show is not None)
        # A dry run leaves the pager's port to the pager.
        own = settings.paging if show is None else settings.paging.model_copy(update={"health_port": 0})
        with run_service("page", own) as service:
            serve(settings, service, readers, show)


def recorded_failures(settings: Settings) -> list[dict[str, Any]]:
    """Oldest first."""
    with closing(open_redis(settings.redis, REDIS_TIMEOUT_S)) as redis, redis_errors(settings.redis):
        failures: Any = redis.lrange(failures_key(settings.kafka.prefix), 0, -1)
    return [json.loads(failure) for failure in reversed(failures)]
