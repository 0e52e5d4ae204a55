"""Fitting the three HMMs of the secondary's sigmas, each as the HMM of Pc is fitted."""

from collections.abc import Sequence

import numpy as np

from closecall.models.fit.geometry_pairs import shortage, states_of, tracks_with_geometry
from closecall.models.fit.hmm import FOLDS, STEPS_PER_DAY, Effort, fit_states
from closecall.models.fit.hmm_sampler import Layout
from closecall.models.fit.result import Fitted
from closecall.models.fit.split import fold_of
from closecall.models.geometry_track import SEEN
from closecall.models.history import Archive
from closecall.models.jit import Array
from closecall.models.observation import Limits
from closecall.models.sigma_hmm import levels_of
from closecall.schemas.model import ModelFile
from closecall.schemas.model.sigma_hmm import SigmaHmmParams

MOST_TRACKS = 300
EFFORT = Effort(state_counts=(5, 7, 9), fold_sweeps=40, chains=2, warm_up=200, draws=500)
LEAST_WIDTH = 0.1  # of a state, in levels


def fit_sigma_hmm(archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int) -> Fitted[SigmaHmmParams]:
    """The result holds for any `limits`."""
    rng = np.random.default_rng(seed)
    found = tracks_with_geometry(archives, MOST_TRACKS, rng)
    folds = [fold_of(event, FOLDS, seed) for event in found.events]
    if why := shortage(found) or (len(set(folds)) < FOLDS and "It needs the covariances of more secondaries."):
        return Fitted(model.sigma_hmm, False, why)
    rows = [[(float(state[SEEN]), levels_of(state)) for state in states_of(updates)] for updates in found.updates]
    params, diagnostics = {}, {}
    for axis, name in enumerate(SigmaHmmParams.model_fields):
        tracks = [[(days, levels[axis]) for days, levels in track] for track in rows]
        levels = np.array([level for track in tracks for _, level in track])
        layouts = {size: _layout(levels, size) for size in EFFORT.state_counts}
        params[name], diagnostics[name] = fit_states(layouts, tracks, folds, EFFORT, rng)
    sizes = ", ".join(str(len(part.states)) for part in params.values())
    r_hat = max(part["r_hat"] for part in diagnostics.values())
    note = f"{sizes} states for R, T and N, from {len(rows):,} tracks; R-hat at most {r_hat:.2f}."
    return Fitted(SigmaHmmParams(**params), True, note, diagnostics)


def _layout(levels: Array, size: int) -> Layout:
    """States that hold equal shares of the values."""
    shares = np.array_split(np.sort(levels), size)
    means, widths = np.transpose([(share.mean(), share.std()) for share in shares])
    return Layout(means, np.maximum(widths, LEAST_WIDTH), np.empty(0), STEPS_PER_DAY)
