"""Faults that waiting may mend: each is counted, logged once, and shown by /readyz until it ends."""

import logging

from prometheus_client import Counter

from closecall.stream.service.runtime import Service

log = logging.getLogger(__name__)


class Faults:
    def __init__(self, service: Service, stall_s: float) -> None:
        self._health, self._stall_s = service.health, stall_s
        self._count = Counter("closecall_faults", "Attempts that failed.", ["part"], registry=service.registry)
        self._failing: set[str] = set()

    def watch(self, part: str) -> None:
        self._health.expect(part, self._stall_s)
        self._count.labels(part)

    def failed(self, part: str, cause: object) -> None:
        self._count.labels(part).inc()
        self._failing.add(part)
        if self._health.fault(part, str(cause)):
            log.warning("failing, and trying again", extra={"part": part, "cause": str(cause)})

    def progress(self, part: str) -> None:
        self._health.progress(part)
        if part in self._failing:
            self._failing.discard(part)
            log.info("working again", extra={"part": part})
