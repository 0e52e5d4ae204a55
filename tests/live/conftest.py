import pytest

from tests.live.harness import Stack


@pytest.fixture
def make_stack(kafka, redis_server, tmp_path):
    return lambda **options: Stack(kafka, redis_server, tmp_path, **options)
