"""Catulo's second method: an HMM for each of the secondary's three sigmas, and Pc recomputed from their forecasts.

The miss, the correlations and the primary stay as they were. It is a contender in the backtest, and no more.
"""

from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from closecall.models.distribution import EDGES, SIZE, bin_of
from closecall.models.encounter import HBR, MISS, plane_columns, plane_log_pc, sigmas_in
from closecall.models.geometry import GeometryModel
from closecall.models.geometry_points import uniform_points
from closecall.models.geometry_track import LN_10, STATE_SIZE, USABLE
from closecall.models.hmm import HmmModel
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.schemas.model.sigma_hmm import LEVELS_A_DECADE, TOP_DECADE, SigmaHmmParams, level_of

DRAWS = 64


def levels_of(state: Array) -> list[float]:
    """What the three HMMs are told of the encounter in a state of the forecast from geometry: R, T, N."""
    return [level_of(sigma_m) for sigma_m in sigmas_in(state)[3:].tolist()]


class SigmaHmmModel:
    """A state is that of the forecast from geometry, which holds the last encounter, and then each HMM's."""

    def __init__(self, params: SigmaHmmParams) -> None:
        self._hmms = [HmmModel(part) for part in (params.radial, params.along_track, params.cross_track)]
        ends = np.cumsum([STATE_SIZE, *(len(hmm.start()) for hmm in self._hmms)]).tolist()
        self._parts = [slice(start, end) for start, end in pairwise(ends)]
        self._chances = uniform_points(DRAWS)[:, :3].T

    def start(self) -> Array:
        return np.concatenate([GeometryModel.start(), *(hmm.start() for hmm in self._hmms)])

    def update(self, state: Array, observation: Observation) -> Array:
        geometry = GeometryModel.update(state[:STATE_SIZE], observation)
        levels = levels_of(geometry) if observation.encounter and geometry[USABLE] else [None] * 3
        filtered = (
            hmm.update(state[part].copy(), replace(observation, log10_pc=level))
            for hmm, part, level in zip(self._hmms, self._parts, levels, strict=True)
        )
        return np.concatenate([geometry, *filtered])

    def predict(self, state: Array, limits: Limits) -> Array | None:
        """The distribution of log10 Pc at the target. None unless the last known Pc came with a usable encounter."""
        if not state[USABLE]:
            return None
        levels = [
            np.interp(chances, np.cumsum(hmm.predict(state[part].copy(), limits)), EDGES)
            for hmm, part, chances in zip(self._hmms, self._parts, self._chances, strict=True)
        ]
        sigmas_m = 10.0 ** (np.transpose(levels) / LEVELS_A_DECADE + TOP_DECADE)
        primary, secondary = (
            plane_columns(state, 0),
            plane_columns(state, 1, sigmas_m / sigmas_in(state)[3:]),
        )
        covariances = primary @ primary.T + secondary @ secondary.transpose(0, 2, 1)
        x_m, y_m, hbr_m = state[MISS], state[MISS + 1], state[HBR]
        values = (plane_log_pc(x_m, y_m, xx, xy, yy, hbr_m) / LN_10 for (xx, xy), (_, yy) in covariances.tolist())
        return np.bincount([bin_of(value) for value in values], minlength=SIZE) / DRAWS
