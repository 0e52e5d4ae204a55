"""Faults that waiting may mend: each is counted, logged once a minute, and shown by /readyz until it ends."""

import logging
import time

from prometheus_client import Counter

from closecall.stream.service.runtime import Service

log = logging.getLogger(__name__)

REMIND_S = 60.0


class Faults:
    def __init__(self, service: Service, stall_s: float) -> None:
        self._health, self._stall_s = service.health, stall_s
        self._count = Counter("closecall_faults", "Attempts that failed.", ["part"], registry=service.registry)
        self._failing: dict[str, float] = {}  # and when to say so again

    def watch(self, part: str) -> None:
        self._health.expect(part, self._stall_s)
        self._count.labels(part)

    def failed(self, part: str, cause: object) -> None:
        self._count.labels(part).inc()
        self._health.fault(part, str(cause))
        if time.monotonic() >= self._failing.get(part, 0.0):
            self._failing[part] = time.monotonic() + REMIND_S
            log.warning("failing, and trying again", extra={"part": part, "cause": str(cause)})

    def progress(self, part: str) -> None:
        self._health.progress(part)
        if part in self._failing:
            del self._failing[part]
            log.info("working again", extra={"part": part})
