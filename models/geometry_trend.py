"""The thirteen Gaussian processes: for one track, how fast each covariance changes and how far the miss moves."""

import math
from typing import NamedTuple

import numpy as np

from closecall.models.encounter import CONDITIONS, SHAPES, factor_of
from closecall.models.geometry_track import AGE_SUM, CHANGE_SUMS, OBJECT_SIZE, OBJECTS, ORBIT_DAYS, STEPS, log_age
from closecall.models.jit import Array, kernel
from closecall.schemas.model.geometry import INPUTS, GeometryParams

INPUT_COUNT = len(INPUTS)
# A trend is the six exponents of each object, then the log volatility along the major and the minor axis.
MAJOR, MINOR, TREND_SIZE = 12, 13, 14
MOST_EXPONENT = 3.0


class Processes(NamedTuple):
    """GeometryParams as the kernel takes them. Rows follow the trend, and the minor axis has a mean alone."""

    means: Array
    inverse_lengths: Array
    weights: Array
    centres: Array  # one row for each object
    inducing: Array
    prior_weights: Array  # the primary's, the secondary's, the miss's

    @classmethod
    def of(cls, params: GeometryParams) -> "Processes":
        objects = params.primary, params.secondary
        processes = *params.primary.processes, *params.secondary.processes, params.miss.major
        count = max(len(body.inducing) for body in objects)
        weights, inducing = np.zeros((len(processes), count)), np.zeros((2, count, INPUT_COUNT))
        for row, process in zip(weights, processes, strict=True):
            row[: len(process.weights)] = process.weights
        for points, body in zip(inducing, objects, strict=True):
            points[: len(body.inducing)] = np.reshape(body.inducing, (-1, INPUT_COUNT))
        return cls(
            np.array([*(process.mean for process in processes), params.miss.minor]),
            1.0 / np.array([process.lengths for process in processes]),
            weights,
            np.array([body.centres for body in objects]),
            inducing,
            np.array([params.primary.prior_weight, params.secondary.prior_weight, params.miss.prior_weight]),
        )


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
    centres: Array,
    inducing: Array,
    prior_weights: Array,
) -> Array:
    """Each process at the track's inputs, drawn towards what the track itself has shown."""
    trend = np.empty(TREND_SIZE)
    for index in range(TREND_SIZE):
        trend[index] = means[index]
    for body in range(2):
        inputs = inputs_of(state, body)
        for index in range(INPUT_COUNT):
            if not math.isfinite(inputs[index]):
                inputs[index] = centres[body, index]
        for process in range(6 * body, 6 + 7 * body):  # the miss's process takes the secondary's inputs
            for point in range(weights.shape[1]):
                distance = 0.0
                for index in range(INPUT_COUNT):
                    gap = (inputs[index] - inducing[body, point, index]) * inverse_lengths[process, index]
                    distance += gap * gap
                trend[process] += weights[process, point] * math.exp(-math.sqrt(distance))
        own = OBJECTS + OBJECT_SIZE * body
        for axis in range(3):
            prior = prior_weights[body] * trend[6 * body + axis]
            exponent = (prior - state[own + CHANGE_SUMS + axis]) / (prior_weights[body] - state[own + AGE_SUM])
            trend[6 * body + axis] = min(max(exponent, 0.0), MOST_EXPONENT)
    for axis in range(2):
        prior = prior_weights[2] * trend[MINOR - axis]
        trend[MINOR - axis] = (prior + state[STEPS + 2 * axis + 1]) / (prior_weights[2] + state[STEPS + 2 * axis])
    return trend
