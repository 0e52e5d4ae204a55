"""Every score, on records small enough to work out on paper. Each record is given ten times, as ten events."""

from math import sqrt

import numpy as np
import pytest

from closecall.models.distribution import SIZE, bin_of
from closecall.models.history import Archive, EventHistory
from closecall.models.observation import DAY_S, Limits, Observation
from closecall.models.online import ArrivalPrediction, PeakPrediction, Points
from closecall.models.outcomes import GREEN, RED, YELLOW, colour_of, reaches
from closecall.schemas.outputs import DISMISS, MONITOR, PLAN, PREPARE, ObjectName
from closecall.stream.backtest.actions import ActionScorer
from closecall.stream.backtest.arrivals import ArrivalScorer
from closecall.stream.backtest.forecasts import ForecastScorer
from closecall.stream.backtest.on_call import OnCallScorer
from closecall.stream.backtest.peaks import PeakScorer
from closecall.stream.backtest.records import (
    EventRecord,
    Extent,
    Issued,
    Outlook,
    Sigmas,
    Standing,
    Stated,
    TrackRecord,
)

TCA_S = 1e9
WHOLE, CUT = Extent(True, True, 0.0), Extent(False, False, 2.0)


def updates_of(series):
    return tuple(Observation(TCA_S - days * DAY_S, days, True, log10_pc) for days, log10_pc in series.items())


def history_of(*tracks, name="event"):
    return EventHistory(name, "1", "2", TCA_S, {str(index): updates_of(track) for index, track in enumerate(tracks)})


def archive_until(days):
    return Archive("archive", (), True, 0.0, TCA_S - days * DAY_S, days)


def record(series, name="event", extent=WHOLE, issued=(), outlook=None, standing=None, pages=(), may_alert=True):
    history = history_of(series, name=name)
    track = TrackRecord(history.tracks["0"], dict(enumerate(issued)), {2.0: outlook} if outlook else {})
    objects = ObjectName(id="1", name="ONE"), ObjectName(id="2", name=None)
    colour, standings = colour_of(archive_until(extent.until_days), history, Limits()), {2.0: standing}
    return EventRecord(history, extent, colour, objects, Limits(), may_alert, {"0": track}, standings, None, [*pages])


def scored(scorer, *records, times=10):
    for number, event in enumerate(records * times):
        scorer.add(number, event)
    return scorer.result(0)


def check(row, **expected):
    assert {key: row[key]["value"] for key in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("tracks", "colour"),
    [
        ([{0.5: -4.0, 0.4: -30.0}], RED),  # "before" includes "at", and a later CDM has no say
        ([{3.0: -7.0, 1.0: None}], YELLOW),  # an unknown Pc is not a low one
        ([{1.5: -3.0}, {0.6: -9.0}], RED),
        ([{1.7: -3.0}, {0.6: -9.0}], GREEN),  # the red track is over a day behind
        ([{0.4: -3.0}], None),
    ],
)
def test_colour(tracks, colour):
    assert colour_of(archive_until(0), history_of(*tracks), Limits()) == colour


def test_an_outcome_beyond_the_archives_end_is_unknown():
    event = history_of({2.0: -3.0})
    assert colour_of(archive_until(0.51), event, Limits()) is None
    assert colour_of(archive_until(0.5), event, Limits()) == RED
    undated = Archive("cut at two days", (), False, 0.0, 0.0, 2.004)
    assert reaches(undated, event, 2.0) and not reaches(undated, event, 1.3)


def test_next_cdm():
    def said(window, chance):
        published = ArrivalPrediction(Points(0.0, 1.0, 2.0), 1.0, 0, 0)
        return Issued({"closecall": ArrivalPrediction(Points(*window), chance, 0, 0), "published": published}, {})

    series = {4.0: -9, 3.5: -9, 2.0: -9, 1.0: -9}  # gaps of 0.5, 1.5 and 1; the first has no gap before it
    issued = [said((9, 9, 9), 0.9), said((1.0, 1.25, 1.5), 0.9), said((0.2, 0.5, 0.9), 0.4), said((9, 9, 9), 0.0)]
    result = scored(ArrivalScorer(), record(series, issued=issued))
    rows = result["gap"]["rows"]
    assert (result["gap"]["cases"], result["gap"]["events"]) == (20, 10)
    check(rows["closecall"], mae_days=0.375, rmse_days=sqrt((0.0625 + 0.25) / 2), coverage=0.5, width_days=0.6)
    check(rows["published"], mae_days=0.25, coverage=1, width_days=2)
    check(rows["last_gap"], mae_days=(1 + 0.5) / 2, rmse_days=sqrt(1.25 / 2))
    check(rows["mean_gap"], mae_days=(1 + 0) / 2)
    assert rows["closecall"]["mae_days"]["ratio"]["value"] == pytest.approx(1.5)

    table = result["before_deadline"]  # at 1.3 d: in time, in time, too late
    check(table["rows"]["closecall"], brier=0.18 / 3, calibration_error=(0.2 + 0.4) / 3, mean_forecast=2.2 / 3)
    check(table["rows"]["published"], brier=1 / 3, calibration_error=1 / 3)
    check(table["rows"]["base_rate"], brier=2 / 9)
    bins = [(item["forecast"], item["happened"]["value"]) for item in table["reliability"]["closecall"]]
    assert np.allclose(bins, [(0.4, 0), (0.9, 1)])
    assert "unsupported" in scored(ArrivalScorer(), record(series, issued=issued, extent=CUT))["before_deadline"]


