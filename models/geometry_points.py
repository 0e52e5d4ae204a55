"""The fixed quasi-random points of the forecast from geometry: one row for each scenario."""

import math
import random
from functools import cache
from statistics import NormalDist

import numpy as np

from closecall.models.jit import Array

# Columns.
WAIT = 0  # 2 uniforms: for each object, the time from its last new orbit to the forecast's time
VOLATILITY = 2  # 2 normals: minor axis, major axis
JITTER = 4  # a normal
STEP = 5  # 2 normals
AIMED_STEP = 7  # 2 normals
NOISE = 9  # for each object, 6 heavy-tailed numbers of unit variance
COLUMNS = 21

IDLE_EVERY = 6  # in every sixth scenario the secondary is not tracked again
HONEST_EVERY = 5  # and in every fifth the miss moves just as the covariances imply
NOISE_TAIL = 0.5  # the spread of the log of the scale that an object's six numbers share


def _normal_scores(count: int) -> Array:
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    return scores / math.sqrt(np.mean(scores**2))


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0, kind="stable").astype(np.float64)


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


@cache
def scenario_points(count: int) -> Array:
    points = _latin_hypercube(count, COLUMNS + 2)
    for body in range(2):
        noise = points[:, NOISE + 6 * body : NOISE + 6 * body + 6]
        noise *= np.exp(NOISE_TAIL * points[:, COLUMNS + body, None])
        noise /= np.sqrt(np.mean(noise**2, axis=0))
    tracked = np.arange(count) % IDLE_EVERY != 0
    points[:, WAIT] = (_ranks(points[:, WAIT]) + 0.5) / count
    points[tracked, WAIT + 1] = (_ranks(points[tracked, WAIT + 1]) + 0.5) / tracked.sum()
    return np.ascontiguousarray(points[:, :COLUMNS])
