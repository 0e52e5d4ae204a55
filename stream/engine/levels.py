"""The level of an event's urgency alert: up at once, down with hysteresis."""

from msgspec.structs import replace

from closecall.schemas.outputs import EXECUTE, PLAN, PREPARE
from closecall.stream.engine.advice import Advice, reassuring
from closecall.stream.engine.policies import Terms
from closecall.stream.engine.state import NO_ALERT, AlertState, Track
from closecall.stream.engine.updates import UPDATE_SPAN_S, update_ranges

CLEAR_FALL = 0.5  # of the Pc that warranted the level, or of the red threshold if that is lower


def _at(alert: AlertState, action: int, anchor_pc: float | None) -> AlertState:
    return replace(alert, level=action if action >= PREPARE else NO_ALERT, anchor_pc=anchor_pc, calm_since_s=None)


def _lately_red(track: Track, terms: Terms) -> bool:
    """Whether the update before the last was red, and the last is not."""
    starts = [start for start, _ in update_ranges(track.messages)][-2:]
    before = track.messages[starts[0] : track.update_index]
    return track.outlook.red_pc is None and any(message.highest_pc >= terms.red_pc for message in before)


def next_level(alert: AlertState, advice: Advice, terms: Terms, *, by_message: bool) -> AlertState:
    outlook, newest = advice.leader.outlook, advice.freshest.messages[-1]
    if advice.action >= max(alert.level, PREPARE):
        return _at(alert, advice.action, outlook.red_pc or outlook.pc)
    if alert.level == NO_ALERT or not reassuring(newest, terms):
        return alert
    if not by_message:
        # The day's wait was the hysteresis, for the lapsed track alone.
        falls = advice.just_lapsed and not _lately_red(advice.leader, terms)
        return _at(alert, advice.action, outlook.pc) if falls else alert

    if alert.level == EXECUTE and (advice.superseded or (outlook.pc or 0.0) < terms.red_pc):
        alert = replace(alert, level=PLAN)  # advice to burn never outlives its grounds
        if advice.action == PLAN:
            return _at(alert, PLAN, outlook.red_pc or outlook.pc)
    if (outlook.red_pc or outlook.pc or 0.0) > CLEAR_FALL * min(alert.anchor_pc or 1.0, terms.red_pc):
        return replace(alert, calm_since_s=None)
    if alert.calm_since_s is None:
        return replace(alert, calm_since_s=newest.created_s, calm_action=advice.action)
    confirmed = max(alert.calm_action, advice.action)
    if newest.created_s <= alert.calm_since_s + UPDATE_SPAN_S:
        return replace(alert, calm_action=confirmed)
    if confirmed == advice.action or confirmed < PREPARE:
        return _at(alert, confirmed, outlook.pc)
    # The two updates agree only on `confirmed`; the second starts the run towards the level below.
    return replace(alert, level=confirmed, calm_since_s=newest.created_s, calm_action=advice.action)
