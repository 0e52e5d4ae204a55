"""The Gibbs sampler against a known chain, and its diagnostics against theory."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import lfilter
from scipy.stats import truncnorm

from closecall.models.fit.convergence import effective_sample_size, r_hat
from closecall.models.fit.hmm import Effort, fit_hmm, fit_published_hmm, fit_states
from closecall.models.fit.hmm_sampler import Draw, Layout, Sampler, pieces_of
from closecall.models.hmm import HmmModel
from closecall.models.model_file import load_model, published_model
from closecall.models.observation import FLOOR, Limits
from closecall.schemas.model.hmm import HmmParams
from closecall.schemas.settings import Settings
from closecall.stream.archive import load_archives
from tests.forecast.histories import archive_of, state_after, wandering

QUICK = Effort(state_counts=(4, 6), fold_sweeps=20, chains=2, warm_up=20, draws=40)
MEANS, SIGMAS = np.array([FLOOR, -9.0, -1.0]), np.array([0.0, 1.0, 1.5])  # the last is much cut by the bound at 0
NEAR = np.array([[0.98, 0.01, 0.01], [0.3, 0.65, 0.05], [0.25, 0.1, 0.65]])
FAR = np.array([[0.9, 0.07, 0.03], [0.03, 0.87, 0.1], [0.02, 0.05, 0.93]])


def tracks_of_known_chain(count, rng):
    """Daily and 8-hourly tracks, with steps at 2 a day and the bands parted at 2 days."""
    hourly = [expm((steps - np.eye(3)) * 2 / 24).cumsum(axis=1) for steps in (NEAR, FAR)]
    states = {120: rng.integers(0, 3, count)}
    for hour in range(120, 0, -1):
        states[hour - 1] = (hourly[hour > 48][states[hour], :2] < rng.random((count, 1))).sum(axis=1)
    values = {}
    for hour in range(4, 120, 8):
        mean, sigma = MEANS[states[hour]], np.maximum(SIGMAS[states[hour]], 1e-9)
        drawn = truncnorm.rvs((FLOOR - mean) / sigma, -mean / sigma, mean, sigma, random_state=rng)
        values[hour] = np.where(states[hour] == 0, FLOOR, drawn)
    return [[(hour / 24, values[hour][n]) for hour in range(116, 0, -24 if n % 2 else -8)] for n in range(count)]


def test_the_sampler_finds_a_known_chain_and_its_number_of_states():
    rng = np.random.default_rng(0)
    tracks, edges = tracks_of_known_chain(600, rng), np.array([2.0])
    layouts = {
        2: Layout(np.array([FLOOR, -6.0]), np.array([0.0, 4.0]), edges, 2.0),
        3: Layout(np.array([FLOOR, -8.0, -2.0]), np.array([0.0, 1.3, 1.3]), edges, 2.0),
        4: Layout(np.array([FLOOR, -15.0, -8.0, -2.0]), np.array([0.0, 2.0, 1.3, 1.3]), edges, 2.0),
    }
    effort = Effort(fold_sweeps=40, chains=3, warm_up=50, draws=200)
    params, diagnostics = fit_states(layouts, tracks, [n % 3 for n in range(len(tracks))], effort, rng)
    assert diagnostics["states"] == 3
    assert diagnostics["r_hat"] < 1.1
    assert diagnostics["effective_sample_size"] > 30
    assert [state.mean for state in params.states] == pytest.approx(MEANS, abs=0.2)
    assert [state.sigma for state in params.states] == pytest.approx(SIGMAS, abs=0.12)
    assert np.array(params.transitions) == pytest.approx(np.array([NEAR, FAR]), abs=0.07)


def test_the_sampler_and_the_online_filter_give_one_likelihood():
    params, tracks = load_model().hmm, wandering(20, seed=1, days=(6.5, 4.25, 3.75, 1.0, 0.5))
    tracks = [[(days, min(value, -3.0)) for days, value in track] for track in tracks]
    means, sigmas = np.array([(state.mean, state.sigma) for state in params.states]).T
    layout = Layout(means, sigmas, np.array(params.band_edges_days), params.steps_per_day)
    sampler, model = Sampler(layout, pieces_of(tracks, layout.edges_days, layout.rate)), HmmModel(params)
    found = sampler.log_likelihoods(Draw(means, sigmas, np.array(params.initial), np.array(params.transitions)))
    assert found == pytest.approx([model.log_likelihood(state_after(model, track)) for track in tracks], abs=1e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_effective_sample_size_matches_an_autoregression(correlation):
    draws = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4, 20_000, 8)), axis=1)
    assert effective_sample_size(draws).mean() == pytest.approx(
        80_000 * (1 - correlation) / (1 + correlation), rel=0.05
    )
    assert r_hat(draws)[0] < 1.01


def test_r_hat_sees_a_stray_chain_and_a_drift():
    draws = np.random.default_rng(0).normal(size=(4, 500, 2))
    draws[0, :, 0] += 2
    draws[:, :, 1] += np.linspace(0, 4, 500)
    assert r_hat(draws).min() > 1.2


def test_a_fit_is_seeded_and_beats_the_default_on_its_own_kind_of_data():
    archives, default = [archive_of(wandering(400, seed=0))], load_model()
    fitted = fit_hmm(archives, default, Limits(), 1, QUICK)
    assert fitted.supported
    assert fitted == fit_hmm(archives, default, Limits(), 1, QUICK)
    ours, theirs = (
        sum(model.log_likelihood(state_after(model, track)) for track in wandering(200, seed=1))
        for model in (HmmModel(fitted.params), HmmModel(default.hmm))
    )
    assert ours > theirs


def test_the_published_variants_transitions_come_from_the_kelvins_sample(reference_data):
    archives = load_archives([reference_data / "archives" / "kelvins-sample.csv"], Settings())
    found = fit_published_hmm(archives, 0, Effort(chains=2, warm_up=100, draws=400))
    assert published_model().hmm == HmmParams.published()
    assert np.array(found.transitions) == pytest.approx(np.array(HmmParams.published().transitions), abs=0.03)
