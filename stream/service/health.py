"""Health that follows progress: a process that runs but gets nothing done is not healthy."""

import time
from dataclasses import dataclass


@dataclass
class _Part:
    within_s: float
    last_s: float
    fault: str | None = None


class Health:
    """The parts of one process. Safe to use from any thread."""

    def __init__(self) -> None:
        self.ready = False  # set once the start is complete, and cleared at a stop
        self._parts: dict[str, _Part] = {}

    def expect(self, part: str, within_s: float) -> None:
        """From now on, `part` has to make progress at least this often."""
        self._parts[part] = _Part(within_s, time.monotonic())

    def forget(self, part: str) -> None:
        self._parts.pop(part, None)

    def progress(self, part: str) -> None:
        """`part` did some work, or made sure that there is none to do."""
        if state := self._parts.get(part):
            state.last_s, state.fault = time.monotonic(), None

    def fault(self, part: str, cause: str) -> bool:
        """`part` is failing, which ends readiness until its next progress. Returns whether that is news."""
        state = self._parts.get(part)
        if state is None or state.fault == cause:
            return False
        state.fault = cause
        return True

    def stalled(self) -> list[str]:
        """Why the process is not healthy. Empty if it is."""
        now_s = time.monotonic()
        return [
            f"{name}: no progress for {now_s - part.last_s:.0f} s" + (f" ({part.fault})" if part.fault else "")
            for name, part in list(self._parts.items())
            if now_s - part.last_s > part.within_s
        ]

    def unready(self) -> list[str]:
        """Why the process is not ready. Empty if it is."""
        if not self.ready:
            return ["starting or stopping"]
        return self.stalled() or [f"{name}: {part.fault}" for name, part in list(self._parts.items()) if part.fault]
