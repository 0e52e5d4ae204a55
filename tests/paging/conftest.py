from contextlib import ExitStack

import pytest

from closecall.schemas.settings import Settings
from closecall.stream.paging.sinks import open_sinks
from tests.paging.alerts import Desk
from tests.paging.stand_ins import PagerDutyStandIn, Receiver, SignedReceiver


@pytest.fixture
def pagerduty():
    with PagerDutyStandIn() as stand_in:
        yield stand_in


@pytest.fixture
def webhook():
    with SignedReceiver() as stand_in:
        yield stand_in


@pytest.fixture
def receiver():
    with Receiver() as stand_in:
        yield stand_in


@pytest.fixture
def desk():
    """Makes a Desk for one sink from its kind and settings."""
    with ExitStack() as stack:

        def make(kind, paging=None, **own):
            settings = Settings(paging={kind: {"main": own}} | (paging or {}))
            return Desk(*open_sinks(settings, stack), **paging or {})

        yield make
