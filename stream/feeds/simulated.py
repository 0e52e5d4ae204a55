"""Publishes simulated CDMs on the real clock: the history of every open event at once, then each as it falls due."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from closecall.models.observation import DAY_S
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm
from closecall.stream.feeds.runner import Outlet, Turn

# One endless scenario, entered at today. A restart therefore repeats the same messages, which changes nothing.
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)
_DAYS = 100_000
_MESSAGES_A_TURN = 2000


class SimulatedFeed:
    name = "simulated"

    def __init__(
        self, seed: int, events_a_day: int, red_share: float, outlet: Outlet, clock: Callable[[], float] = time.time
    ) -> None:
        scenario = Scenario(
            seed=seed, events=events_a_day * _DAYS, start=_EPOCH, days=_DAYS, red_share=red_share, staggered=True
        )
        start_s = clock()
        cdms = simulate(scenario, first_day=max(0, int((start_s - _EPOCH.timestamp()) // DAY_S)))
        self._cdms = (cdm for cdm in cdms if cdm.tca.timestamp() > start_s)
        self._outlet, self._clock = outlet, clock
        self._next = next(self._cdms)
        self._due: list[Cdm] = []

    def turn(self) -> Turn:
        while self._next.created.timestamp() <= self._clock() and len(self._due) < _MESSAGES_A_TURN:
            self._due.append(self._next)
            self._next = next(self._cdms)
        self._outlet.deliver(self._due)
        self._due = []
        return Turn(max(0.0, self._next.created.timestamp() - self._clock()))
