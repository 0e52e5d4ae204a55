"""The filter and its forecast, against enumeration of every path with scipy's densities and matrix exponential."""

from itertools import pairwise, product

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.linalg import expm
from scipy.stats import truncnorm

from closecall.models.distribution import EDGES, p_at_least
from closecall.models.hmm import HmmModel
from closecall.models.model_file import load_model
from closecall.models.observation import FLOOR, Limits
from closecall.schemas.model.hmm import HmmParams, HmmState
from tests.forecast.histories import state_after


def random_params(seed):
    rng = np.random.default_rng(seed)
    return HmmParams(
        states=[HmmState(mean=mean, sigma=sigma) for mean, sigma in ((-30, 0), (-22, 6), (-7, 1), (-3, 1.5))],
        band_edges_days=(1.5, 3.5),
        initial=rng.dirichlet(np.ones(4), 3).tolist(),
        transitions=rng.dirichlet(np.ones(4), (3, 4)).tolist(),
        steps_per_day=rng.uniform(0.3, 4),
    )


def normal(state):
    return truncnorm((FLOOR - state.mean) / state.sigma, -state.mean / state.sigma, state.mean, state.sigma)


def emission(params, state, log10_pc):
    if params.steps_per_day and (state.sigma == 0 or log10_pc == FLOOR):
        return float(state.sigma == 0 and log10_pc == FLOOR)
    return normal(state).pdf(log10_pc)


def band(params, days):
    return sum(days > edge for edge in params.band_edges_days)


def transition(params, from_days, to_days):
    steps = np.array(params.transitions)
    steps /= steps.sum(axis=2, keepdims=True)
    if not params.steps_per_day:
        return steps[0]
    matrix = identity = np.eye(len(params.states))
    inside = [edge for edge in reversed(params.band_edges_days) if to_days < edge < from_days]
    for start, end in pairwise([from_days, *inside, to_days]):
        matrix = matrix @ expm((steps[band(params, start)] - identity) * params.steps_per_day * (start - end))
    return matrix


def enumerate_paths(params, series):
    """The joint density of the values and each last state."""
    emitted = [[emission(params, state, value) for state in params.states] for _, value in series]
    matrices = [transition(params, a, b) for (a, _), (b, _) in pairwise(series)]
    initial, joint = np.array(params.initial[band(params, series[0][0])]), np.zeros(len(params.states))
    for path in product(range(len(params.states)), repeat=len(series)):
        density = initial[path[0]] / initial.sum() * emitted[0][path[0]]
        for step, (before, after) in enumerate(pairwise(path)):
            density *= matrices[step][before, after] * emitted[step + 1][after]
        joint[path[-1]] += density
    return joint


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("published", [False, True])
def test_filter_and_forecast_match_brute_force(seed, published):
    params, rng = HmmParams.published() if published else random_params(seed), np.random.default_rng(seed)
    count = 4 if published else 5
    values = np.where(rng.random(count) < 0.25, FLOOR, rng.uniform(-14, -2, count))
    values[-1] = rng.uniform(-14, -2)
    series = list(zip(np.sort(rng.uniform(0.6, 7, count))[::-1].tolist(), values.tolist(), strict=True))
    model, joint = HmmModel(params), enumerate_paths(params, series)
    state = state_after(model, series)
    assert model.log_likelihood(state) == pytest.approx(np.log(joint.sum()), abs=1e-8)

    ahead = joint / joint.sum() @ transition(params, series[-1][0], 0.5)
    below = [np.ones(len(EDGES)) if one.mean == FLOOR else normal(one).cdf(EDGES) for one in params.states]
    assert model.predict(state, Limits()).cumsum() == pytest.approx(ahead @ below, abs=1e-8)


def test_an_unknown_pc_changes_no_forecast():
    model = HmmModel(random_params(0))
    plain, interrupted = [(4.0, -5.0), (2.0, -6.0)], [(5.0, None), (4.0, -5.0), (3.0, None), (2.0, -6.0), (1.0, None)]
    first, second = (model.predict(state_after(model, series), Limits()) for series in (plain, interrupted))
    assert first == pytest.approx(second)


def test_the_published_variant_never_leaves_the_floor_but_ours_can():
    published, ours = HmmModel(HmmParams.published()), HmmModel(load_model().hmm)
    series = [(4.0, -5.0), (3.0, FLOOR)]
    assert published.predict(state_after(published, series), Limits())[0] == 1
    assert 0.5 < ours.predict(state_after(ours, series), Limits())[0] < 0.999


def test_a_pc_above_every_state_is_taken_for_the_highest():
    model = HmmModel(load_model().hmm)
    assert p_at_least(model.predict(state_after(model, [(0.7, -0.01)]), Limits()), -5.0) > 0.7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"band_edges_days": (3.5, 1.5)}, "must rise"),
        ({"band_edges_days": ()}, "need 1 bands"),
        ({"initial": [[0.5] * 4] * 3}, "sum to 1"),
        ({"states": [{"mean": -5, "sigma": 0}] * 4}, "mean of -30"),
    ],
)
def test_parameters_that_cannot_work_are_refused(change, cause):
    with pytest.raises(ValidationError, match=cause):
        HmmParams.model_validate(random_params(0).model_dump() | change)
