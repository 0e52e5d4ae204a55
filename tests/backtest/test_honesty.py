"""A backtest scores what the live engine said at the time, and nothing that it could only have known later."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from msgspec.structs import replace

from closecall.models.distribution import mean
from closecall.models.model_file import load_model
from closecall.schemas.outputs import Alert, Assessment
from closecall.schemas.settings import Settings
from closecall.stream.archive import history_of, load_messages
from closecall.stream.backtest import run, score
from closecall.stream.backtest.recorder import Recorder
from closecall.stream.engine import Engine
from closecall.stream.replay.run import replay

LEAD_DAYS = 2.5


@pytest.fixture(scope="module")
def engine():
    return Engine(Settings(), load_model(), replayed=True)


@pytest.fixture(scope="module")
def loaded(simulated):
    (only,) = load_messages([simulated], Settings())
    return only


def record(engine, archive, messages):
    return Recorder(engine, [LEAD_DAYS]).record(archive, history_of(messages), messages)[0]


def said_by_then(event):
    """Every forecast that was final at the lead time. An update stays open to revision for an hour."""
    said = {"advice": event.standings[LEAD_DAYS], "pages": [days for days in event.pages_days if days >= LEAD_DAYS]}
    for name, track in event.tracks.items():
        if outlook := track.outlooks.get(LEAD_DAYS):
            said[name] = outlook._replace(sigmas=None)  # those are forecast for the time of the last CDM
        for index, issued in track.issued.items():
            if track.updates[index].days_to_tca > LEAD_DAYS + 1 / 24:
                said[name, index] = issued
    return said


def changed(message, sooner_days=0.0):
    old = message.observation
    time_s, days = old.time_s - sooner_days * 86400, old.days_to_tca + sooner_days
    observation = replace(old, time_s=time_s, days_to_tca=days, log10_pc=-1.0, encounter=None)
    return replace(message, digest=f"{message.digest} changed", pc=0.1, observation=observation)


def test_later_messages_change_no_earlier_forecast(engine, loaded):
    compared = Counter()
    for messages in loaded.messages:
        early = [message for message in messages if message.observation.days_to_tca >= LEAD_DAYS]
        late = messages[len(early) :]
        if early and late:
            original = record(engine, loaded.archive, messages)
            soonest = changed(late[0], LEAD_DAYS - 0.001 - late[0].observation.days_to_tca)
            for future in ([], list(map(changed, late)), [soonest, *late]):
                other = record(engine, loaded.archive, early + future)
                np.testing.assert_equal(said_by_then(other), said_by_then(original))
                compared["outcomes that differ"] += other.final_log10_pc != original.final_log10_pc
            for track in original.tracks.values():
                compared.update(name for outlook in track.outlooks.values() for name in outlook.distributions)
    assert all(compared[name] > 10 for name in ("outcomes that differ", "pool", "geometry", "published_vertex"))


def test_it_scores_the_forecasts_and_pages_of_a_replay(engine, loaded, simulated, tmp_path):
    replay([simulated], engine, tmp_path)
    stood, pages = {}, defaultdict(int)
    for said in map(Assessment.model_validate_json, (tmp_path / "assessments.jsonl").read_text().splitlines()):
        if said.days_to_tca >= LEAD_DAYS:
            stood[said.event_id, said.track] = said.forecast
    for alert in map(Alert.model_validate_json, (tmp_path / "alerts.jsonl").read_text().splitlines()):
        rise = alert.kind in ("raised", "escalated") and alert.level != "prepare"
        if (rise or (alert.kind == "last_chance" and alert.red)) and alert.time.timestamp() <= loaded.archive.end_s:
            pages[alert.event_id] += 1

    events = [record(engine, loaded.archive, messages) for messages in loaded.messages]
    assert {event.history.event_id: len(event.pages_days) for event in events if event.pages_days} == pages
    scored = {
        (event.history.event_id, name): outlook
        for event in events
        for name, track in event.tracks.items()
        for outlook in track.outlooks.values()
    }
    assert len(scored) > 30 and len(pages) > 10
    for key, outlook in scored.items():
        assert outlook.stated._asdict() == dict(stood[key].log10_pc, p_high=stood[key].p_high, p_red=stood[key].p_red)
        assert mean(outlook.distributions["pool"]) == pytest.approx(outlook.stated.mean, abs=0.125)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_processes_change_nothing(engine, loaded, monkeypatch):
    monkeypatch.setattr(run, "BATCH_EVENTS", 8)
    assert score([loaded], engine, leads_days=[2], processes=2) == score([loaded], engine, leads_days=[2])


def test_a_subset_keeps_the_whole_archives_end(engine, loaded):
    first = min(loaded.archive.events, key=lambda event: event.tca_s)
    archive = score([loaded], engine, keep=lambda event: event is first)["archive"]
    assert (archive["events"], archive["cut_off_events"]) == (1, 0)
