"""Which alerts a sink takes, and which of them wake someone."""

from collections.abc import Iterable

from closecall.schemas.cdm import normal_id
from closecall.schemas.outputs import ACTIONS, PREPARE, Alert
from closecall.schemas.settings.paging import SinkSettings

_LEVELS = ACTIONS[PREPARE:]


def _with_implied(occasions: Iterable[str]) -> frozenset[str]:
    named = set(occasions)
    for rank, level in enumerate(_LEVELS):
        if level in named:
            named.update(_LEVELS[rank:])
    if "last_chance" in named:
        named.add("last_chance_red")
    return frozenset(named)


def _occasion(alert: Alert) -> str | None:
    if alert.topic == "alerts.urgency":
        return alert.level
    return "last_chance_red" if alert.kind == "last_chance" and alert.red else alert.kind


class Route:
    def __init__(self, settings: SinkSettings) -> None:
        self.waking = _with_implied(settings.wake)
        self.taken = self.waking | _with_implied(settings.inform)
        self.informs = bool(settings.inform)
        self._satellites = {normal_id(satellite) for satellite in settings.satellites}

    def concerns(self, alert: Alert) -> bool:
        """Either object counts, since both can be the user's. The feed concerns everyone."""
        if not self._satellites or alert.objects is None:
            return True
        return any(normal_id(space_object.id) in self._satellites for space_object in alert.objects)

    def takes(self, alert: Alert) -> bool:
        occasion = _occasion(alert)
        if occasion in ("expected", "overdue", "last_chance") and not self.taken.isdisjoint(_LEVELS):
            # A sink for plan and above is not to hear of the next CDM of an event that it knows nothing of.
            return occasion in self.taken and alert.level in self.taken and self.concerns(alert)
        return occasion in self.taken and self.concerns(alert)

    def wakes(self, alert: Alert) -> bool:
        return _occasion(alert) in self.waking and self.takes(alert)
