"""Which events the report draws: of those that alerted or ended high, the ones that matter most."""

from collections.abc import Iterable
from heapq import nlargest
from typing import NamedTuple

from closecall.models.observation import FLOOR
from closecall.models.outcomes import COLOURS, RED
from closecall.schemas.outputs import Action
from closecall.stream.backtest.records import EventRecord
from closecall.stream.engine import EventState


class Exhibit(NamedTuple):
    state: EventState  # after its last message
    dated: bool
    colour: str | None  # None where the outcome is not known
    log10_pc: float | None  # at the commit point
    level: Action | None  # the highest that its alert reached
    pages: int
    warning_hours: float | None  # from the first page to the commit point
    seen_days: float  # before TCA, at its first CDM
    late: bool  # red, with no page by the deadline

    @property
    def kind(self) -> str:
        return "late" if self.late else "red" if self.colour == COLOURS[RED] else "paged" if self.pages else "other"


def exhibit_of(event: EventRecord, state: EventState) -> Exhibit | None:
    final, colour = event.final_log10_pc, event.colour
    if not event.level and colour != RED and (final is None or final < event.limits.log10_high):
        return None
    warning_days = event.warning_days(event.pages_days)
    return Exhibit(
        state,
        event.dated,
        None if colour is None else COLOURS[colour],
        final,
        event.level,
        len(event.pages_days),
        warning_days * 24 if warning_days >= 0 else None,
        max(track.updates[0].days_to_tca for track in event.tracks.values()),
        event.may_alert and colour == RED and warning_days < event.planning_days,
    )


class Showcase:
    """Reds first, and the late and missed before the rest; but pages for other events keep a quarter of the places."""

    KINDS = ("late", "red", "paged", "other")

    def __init__(self, most: int) -> None:
        self.most, self.candidates = most, 0
        self._kept: dict[str, list[Exhibit]] = {kind: [] for kind in self.KINDS}

    def add(self, exhibit: Exhibit) -> None:
        self.candidates += 1
        self._kept[exhibit.kind] = self._best([*self._kept[exhibit.kind], exhibit])

    def _best(self, exhibits: Iterable[Exhibit]) -> list[Exhibit]:
        def rank(exhibit: Exhibit) -> tuple[bool, float, float, str]:
            """The longer that a late red was in view, the more it needs explaining."""
            missed = exhibit.late and exhibit.warning_hours is None
            weight = exhibit.seen_days if exhibit.late else exhibit.pages
            return missed, weight, exhibit.log10_pc or FLOOR, exhibit.state.event_id

        return nlargest(self.most, exhibits, key=rank)

    def chosen(self) -> list[Exhibit]:
        late, red, paged, other = self._kept.values()
        quarter = self.most // 4
        room = self.most - min(len(paged), quarter)
        reds = [*late[: room - min(len(red), quarter)], *red][:room]
        return [*reds, *paged, *other][: self.most]
