"""A hidden Markov model of log10 Pc (Catulo), as published or in continuous time."""

import math
from typing import NamedTuple

import numpy as np

from closecall.models import hmm_kernels
from closecall.models.distribution import EDGES
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.schemas.model.hmm import HmmParams, HmmState

_POINT_SIGMA = 0.05  # a state this narrow at the floor, as the published first one is, stands for the floor itself


class HmmPrediction(NamedTuple):
    distribution: Array  # of the Pc of a CDM issued at the target
    highest_median: float


class HmmModel:
    def __init__(self, params: HmmParams) -> None:
        self._emissions = np.empty((len(params.states), 4))
        for state, row in zip(params.states, self._emissions, strict=True):
            hmm_kernels.emission_row(state.mean, state.sigma, state.p_floor, row)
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
        log10_pc = math.nan if observation.log10_pc is None else float(observation.log10_pc)
        return hmm_kernels.forward(state, self._emissions, *self._chain, float(observation.days_to_tca), log10_pc)

    def predict(self, state: Array, limits: Limits) -> HmmPrediction:
        target_days = float(limits.target_days(state.item(hmm_kernels.NOW_DAYS)))
        return HmmPrediction(*hmm_kernels.forecast(state, self._masses, *self._chain, target_days))

    def log_likelihood(self, state: Array) -> float:
        """Of every Pc that the track has had."""
        return float(state[hmm_kernels.LOG_LIKELIHOOD])


def _normalised(rows: Array) -> Array:
    return np.asarray(rows / rows.sum(axis=-1, keepdims=True))


def _masses(state: HmmState) -> Array:
    below = np.array([math.erf((edge - state.mean) / (state.sigma * math.sqrt(2))) for edge in EDGES])
    p_floor = 1.0 if state.mean == EDGES[0] and state.sigma < _POINT_SIGMA else state.p_floor
    return np.concatenate([[p_floor], (1 - p_floor) * np.diff(below) / (below[-1] - below[0])])
