"""The forecast of Pc from how the covariances shrink and the miss moves (Ryan et al.)."""

from typing import NamedTuple

import numpy as np

from closecall.models.distribution import quantile
from closecall.models.encounter import PACKED, SHAPES, factor_of
from closecall.models.geometry_points import scenario_points
from closecall.models.geometry_samples import (
    BODY_SIZE,
    MISS_M,
    SCENARIO_WEIGHT,
    WEIGHT,
    masses_of,
    samples_at,
    scenarios_at,
)
from closecall.models.geometry_track import LAG_DAYS, NOW, STATE_SIZE, SWAPPED, USABLE, advance
from closecall.models.geometry_trend import Processes, trend_of
from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits, Observation
from closecall.schemas.model.geometry import GeometryParams

SCENARIOS = 48
MEDIAN_SCENARIOS = 12  # for the times on the way to the target, of which only the median is wanted
PLOT_SCENARIOS = 240
LEVELS = (0.05, 0.5, 0.95)


class GeometryPrediction(NamedTuple):
    distribution: Array  # of the log10 Pc of the last CDM by the target, if another comes
    highest_median: float  # of log10 Pc, at the target and at times on the way there


@kernel
def _predict(
    state: Array, days: float, trend: Array, tracking: Array, miss: Array, points: Array, few: Array
) -> tuple[Array, float]:
    scenarios = scenarios_at(state, days, trend, tracking, points)
    masses = masses_of(samples_at(state, days, trend, scenarios, miss, points))
    highest = quantile(masses, 0.5)
    stops = int(min(state[NOW] - days, 2.0))  # a day apart at least
    for stop in range(stops):
        between = days + (state[NOW] - days) * (stop + 1) / (stops + 1)
        scenarios = scenarios_at(state, between, trend, tracking, few)
        highest = max(highest, quantile(masses_of(samples_at(state, between, trend, scenarios, miss, few)), 0.5))
    return masses, highest


class GeometryModel:
    """It predicts None unless the last known Pc came with a usable encounter."""

    def __init__(self, params: GeometryParams, scenarios: int = SCENARIOS) -> None:
        objects, miss = (params.primary, params.secondary), params.miss
        self._processes = Processes.of(params)
        self._tracking = np.array([(body.tracking_count, body.tracking_days) for body in objects])
        self._miss = np.array([*miss.refit, *miss.drift, miss.tail])
        self._params = params
        self._points = scenario_points(params, scenarios)
        self._few = scenario_points(params, MEDIAN_SCENARIOS)

    @staticmethod
    def start() -> Array:
        return np.zeros(STATE_SIZE)

    @staticmethod
    def update(state: Array, observation: Observation) -> Array:
        """A state does not depend on the parameters."""
        days, log10_pc = float(observation.days_to_tca), observation.log10_pc
        state = state.copy()  # a read-only array is another type to numba, and would be compiled for again
        if observation.encounter is not None and log10_pc is not None:
            return advance(state, np.frombuffer(observation.encounter, PACKED), days, float(log10_pc))
        state[NOW] = days
        if log10_pc is not None:
            state[USABLE] = 0.0
        return state

    def predict(self, state: Array, limits: Limits) -> GeometryPrediction | None:
        if not state[USABLE]:
            return None
        state = state.copy()
        target_days, trend = float(limits.target_days(state[NOW])), trend_of(state, *self._processes)
        days = target_days + min(LAG_DAYS, 0.5 * max(state[NOW] - target_days, 0.0))
        return GeometryPrediction(*_predict(state, days, trend, self._tracking, self._miss, self._points, self._few))

    def sigmas_at(self, state: Array, days_to_tca: float) -> Array | None:
        """The medians of the six RTN sigmas in m, in the order of the last encounter's objects."""
        if not state[USABLE]:
            return None
        state = state.copy()
        trend = trend_of(state, *self._processes)
        scenarios = scenarios_at(state, float(days_to_tca), trend, self._tracking, self._points)
        variances = []
        for body in range(2):
            t, r, n, rt, nt, nr = factor_of(state[SHAPES + 6 * body :])
            d_t, d_r, d_n, v_rt, v_nt, v_nr = scenarios[:, BODY_SIZE * body : BODY_SIZE * body + 6].T
            variances += [
                (rt * d_t + r * d_r * v_rt) ** 2 + (r * d_r) ** 2,
                (t * d_t) ** 2,
                (nt * d_t + nr * d_r * v_rt + n * d_n * v_nt) ** 2 + (nr * d_r + n * d_n * v_nr) ** 2 + (n * d_n) ** 2,
            ]
        medians: Array = np.quantile(
            variances, 0.5, axis=1, weights=scenarios[:, SCENARIO_WEIGHT], method="inverted_cdf"
        )
        return np.roll(np.sqrt(medians), 3 if state[SWAPPED] else 0)

    def miss_cone(self, state: Array, days: Array) -> Array | None:
        """The 5%, 50% and 95% points of the miss distance in m, one row for each time."""
        if not state[USABLE]:
            return None
        state, points, cone = state.copy(), scenario_points(self._params, PLOT_SCENARIOS), []
        trend = trend_of(state, *self._processes)
        for day in map(float, days):
            scenarios = scenarios_at(state, day, trend, self._tracking, points)
            samples = samples_at(state, day, trend, scenarios, self._miss, points)
            cone.append(np.quantile(samples[:, MISS_M], LEVELS, weights=samples[:, WEIGHT], method="inverted_cdf"))
        return np.reshape(cone, (-1, len(LEVELS)))
