"""Which thresholds apply to a pair of objects, which of the two is the primary, and whether the pair may alert."""

from math import log10
from typing import NamedTuple

from closecall.models.observation import Limits
from closecall.schemas.settings import Settings
from closecall.schemas.settings.policy import Policy
from closecall.stream.engine.state import Party


class Terms(NamedTuple):
    """A policy, ready for use."""

    limits: Limits
    red_pc: float
    yellow_pc: float
    hbr_m: float | None
    key: str  # changes when the limits do


def _strictest(policies: list[Policy]) -> Terms:
    red_pc = min(policy.red_pc for policy in policies)
    yellow_pc = min(policy.yellow_pc for policy in policies)
    limits = Limits(
        commit_days=max(policy.commit_days for policy in policies),
        deadline_days=round(max(policy.commit_days + policy.planning_days for policy in policies), 9),
        log10_red=log10(red_pc),
        log10_high=log10(min(policy.high_pc for policy in policies)),
        log10_yellow=log10(yellow_pc),
    )
    hbr_m = max((policy.hbr_m for policy in policies if policy.hbr_m is not None), default=None)
    return Terms(limits, red_pc, yellow_pc, hbr_m, ",".join(f"{limit:g}" for limit in limits))


class Policies:
    def __init__(self, settings: Settings) -> None:
        self._named = {id_: settings.policy_of(id_) for id_ in (*settings.own_satellites, *settings.satellites)}
        self._terms = {id_: _strictest([policy]) for id_, policy in self._named.items()}
        self._only_named = bool(settings.own_satellites)
        self._alert_inert = settings.alert_unmaneuverable
        self.fleet = _strictest([settings])

    def terms(self, objects: tuple[Party, Party]) -> Terms:
        """The named satellite's policy; the stricter of each limit where both are named; else the fleet's."""
        first, second = objects[0].id, objects[1].id
        if first in self._named and second in self._named:
            return _strictest([self._named[first], self._named[second]])
        return self._terms.get(first) or self._terms.get(second) or self.fleet

    def primary_first(self, first: Party, second: Party) -> tuple[Party, Party]:
        """The user's satellite leads; failing that, the one that could move; failing that, the order stays."""
        if (second.id in self._named, not second.inert) > (first.id in self._named, not first.inert):
            return second, first
        return first, second

    def may_alert(self, objects: tuple[Party, Party]) -> bool:
        if objects[0].id in self._named or objects[1].id in self._named:
            return True
        return not self._only_named and (self._alert_inert or not (objects[0].inert and objects[1].inert))
