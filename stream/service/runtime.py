"""The frame around a long-running command: logs, signals, and the server of /healthz, /readyz and /metrics."""

import errno
import logging
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from secrets import token_hex
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.service import ServiceSettings
from closecall.stream.service.health import Health
from closecall.stream.service.logs import configure_logging

log = logging.getLogger(__name__)

PORTS = {"worker": 9471, "relay": 9472, "feed": 9473, "page": 9474, "board": 9475}


def process_name() -> str:
    """Tells this process from the others in Redis, in a way that an operator can follow up."""
    return f"{socket.gethostname()}:{os.getpid()}:{token_hex(4)}"


@dataclass
class Service:
    health: Health = field(default_factory=Health)
    registry: CollectorRegistry = field(default_factory=CollectorRegistry)
    stopping: threading.Event = field(default_factory=threading.Event)  # set by SIGTERM and SIGINT


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        service = self.server.service
        checks = {"/healthz": service.health.stalled, "/readyz": service.health.unready}
        path = self.path.partition("?")[0]
        status, kind, body = 404, "text/plain; charset=utf-8", b"try /healthz, /readyz or /metrics\n"
        if path == "/metrics":
            status, kind, body = 200, CONTENT_TYPE_LATEST, generate_latest(service.registry)
        elif path in checks:
            problems = checks[path]()
            status, body = 503 if problems else 200, "\n".join([*(problems or ["ok"]), ""]).encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds and are not worth a line."""


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, service: Service) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.service = service
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a health request failed", exc_info=True)


def _listen(name: str, settings: ServiceSettings, service: Service) -> _Server:
    port = PORTS.get(name, 0) if settings.health_port is None else settings.health_port
    try:
        return _Server(settings.health_host, port, service)
    except OSError as error:
        if error.errno == errno.EADDRINUSE and settings.health_port is None:
            return _Server(settings.health_host, 0, service)
        raise ClosecallError(f"cannot serve health checks on {settings.health_host}:{port}: {error.strerror}") from None


@contextmanager
def run_service(name: str, settings: ServiceSettings) -> Iterator[Service]:
    """Enter from the main thread, after checking addresses and passwords so that a wrong one gives just one line."""
    configure_logging(name, settings)
    service = Service()
    ProcessCollector(registry=service.registry)

    def stop(*_: object) -> None:
        service.health.ready = False
        # The handler may have interrupted the main thread while that holds the event's lock.
        threading.Thread(target=service.stopping.set).start()

    with _listen(name, settings, service) as server:
        before = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
        threading.Thread(target=server.serve_forever, args=(0.2,), name="health", daemon=True).start()
        log.info("started", extra={"health": f"{settings.health_host}:{server.server_port}"})
        try:
            yield service
            log.info("stopped")
        finally:
            server.shutdown()
            for number, handler in before.items():
                signal.signal(number, handler)
