"""Runs the board. Requests are answered from a snapshot that is renewed behind them, so none waits for Redis."""

import asyncio
import logging
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from aiohttp import web

from closecall.models.model_file import load_model
from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import Settings
from closecall.schemas.settings.board import BoardSettings
from closecall.stream.board.access import Access
from closecall.stream.board.details import Details
from closecall.stream.board.routes import Board
from closecall.stream.engine import Engine
from closecall.stream.live.view import LiveView
from closecall.stream.service.runtime import Service, run_service

log = logging.getLogger(__name__)

STALL_S = 600.0


async def _serve(board: Board, settings: BoardSettings, service: Service) -> None:
    runner = web.AppRunner(board.application(), access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ClosecallError(f"cannot serve the board on {settings.host}:{settings.port}: {cause}") from None
        log.info("serving the board", extra={"url": settings.link()})
        board.warm_up()
        # It stays ready without Redis: the page that says so must not be taken out of a load balancer.
        service.health.expect("board", STALL_S)
        service.health.ready = True
        fault = None
        while True:
            if board.snapshot.fault and board.snapshot.fault != fault:
                log.warning("cannot read the state", extra={"cause": board.snapshot.fault})
            fault = board.snapshot.fault
            if await asyncio.to_thread(service.stopping.wait, min(settings.refresh_s, settings.stale_s) / 2):
                return
            await asyncio.to_thread(board.refresh)
            service.health.progress("board")
    finally:
        await runner.cleanup()


def serve(settings: Settings, access: Access, engine: Engine, service: Service) -> None:
    """Until `service.stopping` is set."""
    with closing(LiveView(settings)) as view, ThreadPoolExecutor(1, "models") as models:
        board = Board(settings, access, view, Details(engine), models)
        asyncio.run(_serve(board, settings.board, service))


def run_board(settings: Settings) -> None:
    access, engine = Access(settings.board), Engine(settings, load_model(settings.model), replayed=False)
    with run_service("board", settings.board) as service:
        serve(settings, access, engine, service)
