"""The arrival models against numerical integration, and their fit on archives with a known law."""

from functools import reduce

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, stats

from closecall.models.arrival import ArrivalModel
from closecall.models.fit.arrival import fit_arrival
from closecall.models.model_file import load_model, published_model
from closecall.models.observation import DAY_S, Limits, Observation
from closecall.schemas.model.arrival import STOP_TERMS, ArrivalParams, Cadence, PoissonParams, RenewalParams
from closecall.schemas.settings import Settings
from closecall.stream.archive import load_archives
from tests.arrivals.archives import archive_of, cadence, timetable

GAPS = [0.31, 0.4, 0.22, 0.36]
NEVER_STOPS = (-50.0,) + (0.0,) * (len(STOP_TERMS) - 1)
RATES = np.linspace(1e-3, 12, 6000)
DEFAULT = load_model().arrival


def predict(params, gaps, days_to_tca, limits=Limits()):  # noqa: B008
    model, times = ArrivalModel(params), np.cumsum([0.0, *gaps])
    track = (Observation(time * DAY_S, days_to_tca + times[-1] - time, True, -6.0) for time in times)
    return model.predict(reduce(model.update, track, model.start()), limits)


def renewal(gap_shape, skip=0.0, stop=NEVER_STOPS):
    kind = Cadence(weight=1, gap_days=0.3, prior_shape=6, gap_shape=gap_shape, irregular=0)
    params = RenewalParams(cadences=(kind,), skip=skip, switch=0, stop=stop)
    return ArrivalParams(poisson=PoissonParams(shape=6, days=1.8), renewal=params)


def integrated(gaps, gap_shape, skip=0.0):
    """The posterior of the rate on a grid, and P(next gap <= x), straight from Bayes' rule."""
    cycles = {1: 1 - skip, 2: skip * (1 - skip), 3: skip**2}

    def mixed(function, gap):
        return sum(share * function(gap, gap_shape * n, scale=1 / (gap_shape * RATES)) for n, share in cycles.items())

    density = stats.gamma.pdf(RATES, 6, scale=1 / 1.8) * np.prod([mixed(stats.gamma.pdf, gap) for gap in gaps], axis=0)
    density /= integrate.simpson(density, x=RATES)
    return density, lambda gap: integrate.simpson(density * mixed(stats.gamma.cdf, gap), x=RATES)


def test_poisson_posterior_matches_numerical_integration():
    density, within = integrated(GAPS, 1)
    said, mode = predict(renewal(1).model_copy(update={"renewal": None}), GAPS, 2.0), RATES[density.argmax()]
    assert [within(said.gap_days.low), within(said.gap_days.high)] == pytest.approx([0.05, 0.95], abs=1e-6)
    assert said.gap_days.median == pytest.approx(1 / mode, rel=1e-3)
    assert said.p_before_deadline == pytest.approx(1 - np.exp(-mode * 0.7), abs=1e-3)


@pytest.mark.parametrize(
    ("gap_shape", "skip", "gaps", "tolerance"),
    [(1, 0, GAPS, 0.012), (8, 0, GAPS, 0.002), (60, 0, GAPS, 0.002), (40, 0.15, [0.33, 0.35, 0.68, 0.31], 0.015)],
)
def test_renewal_posterior_matches_numerical_integration(gap_shape, skip, gaps, tolerance):
    within, params = integrated(gaps, gap_shape, skip)[1], renewal(gap_shape, skip)
    points = predict(params, gaps, 50.0).gap_days
    assert [within(gap) for gap in points] == pytest.approx([0.05, 0.5, 0.95], abs=tolerance)
    for days_left in (0.2, 0.33, 0.5):
        assert predict(params, gaps, 1.3 + days_left).p_before_deadline == pytest.approx(
            within(days_left), abs=tolerance
        )


def test_the_window_is_for_an_update_before_tca():
    within = integrated(GAPS, 8)[1]
    points = predict(renewal(8), GAPS, 0.3).gap_days
    assert [within(gap) / within(0.3) for gap in points] == pytest.approx([0.05, 0.5, 0.95], abs=0.005)


def test_a_chance_of_stopping_lowers_the_chances_and_leaves_the_window():
    going, halting = predict(renewal(8), GAPS, 5.0), predict(renewal(8, stop=(0.0,) * len(STOP_TERMS)), GAPS, 5.0)
    assert halting.gap_days == going.gap_days
    assert halting.p_before_deadline == pytest.approx(going.p_before_deadline / 2)


@pytest.mark.parametrize("params", [DEFAULT, published_model().arrival])
def test_no_update_can_come_before_a_deadline_that_has_passed(params):
    said = predict(params, GAPS, 1.0)
    assert said.p_before_deadline == 0 < said.p_before_commit < said.p_before_tca


