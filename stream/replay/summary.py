"""What a replay found, in bounded memory: counts, and the few events that needed the most attention."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from closecall.schemas.outputs import ACTIONS, PREPARE, Alert, Assessment, Rejection
from closecall.schemas.readers import Skipped
from closecall.stream.engine import Message, Output
from closecall.stream.engine.matching import group_events

KEPT_EVENTS = 12
KEPT_PROBLEMS = 5


class Attention(NamedTuple):
    """An event that alerted."""

    level: int  # the highest
    highest_pc: float
    last_pc: float | None
    first: Alert
    worst: Alert  # the first at its highest level
    resolved: Alert
    real_clock: bool

    @property
    def rank(self) -> tuple[int, float, str]:
        return -self.level, -self.highest_pc, self.first.id


@dataclass
class Summary:
    assessed: int = 0
    repeats: int = 0
    rejected: int = 0
    skipped: int = 0
    events: int = 0
    silenced: int = 0  # events that reached prepare, but that the settings keep from alerting
    silences: int = 0  # of the feed
    levels: Counter[int] = field(default_factory=Counter)  # events by the highest level of their alert
    attention: list[Attention] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    skips: list[Skipped] = field(default_factory=list)

    def add_problem(self, problem: Rejection | Skipped) -> None:
        if isinstance(problem, Rejection):
            self.rejected += 1
            self.rejections = [*self.rejections, problem][:KEPT_PROBLEMS]
        else:
            self.skipped += 1
            self.skips = [*self.skips, problem][:KEPT_PROBLEMS]

    def add_pair(self, messages: list[Message], outputs: list[Output | Rejection]) -> None:
        assessments: dict[str | None, list[Assessment]] = defaultdict(list)
        alerts: dict[str | None, list[Alert]] = defaultdict(list)
        self.repeats += len(messages)
        for output in outputs:
            if isinstance(output, Assessment):
                assessments[output.event_id].append(output)
                self.assessed += 1
            if not isinstance(output, Alert):
                self.repeats -= 1
            elif output.topic == "alerts.urgency":
                alerts[output.event_id].append(output)
        self.events += sum(1 for _ in group_events(messages))
        for event_id, said in assessments.items():
            if event_id in alerts:
                self._add_alerted(said, alerts[event_id], messages[0].observation.real_clock)
            elif any(one.action in ACTIONS[PREPARE:] and one.days_to_tca > 0 for one in said):
                self.silenced += 1

    def _add_alerted(self, assessments: list[Assessment], alerts: list[Alert], real_clock: bool) -> None:
        if alerts[-1].cause == "merged":
            return
        worst = max(alerts, key=_level)
        known = [assessment.pc for assessment in assessments if assessment.pc is not None]
        last_pc = known[-1] if known else None
        self.levels[_level(worst)] += 1
        self._keep(
            [Attention(_level(worst), max(known, default=0.0), last_pc, alerts[0], worst, alerts[-1], real_clock)]
        )

    def _keep(self, more: list[Attention]) -> None:
        self.attention = sorted(self.attention + more, key=lambda event: event.rank)[:KEPT_EVENTS]

    def add_shard(self, other: "Summary") -> None:
        self.assessed += other.assessed
        self.repeats += other.repeats
        self.events += other.events
        self.silenced += other.silenced
        self.levels += other.levels
        self._keep(other.attention)


def _level(alert: Alert) -> int:
    return ACTIONS.index(alert.level) if alert.level else 0
