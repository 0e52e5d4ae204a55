"""The HMMs on the secondary's sigmas."""

import numpy as np
import pytest
from msgspec.structs import replace

from closecall.models.distribution import mean
from closecall.models.fit.sigma_hmm import fit_sigma_hmm
from closecall.models.fit.split import split
from closecall.models.model_file import published_model
from closecall.models.observation import Limits
from closecall.models.outcomes import last_known
from closecall.models.scores import crps
from closecall.models.sigma_hmm import SigmaHmmModel
from closecall.schemas.model.hmm import HmmParams, HmmState
from closecall.schemas.model.sigma_hmm import SigmaHmmParams, level_of
from tests.collision.cdms import covariance
from tests.geometry.tracks import follow, update


def bound_for(now_m, later_m):
    states = tuple(HmmState(mean=level_of(sigma_m), sigma=0.02) for sigma_m in (now_m, later_m))
    return HmmParams(states=states, initial=((0.5, 0.5),), transitions=(((0.0, 1.0), (0.0, 1.0)),))


def test_pc_is_recomputed_with_the_forecast_sigmas_and_the_same_miss_and_correlations():
    now_m, later_m = (90, 4000, 60), (30, 900, 200)
    model = SigmaHmmModel(
        SigmaHmmParams(**dict(zip(SigmaHmmParams.model_fields, map(bound_for, now_m, later_m), strict=True)))
    )
    now, later = (
        update(3.0, (80, 1500), secondary={"covariance_rtn_m2": covariance(*sigmas_m, -0.5, 0.2, 0.1)})
        for sigmas_m in (now_m, later_m)
    )
    assert later.log10_pc < now.log10_pc - 2
    assert mean(model.predict(follow(model, now), Limits())) == pytest.approx(later.log10_pc, abs=0.3)
    assert model.predict(follow(model, now, replace(later, encounter=None)), Limits()) is None


def test_the_fitted_hmms_beat_persistence_on_other_kelvins_events(kelvins):
    inside, (outside,) = split([kelvins], 0, 0.5)
    fitted = fit_sigma_hmm(inside, published_model(), Limits(), 0)
    assert fitted.supported and fitted.diagnostics["along_track"]["median_r_hat"] < 1.05
    model, errors = SigmaHmmModel(fitted.params), []
    for (track,) in (event.tracks.values() for event in outside.events):
        if known := last_known(track, 4.0):
            masses = model.predict(follow(model, *track[: track.index(known) + 1]), Limits(commit_days=2.0))
            final = last_known(track, 2.0).log10_pc
            errors.append((crps(masses, final), abs(known.log10_pc - final)))
    ours, persistence = np.mean(errors, axis=0)
    assert len(errors) > 30 and ours < 0.9 * persistence
