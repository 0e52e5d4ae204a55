"""When a track's next update comes, and the chance that it comes in time."""

import math

import numpy as np

from closecall.models import arrival_renewal
from closecall.models.jit import Array
from closecall.models.observation import DAY_S, Limits, Observation
from closecall.models.online import ArrivalPrediction, OnlineModel, Points
from closecall.schemas.model.arrival import ArrivalParams, PoissonParams, RenewalParams


class _Poisson:
    """As published by Caldas et al. The state is the count, the first and last times, and the days to TCA."""

    def __init__(self, params: PoissonParams) -> None:
        self._shape, self._days = params.shape, params.days

    def start(self) -> Array:
        return np.zeros(4)

    def update(self, state: Array, observation: Observation) -> Array:
        first_s = state[1] if state[0] else observation.time_s
        return np.array([state[0] + 1, first_s, observation.time_s, observation.days_to_tca])

    def predict(self, state: Array, limits: Limits) -> ArrivalPrediction:
        count, first_s, last_s, days_to_tca = state.tolist()
        shape, days = self._shape + count - 1, self._days + (last_s - first_s) / DAY_S  # eq. 3
        rate = (shape - 1) / days  # the posterior's mode
        # The paper's point forecast stands in for the median. The window is that of the predictive (Lomax) gap.
        low, high = (days * (later ** (-1 / shape) - 1) for later in (0.95, 0.05))
        ends = (limits.deadline_days, limits.commit_days, 0.0)
        chances = (-math.expm1(-rate * max(days_to_tca - end, 0.0)) for end in ends)  # eq. 1
        return ArrivalPrediction(Points(low, min(1 / rate, high), high), *chances)


class _Renewal:
    def __init__(self, params: RenewalParams) -> None:
        self._packed, self._start = arrival_renewal.pack(params)

    def start(self) -> Array:
        return self._start.copy()

    def update(self, state: Array, observation: Observation) -> Array:
        log10_pc = math.nan if observation.log10_pc is None else float(observation.log10_pc)
        time_s, days = float(observation.time_s), float(observation.days_to_tca)
        return arrival_renewal.advance(state, self._packed, time_s, days, observation.real_clock, log10_pc)[0]

    def predict(self, state: Array, limits: Limits) -> ArrivalPrediction:
        found = arrival_renewal.predict(state, self._packed, float(limits.deadline_days), float(limits.commit_days))
        return ArrivalPrediction(Points(*found[:3]), *found[3:])


class ArrivalModel:
    """The renewal model where the parameters hold one, else the published Poisson model."""

    def __init__(self, params: ArrivalParams) -> None:
        self._model: OnlineModel[ArrivalPrediction] = (
            _Renewal(params.renewal) if params.renewal else _Poisson(params.poisson)
        )

    def start(self) -> Array:
        return self._model.start()

    def update(self, state: Array, observation: Observation) -> Array:
        return self._model.update(state, observation)

    def predict(self, state: Array, limits: Limits) -> ArrivalPrediction:
        return self._model.predict(state, limits)
