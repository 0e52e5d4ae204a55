"""An event's alerts: what is owed at this moment, and when the next could be."""

from typing import Any

from msgspec.structs import replace

from closecall.models.observation import DAY_S
from closecall.schemas.outputs import ACTIONS, Alert, AlertKind
from closecall.stream.engine import wording
from closecall.stream.engine.admission import derived_id
from closecall.stream.engine.advice import Advice
from closecall.stream.engine.levels import next_level
from closecall.stream.engine.policies import Terms
from closecall.stream.engine.records import next_cdm_fields, object_fields
from closecall.stream.engine.state import HOUR_S, NO_ALERT, EventState, Message
from closecall.stream.engine.updates import UPDATE_SPAN_S

NEAR_COMMIT_S = 8 * HOUR_S  # last_chance comes no sooner than this before the commit point
LEAST_NOTICE_S = 2 * HOUR_S  # and no later than this, unless a CDM is expected in between
KEPT_AFTER_TCA_S = 2 * DAY_S  # or after a later message, so that late and repeated ones find their event


class Settlement:
    """One event at one moment, after a message or on a tick. It gathers the alerts that the moment brings."""

    def __init__(self, event: EventState, advice: Advice, message: Message | None, replayed: bool) -> None:
        self.event, self.advice, self.message, self.replayed = event, advice, message, replayed
        self.state = event.alert
        self.alerts: list[Alert] = []

    def settle(self, terms: Terms, may_alert: bool, polling_delay_s: float) -> EventState:
        event, now_s = self.event, self.advice.now_s
        if now_s >= event.tca_s:
            self.close("tca_passed")
            due_s = now_s + KEPT_AFTER_TCA_S
        else:
            due_s = min(event.tca_s, self.advice.changes_s)
            if may_alert or self.state.level:  # an open alert runs its course even if the settings have changed
                self._urgency(terms)
            if self.state.level:
                due_s = min([due_s, *self._window(polling_delay_s)])
        return replace(event, clock_s=now_s, due_s=due_s, alert=self.state)

    def close(self, cause: str, reason: str | None = None) -> None:
        previous = self.state.level
        if previous:
            self.state = replace(self.state, level=NO_ALERT, calm_since_s=None)
            self._emit("resolved", reason or self._advice_reason(), previous, cause)

    def _advice_reason(self) -> str:
        return wording.advice_reason(self.event, self.advice, self.advice.action, self.state.level)

    def _urgency(self, terms: Terms) -> None:
        previous = self.state.level
        self.state = next_level(self.state, self.advice, terms, by_message=self.message is not None)
        level = self.state.level
        if level > previous:
            cause = "message" if self.message else "commit_point_near"
            self._emit("escalated" if previous else "raised", self._advice_reason(), previous, cause)
        elif level < previous:
            cause = "track_lapsed" if self.message is None else "message" if level else "faded"
            self._emit("lowered" if level else "resolved", self._advice_reason(), previous, cause)
            if not level:  # an alert that is raised again is a new decision
                self.state = replace(self.state, last_chance_sent=False)

    def _window(self, polling_delay_s: float) -> list[float]:
        """Emit the window alerts that are due, and return the times of those still to come."""
        event, advice, now_s = self.event, self.advice, self.advice.now_s
        update_s, announced_s = advice.freshest.update_s, self.state.expected_for_s
        overdue_s = advice.freshest.outlook.next_s[2] + polling_delay_s
        if (announced_s is None or update_s > announced_s + UPDATE_SPAN_S) and now_s < overdue_s:
            self.state = replace(self.state, expected_for_s=update_s)
            self._emit("expected", wording.expected_reason(event, advice))

        coming = []
        called_s = self.state.overdue_for_s
        if called_s is None or update_s > called_s + UPDATE_SPAN_S:
            if now_s < overdue_s:
                coming.append(overdue_s)
            else:
                self.state = replace(self.state, overdue_for_s=update_s)
                self._emit("overdue", wording.overdue_reason(event, advice, self.state.level))

        if not self.state.last_chance_sent and now_s <= advice.commit_s:
            last_chance_s = _last_chance_s(advice, polling_delay_s)
            if now_s < last_chance_s:
                coming.append(last_chance_s)
            else:
                self.state = replace(self.state, last_chance_sent=True)
                self._emit("last_chance", wording.last_chance_reason(event, advice))
        return coming

    def _emit(self, kind: AlertKind, reason: str, previous: int | None = None, cause: str | None = None) -> None:
        event, advice, outlook = self.event, self.advice, self.advice.leader.outlook
        self.state = replace(self.state, sequence=self.state.sequence + 1)
        level = self.state.level
        # A tick is named by the message that it follows, not by its time, which a new model would move.
        trigger = self.message or advice.freshest.messages[-1]
        fields: dict[str, Any] = {
            "id": derived_id(event.event_id, kind, level, cause, trigger.digest),
            "topic": "alerts.window" if previous is None else "alerts.urgency",
            "kind": kind,
            "time": advice.now_s,
            "reason": reason,
            "replayed": self.replayed,
            "event_id": event.event_id,
            "sequence": self.state.sequence,
            "level": ACTIONS[level] if level else None,
            "previous_level": ACTIONS[previous] if previous else None,
            "action": ACTIONS[advice.action],
            "cause": cause,
            "objects": object_fields(event),
            "track": advice.name,
            "message_id": trigger.message_id,
            "tca": event.tca_s,
            "commit_point": advice.commit_s,
            "pc": outlook.pc,
            "pc_trend": outlook.trend,
            "red": outlook.red_pc is not None,
            "urgency": outlook.urgency,
            "next_cdm": next_cdm_fields(advice.freshest.outlook),
        }
        self.alerts.append(Alert.model_validate(fields))


def _last_chance_s(advice: Advice, polling_delay_s: float) -> float:
    """When, near the commit point, a further CDM stops being likely to arrive before it."""
    outlook, near_s = advice.freshest.outlook, advice.commit_s - NEAR_COMMIT_S
    usual_s, overdue_s = outlook.next_s[1] + polling_delay_s, outlook.next_s[2] + polling_delay_s
    if outlook.p_before_commit < 0.5 or usual_s >= advice.commit_s:
        return near_s
    return max(near_s, min(overdue_s, max(usual_s, advice.commit_s - LEAST_NOTICE_S)))
