"""What one sink has been told of one event or feed, and what an alert changes in that. Pure: no clock, no I/O."""

import re
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Literal

from pydantic import BaseModel, ConfigDict

from closecall.schemas.outputs import ACTIONS, Alert
from closecall.stream.paging.routing import Route

GRACE_S = 3600.0  # an incident whose resolution never comes is closed this long after TCA
KEEP_S = 3 * 86400.0  # an event is remembered this long after TCA
FEED_KEEP_S = 90 * 86400.0  # a feed's ids must outlast the input from which a worker can make them again
RECENT_S = 86400.0  # an overtaken alert that is older than this is not worth telling
MAX_REMEMBERED = 500  # alerts of one subject
ENDINGS = ("resolved", "feed_restored")
_NEWS = ("sequence", "level", "action", "pc", "pc_trend", "next_cdm", "tca", "commit_point", "reason")

# A subject has at most one incident in each slot: opening another closes the one before.
Slot = Literal["level", "window", "last_chance", "undelivered"]


class Page(BaseModel):
    """An alert as one sink gets it."""

    model_config = ConfigDict(frozen=True)

    alert: Alert
    wake: bool = False
    superseded: bool = False  # a later alert has overtaken it
    undelivered_to: str | None = None  # another sink, which could not take it
    test: bool = False

    @property
    def id(self) -> str:
        return self.alert.id if self.undelivered_to is None else f"{self.alert.id}-{self.undelivered_to}"

    @property
    def quiet(self) -> "Page":
        return self.model_copy(update={"wake": False})


class Incident(BaseModel):
    model_config = ConfigDict(frozen=True)

    key: str
    opened_by: Page
    latest: Alert  # what its text says now


class Told(BaseModel):
    """The memory of one subject."""

    model_config = ConfigDict(frozen=True)

    handled: tuple[str, ...] = ()  # page ids, oldest first
    incidents: dict[Slot, Incident] = {}
    closing: tuple[Incident, ...] = ()  # ended, but the sink has yet to accept that
    heard: bool = False  # the sink knows of the subject, so it is owed the lowering and the end
    ended_at: float | None = None  # the place in the order of the latest resolution
    tca_s: float | None = None
    forget_s: float = 0.0


@dataclass(frozen=True)
class Decision:
    """Send `page` if there is one; then `told` holds."""

    told: Told
    outcome: Literal["delivered", "duplicate", "not_routed", "superseded", "expired"]
    page: Page | None = None
    incident: Incident | None = None  # the one that the page opens, or whose text it changes
    opens: bool = False


def subject_of(alert: Alert) -> str:
    return f"feed/{alert.feed or ''}" if alert.event_id is None else f"event/{alert.event_id}"


def place(alert: Alert) -> float:
    """Orders one subject's alerts. The two topics are not ordered against each other, so arrival cannot."""
    return alert.time.timestamp() if alert.sequence is None else alert.sequence


def is_forgotten(alert: Alert, now_s: float) -> bool:
    """Whether its event is so long past that no sink can have anything open for it."""
    return alert.tca is not None and alert.tca.timestamp() + KEEP_S < now_s


def stands_down(alert: Alert) -> bool:
    """Whether it leaves nothing to decide, so that no earlier alert of its subject is worth waking for."""
    return alert.kind in ENDINGS or (alert.kind == "lowered" and alert.level == "prepare" and not alert.red)


def slug(text: str) -> str:
    """An id as it may stand in a key, a label or a header. The ids of real events pass unchanged."""
    return re.sub(r"[^A-Za-z0-9_-]", "-", text)[:120]


def slot_of(page: Page) -> Slot:
    if page.undelivered_to:
        return "undelivered"
    if page.alert.kind in ("expected", "overdue"):
        return "window"
    return "last_chance" if page.alert.kind == "last_chance" else "level"


def incident_of(page: Page) -> Incident:
    """Each alert opens under a key of its own, for an acknowledged incident stays silent on a repeated one."""
    name = slug(page.alert.event_id or f"feed-{page.alert.feed}")
    return Incident(key=f"{name}/{sha256(page.id.encode()).hexdigest()[:12]}", opened_by=page, latest=page.alert)


def with_handled(told: Told, page: Page) -> Told:
    alert = page.alert
    tca_s = None if alert.tca is None else alert.tca.timestamp()
    forget_s = alert.time.timestamp() + FEED_KEEP_S if tca_s is None else tca_s + KEEP_S
    handled = (*told.handled, page.id)[-MAX_REMEMBERED:]
    return told.model_copy(update={"handled": handled, "tca_s": tca_s, "forget_s": max(told.forget_s, forget_s)})


def with_closed(told: Told, slots: list[Slot], *others: Incident) -> Told:
    incidents = {slot: incident for slot, incident in told.incidents.items() if slot not in slots}
    closing = (*told.closing, *(told.incidents[slot] for slot in slots if slot in told.incidents), *others)
    return told.model_copy(update={"incidents": incidents, "closing": closing})


