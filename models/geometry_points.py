"""The fixed quasi-random points of the forecast from geometry: one row for each scenario."""

import math
import random
from functools import cache
from statistics import NormalDist

import numpy as np

from closecall.models.jit import Array
from closecall.schemas.model.geometry import GeometryParams, MissParams

# Columns.
WAIT = 0  # 2 uniforms: for each object, the time from its last new orbit to the forecast's time
VOLATILITY = 2  # 2 log volatilities about the trend's: minor axis, major axis
JITTER = 4  # the factor on the variance of the refit and the drift
STEP = 5  # 2 normals
AIMED_STEP = 7  # 2 normals
NOISE = 9  # for each object, the scatter of its 6 changes
COLUMNS = 21

IDLE_EVERY = 6  # in every sixth scenario the secondary is not tracked again


def _normal_scores(count: int) -> Array:
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    return scores / math.sqrt(np.mean(scores**2))


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0, kind="stable").astype(np.float64)


@cache
def _latin_hypercube(count: int, columns: int) -> Array:
    """Normal scores in every column, reordered until each is nearly uncorrelated with the few before it."""
    generator = random.Random(count)  # unlike numpy's, this stream is promised never to change
    scores = _normal_scores(count)
    points = np.empty((count, columns))
    for column in range(columns):
        values = np.array([generator.random() for _ in range(count)])
        earlier = points[:, : min(column, count // 2)]
        for _ in range(4):
            values = scores[_ranks(values).astype(np.intp)]
            values = np.round(values - earlier @ np.linalg.lstsq(earlier, values)[0], 9)
        points[:, column] = scores[_ranks(values).astype(np.intp)]
    return points


def miss_points(miss: MissParams, count: int) -> Array:
    """The columns from VOLATILITY to JITTER."""
    minor, other, jitter = _latin_hypercube(count, COLUMNS + 2)[:, VOLATILITY:STEP].T
    major = miss.coupling * minor + math.sqrt(1.0 - miss.coupling**2) * other
    return np.column_stack([miss.spread[0] * minor, miss.spread[1] * major, np.exp(2.0 * miss.jitter_spread * jitter)])


def scenario_points(params: GeometryParams, count: int) -> Array:
    normals = _latin_hypercube(count, COLUMNS + 2)
    points = normals[:, :COLUMNS].copy()
    points[:, VOLATILITY:STEP] = miss_points(params.miss, count)
    for index, body in enumerate((params.primary, params.secondary)):
        noise = points[:, NOISE + 6 * index : NOISE + 6 * index + 6]
        noise[:] = np.exp(body.noise_tail * normals[:, COLUMNS + index, None]) * (noise @ np.transpose(body.noise))
    tracked = np.arange(count) % IDLE_EVERY != 0
    points[:, WAIT] = (_ranks(points[:, WAIT]) + 0.5) / count
    points[tracked, WAIT + 1] = (_ranks(points[tracked, WAIT + 1]) + 0.5) / tracked.sum()
    return points
