"""What a reader must know of the archive and the model before trusting any score."""

from collections.abc import Sequence
from datetime import UTC, datetime

from closecall.models.fingerprint import fitted_share, mark_of
from closecall.models.fit.risk import objection
from closecall.models.history import Archive
from closecall.models.observation import DAY_S
from closecall.models.outcomes import RED
from closecall.models.simulator.scenario import ENRICHED, SIMULATED
from closecall.schemas.settings import Settings
from closecall.schemas.settings.policy import Policy
from closecall.stream.backtest.bootstrap import Json
from closecall.stream.backtest.records import EventRecord
from closecall.stream.backtest.summary import percent
from closecall.stream.engine import Engine
from closecall.stream.replay.report import counted


def weeks_spanned(archives: Sequence[Archive]) -> float:
    """Time that two archives share counts once."""
    total_s, reached_s = 0.0, float("-inf")
    for start_s, end_s in sorted((archive.start_s, archive.end_s) for archive in archives if archive.real_clock):
        total_s += max(end_s - max(start_s, reached_s), 0.0)
        reached_s = max(reached_s, end_s)
    return total_s / (7 * DAY_S)


def _policy(settings: Settings) -> Json:
    """Only what bears on the scores: other settings may hold addresses and secrets."""
    names = {*Policy.model_fields, "own_satellites", "satellites", "alert_unmaneuverable", "polling_delay_hours"}
    return settings.model_dump(mode="json", include=names)


class Context:
    def __init__(self, archives: Sequence[Archive], engine: Engine) -> None:
        self._archives, self._engine = archives, engine
        self._marks: list[int] = []
        self._refused = 0
        counts = ("events", "simulated_events", "enriched_events", "cut_off_events", "events_without_pc", "red_events")
        self._counts = dict.fromkeys(counts, 0)

    def add(self, event: EventRecord) -> None:
        originators = {name.partition("/")[0] for name in event.tracks}
        counts = self._counts
        counts["events"] += 1
        counts["simulated_events"] += bool(originators & {SIMULATED, ENRICHED})
        counts["enriched_events"] += ENRICHED in originators
        counts["cut_off_events"] += not event.extent.to_commit
        counts["events_without_pc"] += event.extent.to_commit and event.colour is None
        counts["red_events"] += event.colour == RED
        self._refused += event.refused
        self._marks.append(mark_of(event.history))

    def result(self, messages: int, rejected: int, notable_events: int) -> Json:
        rejected += self._refused
        dated = [archive for archive in self._archives if archive.real_clock]
        times_s = [time_s for archive in dated for time_s in (archive.start_s, archive.end_s)]
        start, end = (datetime.fromtimestamp(pick(times_s), UTC).isoformat() if dated else None for pick in (min, max))
        fitted = fitted_share(self._engine.model.fitted_events, self._marks)
        return {
            "cautions": self._cautions(fitted, rejected),
            "archive": {
                "names": [archive.name for archive in self._archives],
                "start": start,
                "end": end,
                "messages": messages,
                "rejected": rejected,
                **self._counts,
                "notable_events": notable_events,
            },
            "model": {"version": self._engine.model_version, "fitted_share": fitted},
            "settings": _policy(self._engine.settings),
        }

    def _cautions(self, fitted: float, rejected: int) -> list[str]:
        counts, cautions = self._counts, []
        if simulated := counts["simulated_events"]:
            subject = "This data is" if simulated == counts["events"] else f"Of these events, {simulated:,} are"
            cautions.append(f"{subject} simulated: the scores show how closecall works, not how it does on real CDMs.")
        if counts["enriched_events"]:
            cautions.append("It is enriched with red events, so rates of pages and precision are not a real feed's.")
        if fitted:
            which = "these same events" if fitted > 0.99 else f"about {percent(fitted)} of these events"
            cautions.append(f"The model was fitted on {which}, so the scores may flatter it.")
        for archive in self._archives:
            if reason := objection(archive):
                cautions.append(f"Read the scores of Pc and of reds with care: {reason}.")
        if cut_off := counts["cut_off_events"]:
            cautions.append(self._cut_off(cut_off))
        if unknown := counts["events_without_pc"]:
            cautions.append(f"{counted(unknown, 'event')} had no Pc by the commit point, and so no colour to score.")
        if rejected:
            cautions.append(
                f"{counted(rejected, 'input')} could not be used. closecall replay --out DIR lists the causes."
            )
        return cautions

    def _cut_off(self, count: int) -> str:
        text = f"The archive ends before the commit point of {counted(count, 'event')}: those outcomes are left out."
        if count == self._counts["events"] and not any(archive.real_clock for archive in self._archives):
            days = round(max(archive.least_days_to_tca for archive in self._archives), 1)
            text += (
                f" It stops {days:g} d before TCA: try --commit-days {days:g} --from-days {days + 2:g},{days + 1:g}."
            )
        return text
