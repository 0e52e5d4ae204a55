"""A hidden Markov model of log10 Pc (Catulo), as published or in continuous time."""

import math

import numpy as np

from closecall.models import hmm_kernels
from closecall.models.distribution import EDGES
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.schemas.model.hmm import HmmParams, HmmState

_CEILING_SIGMAS = 2.5
_POINT_SIGMA = 0.05  # a state this narrow at the floor, as the published first one is, stands for the floor itself


class HmmModel:
    def __init__(self, params: HmmParams) -> None:
        self._emissions = hmm_kernels.emission_table(*np.array([(s.mean, s.sigma) for s in params.states]).T)
        # Far above the highest state, the wide one for negligible Pc would explain a value best.
        top = max(params.states, key=lambda state: state.mean)
        self._ceiling = top.mean + _CEILING_SIGMAS * top.sigma if params.steps_per_day else 0.0
        self._masses = np.array([_masses(state) for state in params.states])
        self._chain = (
            _normalised(np.array(params.initial)),
            _normalised(np.array(params.transitions)),
            np.array(params.band_edges_days, dtype=float),
            params.steps_per_day or 0.0,
        )

    def start(self) -> Array:
        state = np.zeros(hmm_kernels.BELIEF + len(self._emissions))
        state[hmm_kernels.LAST_PC] = math.nan
        return state

    def update(self, state: Array, observation: Observation) -> Array:
        log10_pc = math.nan if observation.log10_pc is None else float(min(observation.log10_pc, self._ceiling))
        return hmm_kernels.forward(state, self._emissions, *self._chain, float(observation.days_to_tca), log10_pc)

    def predict(self, state: Array, limits: Limits) -> Array:
        """The distribution of the Pc of a CDM issued at the target."""
        target_days = float(limits.target_days(state.item(hmm_kernels.NOW_DAYS)))
        return hmm_kernels.forecast(state, self._masses, *self._chain, target_days)

    def log_likelihood(self, state: Array) -> float:
        """Of every Pc that the track has had."""
        return float(state[hmm_kernels.LOG_LIKELIHOOD])


def _normalised(rows: Array) -> Array:
    return np.asarray(rows / rows.sum(axis=-1, keepdims=True))


def _masses(state: HmmState) -> Array:
    if state.mean == EDGES[0] and state.sigma < _POINT_SIGMA:
        return np.where(EDGES[0] == EDGES, 1.0, 0.0)
    below = np.array([math.erf((edge - state.mean) / (state.sigma * math.sqrt(2))) for edge in EDGES])
    return np.concatenate([[0.0], np.diff(below) / (below[-1] - below[0])])
