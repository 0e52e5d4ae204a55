"""A clock that the tests move, and a Kafka stand-in that acknowledges only on request."""

import pytest

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Rejection


class Clock:
    now_s = 1_800_000_000.0

    def __call__(self):
        return self.now_s


class Broker:
    """Keeps what was flushed. While `down`, a flush loses what was sent and raises, as `Publisher` does."""

    def __init__(self):
        self.items, self.down, self._sent = [], False, []

    def send(self, item):
        self._sent.append(item)

    def flush(self):
        sent, self._sent = self._sent, []
        if self.down:
            raise ClosecallError("Kafka is down")
        self.items += sent

    @property
    def cdms(self):
        return [item for item in self.items if isinstance(item, Cdm)]

    @property
    def ids(self):
        return [cdm.message_id for cdm in self.cdms]

    @property
    def rejections(self):
        return [item for item in self.items if isinstance(item, Rejection)]


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def broker():
    return Broker()
