"""The reasons: one plain sentence that someone woken at night can act on."""

from math import floor
from time import gmtime, strftime

from closecall.schemas.outputs import ACTIONS, EXECUTE, PREPARE
from closecall.stream.engine.advice import Advice
from closecall.stream.engine.state import HOUR_S, EventState, Message, Party

_ORDERS = (
    "Dismiss {} against {}",
    "Monitor {} against {}",
    "Prepare for a possible manoeuvre of {} against {}",
    "Plan a manoeuvre of {} against {}",
    "Execute the manoeuvre of {} against {}",
)
_TRENDS = {"new": "", "rising": " and rising", "steady": " and steady", "falling": " and falling"}
_LEAST_TRENDING_PC = 1e-10  # below it, a move of decades means nothing


def label(party: Party) -> str:
    return f"{party.name} ({party.id})" if party.name and party.name != party.id else party.id


def span(seconds: float) -> str:
    """Rounded down: nobody should be told that they have more time than they do."""
    if seconds < 2 * HOUR_S:
        return f"{max(floor(seconds / 60), 0)} min"
    return f"{floor(seconds / HOUR_S)} h" if seconds < 48 * HOUR_S else f"{floor(seconds / 8640) / 10} days"


def moment(time_s: float) -> str:
    return strftime("%d %b %H:%M UTC", gmtime(time_s))


def _when(event: EventState, advice: Advice, time_s: float) -> str:
    """A stand-in date would mislead, so a table without dates gets times from TCA."""
    if advice.freshest.messages[-1].observation.real_clock:
        return moment(time_s)
    return f"{span(abs(event.tca_s - time_s))} {'before' if time_s <= event.tca_s else 'after'} TCA"


def pc_text(pc: float | None) -> str:
    if pc is None:
        return "unknown"
    return "negligible" if pc <= 1e-30 else f"{pc:.1e}".replace("e-0", "e-").replace("e+00", "")


def _chance(probability: float) -> str:
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _pair(event: EventState) -> str:
    return f"{label(event.objects[0])} against {label(event.objects[1])}"


def _red_origin(red_pc: float, newest: Message) -> str:
    if red_pc == newest.pc_computed:
        return "as computed"
    return "as reported" if red_pc == newest.pc_reported else "in an earlier CDM"


def _doubt(newest: Message, red: bool) -> str:
    """Why the newest Pc may not be the truth."""
    if "slow_encounter" in newest.flags and newest.pc is not None:
        return " but may be too low because the encounter is slow"
    if "pc_disagrees" in newest.flags and not (red and newest.highest_pc == newest.pc_reported):
        return f" but the provider reports {pc_text(newest.pc_reported)}"
    if "diluted" in newest.flags and newest.pc is not None and not red:
        return " but may be low only because the orbits are poorly known"
    return ""


def _risk(event: EventState, advice: Advice) -> str:
    outlook, newest = advice.leader.outlook, advice.leader.messages[-1]
    why = " (default covariance)" if "default_covariance" in newest.flags else ""
    if outlook.pc is None:
        text = f"Pc is unknown{why}"
    elif newest.pc is None:
        text = f"Pc is unknown in the newest CDM{why} and was last {pc_text(outlook.pc)}"
    else:
        text = f"Pc is {pc_text(outlook.pc)}{_TRENDS[outlook.trend] if outlook.pc >= _LEAST_TRENDING_PC else ''}"
    if outlook.red_pc is not None:
        lesser = outlook.pc is None or outlook.red_pc > 1.05 * outlook.pc
        text += f" (red at {pc_text(outlook.red_pc)} {_red_origin(outlook.red_pc, newest)})" if lesser else " (red)"
    elif advice.action >= PREPARE and advice.now_s < advice.commit_s:
        text += f" ({_chance(outlook.p_red)} chance of red at the commit point)"
    text += _doubt(newest, outlook.red_pc is not None)
    if len(event.tracks) > 1:
        text += f" on the {'older ' if advice.superseded else ''}{advice.name} track"
    if advice.dissenter:
        text += f", while the {advice.dissenter} track disagrees ({pc_text(event.tracks[advice.dissenter].outlook.pc)})"
    if advice.lapsed:
        lapsed_pc = pc_text(event.tracks[advice.lapsed].outlook.pc)
        text += f", and the {advice.lapsed} track ({lapsed_pc}) has lapsed after a day without an update"
    return text


def _time_left(event: EventState, advice: Advice) -> str:
    if advice.now_s <= advice.commit_s:
        return f"{span(advice.commit_s - advice.now_s)} to the commit point"
    return f"the commit point has passed and TCA is in {span(event.tca_s - advice.now_s)}"


def _next_cdm(event: EventState, advice: Advice) -> str:
    outlook = advice.freshest.outlook
    if advice.now_s > outlook.next_s[2]:
        return ", and the next CDM is late"
    if advice.now_s > advice.commit_s:
        return ""
    if outlook.p_before_commit < 0.5:
        return ", and no further CDM is likely before it"
    if advice.now_s > outlook.next_s[1]:
        return ", and the next CDM is due"
    return f", next CDM about {_when(event, advice, outlook.next_s[1])}"


def advice_reason(event: EventState, advice: Advice, action: int, level: int) -> str:
    """Why `action` is advised. `level` is that of the open alert, which may be higher."""
    if advice.now_s >= event.tca_s:
        return f"TCA of {_pair(event)} has passed, so nothing is left to decide; the last {_risk(event, advice)}."
    order = _ORDERS[action].format(label(event.objects[0]), label(event.objects[1]))
    note = ""
    if level > action and not (level == EXECUTE == advice.action):
        note = f"; the alert stays at {ACTIONS[level]} until further CDMs confirm a fall"
    elif action >= PREPARE and event.objects[0].inert and event.objects[1].inert:
        note = "; neither object is listed as manoeuvrable"
    return f"{order}: {_risk(event, advice)}; {_time_left(event, advice)}{_next_cdm(event, advice)}{note}."


def merged_reason(event: EventState, into: str) -> str:
    return f"{_pair(event)} proved to be the same encounter as event {into}, which carries on."


def expected_reason(event: EventState, advice: Advice) -> str:
    outlook = advice.freshest.outlook
    if outlook.next_s[1] >= event.tca_s:
        return f"No further CDM for {_pair(event)} is likely before TCA, in {span(event.tca_s - advice.now_s)}."
    low, median, high = (_when(event, advice, time_s) for time_s in outlook.next_s)
    text = f"The next CDM for {_pair(event)} is due about {median} ({low} to {high})"
    if advice.now_s > advice.commit_s:
        return f"{text}; the commit point has passed."
    return f"{text}; the chance of one before the commit point is {_chance(outlook.p_before_commit)}."


def overdue_reason(event: EventState, advice: Advice, level: int) -> str:
    due = _when(event, advice, advice.freshest.outlook.next_s[2])
    return (
        f"The CDM for {_pair(event)} that was due by {due} has not come, so the alert stays at {ACTIONS[level]}: "
        f"{_risk(event, advice)}; {_time_left(event, advice)}."
    )


def last_chance_reason(event: EventState, advice: Advice) -> str:
    return (
        f"Decide on what you have for {_pair(event)}: {_time_left(event, advice)} and no further CDM is likely "
        f"in time; {_risk(event, advice)}; the advice is {ACTIONS[advice.action]}."
    )
