"""One measured figure beside its target."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: float
    target: float | None  # None: reported only
    at_least: bool = True  # False: at most
    detail: str = ""

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.measured >= self.target if self.at_least else self.measured <= self.target