def _with_incident(told: Told, slot: Slot, incident: Incident) -> Told:
    return told.model_copy(update={"incidents": told.incidents | {slot: incident}, "heard": True})


def _with_news(told: Told, alert: Alert) -> Told:
    """No open incident may go on giving advice or figures that the alert has replaced."""
    for slot, incident in told.incidents.items():
        # The level's own incident changes level only through `_change_level`.
        if place(incident.latest) < place(alert) and (slot != "level" or alert.level == incident.latest.level):
            latest = incident.latest.model_copy(update={name: getattr(alert, name) for name in _NEWS})
            told = _with_incident(told, slot, incident.model_copy(update={"latest": latest}))
    return told


def _with_earlier_closed(told: Told, alert: Alert, *slots: Slot) -> Told:
    """What a later sequence opened was only read early, and stays."""
    earlier = [s for s, i in told.incidents.items() if s in slots and place(i.opened_by.alert) <= place(alert)]
    return with_closed(told, earlier)


def _end(told: Told, page: Page) -> Decision:
    alert, heard = page.alert, told.heard
    told = _with_earlier_closed(with_closed(told, ["level"]), alert, *told.incidents)
    closing = tuple(incident.model_copy(update={"latest": alert}) for incident in told.closing)
    told = told.model_copy(update={"closing": closing, "heard": bool(told.incidents), "ended_at": place(alert)})
    return Decision(told, "delivered", page) if heard else Decision(told, "not_routed")


def _open(told: Told, page: Page, route: Route, now_s: float) -> Decision:
    """For a page that the sink takes."""
    alert, slot, incident = page.alert, slot_of(page), incident_of(page)
    expired = alert.tca is not None and alert.tca.timestamp() <= now_s
    ended = told.ended_at is not None and place(alert) <= told.ended_at
    if not (expired or ended or page.superseded):
        return Decision(_with_incident(with_closed(told, [slot]), slot, incident), "delivered", page, incident, True)
    if page.wake:  # an earlier try may have opened it, although the answer or the memory of that was lost
        told = with_closed(told, [], incident)
    recent = now_s - alert.time.timestamp() < RECENT_S
    if route.informs and recent and not (expired or ended or page.undelivered_to):
        return Decision(told.model_copy(update={"heard": True}), "delivered", page.quiet)
    return Decision(told, "expired" if expired else "superseded")


def _change_level(told: Told, page: Page, route: Route, now_s: float) -> Decision:
    """These come in order, on one partition. So one that seems to lie before the end is a worker counting afresh."""
    alert, current = page.alert, told.incidents.get("level")
    if told.ended_at is not None and place(alert) <= told.ended_at:
        told = told.model_copy(update={"ended_at": None})
    if stands_down(alert):
        told = _with_earlier_closed(told, alert, "last_chance", "undelivered")
    if route.takes(alert) and current is not None and _says_as_much(current, page):
        kept = current.model_copy(update={"latest": alert})
        return Decision(_with_incident(told, "level", kept), "delivered", page.quiet, kept)
    if alert.kind == "lowered" and not route.takes(alert):
        told = with_closed(told, ["level"])
        return Decision(told, "delivered", page.quiet) if told.heard else Decision(told, "not_routed")
    return _open(told, page, route, now_s) if route.takes(alert) else Decision(told, "not_routed")


def _says_as_much(incident: Incident, page: Page) -> bool:
    """Whether the alert only changes the text of an open incident."""
    alert, level = page.alert, incident.latest.level
    if incident.opened_by.wake != page.wake or alert.kind == "escalated":
        return False
    return alert.level is None or level is None or ACTIONS.index(alert.level) <= ACTIONS.index(level)


def _decide(told: Told, page: Page, route: Route, now_s: float) -> Decision:
    alert = page.alert
    if page.undelivered_to:
        taken = "undelivered" in route.taken and route.concerns(alert)
        wake = "undelivered" in route.waking and not route.wakes(alert)  # else this sink has woken them already
    elif alert.kind in ENDINGS:
        return _end(told, page)
    elif slot_of(page) == "level":
        page = page.model_copy(update={"wake": route.wakes(alert)})
        return _change_level(_with_news(told, alert), page, route, now_s)
    else:
        told, taken, wake = _with_news(told, alert), route.takes(alert), route.wakes(alert)
        if slot_of(page) == "window" and not taken:  # a sink that takes only `overdue` must still see it end
            told = _with_earlier_closed(told, alert, "window")
    return _open(told, page.model_copy(update={"wake": wake}), route, now_s) if taken else Decision(told, "not_routed")


def decide(told: Told, page: Page, route: Route, now_s: float) -> Decision:
    """What a sink is to get for an alert. Whether the page wakes is settled here."""
    if page.id in told.handled:
        return Decision(told, "duplicate")
    made = _decide(told, page, route, now_s)
    return replace(made, told=with_handled(made.told, page))
