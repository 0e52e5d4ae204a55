"""The fits, on tracks of known law and on ESA's events."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from closecall.models.fit.geometry import fit_geometry
from closecall.models.fit.geometry_process import evaluate, fit_process, prepare_inputs
from closecall.models.fit.geometry_scores import score_geometry
from closecall.models.fit.sigma_hmm import fit_sigma_hmm
from closecall.models.fit.split import fold_of, subset
from closecall.models.model_file import load_model, published_model
from closecall.models.observation import Limits
from closecall.schemas.model.geometry import GeometryParams
from tests.geometry.tracks import archive_of, update

LIMITS = Limits()
START = published_model()


def lawful_tracks(count, volatility, seed):
    """The secondary gets 1.5 new orbits a day. Its T sigma goes as age^2.5, R as age^0.3, and N not at all."""
    rng, tracks = np.random.default_rng(seed), {}
    for event in range(count):
        size_m, miss_m, track = rng.lognormal(np.log([40, 40, 50]), 0.4), rng.normal(0, (100, 3000)), []
        sigmas_m = size_m * 8.4 ** np.array([0.3, 2.5, 0.0])
        for days in np.arange(7.0, 0.4, -0.5):
            if track and rng.random() < -math.expm1(-0.75):
                later_m = size_m * (days + 1.4) ** np.array([0.3, 2.5, 0.0])
                miss_m = miss_m + volatility * rng.normal(0, np.sqrt(sigmas_m**2 - later_m**2)[:2])
                sigmas_m = later_m
            track.append(update(float(days), miss_m, sigmas_m))
        tracks[str(event)] = track
    return archive_of(tracks)


def test_the_fit_finds_a_known_law_and_its_forecasts_hold_on_other_tracks():
    fitted = fit_geometry([lawful_tracks(70, 2.0, 0)], START, LIMITS, 0)
    secondary, miss = fitted.params.secondary, fitted.params.miss
    assert fitted.supported and GeometryParams.model_validate_json(fitted.params.model_dump_json()) == fitted.params
    assert secondary.tracking_count / secondary.tracking_days == pytest.approx(1.5, rel=0.2)
    assert [process.mean for process in secondary.processes] == pytest.approx([2.5, 0.3, 0, 0, 0, 0], abs=0.12)
    assert math.exp(miss.volatility.mean + miss.minor_offset) == pytest.approx(2.0, rel=0.25)
    assert fitted.params.primary.tracking_count / fitted.params.primary.tracking_days < 0.05

    others = [lawful_tracks(150, 2.0, 1)]
    ours, theirs = (
        score_geometry(others, m, LIMITS) for m in (START.model_copy(update={"geometry": fitted.params}), START)
    )
    assert ours["coverage_90"] >= 0.85 and ours["crps"] < theirs["crps"] and ours["sigma_error"] < theirs["sigma_error"]


@pytest.mark.parametrize("real", [True, False])
def test_a_process_learns_the_input_that_matters_but_not_each_tracks_own_offset(real):
    rng = np.random.default_rng(3)
    points, tracks = rng.normal(size=(150, 9)), np.repeat(np.arange(150), 6)
    truth = 1.0 + real * 0.5 * np.tanh(points[:, 6])
    values = (truth + rng.normal(0, 0.3, 150))[tracks] + rng.normal(0, 0.1, len(tracks))
    inputs = prepare_inputs(points[tracks])
    process = fit_process(inputs, tracks, np.arange(len(tracks)), values, np.full(len(tracks), 100.0), 0.8)
    assert np.sqrt(np.mean((evaluate(process, inputs) - truth[tracks]) ** 2)) < (0.16 if real else 0.06)
    assert not real or np.argmin(process.lengths) == 6


def test_held_out_kelvins_events_from_four_days_to_two(kelvins):
    folds = []
    for fold in range(2):
        inside, outside = (subset([kelvins], lambda e, at=(fold + out) % 2: fold_of(e, 2, 0) == at) for out in (0, 1))
        model = START.model_copy(update={"geometry": fit_geometry(inside, START, LIMITS, 0).params})
        folds.append(score_geometry(outside, model, LIMITS))
    score = {name: np.average([f[name] for f in folds], weights=[f["cases"] for f in folds]) for name in folds[0]}
    assert sum(fold["cases"] for fold in folds) >= 60
    assert score["crps"] <= 0.62 * score["crps_persistence"]
    assert score["coverage_90"] >= 0.85
    assert score["sigma_error"] < 0.8 * score["sigma_error_persistence"]


@pytest.mark.parametrize(("fit", "part"), [(fit_geometry, "geometry"), (fit_sigma_hmm, "sigma_hmm")])
def test_too_few_covariances_keep_the_model_and_say_why(fit, part):
    model = load_model()
    for archives in ([], [archive_of({})], [lawful_tracks(3, 1.0, 0)]):
        fitted = fit(archives, model, LIMITS, 0)
        assert not fitted.supported and fitted.params == getattr(model, part) and "needs 30 tracks" in fitted.note
    assert score_geometry([archive_of({})], model, LIMITS) == {}


def test_an_archive_in_which_nothing_ever_changes_can_be_fitted():
    track = [update(float(days)) for days in range(7, 0, -1)]
    fitted = fit_geometry([archive_of(dict.fromkeys(map(str, range(30)), track))], START, LIMITS, 0)
    assert fitted.supported and max(fitted.params.miss.drift) < 0.05


def test_a_process_needs_a_weight_for_each_inducing_point():
    for damage in (lambda p: p["secondary"]["processes"][2], lambda p: p["miss"]["volatility"]):
        params = load_model().geometry.model_dump(mode="json")
        damage(params)["weights"].pop()
        with pytest.raises(ValidationError, match="one weight for each"):
            GeometryParams.model_validate(params)
