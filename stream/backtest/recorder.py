"""Runs one event through the live engine, and notes what was said before each outcome was known."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from math import inf

import numpy as np

from closecall.models.encounter import sigmas_of
from closecall.models.forecaster import Forecaster, States
from closecall.models.history import Archive, EventHistory
from closecall.models.model_file import published_model
from closecall.models.observation import DAY_S, Limits, Observation, days_between
from closecall.models.online import ArrivalPrediction, PeakPrediction, Points
from closecall.models.outcomes import colour_of, event_log10_pc, last_known, reaches
from closecall.models.sigma_hmm import SigmaHmmModel
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import ACTIONS, Alert, Assessment, Forecast, ObjectName
from closecall.schemas.settings.paging import SinkSettings
from closecall.stream.backtest.records import (
    OURS,
    PUBLISHED,
    EventRecord,
    Extent,
    Issued,
    Outlook,
    Sigmas,
    Standing,
    Stated,
    TrackRecord,
)
from closecall.stream.engine import Engine, EventState, Message, PairState, Tick, Track
from closecall.stream.engine.advice import advise
from closecall.stream.paging.routing import Route


def _arrival_of(assessment: Assessment, update_s: float) -> ArrivalPrediction:
    window = assessment.next_cdm
    gaps = (days_between(update_s, time.timestamp()) for time in (window.low, window.median, window.high))
    return ArrivalPrediction(Points(*gaps), window.p_before_deadline, window.p_before_commit, np.nan)


def _peak_of(assessment: Assessment) -> PeakPrediction | None:
    if (peak := assessment.peak) is None:
        return None
    return PeakPrediction(peak.p_passed, *(Points(i.low, i.median, i.high) for i in (peak.days_to_tca, peak.log10_pc)))


def _days_to_tca(alert: Alert) -> float:
    """By the TCA known at the time, as the days of a message are."""
    return days_between(alert.time.timestamp(), (alert.tca or alert.time).timestamp())


class Recorder:
    def __init__(self, engine: Engine, leads_days: Sequence[float], outlooks: bool = True) -> None:
        """`outlooks` are every model's forecasts of Pc, which take most of the time."""
        self._engine, self._leads_days, self._outlooks = engine, leads_days, outlooks
        self._route = Route(SinkSettings())
        self._published = Forecaster(published_model())
        self._sigma_hmm = SigmaHmmModel(engine.model.sigma_hmm)

    def record(
        self, archive: Archive, history: EventHistory, messages: Sequence[Message]
    ) -> tuple[EventRecord, EventState]:
        """`messages` are the event's, in order of creation. Also gives its state after the last of them."""
        engine, state = self._engine, PairState()
        alerts: list[Alert] = []
        said: dict[tuple[str, float], Assessment] = {}  # the last word on each update, by its track and time
        forecasts: dict[str, Forecast] = {}  # by the message's digest
        stood: dict[float, PairState] = {}
        refused = 0
        for message in messages:
            try:
                state, outputs = engine.step(state, message, message.created_s)
            except ClosecallError:
                refused += 1  # past the limit of CDMs for one event, as in the live service
                continue
            for output in outputs:
                if isinstance(output, Alert):
                    alerts.append(output)
                else:
                    said[message.track, state.events[output.event_id].tracks[message.track].update_s] = output
                    forecasts[message.digest] = output.forecast
            for lead_days in self._leads_days:
                if message.observation.days_to_tca >= lead_days:
                    stood[lead_days] = state
        alerts += [output for output in engine.step(state, Tick(), inf)[1] if isinstance(output, Alert)]

        event = max(state.events.values(), key=lambda event: event.clock_s)
        limits = engine.policies.terms(event.objects).limits
        extent = Extent(
            reaches(archive, history, limits.deadline_days),
            reaches(archive, history, limits.commit_days),
            archive.observed_until_days(history),
        )
        wanted = stood if self._outlooks and extent.to_commit else {}
        first, second = (ObjectName(id=party.id, name=party.name) for party in event.objects)
        # Timers run on after the archive's end, on a silence that is only the archive's.
        end_s = max(history.tca_s - extent.until_days * DAY_S, messages[-1].created_s) + 1e-3
        heard = [alert for alert in alerts if alert.time.timestamp() <= end_s]
        record = EventRecord(
            history,
            extent,
            colour_of(archive, history, limits),
            (first, second),
            limits,
            engine.policies.may_alert(event.objects),
            {
                name: self._track(name, updates, said, forecasts, wanted, limits)
                for name, updates in history.tracks.items()
            },
            {lead_days: self._standing(then, lead_days) for lead_days, then in stood.items()},
            max((alert.level for alert in heard if alert.level), key=ACTIONS.index, default=None),
            [_days_to_tca(alert) for alert in heard if alert.kind != "lowered" and self._route.wakes(alert)],
            refused,
        )
        return record, event

    def _standing(self, state: PairState, lead_days: float) -> Standing:
        standings = []
        for event in state.events.values():  # two only where a later TCA is yet to join them
            now_s = max(event.clock_s, event.tca_s - lead_days * DAY_S)
            advice = advise(event, self._engine.policies.terms(event.objects), now_s)
            so_far = {name: track.updates for name, track in event.tracks.items()}
            log10_pc = event_log10_pc(EventHistory(event.event_id, None, None, event.tca_s, so_far), -inf)
            standings.append(Standing(advice.action, log10_pc))
        return max(standings, key=lambda standing: standing.action)

    def _track(
        self,
        name: str,
        updates: tuple[Observation, ...],
        said: dict[tuple[str, float], Assessment],
        forecasts: dict[str, Forecast],
        stood: dict[float, PairState],
        limits: Limits,
    ) -> TrackRecord:
        published, record = self._published, TrackRecord(updates)
        before = list(accumulate(updates, published.update, initial=published.start()))  # the states before each
        for index, update in enumerate(updates):
            if assessment := said.get((name, update.time_s)):
                after = before[index + 1]
                record.issued[index] = Issued(
                    {
                        OURS: _arrival_of(assessment, update.time_s),
                        PUBLISHED: published.arrival.predict(after.arrival, limits),
                    },
                    {OURS: _peak_of(assessment), PUBLISHED: published.vertex.predict(after.vertex, limits)},
                )
        outlooks: dict[int, Outlook | None] = {}  # several lead times can share one moment of the track
        for lead_days, state in stood.items():
            track = next((event.tracks[name] for event in state.events.values() if name in event.tracks), None)
            if track is None or lead_days <= limits.commit_days:
                continue
            if id(track) not in outlooks:
                settled = before[bisect_left(updates, track.update_s, key=lambda update: update.time_s)]
                forecast, final = forecasts[track.messages[-1].digest], last_known(updates, limits.commit_days)
                outlooks[id(track)] = self._outlook(track, forecast, settled, final, limits)
            if outlook := outlooks[id(track)]:
                record.outlooks[lead_days] = outlook
        return record

    def _outlook(
        self, track: Track, said: Forecast, settled: States, final: Observation | None, limits: Limits
    ) -> Outlook | None:
        """`settled` is the published models' state before the track's last update. No Pc forecast sees `final`."""
        so_far, states, forecaster = track.updates, States(*track.current), self._engine.forecaster
        known = last_known(so_far, -inf)
        if known is None or known.log10_pc is None:
            return None
        distributions = forecaster.contenders(states, limits)
        published = self._published.contenders(self._published.update(settled, so_far[-1]), limits)
        distributions |= {f"{PUBLISHED}_{name}": masses for name, masses in published.items() if name != "pool"}
        sigmas = None
        if known.encounter is not None:
            variant = self._sigma_hmm
            if (masses := variant.predict(reduce(variant.update, so_far, variant.start()), limits)) is not None:
                distributions["sigma_hmm"] = masses
            if final is not None and final.encounter is not None and final.time_s > so_far[-1].time_s:
                forecast = forecaster.geometry.sigmas_at(states.geometry, final.days_to_tca)
                sizes = np.array([sigmas_of(known.encounter), sigmas_of(final.encounter)])
                if forecast is not None and sizes.min() > 0:
                    sigmas = Sigmas(np.asarray(forecast), *sizes)
        points = said.log10_pc
        stated = Stated(points.mean, points.low, points.median, points.high, said.p_high, said.p_red)
        return Outlook(so_far[-1].days_to_tca, known.log10_pc, stated, distributions, sigmas)
