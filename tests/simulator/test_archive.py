"""Whole simulated archives: their statistics, their order, and what they say of themselves."""

import tracemalloc
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np
import pytest

from benchmarks.simulator import events_of, gaps, until_two_days, whole_events
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.readers import read_paths


@pytest.fixture(scope="module")
def events():
    return events_of(simulate(Scenario(seed=11, events=2000, satellites=100)))


def test_events_have_the_length_and_the_endings_of_esas(events):
    figures = whole_events(events)
    assert len(events) == 2000
    assert figures["CDMs an event"] == pytest.approx(13, abs=0.7)
    assert figures["ending at the floor, %"] == pytest.approx(62, abs=4)
    assert figures["ending at 1e-6 or above, %"] == pytest.approx(3, abs=1)
    assert figures["last CDM over 1 d before TCA, %"] == pytest.approx(28, abs=4)


def test_geometry_and_steps_are_within_a_factor_of_the_kelvins_sample(events, reference_data):
    real = until_two_days(events_of(read_paths([reference_data / "archives" / "kelvins-sample.csv"])))
    ratios = {name: value / real[name] for name, value in until_two_days(events).items()}
    assert ratios.pop("steps that raise it by more, %") > 0.35  # a known gap: real sigmas rise twice as often
    assert {name: ratio for name, ratio in ratios.items() if not 0.5 < ratio < 1.6} == {}
    assert np.median(np.abs(np.log(list(ratios.values())))) < 0.25


def test_screenings_come_every_8_hours_and_some_are_skipped(events):
    hours = Counter(cdm.created.hour % 8 for event in events for cdm in event)
    assert hours[4] + hours[5] > 0.9 * hours.total()
    assert gaps(events)["median gap, h"] == pytest.approx(8, abs=0.3)
    assert 8 < gaps(events)["gaps over 12 h, %"] < 20


def test_some_events_have_a_second_track_whose_name_changes_with_each_upload(events):
    names = [{cdm.objects[0].ephemeris_name for cdm in event} - {None} for event in events]
    assert np.mean([bool(uploads) for uploads in names]) == pytest.approx(0.1, abs=0.03)
    assert max(map(len, names)) >= 7


def test_messages_come_in_order_before_their_tca_under_their_own_ids():
    start = datetime(2031, 5, 6, 7, 8, 9, tzinfo=UTC)
    cdms = list(simulate(Scenario(seed=1, events=100, days=20, start=start)))
    assert [cdm.created for cdm in cdms] == sorted(cdm.created for cdm in cdms)
    assert len({cdm.message_id for cdm in cdms}) == len(cdms)
    assert all(timedelta(0) < cdm.tca - cdm.created < timedelta(days=7.1) for cdm in cdms)
    assert all(timedelta(minutes=-5) < cdm.tca - start < timedelta(days=20, minutes=5) for cdm in cdms)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (list(simulate(Scenario(seed=seed, events=7))) for seed in (1, 1, 2))
    assert first == again
    assert not {cdm.tca for cdm in first} & {cdm.tca for cdm in other}


def test_enrichment_gives_the_share_of_red_events_and_every_message_declares_it():
    events = events_of(simulate(Scenario(seed=2, events=40, red_share=0.25)))
    at_commit = [
        [cdm.pc for cdm in event if cdm.tca - cdm.created >= timedelta(hours=12) and not cdm.objects[0].ephemeris_name]
        for event in events
    ]
    assert len(events) == 40
    assert sum(bool(track) and track[-1] >= 1e-4 for track in at_commit) == 10
    assert {cdm.originator for event in events for cdm in event} == {"SIMULATED-RED-ENRICHED"}
    assert {cdm.originator for cdm in simulate(Scenario(events=3))} == {"SIMULATED"}


def test_memory_does_not_grow_with_the_length_of_the_archive():
    cdms = simulate(Scenario(events=10 * 10_000, days=10_000))
    next(cdms)
    tracemalloc.start()
    try:
        peaks = []
        for count in (800, 2400):
            assert sum(1 for _ in islice(cdms, count)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0] < 5e6
