"""An event in one line, for lists."""

from msgspec import Struct

from closecall.schemas.outputs import ACTIONS, Action, Trend
from closecall.stream.engine.advice import advise
from closecall.stream.engine.policies import Policies
from closecall.stream.engine.state import EventState, Party
from closecall.stream.engine.wording import advice_reason


class Outline(Struct, frozen=True, gc=False):
    event_id: str
    objects: tuple[Party, Party]
    tca_s: float
    commit_s: float
    updated_s: float  # creation time of the newest CDM
    as_of_s: float  # the moment that the reason speaks of
    open: bool  # TCA is still ahead
    alerting: bool  # the settings let this pair alert
    action: Action
    alert_level: Action | None
    urgency: float
    pc: float | None  # the leading track's last known
    pc_trend: Trend
    red: bool
    next_cdm_s: tuple[float, float, float]  # the 5%, 50% and 95% points
    p_before_commit: float
    reason: str


def outline_of(event: EventState, policies: Policies) -> Outline:
    advice = advise(event, policies.terms(event.objects), event.clock_s)
    leader, freshest, level = advice.leader.outlook, advice.freshest, event.alert.level
    return Outline(
        event.event_id,
        event.objects,
        event.tca_s,
        advice.commit_s,
        freshest.messages[-1].created_s,
        event.clock_s,
        event.clock_s < event.tca_s,
        policies.may_alert(event.objects),
        ACTIONS[advice.action],
        ACTIONS[level] if level else None,
        leader.urgency,
        leader.pc,
        leader.trend,
        leader.red_pc is not None,
        freshest.outlook.next_s,
        freshest.outlook.p_before_commit,
        advice_reason(event, advice, advice.action, level),
    )
