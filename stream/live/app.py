"""The Faust app: one agent on the CDM topic, and one task for the timers."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Any

import faust
from faust.app import BootStrategy

from closecall.schemas.errors import ClosecallError
from closecall.stream.live.kafka import CDM
from closecall.stream.live.transport import FAUST_LOG, BatchTransport
from closecall.stream.live.worker import Worker

log = logging.getLogger(__name__)

TIMERS_S = 0.5
STOP_S = 5.0


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False  # outputs go through the outbox
    enable_web = False


class _App(faust.App):
    BootStrategy = _ConsumerOnly
    logger = FAUST_LOG
    worker: Worker

    def _new_transport(self) -> BatchTransport:
        transport = BatchTransport(self.conf.broker_consumer, self)
        transport.source = self.worker
        return transport

    def _create_directories(self) -> None:
        """Nothing is kept on disk, and the working folder may be read-only."""

    async def _producer_flush(self, logger: Any) -> None:
        """There is no producer."""


def _build(worker: Worker, fail: Callable[[Exception], None]) -> faust.App:
    kafka = worker.settings.kafka
    app = _App(
        f"{kafka.prefix}worker",
        broker=[f"kafka://{address}" for address in kafka.bootstrap_servers.split(",")],
        store="memory://",
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
        stream_recovery_delay=0,
    )
    app.worker = worker

    # Faust restarts an agent that raises and goes on. An error that the worker did not expect must end the process.
    @app.agent(app.topic(kafka.prefix + CDM, key_serializer="raw", value_serializer="raw", acks=False), name="assess")
    async def assess(batches: Any) -> None:
        async for batch in batches:
            try:
                worker.take(batch)
            except Exception as error:
                fail(error)
            worker.taken.set()

    async def timers() -> None:
        while not app.should_stop:
            try:
                more = worker.run_timers()
            except Exception as error:
                return fail(error)
            await asyncio.sleep(0.01 if more else TIMERS_S)

    app.task(timers, traced=False)
    return app


async def serve(worker: Worker, stopping: Event) -> None:
    """Until `stopping` is set. Raises whatever else ended the app."""
    failures: list[BaseException] = []
    app = _build(worker, failures.append)
    starting = asyncio.ensure_future(app.start())
    while not (stopping.is_set() or failures or app.crashed or (starting.done() and starting.exception())):
        await asyncio.sleep(0.1)
    if starting.done() and (error := starting.exception()):
        failures.append(error)
    if app.crashed and app.crash_reason:
        failures.append(app.crash_reason)
    starting.cancel()
    with suppress(Exception):  # leaving the group only spares the others the wait for a timeout
        await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=STOP_S)
    if failures:
        if isinstance(failures[0], ClosecallError):
            raise failures[0]
        log.error("failed", exc_info=failures[0])
        raise ClosecallError(f"the worker failed, with nothing lost: {type(failures[0]).__name__}: {failures[0]}")
