"""The thirteen Gaussian processes: for one track, how fast each covariance changes and how far the miss moves."""

import math
from typing import NamedTuple

import numpy as np

from closecall.models.collision_states import EARTH_GM_M3_S2, EARTH_RADIUS_M
from closecall.models.encounter import CONDITIONS, SHAPES, factor_of
from closecall.models.geometry_track import AGE_SUM, CHANGE_SUMS, OBJECT_SIZE, OBJECTS, ORBIT_DAYS, STEPS, log_age
from closecall.models.jit import Array, kernel
from closecall.models.observation import DAY_S
from closecall.schemas.model.geometry import INPUTS, GeometryParams

INPUT_COUNT = len(INPUTS)
# A trend is the six rates of each object, the log volatility along the major and the minor axis, and then the factor
# on the scatter of each rate's change.
MAJOR, MINOR, SCATTERS, TREND_SIZE = 12, 13, 14, 26
MOST_EXPONENT = 4.0
MOST_LOG_SCATTER = 1.5
SATURATION = 1.5  # in log age. Only the along-track error keeps shrinking: the others come down to the fit's own.
REFIT_SCATTER = 0.15  # in log age. A new orbit differs from the last even if it is hardly younger.
MOST_TILT = 2.0


class Processes(NamedTuple):
    """GeometryParams as `trend_of` takes them. Rows follow the trend, and the minor axis has an offset alone."""

    means: Array
    inverse_lengths: Array
    weights: Array
    slopes: Array
    centres: Array  # one row for each object
    inducing: Array
    prior_weights: Array  # the primary's three, the secondary's, the miss's

    @classmethod
    def of(cls, params: GeometryParams) -> "Processes":
        objects = params.primary, params.secondary
        processes = *params.primary.processes, *params.secondary.processes, params.miss.volatility
        count = max(len(body.inducing) for body in objects)
        weights, inducing = np.zeros((len(processes), count)), np.zeros((2, count, INPUT_COUNT))
        for row, process in zip(weights, processes, strict=True):
            row[: len(process.weights)] = process.weights
        for points, body in zip(inducing, objects, strict=True):
            points[: len(body.inducing)] = np.reshape(body.inducing, (-1, INPUT_COUNT))
        return cls(
            np.array([*(process.mean for process in processes), params.miss.minor_offset]),
            1.0 / np.array([process.lengths for process in processes]),
            weights,
            np.array([row for body in objects for row in body.noise_slopes]),
            np.array([body.centres for body in objects]),
            inducing,
            np.array([*params.primary.prior_weights, *params.secondary.prior_weights, params.miss.prior_weight]),
        )


@kernel
def saturated(log_ratio: float) -> float:
    return log_ratio / math.sqrt(1.0 + (log_ratio / SATURATION) ** 2)


@kernel
def tilt(altitude_m: float, present_log_age: float, log_ratio: float, along_over_radial: float) -> float:
    """What the rate of V's entry RT multiplies. `along_over_radial` is the ratio of the later sigmas.

    An error of drag lowers an orbit in proportion to time, and advances the object with its square. So radial error
    over along-track error is -4 / (3 n age), n being the mean motion, and a younger orbit's ellipse leans more.
    """
    radians_a_day = DAY_S * math.sqrt(EARTH_GM_M3_S2 / (EARTH_RADIUS_M + max(altitude_m, 0.0)) ** 3)
    steeper = math.exp(-present_log_age) * math.expm1(-log_ratio) / radians_a_day
    return -min(steeper * along_over_radial, MOST_TILT)


@kernel
def inputs_of(state: Array, body: int) -> Array:
    """One object's INPUTS, with NaN or an infinity for those that the message leaves out."""
    factor = factor_of(state[SHAPES + 6 * body :])
    inputs = np.empty(INPUT_COUNT)
    inputs[0] = log_age(state[OBJECTS + OBJECT_SIZE * body + ORBIT_DAYS])
    inputs[1] = math.log(state[CONDITIONS])
    inputs[2] = math.log(state[CONDITIONS + 1 + body])
    inputs[3] = math.log(state[CONDITIONS + 4])
    inputs[4] = math.log(state[CONDITIONS + 5] + 1.0)
    inputs[5] = math.log(factor[0]) - 1.5 * inputs[0]  # what is left of it once its growth with age is taken out
    inputs[6] = math.log(factor[1])
    inputs[7] = math.log(factor[2])
    inputs[8] = state[SHAPES + 6 * body + 3]
    return inputs


@kernel
def trend_of(
    state: Array,
    means: Array,
    inverse_lengths: Array,
    weights: Array,
    slopes: Array,
    centres: Array,
    inducing: Array,
    prior_weights: Array,
) -> Array:
    """Each process at the track's inputs, drawn towards what the track itself has shown."""
    trend = np.empty(TREND_SIZE)
    for body in range(2):
        inputs = inputs_of(state, body)
        for index in range(INPUT_COUNT):
            if not math.isfinite(inputs[index]):
                inputs[index] = centres[body, index]
        for process in range(6 * body, 6 + 7 * body):  # the miss's process takes the secondary's inputs
            trend[process] = means[process]
            for point in range(weights.shape[1]):
                if weights[process, point] != 0.0:
                    distance = 0.0
                    for index in range(INPUT_COUNT):
                        gap = (inputs[index] - inducing[body, point, index]) * inverse_lengths[process, index]
                        distance += gap * gap
                    trend[process] += weights[process, point] * math.exp(-math.sqrt(distance))
        for process in range(6 * body, 6 * body + 6):
            log_scatter = 0.0
            for index in range(INPUT_COUNT):
                log_scatter += slopes[process, index] * (inputs[index] - centres[body, index])
            trend[SCATTERS + process] = math.exp(min(max(log_scatter, -MOST_LOG_SCATTER), MOST_LOG_SCATTER))
        own = OBJECTS + OBJECT_SIZE * body
        for axis in range(3):
            weight = prior_weights[3 * body + axis]
            exponent = (weight * trend[6 * body + axis] - state[own + CHANGE_SUMS + axis]) / (
                weight - state[own + AGE_SUM]
            )
            trend[6 * body + axis] = min(max(exponent, 0.0), MOST_EXPONENT)
    trend[MINOR] = trend[MAJOR] + means[MINOR]
    for axis in range(2):
        prior = prior_weights[6] * trend[MINOR - axis]
        volatility = (prior + state[STEPS + 2 * axis + 1]) / (prior_weights[6] + state[STEPS + 2 * axis])
        trend[MINOR - axis] = min(max(volatility, -5.0), 5.0)
    return trend
