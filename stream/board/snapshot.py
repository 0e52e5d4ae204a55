"""The open events as last read from Redis, and how far they can be trusted."""

import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from closecall.schemas.cdm import normal_id
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import ACTIONS
from closecall.stream.engine import Outline
from closecall.stream.engine.feed import ANY_CDM
from closecall.stream.engine.wording import moment, span
from closecall.stream.live.view import LiveView, Status

MUTED = "muted"  # the settings do not let the event alert
LEVELS = (*reversed(ACTIONS), MUTED)


def level_of(outline: Outline) -> str:
    """The higher of the advice and the open alert, which comes down more slowly."""
    if outline.alert_level is None:
        return outline.action if outline.alerting else MUTED
    return max(outline.action, outline.alert_level, key=ACTIONS.index)


class Listing:
    """One reading of the open events, the most urgent first."""

    def __init__(self, outlines: list[Outline]) -> None:
        self.outlines = outlines
        self._levels = list(map(level_of, outlines))
        self.counts = dict.fromkeys(LEVELS, 0) | Counter(self._levels)

    @cached_property
    def _texts(self) -> list[str]:
        return [f"{o.event_id} {o.objects[0].name or ''} {o.objects[1].name or ''}".casefold() for o in self.outlines]

    @cached_property
    def clock_s(self) -> float | None:
        return max((outline.as_of_s for outline in self.outlines), default=None)

    def find(self, event_id: str) -> Outline | None:
        return next((outline for outline in self.outlines if outline.event_id == event_id), None)

    def select(self, levels: Collection[str], query: str) -> list[Outline]:
        """A number finds that object and a name that holds it as a word. Other text finds any part of a name or id."""
        places: Collection[int] = range(len(self.outlines))
        if levels:
            places = [at for at in places if self._levels[at] in levels]
        if query.isdigit():
            number, outlines = normal_id(query), self.outlines
            places = [at for at in places if number in self._texts[at] and _is_numbered(outlines[at], number)]
        elif text := query.casefold():
            places = [at for at in places if text in self._texts[at]]
        return [self.outlines[at] for at in places]


def _is_numbered(outline: Outline, number: str) -> bool:
    return any(number == body.id or number in (body.name or "").replace("-", " ").split() for body in outline.objects)


@dataclass(frozen=True)
class Snapshot:
    listing: Listing
    status: Status | None = None  # None until Redis has answered once
    read_s: float = 0.0
    fault: str | None = None  # why the latest try failed

    @property
    def replayed(self) -> bool:
        return self.status is not None and self.status.replayed

    def now_s(self) -> float:
        """What time left is counted from: a replay has a clock of its own."""
        return (self.listing.clock_s if self.replayed else None) or time.time()

    def staleness(self, stale_s: float) -> str | None:
        """Why the data may be out of date. None if it is not."""
        now_s = time.time()
        if self.status is None:
            return f"The state cannot be read. {self.fault}"
        if self.fault or now_s - self.read_s > stale_s:
            cause = self.fault or "Redis is slow to answer."
            return f"This is the state of {moment(self.read_s)}, {ago(now_s - self.read_s)}. {cause}"
        if self.status.progress_s is None:
            return "No worker has reported to this Redis under this prefix, so no CDM is being assessed."
        if self.read_s - self.status.progress_s > stale_s:
            since = f"{moment(self.status.progress_s)}, {ago(now_s - self.status.progress_s)}"
            return f"No worker has made progress since {since}. Newer CDMs are missing here, and raise no alert."
        if self.status.behind_s > stale_s and not self.replayed:
            return "The workers are catching up on a backlog of CDMs, so events may be missing here or out of date."
        return None

    def warnings(self) -> list[str]:
        """What else the reader has to know before trusting a quiet board."""
        if self.status is None:
            return []
        found = []
        if self.replayed:
            found.append(f"This is a replay of history, now at {moment(self.now_s())}. It pages nobody.")
        for name, pulse in self.status.feed.feeds.items():
            if pulse.silent:
                what = "No CDM has come" if name == ANY_CDM else f"The feed {name} has been silent"
                found.append(f"{what} since {moment(pulse.last_s)}. New risks may go unseen.")
        if self.status.outbox_records and not self.status.relaying:
            found.append(f"No relay is running: {self.status.outbox_records:,} alerts and assessments wait to be sent.")
        return found


def ago(seconds: float) -> str:
    return f"{max(seconds, 0):.0f} s ago" if seconds < 60 else f"{span(seconds)} ago"


def read_snapshot(view: LiveView, before: Snapshot | None = None) -> Snapshot:
    """When Redis does not answer, the events of `before` stay: old data, marked so, is better than none."""
    read_s = time.time()
    try:
        status = view.status()
        return Snapshot(Listing(view.open_events().outlines), status, read_s)
    except ClosecallError as error:
        before = before or Snapshot(Listing([]))
        return Snapshot(before.listing, before.status, before.read_s, str(error))