def forecast(last, final, chance, extent=WHOLE, alone=(), sigmas=None):
    """`chance` lies evenly from -5 to -4.75, and the rest on the floor."""
    masses = np.zeros(SIZE)
    masses[0], masses[bin_of(-5.0)] = 1 - chance, chance
    low, median, high = (-30 if p <= 1 - chance else -5 + 0.25 * (p - 1 + chance) / chance for p in (0.05, 0.5, 0.95))
    stated = Stated(-30 + 25.125 * chance, low, median, high, p_high=chance, p_red=0.0)
    outlook = Outlook(2.0, last, stated, dict.fromkeys(("pool", *alone), masses), sigmas)
    return record({2.0: last, 0.5: final, 0.1: -1.0}, extent=extent, outlook=outlook)


def test_pc_forecast():
    sigmas = Sigmas(np.full(6, 10.0), np.array([1e3, 1e3, 1e3, 1.0, 1.0, 1.0]), np.full(6, 1.0))
    result = scored(
        ForecastScorer(2.0),
        forecast(-5, -4, 1.0, alone=["geometry"], sigmas=sigmas),  # called, and high
        forecast(-8, -5, 0.0),  # missed
        forecast(-5, -30, 0.2),  # a false alarm
        forecast(-5, -30, 0.0),  # a false alarm of persistence only
        forecast(-5, -2, 0.0, extent=CUT),
    )
    assert (result["cases"], result["high"]) == (40, 20)
    rows = result["rows"]
    # CRPS is E|X - y| - E|X - X'| / 2, and two points in one bin lie a third of its width apart.
    crps = (0.875 - 0.25 / 6) + 25 + (0.2 * 25.125 - (0.32 * 25.125 + 0.04 * 0.25 / 3) / 2) + 0
    check(rows["pool"], rmse=sqrt((0.875**2 + 25**2 + 5.025**2) / 4), mae=(0.875 + 25) / 4, crps=crps / 4)
    check(rows["pool"], coverage=0.5, coverage_above_floor=0, width=(0.225 + 25.1875) / 4)
    check(rows["pool"], brier=1.04 / 4, precision=0.5, recall=0.5, f2=0.5, brier_red=0.25)
    check(rows["pool"], esa_score=(0.875**2 + 1.001**2) / 2 / 0.5)
    f2 = 5 * (1 / 3) * 0.5 / (4 / 3 + 0.5)
    check(rows["persistence"], rmse=sqrt((1 + 9 + 2 * 625) / 4), mae=13.5, crps=13.5, brier=0.75, precision=1 / 3)
    check(rows["persistence"], recall=0.5, f2=f2, esa_score=(1 + 1.001**2) / 2 / f2)
    check(rows["always_negligible"], rmse=sqrt((26**2 + 25**2) / 4), mae=51 / 4, brier=0.5, recall=0, f2=0)
    assert "unsupported" in rows["always_negligible"]["precision"]
    outcomes = np.array([-4, -5, -30, -30])
    check(rows["base_rate"], rmse=outcomes.std(), brier=0.25, crps=np.abs(outcomes[:, None] - outcomes).mean() / 2)
    assert result["f2_by_call_chance"]["0.5"]["value"] == pytest.approx(5 * 0.5 / 4.5)

    alone = result["alone"]["geometry"]
    assert alone["cases"] == 10
    check(alone["rows"]["geometry"], mae=0.875, rmse=0.875, width=0.225, coverage=0, brier=0, brier_red=1)
    check(alone["rows"]["persistence"], mae=1)
    assert "covariance" in result["alone"]["sigma_hmm"]["unsupported"]
    check(result["sigmas"]["rows"]["geometry"], mae_decades=1)
    check(result["sigmas"]["rows"]["persistence"], mae_decades=1.5)


