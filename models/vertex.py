"""The peak of Pc: a downward parabola through log10 Pc against days to TCA (Vallejo, Hejduk and Stamey)."""

import math

import numpy as np

from closecall.models import distribution as grid
from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits, Observation
from closecall.models.online import PeakPrediction, Points
from closecall.models.vertex_posterior import (
    CURVATURE,
    HEIGHT,
    HEIGHT_SD,
    NOISE,
    SLICE,
    SUMS,
    TIME,
    WEIGHT,
    gauss_rules,
    integrate,
)
from closecall.models.vertex_summary import LEVELS, summarise
from closecall.schemas.model.vertex import VertexParams

VERTEX_FLOOR = -10.0

# The state: the sums that the fit uses; the sums of floor values that count only if Pc rises again; then these.
ABOVE, NOW, LAST, BEFORE_LAST, HIGHEST, HIGHEST_AT, GAP, STATE_SIZE = range(2 * SUMS, 2 * SUMS + 8)


@kernel
def _update(old: Array, t: float, log10_pc: float) -> Array:
    state = old.copy()
    state[NOW], state[GAP] = t, min(max(old[NOW] - t, 0.0), 1.0)
    if math.isnan(log10_pc):
        return state
    y = max(log10_pc, VERTEX_FLOOR)
    into = 0
    if y > VERTEX_FLOOR:
        state[ABOVE] += 1
        for index in range(SUMS):
            state[index] += state[SUMS + index]
            state[SUMS + index] = 0.0
    elif state[ABOVE] == 0:  # of a leading run at the floor, only the last value counts
        for index in range(SUMS):
            state[index] = 0.0
    elif state[LAST] == VERTEX_FLOOR:  # and of a trailing run, only the first
        into = SUMS
    for index, term in enumerate((1.0, t, t * t, t * t * t, t * t * t * t, y, t * y, t * t * y, y * y)):
        state[into + index] += term
    state[BEFORE_LAST], state[LAST] = state[LAST], y
    if y > state[HIGHEST]:
        state[HIGHEST], state[HIGHEST_AT] = y, t
    return state


@kernel
def passed_terms(state: Array) -> tuple[float, ...]:
    """What calibrates the chance that the peak has passed: PASSED_TERMS after the parabola's own log odds."""
    below = state[HIGHEST] - state[LAST]
    return (
        1.0,
        1.0 if below == 0 else 0.0,
        math.sqrt(min(below, 4.0)),
        1.0 if state[LAST] == VERTEX_FLOOR else 0.0,
        (min(state[LAST], -3.0) + 7) / 3,
        math.log(min(max(state[NOW], 0.0), 10.0) + 0.25),
        math.tanh(state[LAST] - state[BEFORE_LAST]),
        math.log(min(state[ABOVE], 20.0) / 4),
    )


@kernel
def _predict(state: Array, prior: Array, rules: Array, passed: Array) -> Array:
    if len(passed) == 0:
        return summarise(state, prior, rules, state[NOW], 1.0, 0.0, -math.inf)
    shift = 0.0
    for index, term in enumerate(passed_terms(state)):
        shift += passed[1 + index] * term
    found = summarise(state, prior, rules, state[NOW], passed[0], shift, state[HIGHEST])
    # A peak that has passed lies within half a gap of the highest value, and one to come is no later than TCA.
    for index, level in enumerate(LEVELS):
        if level < 1 - found[0]:
            found[1 + index] = max(found[1 + index], min(state[NOW], 0.0))
        else:
            found[1 + index] = max(state[HIGHEST_AT] + state[GAP] * (0.5 - (1 - level) / found[0]), state[NOW])
    return found


@kernel
def _forecast(sums: Array, prior: Array, rules: Array, t: float) -> Array:
    """The predictive distribution of y at t: one normal for each noise variance, matched by moments."""
    rows = integrate(sums, prior, rules)[0]
    masses = np.zeros(grid.SIZE)
    for start in range(0, len(rows), SLICE):
        weight, mean, square = 1e-300, 0.0, 0.0
        for row in range(start, start + SLICE):
            y = min(rows[row, HEIGHT], 0.0) - rows[row, CURVATURE] * (t - rows[row, TIME]) ** 2
            weight += rows[row, WEIGHT]
            mean += rows[row, WEIGHT] * y
            square += rows[row, WEIGHT] * y * y
        mean /= weight
        variance = max(square / weight - mean**2, 0.0) + rows[start, HEIGHT_SD] ** 2 + rows[start, NOISE]
        below, inside = 0.0, math.erfc(mean / math.sqrt(2 * variance))
        for index in range(grid.SIZE):
            cumulative = math.erfc((mean - grid.EDGES[index]) / math.sqrt(2 * variance)) / inside
            masses[index] += weight * (cumulative - below)
            below = cumulative
    return masses


def prior_array(params: VertexParams) -> Array:
    return np.array([*params.means, *(1 / v for v in params.variances), params.noise_shape, params.noise_scale])


class VertexModel:
    """Says nothing until two updates have been above its floor of 1e-10."""

    def __init__(self, params: VertexParams) -> None:
        self._prior = prior_array(params)
        self._rules = gauss_rules()
        self._passed = np.array(params.passed or (), dtype=np.float64)

    def start(self) -> Array:
        state = np.zeros(STATE_SIZE)
        state[LAST] = state[HIGHEST] = VERTEX_FLOOR
        return state

    def update(self, state: Array, observation: Observation) -> Array:
        log10_pc = math.nan if observation.log10_pc is None else float(observation.log10_pc)
        return _update(state, float(observation.days_to_tca), log10_pc)

    def predict(self, state: Array, limits: Limits) -> PeakPrediction | None:
        if state[ABOVE] < 2:
            return None
        found = _predict(state, self._prior, self._rules, self._passed).tolist()
        if not math.isfinite(sum(found)):  # values that only a parabola far above Pc = 1 could fit
            return None
        return PeakPrediction(found[0], Points(*found[1:4]), Points(*found[4:]))

    def distribution(self, state: Array, limits: Limits) -> Array | None:
        """Where the parabola and its noise put log10 Pc at the forecast's target."""
        if state[ABOVE] < 2:
            return None
        masses = _forecast(state, self._prior, self._rules, float(limits.target_days(state[NOW])))
        return masses if math.isfinite(masses[-1]) else None

    def curve(self, state: Array, days: Array) -> Array | None:
        """The 5%, 50% and 95% points of the parabola itself at each of `days`, for plots."""
        if state[ABOVE] < 2:
            return None
        rows = integrate(state, self._prior, self._rules)[0]
        rows = rows[rows[:, WEIGHT] > 1e-5]
        spread = np.array([-1.45, -0.45, 0.45, 1.45]) * 0.93  # four equally likely points with a variance of 1
        heights = np.minimum(rows[:, HEIGHT, None] + rows[:, HEIGHT_SD, None] * spread, 0.0).ravel()
        rows = np.repeat(rows, len(spread), axis=0)
        values = heights - rows[:, CURVATURE] * (np.asarray(days)[:, None] - rows[:, TIME]) ** 2
        return np.quantile(values, [0.05, 0.5, 0.95], axis=1, weights=rows[:, WEIGHT], method="inverted_cdf").T
