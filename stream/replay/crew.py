"""Jobs that need an engine, run here or in several processes, with their results in order."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from typing import Self, TypeVar

from closecall.schemas.errors import ClosecallError
from closecall.schemas.model import ModelFile
from closecall.schemas.settings import Settings
from closecall.stream.engine import Engine

Work = TypeVar("Work")
Result = TypeVar("Result")
MOST_BY_DEFAULT = 8  # each process holds its own copy of the compiled kernels

_engine: Engine  # of a child process


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_BY_DEFAULT)


def _start(settings: Settings, model: ModelFile) -> None:
    global _engine
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _engine = Engine(settings, model, replayed=True)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def _run(job: Callable[[Engine, Work], Result], work: Work) -> Result:
    return job(_engine, work)


class Crew:
    def __init__(self, engine: Engine, processes: int) -> None:
        self._engine, self._ahead = engine, 3 * processes
        self._pool = None
        if processes > 1:
            # A fork inherits the kernels that the parent has loaded.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(processes, context, _start, (engine.settings, engine.model))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, job: Callable[[Engine, Work], Result], works: Iterable[Work]) -> Iterator[Result]:
        """It takes only a few works ahead, so that memory stays bounded."""
        if self._pool is None:
            yield from (job(self._engine, work) for work in works)
            return
        running: deque[Future[Result]] = deque()
        try:
            for work in works:
                running.append(self._pool.submit(_run, job, work))
                if len(running) > self._ahead:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except BrokenProcessPool as error:
            raise ClosecallError("a process was killed, perhaps for want of memory: try --jobs 1") from error
