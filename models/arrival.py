"""When the next update comes: Poisson arrivals with a Gamma prior on the rate (Caldas et al.)."""

import math

import numpy as np

from closecall.models.jit import Array
from closecall.models.observation import DAY_S, Limits, Observation
from closecall.models.online import ArrivalPrediction, Points
from closecall.schemas.model.arrival import ArrivalParams


class ArrivalModel:
    def __init__(self, params: ArrivalParams) -> None:
        self._params = params

    def start(self) -> Array:
        return np.zeros(4)

    def update(self, state: Array, observation: Observation) -> Array:
        first_s = state[1] if state[0] else observation.time_s
        return np.array([state[0] + 1, first_s, observation.time_s, observation.days_to_tca])

    def predict(self, state: Array, limits: Limits) -> ArrivalPrediction:
        count, first_s, last_s, days = state.tolist()
        shape, scale = self._params.prior_shape + count - 1, self._params.prior_days + (last_s - first_s) / DAY_S
        rate = (shape - 1) / scale
        gap = Points(scale * (0.95 ** (-1 / shape) - 1), 1 / rate, scale * (0.05 ** (-1 / shape) - 1))
        ends = (limits.deadline_days, limits.commit_days, 0.0)
        return ArrivalPrediction(gap, *(-math.expm1(-rate * max(days - end, 0.0)) for end in ends))
