"""The pooled forecast: coherent on any input, sensible on plain ones, and calibrated once fitted."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from closecall.models.distribution import p_at_least
from closecall.models.fit import pool_gate
from closecall.models.fit.pool import fit_pool, score_pool
from closecall.models.fit.pool_cases import cases_of
from closecall.models.forecaster import Forecaster
from closecall.models.model_file import load_model
from closecall.models.observation import FLOOR, Limits
from closecall.models.scores import calibration_error
from tests.forecast.histories import archive_of, state_after, steady, wandering

DEFAULT = load_model()
FORECASTERS = {name: Forecaster(load_model(name)) for name in ("default", "published")}
VALUES = st.none() | st.just(FLOOR) | st.floats(FLOOR, 0)


def forecast(series, limits=Limits(), forecaster=FORECASTERS["default"]):  # noqa: B008
    return forecaster.predict(state_after(forecaster, series), limits).pc


@pytest.fixture(scope="module")
def fitted():
    """Fitted on daily values that vanish far more often than the default expects."""
    found = fit_pool([archive_of(wandering(1200, seed=0, vanish=0.3))], DEFAULT, Limits(), 0)
    assert found.supported
    return DEFAULT.model_copy(update={"pool": found.params})


@settings(max_examples=150)
@given(
    st.sampled_from(list(FORECASTERS)),
    st.lists(st.tuples(st.floats(-1, 30), VALUES), min_size=1, max_size=8),
    st.floats(0, 5),
    st.floats(-6, -2),
)
def test_every_forecast_is_a_distribution(name, series, commit_days, log10_red):
    limits = Limits(commit_days, commit_days + 0.8, log10_red)
    said = forecast(sorted(series, key=lambda row: -row[0]), limits, FORECASTERS[name])
    assert said.distribution.min() >= 0
    assert said.distribution.sum() == pytest.approx(1)
    assert FLOOR <= said.log10_pc.low <= said.log10_pc.median <= said.log10_pc.high <= 0
    assert FLOOR <= said.mean <= 0
    assert 0 <= said.p_red <= said.p_high <= 1
    assert 0 <= said.p_drop <= 1 - said.p_red + 1e-12


@pytest.mark.parametrize("gap_days", [1 / 6, 1 / 3, 1.0])
def test_a_steady_red_an_hour_from_the_commit_point_stays_red(gap_days, fitted):
    for forecaster in (FORECASTERS["default"], Forecaster(fitted)):
        said = forecast(steady(-3.0, 0.5 + 1 / 24, gap_days), forecaster=forecaster)
        assert 0.9 < said.p_red < 1
        assert said.log10_pc.median == pytest.approx(-3.0, abs=0.1)


@pytest.mark.parametrize("gap_days", [1 / 3, 1.0])
@pytest.mark.parametrize("days", [0.9, 1.5, 2.5])
def test_a_higher_steady_pc_is_likelier_to_end_red(gap_days, days):
    chances = [forecast(steady(level, days, gap_days, 3)).p_red for level in (-9.0, -6.0, -5.0, -4.3, -3.7, -3.0)]
    assert chances == sorted(chances)
    assert chances[0] < 0.005
    least = 0.25 if days > 2 else 0.6  # of eight real debris events that were red at 2.5 d, three ended red
    assert chances[-1] > least
    assert forecast(steady(-1.0, days, gap_days, 3)).p_red > least


def test_a_pc_just_over_a_threshold_between_grid_edges_counts_as_over_it():
    limits = Limits(log10_red=float(np.log10(5e-5)))
    assert forecast(steady(float(np.log10(5.1e-5)), 0.52), limits).p_red > 0.9
    assert forecast(steady(float(np.log10(4.9e-5)), 0.52), limits).p_red < 0.1


def test_a_pc_that_fell_from_high_is_likelier_to_return_than_one_that_never_was():
    fell, never = (forecast([(4.5, level), (3.5, level), (2.5, FLOOR)]).p_high for level in (-5.5, -9.5))
    assert fell > 5 * never


def test_a_jump_in_a_noisy_pc_is_not_carried_on_to_red():
    series = [(3.5, -9.6), (3.2, -9.9), (2.85, -8.4), (2.5, -9.0), (2.2, -6.6)]
    assert forecast(series).p_red < 0.005


def test_without_any_pc_the_forecast_says_that_it_is_the_prior():
    said = forecast([(3.0, None), (2.0, None)])
    assert said.models == ("prior",)
    assert said.log10_pc.high - said.log10_pc.low > 10


def test_at_the_commit_point_the_last_pc_is_the_outcome():
    said = forecast([(1.5, -7.0), (0.5, -3.9)])
    assert (*said.log10_pc, said.p_red) == (-3.9, -3.9, -3.9, 1.0)


def test_the_fit_scores_the_forecast_that_is_served_and_has_its_gradient():
    forecaster = FORECASTERS["default"]
    tracks = wandering(15, seed=2, days=(3.1, 2.2, 1.2, 0.8, 0.55))
    cases = cases_of(archive_of(tracks), forecaster, Limits(), 100, seed=0, thin=False)
    table = pool_gate.table_of(cases, np.ones(len(cases)), uses_geometry=False)
    vector = pool_gate.vector_of(DEFAULT.pool.without_geometry)
    if "vertex" not in DEFAULT.pool.without_geometry.coefficients:
        table.absent[:, pool_gate.VERTEX] = -np.inf
    gradient = approx_fprime(vector, lambda point: pool_gate.loss(point, table)[0], 1e-6)
    assert pool_gate.loss(vector, table)[1] == pytest.approx(gradient, abs=2e-3)

    only_high = np.zeros_like(table.weights)
    only_high[:, list(pool_gate.LEVELS).index(-6)] = 1
    served = [p_at_least(forecaster.pool.combine(c.trend, c.members, c.limits).distribution, -6.0) for c in cases]
    right = [chance if case.outcome >= -6 else 1 - chance for chance, case in zip(served, cases, strict=True)]
    assert pool_gate.loss(vector, table._replace(weights=only_high))[0] == pytest.approx(-np.log(right).sum(), rel=1e-3)


def test_a_fitted_pool_is_calibrated_on_other_events(fitted):
    tracks = wandering(1500, seed=1, vanish=0.3)
    happened = np.array([track[-1][1] >= -6 for track in tracks], dtype=float)
    errors = [
        calibration_error(np.array([forecast(track[:3], forecaster=one).p_high for track in tracks]), happened)
        for one in (Forecaster(fitted), FORECASTERS["default"])
    ]
    assert errors[0] < min(0.03, errors[1])  # sampling alone gives about 0.015
    ours, theirs = (score_pool([archive_of(tracks[:400])], model, Limits()) for model in (fitted, DEFAULT))
    assert ours["crps"] < theirs["crps"]


def test_an_archive_without_covariances_leaves_that_gate_alone(fitted):
    assert fitted.pool.with_geometry == DEFAULT.pool.with_geometry
    assert fitted.pool.without_geometry != DEFAULT.pool.without_geometry
