"""The assessment of a message. Records are validated from plain fields in one call, which is the quickest way."""

from typing import Any

from closecall.models.online import Points, Prediction
from closecall.schemas.outputs import ACTIONS, EXECUTE, MONITOR, PLAN, Assessment
from closecall.stream.engine.advice import Advice, reassuring
from closecall.stream.engine.policies import Terms
from closecall.stream.engine.state import EventState, Message, Outlook
from closecall.stream.engine.tracks import MAY_BE_HIGHER
from closecall.stream.engine.wording import advice_reason


def object_fields(event: EventState) -> tuple[dict[str, Any], dict[str, Any]]:
    first, second = event.objects
    return {"id": first.id, "name": first.name}, {"id": second.id, "name": second.name}


def next_cdm_fields(outlook: Outlook) -> dict[str, float]:
    return {
        **_interval(outlook.next_s),
        "p_before_deadline": outlook.p_before_deadline,
        "p_before_commit": outlook.p_before_commit,
    }


def _interval(points: Points | tuple[float, float, float]) -> dict[str, float]:
    return {"low": points[0], "median": points[1], "high": points[2]}


def assessment_of(
    message: Message,
    flags: tuple[str, ...],
    prediction: Prediction,
    event: EventState,
    advice: Advice,
    terms: Terms,
    model_version: str,
) -> Assessment:
    # The action is the event's, but the two extremes never stand beside a Pc that does not bear them out.
    action = advice.action
    if action == EXECUTE and (message.pc or 0.0) < terms.red_pc:
        action = PLAN
    elif action < MONITOR and (not reassuring(message, terms) or "late" in flags or MAY_BE_HIGHER.intersection(flags)):
        action = MONITOR
    if advice.dissenter:
        flags += ("tracks_disagree",)
    if advice.lapsed:
        flags += ("track_lapsed",)
    track, leader, level = event.tracks[message.track], advice.leader.outlook, event.alert.level
    peak, pc = prediction.peak, prediction.pc
    aims_at_commit = track.messages[track.update_index].observation.days_to_tca >= terms.limits.commit_days
    no_drop, current_pc, highest_median, time_to_commit = leader.parts
    return Assessment.model_validate(
        {
            "id": message.digest,
            "event_id": event.event_id,
            "provider_event_id": message.provider_event_id,
            "message_id": message.message_id,
            "track": message.track,
            "objects": object_fields(event),
            "created": message.created_s,
            "tca": message.tca_s,
            "commit_point": advice.commit_s,
            "days_to_tca": message.observation.days_to_tca,
            "model_version": model_version,
            "pc": message.pc,
            "pc_reported": message.pc_reported,
            "pc_computed": message.pc_computed,
            "pc_max": message.pc_max,
            "miss_m": message.observation.miss_m,
            "hbr_m": message.hbr_m,
            "hbr_source": message.hbr_source,
            "flags": flags,
            "next_cdm": next_cdm_fields(track.outlook),
            "peak": peak
            and {
                "p_passed": peak.p_passed,
                "days_to_tca": _interval(peak.days_to_tca),
                "log10_pc": _interval(peak.log10_pc),
            },
            "forecast": {
                "log10_pc": {**_interval(pc.log10_pc), "mean": pc.mean},
                "p_high": pc.p_high,
                "p_red": pc.p_red,
                "p_drop": pc.p_drop,
                "until": advice.commit_s if aims_at_commit else event.tca_s,
                "models": pc.models,
            },
            "urgency": leader.urgency,
            "urgency_parts": {
                "no_drop": no_drop,
                "current_pc": current_pc,
                "highest_median": highest_median,
                "time_to_commit": time_to_commit,
            },
            "action": ACTIONS[action],
            "alert_level": ACTIONS[level] if level else None,
            "reason": advice_reason(event, advice, action, level),
        }
    )