def test_peak():
    def said(chance, days, height):
        peak = PeakPrediction(chance, Points(0, days, 9), Points(-30, height, 0))
        return Issued({}, {"closecall": peak, "published": peak._replace(p_passed=1 - chance)})

    # y = -4 - (t - 2)^2, then the floor. The updates at 3, 2 and 1 d are scored; the peak has passed at the last two.
    series = {4.0: -8.0, 3.5: -6.25, 3.0: -5.0, 2.0: -4.0, 1.0: -5.0, 0.5: -30.0}
    issued = [said(1, 9, -9), said(1, 9, -9), said(0.2, 1, -3), said(0.4, 2.5, -4), said(0.9, 2, -4.2)]
    result = scored(PeakScorer(), record(series, issued=issued), record(series, issued=issued, extent=CUT))
    rows = result["any_later"]["rows"]
    assert (result["any_later"]["cases"], result["above_floor"]["cases"]) == (30, 20)
    check(rows["closecall"], accuracy=2 / 3, brier=(0.04 + 0.36 + 0.01) / 3, time_mae_days=0.5)
    check(rows["closecall"], height_mae=0.4, height_median_error=0.2)
    check(rows["published"], accuracy=1 / 3)
    check(rows["least_squares"], time_mae_days=0, height_mae=0, accuracy=2 / 3)
    check(rows["below_maximum"], accuracy=2 / 3, brier=1 / 3, time_mae_days=1 / 3, height_mae=1 / 3)
    check(rows["always_passed"], accuracy=2 / 3)
    check(rows["base_rate"], brier=2 / 9)


def advised(action, now, final, name="event", extent=WHOLE):
    return record({2.0: now, 0.5: final}, name, extent, standing=Standing(action, now))


def test_actions():
    events = (
        advised(PLAN, -6.0, -3.0),
        advised(PLAN, -3.5, -3.0),
        advised(PREPARE, -8.0, -3.0, "missed"),
        advised(DISMISS, -5.0, -6.0),
        advised(PLAN, -4.5, -30.0),
        advised(MONITOR, None, -30.0),
        advised(PLAN, -3.0, -3.0, extent=CUT),
    )
    result = scored(ActionScorer(2.0), *events)
    counts = {(action, colour): n for action, row in result["counts"].items() for colour, n in row.items() if n}
    assert counts == {
        ("plan", "red"): 20,
        ("prepare", "red"): 10,
        ("dismiss", "yellow"): 10,
        ("plan", "green"): 10,
        ("monitor", "green"): 10,
    }
    rows = result["rows"]
    check(rows["closecall"], flagged=30, reds_caught=2 / 3, precision=2 / 3, greens_cleared=0.5, right=0.5)
    check(rows["matched_threshold"], flagged=30, reds_caught=1 / 3, precision=1 / 3, greens_cleared=0.5)
    check(rows["red_threshold"], flagged=10, reds_caught=1 / 3, precision=1, greens_cleared=1)
    check(next(rule for rule in result["sweep"] if rule["log10_pc"] == -6), flagged=40, reds_caught=2 / 3)
    check(result, more_reds_than_matched=10)
    assert (result["matched_log10_pc"], result["missed_reds"]) == (-5.0, ["missed"] * 10)

    three_reds = scored(ActionScorer(2.0), *events, times=1)
    assert "3" in three_reds["rows"]["closecall"]["reds_caught"]["unsupported"]
    assert three_reds["counts"]["plan"]["red"] == 2


def test_a_matched_threshold_shares_ties_fairly():
    result = scored(ActionScorer(2.0), advised(PLAN, -5.0, -3.0), advised(MONITOR, -5.0, -30.0))
    check(result["rows"]["matched_threshold"], flagged=10, reds_caught=0.5)


def test_on_call():
    result = scored(
        OnCallScorer(weeks=4.0, own_satellites=["1", "no CDM"]),
        record({3.0: -3.0, 2.0: -5.0, 1.0: -3.0}, "early", pages=[2.5, 1.0]),
        record({3.0: -9.0, 1.0: -3.0}, "late", pages=[1.0]),
        record({0.6: -3.0}, "missed", pages=[0.25]),
        record({3.0: -9.0}, "green"),
        record({3.0: -3.0}, "cut off", CUT, pages=[3.0]),
        record({3.0: -3.0}, "not ours", may_alert=False),
    )
    assert [result[key] for key in ("events", "pages", "paged_events", "reds", "silent_reds")] == [50, 50, 40, 30, 10]
    ours, threshold = result["load"]["rows"].values()
    check(ours, pages_per_satellite_week=50 / 8, pages_per_event=1, events_paged=0.8)
    check(ours, reds_paged_by_commit=2 / 3, reds_paged_by_deadline=1 / 3, median_warning_hours=(48 + 12) / 2)
    check(threshold, pages_per_event=1, reds_paged_by_commit=1, reds_paged_by_deadline=1 / 3, median_warning_hours=12)
    check(result["sweep"][0], pages_per_event=1, reds_paged_by_deadline=2 / 3)  # at 1e-10, each pages once
    assert [entry["event_id"] for entry in result["missed_reds"]] == ["missed"] * 10
    late = result["late_reds"][0]
    assert [late[key] for key in ("event_id", "warning_hours", "first_seen_days", "first_red_days")] == [
        "late",
        12,
        3,
        1,
    ]
    assert result["satellites"]["paged"] == [
        {"id": "1", "name": "ONE", "events": 50, "pages": 50, "pages_per_week": 12.5}
    ]
