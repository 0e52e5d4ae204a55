import threading
from contextlib import ExitStack

import httpx
import pytest

from closecall.models.model_file import load_model
from closecall.schemas.settings import Settings
from closecall.stream.board.access import Access
from closecall.stream.board.server import serve
from closecall.stream.engine import Engine
from closecall.stream.service.runtime import Service
from deploy.local.process import LOOPBACK, free_port
from tests.board.events import plain_event
from tests.live.seed import seed
from tests.paging.stand_ins import until


@pytest.fixture(scope="session")
def engine():
    return Engine(Settings(), load_model(None), replayed=False)


@pytest.fixture(scope="session")
def events(engine):
    """From the least urgent to the most."""
    return [
        plain_event(engine, "10", 1e-2, 20, "COSMOS DEB", primary_type="DEBRIS"),
        plain_event(engine, "110", 1e-12, 120, "FENGYUN 1C DEB"),
        plain_event(engine, "41335", 1e-2, 20.5),
    ]


class Running:
    """A board in this process."""

    def __init__(self, settings, engine):
        self.settings, self.engine, self.service = settings, engine, Service()
        self.url = f"http://{LOOPBACK}:{settings.board.port}"
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=120)
        self.get = self.client.get
        self._thread = threading.Thread(target=serve, args=(settings, Access(settings.board), engine, self.service))
        self._thread.start()

    def seed(self, *events, **options):
        seed(self.settings, self.engine, events, **options)

    def status(self):
        return self.get("/api/v1/status").json()

    def stop(self):
        self.service.stopping.set()
        self._thread.join()
        self.client.close()


@pytest.fixture
def start_board(redis_server, prefix, engine, events):
    with ExitStack() as stack:

        def start(board=(), events=events, redis=redis_server, **others):
            table = {"port": free_port(), "refresh_s": 0.2} | dict(board)
            settings = Settings(kafka={"prefix": prefix}, redis={"url": redis}, board=table, **others)
            if events:
                seed(settings, engine, events)
            running = Running(settings, Engine(settings, engine.model, replayed=False))
            stack.callback(running.stop)
            until(lambda: running.service.health.ready, "the board to listen")
            return running

        yield start


@pytest.fixture
def board(start_board):
    return start_board()
