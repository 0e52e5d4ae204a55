"""Real Kafka and Redis for the tests. They are shared, so each test works under a prefix of its own."""

import uuid
from contextlib import contextmanager

import pytest

from deploy.local.process import Unavailable
from deploy.local.services import kafka_address, redis_url


@contextmanager
def skip_if_unavailable():
    try:
        yield
    except Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """A broker's address."""
    with skip_if_unavailable(), kafka_address(tmp_path_factory.mktemp("kafka"), "CLOSECALL_TEST_KAFKA") as address:
        yield address


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    """A Redis URL."""
    with skip_if_unavailable(), redis_url(tmp_path_factory.mktemp("redis"), "CLOSECALL_TEST_REDIS") as url:
        yield url


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:10]}."


@pytest.fixture
def live_settings(kafka, redis_server, prefix):
    from closecall.schemas.settings import load_settings

    return load_settings(
        kafka={"bootstrap_servers": kafka, "prefix": prefix, "partitions": 2}, redis={"url": redis_server}
    )


@pytest.fixture
def live_environment(kafka, redis_server, prefix):
    """The variables that give a child process the same settings as `live_settings`."""
    return {
        "CLOSECALL_KAFKA__BOOTSTRAP_SERVERS": kafka,
        "CLOSECALL_KAFKA__PREFIX": prefix,
        "CLOSECALL_KAFKA__PARTITIONS": "2",
        "CLOSECALL_REDIS__URL": redis_server,
    }
