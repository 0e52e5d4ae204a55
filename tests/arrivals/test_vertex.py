"""The vertex model against a long MCMC run of the paper's model, and its rules on floors."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st
from scipy.special import ndtr

from closecall.models.distribution import quantile
from closecall.models.model_file import load_model
from closecall.models.observation import Limits, Observation
from closecall.models.vertex import VertexModel
from closecall.schemas.model.vertex import VertexParams

PUBLISHED = VertexParams.published()
FITTED = load_model().vertex
TRACKS = {
    "two values": [(5.0, -7.0), (4.0, -6.0)],
    "rising": [(6.0, -8.5), (5.0, -7.2), (4.0, -6.1), (3.0, -5.4)],
    "over the top": [(5.0, -6.5), (4.3, -5.2), (3.6, -4.6), (3.0, -4.4), (2.3, -4.9), (1.6, -5.8)],
    "to the floor": [(4.0, -5.0), (3.0, -5.5), (2.0, -10.0)],
    "flat": [(2.9 - step / 3, -4.0 + 0.03 * (-1) ** step) for step in range(7)],
    "erratic": [(6.5 - step / 3, -7.5 + 2 * np.sin(1.7 * step)) for step in range(16)],
    "two far apart": [(8.5, -8.5), (2.5, -8.01)],
    "flat, then up": [(2.89, -3.61), (2.6, -3.62), (2.18, -3.49), (1.91, -3.53), (1.61, -3.39), (1.2, -2.94)],
    "near certain": [(1.0, -2.0), (0.7, -1.2), (0.3, -0.6)],
}


def state_of(model, track):
    return reduce(model.update, (Observation(0.0, days, True, y) for days, y in track), model.start())


def predict(params, track):
    model = VertexModel(params)
    return model.predict(state_of(model, track), Limits())


def mcmc(params, track, walkers=500, steps=900):
    """Draws of (b0, b1, b2) by differential-evolution Metropolis, with the noise variance integrated out."""
    days, values = np.array(track).T
    design, means, sds = np.vander(days, 3, increasing=True), np.array(params.means), np.sqrt(params.variances)

    def log_density(b):
        bound = 2 * np.sqrt(np.abs(b[:, 0] * b[:, 2]))
        allowed = ndtr((bound - means[1]) / sds[1]) - ndtr((-bound - means[1]) / sds[1])
        squares = ((b @ design.T - values) ** 2).sum(axis=1)
        likelihood = -(params.noise_shape + len(days) / 2) * np.log(params.noise_scale + squares / 2)
        prior = -(((b - means) / sds) ** 2).sum(axis=1) / 2 - np.log(allowed + 1e-300)
        return np.where((b[:, 0] < 0) & (b[:, 2] < 0) & (np.abs(b[:, 1]) < bound), likelihood + prior, -np.inf)

    random = np.random.default_rng(0)
    curvature, time = random.uniform(0.01, 0.3, walkers), days.mean() + random.normal(size=walkers)
    height = values.max() * random.uniform(0.9, 1.1, walkers)
    halves = np.stack([height - curvature * time**2, 2 * curvature * time, -curvature], axis=1).reshape(2, -1, 3)
    densities, draws, size = [log_density(half) for half in halves], [], walkers // 2
    for step in range(2 * steps):
        own, other = step % 2, halves[1 - step % 2]
        jump = other[random.permutation(size)] - other[random.permutation(size)]
        proposed = halves[own] + 10 ** random.uniform(-1.3, 0.1, (size, 1)) * jump
        density = log_density(proposed)
        taken = np.log(random.random(size)) < density - densities[own]
        halves[own, taken], densities[own][taken] = proposed[taken], density[taken]
        draws.append(halves[own].copy())
    return np.vstack(draws[steps * 2 // 3 :]).T


@pytest.mark.parametrize("track", TRACKS.values(), ids=TRACKS)
@pytest.mark.parametrize("params", [PUBLISHED, FITTED.model_copy(update={"passed": None})], ids=["published", "fitted"])
def test_posterior_matches_mcmc(params, track):
    b0, b1, b2 = mcmc(params, track)
    time, height = -b1 / (2 * b2), b0 - b1**2 / (4 * b2)
    said = predict(params, track)
    assert said.p_passed == pytest.approx(np.mean(time > track[-1][0]), abs=0.02)
    assert [np.mean(time <= point) for point in said.days_to_tca] == pytest.approx([0.05, 0.5, 0.95], abs=0.025)
    # b1's normaliser is taken at the mean height, which lowers the heights a little where they near Pc = 1.
    tolerance = 0.08 if said.log10_pc.median > -2 else 0.03
    assert [np.mean(height <= point) for point in said.log10_pc] == pytest.approx([0.05, 0.5, 0.95], abs=tolerance)


def test_it_needs_two_values_above_its_floor():
    assert predict(PUBLISHED, [(5, -6.0), (4, -10.0), (3, None), (2, -30.0)]) is None
    assert predict(PUBLISHED, [(5, -6.0), (4, -9.9)]) is not None


def test_values_that_no_allowed_parabola_fits_give_no_peak_or_a_finite_one():
    random = np.random.default_rng(0)
    for _ in range(60):
        days = np.sort(400 - random.choice([3, 10, 400]) * random.random(200))[::-1]
        said = predict(PUBLISHED, zip(days.tolist(), np.linspace(-9, 0, 200).tolist(), strict=True))
        assert said is None or np.isfinite([*said.days_to_tca, *said.log10_pc]).all()


def test_runs_at_the_floor_count_only_next_to_a_higher_value():
    whole = [(7, -30.0), (6, -12.0), (5, -30.0), (4, -6.0), (3, -5.0), (2, -15.0), (1.5, -30.0), (1, -30.0)]
    trimmed = [(5, -10.0), (4, -6.0), (3, -5.0), (2, -10.0), (1, None)]
    assert predict(PUBLISHED, whole) == predict(PUBLISHED, trimmed)


def test_a_run_at_the_floor_counts_once_pc_rises_again():
    track = [(5.0, -6.0), (4.0, -10.0), (3.0, -10.0), (2.0, -10.0), (1.0, -6.0)]
    _, b1, b2 = mcmc(PUBLISHED, track)
    assert predict(PUBLISHED, track).p_passed == pytest.approx(np.mean(-b1 / (2 * b2) > 1), abs=0.02)


def test_the_default_model_tells_rising_from_fallen():
    rising, fallen = predict(FITTED, TRACKS["rising"]), predict(FITTED, TRACKS["over the top"])
    assert rising.p_passed < 0.6 < 0.9 < fallen.p_passed
    assert fallen.days_to_tca.median == pytest.approx(3.2, abs=0.3)
    assert fallen.log10_pc.median == -4.4
    assert rising.log10_pc.high > -5
    assert 0 <= rising.days_to_tca.low < 3 <= rising.days_to_tca.high < 3.5


def test_forecast_and_curve_follow_a_clean_parabola():
    model = VertexModel(FITTED)
    state = state_of(model, [(days, -4 - 0.3 * (days - 3) ** 2) for days in np.arange(6, 1, -1 / 3)])
    assert quantile(model.distribution(state, Limits()), 0.5) == pytest.approx(-4 - 0.3 * 2.5**2, abs=0.15)
    low, median, high = model.curve(state, np.array([3.0]))[0]
    assert low < -4 < high
    assert median == pytest.approx(-4, abs=0.05)


@effort(max_examples=150)
@given(st.lists(st.tuples(st.floats(-1, 60), st.floats(-9.99, 0)), min_size=2, max_size=40))
def test_any_track_gives_points_that_agree_with_the_chance(track):
    track = sorted(track, reverse=True)
    for params in (PUBLISHED, FITTED):
        said = predict(params, track)
        assert 0 < said.p_passed < 1
        for low, median, high in (said.days_to_tca, said.log10_pc):
            assert -np.inf < low <= median <= high < np.inf
        assert said.log10_pc.high <= 0
        assert (said.days_to_tca.median - track[-1][0]) * (said.p_passed - 0.5) >= 0
    assert said.log10_pc.low >= max(y for _, y in track)