def outcomes(params, archive):
    """Scores of the forecasts from the second update of each track on."""
    model, gaps, chances = ArrivalModel(params), [], []
    for track in (track for event in archive.events for track in event.tracks.values()):
        state = model.update(model.start(), track[0])
        for now, following in zip(track[1:], (*track[2:], None), strict=False):
            said = model.predict(state := model.update(state, now), Limits())
            if following:
                gaps.append(((following.time_s - now.time_s) / DAY_S, *said.gap_days))
            if now.days_to_tca > 1.3:
                chances.append((said.p_before_deadline, bool(following and following.days_to_tca >= 1.3)))
    gap, low, median, high = np.array(gaps).T
    return {
        "coverage": np.mean((low <= gap) & (gap <= high)),
        "error_hours": 24 * np.mean(np.abs(gap - median)),
        "width_hours": 24 * np.mean(high - low),
        "surplus": np.subtract(*np.mean(chances, axis=0)),
    }


def fitted(archive, **options):
    return fit_arrival([archive], published_model(), Limits(), 0, **options)


@pytest.mark.parametrize("hours", [2, 4, 6, 12, 24])
def test_the_default_model_learns_another_providers_cadence(hours):
    scores = outcomes(DEFAULT, archive_of(cadence(hours, 60), events=40))
    assert scores["coverage"] > 0.85
    assert scores["error_hours"] < 0.16 * hours
    assert scores["width_hours"] < 1.5 * hours


def test_the_default_model_ignores_the_hour_of_the_day():
    model, track = ArrivalModel(DEFAULT), archive_of(timetable(5, 13, 21), events=1).events[0].tracks["catalogue"][:5]
    said = [
        model.predict(
            reduce(model.update, (replace(u, time_s=u.time_s + shift_s) for u in track), model.start()), Limits()
        )
        for shift_s in (0, 10_000)
    ]
    assert said[0].gap_days == pytest.approx(said[1].gap_days)


def test_a_daily_schedule_is_found_and_used():
    law = timetable(2, 7, 16)
    result = fitted(archive_of(law, events=100))
    scores = outcomes(result.params, archive_of(law, events=60, seed=1))
    assert "with a daily schedule" in result.note
    assert scores["error_hours"] < 0.3  # the gaps are 5, 9 and 10 hours
    assert scores["coverage"] > 0.85


def test_no_schedule_is_invented_and_the_chance_of_stopping_is_learnt():
    law = cadence(6, 10)
    result = fitted(archive_of(law, events=250, stop=0.15))
    scores = outcomes(result.params, archive_of(law, events=400, seed=1, stop=0.15))
    assert not result.params.renewal.schedule
    assert scores["coverage"] == pytest.approx(0.9, abs=0.03)
    assert abs(scores["surplus"]) < 0.03


def test_the_end_of_an_archive_is_not_taken_for_tracks_that_stop():
    law = cadence(8, 30)
    result = fitted(archive_of(law, events=500, days=1.5, end_days=1.6))  # every track is cut off, a third of updates
    assert abs(outcomes(result.params, archive_of(law, events=60, seed=1))["surplus"]) < 0.05


@pytest.mark.parametrize(
    "law",
    [
        lambda random, day: day + np.arange(20) / 3,
        lambda random, day: day + np.array([0.0, 4.5]),
        lambda random, day: day + np.cumsum(0.042 + random.pareto(0.7, 20) / 20),
    ],
    ids=["exactly regular", "one long gap", "heavy tails"],
)
def test_odd_arrivals_still_give_a_model(law):
    result = fitted(archive_of(law, events=210 if len(law(np.random.default_rng(0), 0)) == 2 else 50))
    low, median, high = predict(result.params, GAPS, 5.0).gap_days
    assert result.supported
    assert 0 < low <= median <= high < 5


def test_binned_or_few_times_keep_the_old_parameters():
    daily = fitted(archive_of(lambda random, day: np.ceil(day) + np.arange(5.0)))
    few = fitted(archive_of(cadence(8, 30), events=3))
    assert (daily.supported, few.supported) == (False, False)
    assert "binned" in daily.note
    assert daily.params == few.params == published_model().arrival


@pytest.mark.parametrize("name", ["operators-2024-08.csv.gz", "spacetrack-public-2026-01.json", "kelvins-sample.csv"])
def test_the_default_window_holds_on_real_feeds(reference_data, name):
    (archive,) = load_archives([reference_data / "archives" / name], Settings())
    assert 0.84 <= outcomes(DEFAULT, archive)["coverage"] <= 0.96
