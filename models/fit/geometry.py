"""Fitting the forecast from geometry to the tracks of an archive that have covariances."""

from collections.abc import Sequence

import numpy as np

from closecall.models.fit.geometry_miss import fit_miss
from closecall.models.fit.geometry_object import fit_object
from closecall.models.fit.geometry_pairs import pairs_of, shortage, tracks_with_geometry
from closecall.models.fit.geometry_process import prepare_inputs
from closecall.models.fit.result import Fitted
from closecall.models.geometry_trend import inputs_of
from closecall.models.history import Archive
from closecall.models.observation import Limits
from closecall.schemas.model import ModelFile
from closecall.schemas.model.geometry import GeometryParams

MOST_TRACKS, MOST_PAIRS = 1000, 12_000


def fit_geometry(archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int) -> Fitted[GeometryParams]:
    """The result holds for any `limits`."""
    rng = np.random.default_rng(seed)
    found = tracks_with_geometry(archives, MOST_TRACKS, rng)
    if why := shortage(found):
        return Fitted(model.geometry, False, why)
    tracks = found.updates
    pairs = pairs_of(tracks, MOST_PAIRS, rng)
    inputs = [prepare_inputs(np.array([inputs_of(state, body) for state in pairs.states])) for body in range(2)]
    params = GeometryParams(
        primary=fit_object(pairs, inputs[0], 0),
        secondary=fit_object(pairs, inputs[1], 1),
        miss=fit_miss(pairs, inputs[1]),
    )
    nearest_days = min(updates[-1].days_to_tca for updates in tracks)
    counts = f"{len(pairs.states):,} covariances of {len(tracks):,} tracks"
    note = f"Fitted on {counts}, down to {nearest_days:.1f} d before TCA."
    return Fitted(params, True, note, {"tracks": len(tracks), "pairs": len(pairs.weights)})
