"""Starts and stops `closecall worker` and `closecall relay`."""

import asyncio
import gc
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from closecall.schemas.settings import Settings
from closecall.stream.live.faults import Faults
from closecall.stream.live.kafka import ensure_topics, own_prefix
from closecall.stream.live.redis import check_redis, redis_errors
from closecall.stream.live.relay import Relay
from closecall.stream.live.store import Store
from closecall.stream.service.logs import configure_logging
from closecall.stream.service.runtime import run_service

log = logging.getLogger(__name__)


def run_relay(settings: Settings) -> None:
    configure_logging("relay", settings.worker)
    with closing(Store(settings)) as store:
        warnings = check_redis(store.redis, settings.redis)
    ensure_topics(settings.kafka)
    with run_service("relay", settings.worker) as service:
        for warning in warnings:
            log.warning(warning)
        relay = Relay(settings, service, Faults(service, settings.worker.stall_s))
        service.health.ready = True
        relay.run()


def run_worker(settings: Settings, replayed: bool) -> None:
    # A relay on its own needs none of these.
    from closecall.models.model_file import load_model
    from closecall.stream.engine import Engine
    from closecall.stream.live.input_topic import InputTopic
    from closecall.stream.live.worker import Worker, check_mode

    configure_logging("worker", settings.worker)
    if replayed:
        own_prefix(settings.kafka)
    engine = Engine(settings, load_model(settings.model), replayed)
    with closing(Store(settings)) as store:
        warnings = check_redis(store.redis, settings.redis)
        with redis_errors(settings.redis):
            check_mode(store.head(), replayed, settings.kafka.prefix)
        ensure_topics(settings.kafka)
        with closing(InputTopic(settings.kafka)) as topic, run_service("worker", settings.worker) as service:
            from closecall.stream.live.app import serve

            for warning in warnings + topic.warnings():
                log.warning(warning)
            engine.warm_up()  # before joining the group, which would wait for it
            log.info("kernels are ready", extra={"model_version": engine.model_version, "replay": replayed})
            gc.freeze()
            faults = Faults(service, settings.worker.stall_s)
            worker = Worker(engine, store, topic, service, faults)
            with ThreadPoolExecutor(1, "relay") as pool:
                relaying = pool.submit(Relay(settings, service, faults).run) if settings.worker.relay else None
                if relaying:
                    relaying.add_done_callback(lambda _: service.stopping.set())
                try:
                    asyncio.run(serve(worker, service.stopping))
                finally:
                    service.stopping.set()
            if relaying:
                relaying.result()
