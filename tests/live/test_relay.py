"""A relay that fails at each of the worst moments, which a chaos run can only hope to hit."""

import signal
import time
from datetime import UTC, datetime

import pytest

from closecall.stream.live.outbox import Parcel, post
from closecall.stream.live.records import OutRecord
from tests.live.harness import until

pytestmark = pytest.mark.broker


def put(stack, *values, expires_s=None):
    records = [OutRecord("assessments", "key", b"%d" % n, "id", "type", datetime.now(UTC), expires_s) for n in values]
    change = stack.store.change(stack.store.head())
    post(change, stack.store.keys, Parcel(records, None))
    assert stack.store.apply(change) is None


def sent(stack):
    stack.settle()
    return stack.outputs("assessments")["assessments"]


@pytest.mark.parametrize("sabotage", ["die before the commit", "die after the commit", "freeze before the commit"])
def test_the_next_relay_sends_each_record_once(make_stack, sabotage):
    with make_stack(worker={"session_timeout_s": 2}) as stack:
        put(stack, 1, 2)
        first = stack.start("relay", sabotage=sabotage)
        first.ended = True
        until(lambda: first.said("sabotage"), "the first relay to fail")
        put(stack, 3)
        stack.start("relay")
        assert sent(stack) == [1, 2, 3]
        if sabotage.startswith("freeze"):
            first.signal(signal.SIGCONT)
            until(lambda: first.said("failing"), "the first relay to find itself fenced")
            put(stack, 4)
            assert sent(stack) == [1, 2, 3, 4]


def test_what_has_expired_or_is_damaged_in_the_outbox_holds_up_nothing(make_stack):
    with make_stack() as stack:
        put(stack, 1)
        redis, keys = stack.store.redis, stack.store.keys
        redis.hset(keys.parcels, redis.lindex(keys.outbox, 0), b"torn")
        put(stack, 2, expires_s=time.time())
        put(stack, 3, expires_s=time.time() + 3600)
        relay = stack.start("relay")
        assert sent(stack) == [3]
        assert relay.said("damaged")
