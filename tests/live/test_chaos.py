"""The short version of `make chaos`."""

import pytest

from deploy.local.kafka import LocalKafka
from deploy.local.redis import LocalRedis
from tests.live import faults
from tests.live.chaos import PLAN
from tests.live.harness import Stack
from tests.services import skip_if_unavailable

pytestmark = pytest.mark.broker


@pytest.fixture
def own_redis(tmp_path):
    with skip_if_unavailable(), LocalRedis(tmp_path / "redis") as redis:
        yield redis


def test_each_fault_once_loses_and_doubles_nothing(own_redis, tmp_path):
    with (
        skip_if_unavailable(),
        LocalKafka(tmp_path / "kafka") as broker,
        Stack(broker.address, own_redis.url, tmp_path, replay=True, worker={"batch_size": 50}) as stack,
    ):
        counts = faults.storm(stack, broker, own_redis, 3000, dict.fromkeys(PLAN, 1), seed=1)
    assert counts["assessments"] == 3000
    assert counts["alerts"] > 100


def test_a_wiped_redis_is_rebuilt_under_the_old_ids(kafka, own_redis, tmp_path):
    with Stack(kafka, own_redis.url, tmp_path, replay=True) as stack:
        faults.wipe(stack, 800, seed=2)


def test_stored_offsets_swallow_nothing_of_a_new_topic(make_stack):
    with make_stack(replay=True) as stack:
        faults.recreate_topic(stack, 600, seed=3)


def test_model_states_do_not_depend_on_keys(make_stack):
    with make_stack(worker={"batch_size": 20}) as stack:
        faults.wrong_keys(stack, 800, seed=4)
