"""The board with 20,000 open events: 500 simulated ones, each under 40 pairs of catalogue numbers."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import cycle, islice
from pathlib import Path
from statistics import median, quantiles

import httpx
from msgspec.structs import replace

from benchmarks.commands import command
from benchmarks.figure import Figure
from closecall.models.model_file import load_model
from closecall.schemas.settings import Settings
from closecall.stream.board.snapshot import read_snapshot
from closecall.stream.engine import Engine, EventState
from closecall.stream.live.view import LiveView
from deploy.local.process import LOOPBACK, free_port, listening
from deploy.local.redis import LocalRedis
from tests.board.events import simulated_events
from tests.live.seed import seed

OPEN_EVENTS = 20_000
DISTINCT = 500
SECONDS_A_PATH = 6.0  # longer than the time between two readings of Redis, so that requests meet one


def _copies(events: list[EventState]) -> Iterator[EventState]:
    for number, event in enumerate(islice(cycle(events), OPEN_EVENTS), 1_000_000):
        first, second = event.objects
        pair = f"{first.id}_{number}"
        event_id = f"{pair}_{event.event_id.rpartition('_')[2]}"
        yield replace(event, pair=pair, event_id=event_id, objects=(first, replace(second, id=str(number))))


def _time_ms(client: httpx.Client, path: str) -> float:
    start_s = time.perf_counter()
    client.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - start_s)


def _latency(client: httpx.Client, name: str, path: str) -> Figure:
    end_s, times_ms = time.monotonic() + SECONDS_A_PATH, []
    while time.monotonic() < end_s:
        times_ms.append(_time_ms(client, path))
    detail = f"median {median(times_ms):.1f}, slowest {max(times_ms):.0f}, of {len(times_ms)}"
    return Figure(f"{name}, 95th percentile, ms", quantiles(times_ms, n=20)[-1], 200, False, detail)


def _reading_ms(settings: Settings) -> float:
    with closing(LiveView(settings)) as view:
        start_s = time.perf_counter()
        assert len(read_snapshot(view).listing.outlines) == OPEN_EVENTS
        return 1000 * (time.perf_counter() - start_s)


def measure(data: Path) -> list[Figure]:
    with ExitStack() as stack:
        redis = stack.enter_context(LocalRedis(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        settings, port = Settings(redis={"url": redis.url}), free_port()
        engine = Engine(settings, load_model(None), replayed=False)
        seed(settings, engine, _copies(simulated_events(engine, 2 * DISTINCT)[:DISTINCT]))
        reading_ms = median(_reading_ms(settings) for _ in range(5))

        variables = {"PORT": str(port), "HEALTH_PORT": "0", "LOG_LEVEL": "error"}
        environment = os.environ | {f"CLOSECALL_BOARD__{name}": value for name, value in variables.items()}
        board = stack.enter_context(subprocess.Popen(command("board", "--redis", redis.url), env=environment))
        stack.callback(board.terminate)
        while board.poll() is None and not listening(port):
            time.sleep(0.1)
        client = stack.enter_context(httpx.Client(base_url=f"http://{LOOPBACK}:{port}", trust_env=False, timeout=300))
        ids = [event["event_id"] for event in client.get("/api/v1/events?limit=400").json()["events"][::40]]
        client.get(f"/api/v1/events/{ids[0]}").raise_for_status()  # it waits for the board's warm-up
        drawing_ms = median(_time_ms(client, f"/events/{event_id}") for event_id in ids)
        return [
            _latency(client, "the list", "/"),
            _latency(client, "a search by name", "/?q=simsat+1"),
            _latency(client, "1,000 events from the API", "/api/v1/events?limit=1000"),
            Figure("an event's page, drawn afresh, median, ms", drawing_ms, 2000, False),
            Figure("reading all open events from Redis, median, ms", reading_ms, None, False),
        ]
