"""From an event's tracks to one piece of advice, at a given time."""

from bisect import bisect_right
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from closecall.models.observation import DAY_S
from closecall.schemas.outputs import EXECUTE, MONITOR, PLAN, PREPARE
from closecall.stream.engine.policies import Terms
from closecall.stream.engine.state import CLOCK_SKEW_S, EventState, Message, Track
from closecall.stream.engine.updates import UPDATE_SPAN_S, history_order

LAPSE_S = DAY_S
DISAGREEMENT = 10.0  # the ratio of Pc from which two tracks disagree


class Advice(NamedTuple):
    action: int
    name: str  # of the leading track
    leader: Track
    freshest: Track  # the track with the newest message
    superseded: bool  # another track has a newer update than the leader
    dissenter: str | None  # a track in force whose Pc is far from the leader's
    lapsed: str | None  # a track that would warrant more, had it not lapsed
    just_lapsed: bool  # it lapses at this very moment
    now_s: float
    commit_s: float
    changes_s: float  # when time alone may next change this advice


def reassuring(message: Message, terms: Terms) -> bool:
    """Whether a message may bring an alert down. An unknown Pc may not, nor a low 2D Pc on a slow encounter."""
    return message.pc is not None and (message.pc >= terms.red_pc or "slow_encounter" not in message.flags)


def _superseded_s(track: Track, event: EventState, terms: Terms) -> float:
    """When another track first had a newer update that says something of Pc."""
    since_s = inf
    for other in event.tracks.values():
        if other is not track:
            start = bisect_right(other.messages, track.update_s + UPDATE_SPAN_S, key=lambda m: m.created_s)
            newer_s = next((m.created_s for m in other.messages[start:] if reassuring(m, terms)), inf)
            since_s = min(since_s, newer_s)
    return since_s


def _disagree(one: Track, other: Track, terms: Terms) -> bool:
    if one.outlook.pc is None or other.outlook.pc is None:
        return False
    low, high = sorted((one.outlook.pc, other.outlook.pc))
    return high >= terms.yellow_pc and high >= DISAGREEMENT * low


def _as_of(track: Track, terms: Terms, now_s: float) -> Track:
    """A message dated ahead of the clock stays the newest until that date. It must not hide a red one meanwhile."""
    if track.messages[-1].created_s <= now_s + CLOCK_SKEW_S or track.outlook.red_pc is not None:
        return track
    for message in reversed(track.messages):
        if message.created_s <= now_s + CLOCK_SKEW_S:
            if message.highest_pc >= terms.red_pc:
                action = max(track.outlook.action, PREPARE)
                return replace(track, outlook=replace(track.outlook, action=action, red_pc=message.highest_pc))
            if message.pc is not None:
                break
    return track


def advise(event: EventState, terms: Terms, now_s: float) -> Advice:
    commit_s = event.tca_s - terms.limits.commit_days * DAY_S
    final_day_s = commit_s - DAY_S
    changes_s = inf
    several = len(event.tracks) > 1
    in_force, lapsed = [], []
    for name, stored in event.tracks.items():
        track = _as_of(stored, terms, now_s)
        action, red = track.outlook.action, track.outlook.red_pc is not None
        if action == EXECUTE and now_s < final_day_s - CLOCK_SKEW_S:  # on a message dated ahead
            action = PLAN
        if now_s >= event.tca_s:
            action = min(action, PREPARE if red else MONITOR)
        elif red and action < PLAN:
            if now_s >= final_day_s:
                action = PLAN
            else:
                changes_s = min(changes_s, final_day_s)
        since_s = _superseded_s(track, event, terms) if several else inf
        if since_s < inf:
            action = min(action, PLAN)
        standing = (action, red, track.outlook.urgency, name, since_s < inf, track)
        if now_s >= since_s + LAPSE_S:
            lapsed.append((now_s == since_s + LAPSE_S, action, name))
        else:
            in_force.append(standing)
            changes_s = min(changes_s, since_s + LAPSE_S)

    action, _, _, name, superseded, leader = max(in_force)  # nothing supersedes the newest update, so there is one
    freshest, dissenter, lapsed_name, just_lapsed = leader, None, None, False
    if several:
        freshest = max(event.tracks.values(), key=lambda track: history_order(track.messages[-1]))
        others = sorted(standing[3] for standing in in_force)
        dissenter = next((other for other in others if _disagree(leader, event.tracks[other], terms)), None)
        if missed := [lapse for lapse in lapsed if lapse[1] > max(action, MONITOR)]:
            just_lapsed, _, lapsed_name = max(missed)
    return Advice(
        action, name, leader, freshest, superseded, dissenter, lapsed_name, just_lapsed, now_s, commit_s, changes_s
    )
