"""Find a Kafka and a Redis: one named in the environment, else a container, else a child process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from deploy.local.kafka import LocalKafka
from deploy.local.process import LOOPBACK, free_port
from deploy.local.redis import LocalRedis


@cache
def docker_runs() -> bool:
    try:
        import docker  # type: ignore[import-untyped]
        import testcontainers  # noqa: F401
    except ImportError:
        return False
    try:
        return bool(docker.from_env(timeout=5).ping())
    except (docker.errors.DockerException, OSError):
        return False


def _on_loopback(port: int) -> Any:
    """Docker takes an address with the port, though testcontainers' types do not say so."""
    return LOOPBACK, port


@contextmanager
def kafka_address(folder: Path, variable: str) -> Iterator[str]:
    if address := os.environ.get(variable):
        yield address
    elif docker_runs():
        from testcontainers.community.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        container.with_bind_ports(container.port, _on_loopback(free_port()))
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        container.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        with container:
            yield container.get_bootstrap_server()
    else:
        with LocalKafka(folder) as broker:
            yield broker.address


@contextmanager
def redis_url(folder: Path, variable: str) -> Iterator[str]:
    if url := os.environ.get(variable):
        yield url
    elif docker_runs():
        from testcontainers.community.redis import RedisContainer

        port = free_port()
        container = RedisContainer("redis:7").with_command("redis-server --appendonly yes --appendfsync always")
        with container.with_bind_ports(container.port, _on_loopback(port)):
            yield f"redis://{LOOPBACK}:{port}/0"
    else:
        with LocalRedis(folder) as server:
            yield server.url
