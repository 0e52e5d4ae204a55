"""A backtest: each event goes through the live engine, and its record goes to every scorer."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from closecall.models.fit.arrival_data import is_binned
from closecall.models.history import Archive, EventHistory
from closecall.models.model_file import load_model
from closecall.schemas.errors import ClosecallError
from closecall.schemas.model import ModelFile
from closecall.schemas.settings import Settings
from closecall.stream.archive import ArchiveMessages, load_messages
from closecall.stream.backtest.actions import ActionScorer
from closecall.stream.backtest.arrivals import ArrivalScorer
from closecall.stream.backtest.bootstrap import Json, unsupported
from closecall.stream.backtest.context import Context, weeks_spanned
from closecall.stream.backtest.forecasts import ForecastScorer
from closecall.stream.backtest.on_call import OnCallScorer
from closecall.stream.backtest.peaks import PeakScorer
from closecall.stream.backtest.recorder import Recorder
from closecall.stream.backtest.records import EventRecord
from closecall.stream.backtest.showcase import Exhibit, Showcase, exhibit_of
from closecall.stream.backtest.summary import summarise
from closecall.stream.engine import Engine, Message
from closecall.stream.replay.crew import Crew

FORMAT_VERSION = 1
LEADS_DAYS = (3.0, 2.5, 2.0, 1.5, 1.0)
SECTIONS = ("on_call", "actions", "pc_forecast", "next_cdm", "peak")
BATCH_EVENTS = 100

Keep = Callable[[EventHistory], bool]


class _Batch(NamedTuple):
    archive: Archive  # holding only this batch's events
    messages: list[list[Message]]
    leads_days: Sequence[float]
    outlooks: bool


def measure(
    paths: Sequence[str | Path],
    settings: Settings,
    model: ModelFile | None = None,
    keep: Keep | None = None,
    leads_days: Sequence[float] = LEADS_DAYS,
    sections: Collection[str] | None = None,
    seed: int = 0,
) -> Json:
    """What metrics.json would hold for these paths."""
    engine = Engine(settings, model or load_model(settings.model), replayed=True)
    return score(list(load_messages(paths, settings)), engine, keep, leads_days, sections, seed)


def score(
    loaded: Sequence[ArchiveMessages],
    engine: Engine,
    keep: Keep | None = None,
    leads_days: Sequence[float] = LEADS_DAYS,
    sections: Collection[str] | None = None,
    seed: int = 0,
    *,
    processes: int = 1,
    showcase: Showcase | None = None,
    rejected: int = 0,
    on_progress: Callable[[str, int, int | None], None] = lambda *_: None,
) -> Json:
    """The metrics of the events that `keep` accepts. Each archive's end still follows from all of its events."""
    sections, showcase = sections or SECTIONS, showcase or Showcase(0)
    if unknown := sorted(set(sections) - set(SECTIONS)):
        raise ClosecallError(f"no section of the metrics is called {unknown[0]}: choose from {', '.join(SECTIONS)}")
    leads_days = sorted(set(map(float, leads_days)), reverse=True)
    batches = list(_batches(loaded, keep, leads_days, "pc_forecast" in sections))
    archives, total = [part.archive for part in loaded], sum(len(batch.messages) for batch in batches)
    binned = {archive.name for archive in archives if is_binned(archive)}
    context, scorers = Context(archives, engine), _Scorers(archives, engine.settings, leads_days, sections)
    if processes > 1 and len(batches) > 2:
        _record(engine, batches[0])  # so that the children inherit the kernels
    else:
        processes = 1
    number = 0
    with Crew(engine, processes) as crew:
        for batch, records in zip(batches, crew.map(_record, batches), strict=True):
            for record, exhibit in records:
                context.add(record)
                scorers.add(number, record, batch.archive.name in binned)
                if exhibit:
                    showcase.add(exhibit)
                number += 1
            on_progress("Scoring events", number, total)
    on_progress("Resampling", 0, None)
    scores = scorers.result(seed)
    messages = sum(len(event) for batch in batches for event in batch.messages)
    about = context.result(messages, rejected, showcase.candidates)
    return {"format_version": FORMAT_VERSION, "summary": summarise(scores), **about, **scores}


def _batches(
    loaded: Sequence[ArchiveMessages], keep: Keep | None, leads_days: Sequence[float], outlooks: bool
) -> Iterator[_Batch]:
    for archive, messages in loaded:
        kept = [index for index, event in enumerate(archive.events) if keep is None or keep(event)]
        for start in range(0, len(kept), BATCH_EVENTS):
            chosen = kept[start : start + BATCH_EVENTS]
            part = replace(archive, events=tuple(archive.events[index] for index in chosen))
            yield _Batch(part, [messages[index] for index in chosen], leads_days, outlooks)


def _record(engine: Engine, batch: _Batch) -> list[tuple[EventRecord, Exhibit | None]]:
    recorder = Recorder(engine, batch.leads_days, batch.outlooks)
    events = zip(batch.archive.events, batch.messages, strict=True)
    records = (recorder.record(batch.archive, history, messages) for history, messages in events)
    return [(record, exhibit_of(record, state)) for record, state in records]


class _Scorers:
    def __init__(
        self, archives: Sequence[Archive], settings: Settings, leads_days: Sequence[float], sections: Collection[str]
    ) -> None:
        self._sections = sections
        policies = [settings, *map(settings.policy_of, settings.satellites)]
        self._commit_days = min(policy.commit_days for policy in policies)
        self._whole: dict[str, OnCallScorer | ArrivalScorer | PeakScorer] = {
            "on_call": OnCallScorer(weeks_spanned(archives), settings.own_satellites),
            "next_cdm": ArrivalScorer(),
            "peak": PeakScorer(),
        }
        self._by_lead: dict[str, dict[float, ActionScorer | ForecastScorer]] = {
            "actions": {days: ActionScorer(days) for days in leads_days},
            "pc_forecast": {days: ForecastScorer(days) for days in leads_days},
        }
        self._binned = self._timed = self._settled = False

    def add(self, number: int, event: EventRecord, binned: bool) -> None:
        self._binned, self._timed = self._binned or binned, self._timed or not binned
        self._settled |= event.extent.to_commit
        for section in self._sections:
            if section in self._by_lead:
                for scorer in self._by_lead[section].values():
                    scorer.add(number, event)
            elif not (binned and section == "next_cdm"):
                self._whole[section].add(number, event)

    def result(self, seed: int) -> Json:
        return {section: self._section(section, seed) for section in SECTIONS if section in self._sections}

    def _section(self, section: str, seed: int) -> Json:
        if section in self._by_lead and not self._settled:
            refusal = unsupported("The archive holds no event as far as its commit point.")
            return {f"{days:g}": refusal for days in self._by_lead[section]}
        if section in self._by_lead:
            too_late = unsupported("That is not before the commit point, so there is nothing left to forecast.")
            return {
                f"{days:g}": scorer.result(seed) if days > self._commit_days else too_late
                for days, scorer in self._by_lead[section].items()
            }
        if section == "next_cdm" and self._binned and not self._timed:
            refusal = unsupported("Times are rounded to bins, such as one a day, and do not say when a CDM came.")
            return {"gap": refusal, "before_deadline": refusal}
        return self._whole[section].result(seed)
