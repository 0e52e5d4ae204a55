"""The fixed quasi-random points of the forecast from geometry: one row for each scenario."""

import math
import random
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from closecall.models.jit import Array
from closecall.schemas.model.geometry import GeometryParams, MissParams

# Columns.
WAIT = 0  # 2 uniforms: for each object, the time from its last new orbit to the forecast's time
VOLATILITY = 2  # 2 log volatilities about the trend's: minor axis, major axis
JITTER = 4  # the factor on the variance of the refit and the drift
STEP = 5  # 2 numbers from the step's own distribution, standardised
AIMED_STEP = 7  # 2 normals, then 2 of deviation WIDE
NOISE = 11  # for each object, the scatter of its 6 changes
COLUMNS = 23

IDLE_EVERY = 6  # in every sixth scenario the secondary is not tracked again
WIDE = 2.0  # a narrow aim finds the highest Pc, and a wide one the thresholds under it
GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))


def _normal_scores(count: int) -> Array:
    scores: Array = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    return scores / math.sqrt(np.mean(scores**2))


def _ranks(values: Array) -> NDArray[np.intp]:
    return np.argsort(np.argsort(values, kind="stable"), kind="stable")


def _halton(count: int, base: int) -> Array:
    powers = base ** np.arange(12)
    return np.asarray((np.arange(1, count + 1)[:, None] // powers % base / (base * powers)).sum(axis=1))


def _spiral(ranks: NDArray[np.intp]) -> Array:
    """Points that cover a 2D normal evenly, in these ranks of distance from its centre."""
    radii, angles = np.sqrt(-2.0 * np.log1p(-(ranks + 0.5) / len(ranks))), GOLDEN_ANGLE * ranks
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


@cache
def _normals(count: int) -> Array:
    """A Latin hypercube of normal scores, with two more columns for the factors that each object's scatter shares.

    Each column is reordered until it is nearly uncorrelated with those before it.
    """
    generator = random.Random(count)  # unlike numpy's, this stream is promised never to change
    scores = _normal_scores(count)
    normals = np.empty((count, COLUMNS + 2))
    for column in range(COLUMNS + 2):
        values = np.array([generator.random() for _ in range(count)])
        earlier = normals[:, : min(column, count // 2)]
        for _ in range(4):
            values = scores[_ranks(values)]
            values = np.round(values - earlier @ np.linalg.lstsq(earlier, values)[0], 9)
        normals[:, column] = scores[_ranks(values)]
    return normals


def uniform_points(count: int) -> Array:
    """A Latin hypercube in the unit cube."""
    return np.column_stack([(_ranks(column) + 0.5) / count for column in _normals(count).T])


def miss_points(miss: MissParams, count: int) -> Array:
    """The columns from VOLATILITY to JITTER."""
    minor, major, jitter = _normals(count)[:, VOLATILITY:STEP].T
    return np.column_stack([miss.spread[0] * minor, miss.spread[1] * major, np.exp(2.0 * miss.jitter_spread * jitter)])


def scenario_points(params: GeometryParams, count: int) -> Array:
    points = _normals(count).copy()
    points[:, WAIT] = uniform_points(count)[:, WAIT]
    # The highest Pc depends most on the secondary's next orbit, so its wait and its sigmas are spread evenly together.
    tracked = np.arange(count) % IDLE_EVERY != 0
    scores = _normal_scores(int(tracked.sum()))
    points[tracked, WAIT + 1] = (np.arange(len(scores)) + 0.5) / len(scores)
    for column, base in ((NOISE + 7, 2), (COLUMNS + 1, 3), (NOISE + 6, 5)):
        points[tracked, column] = scores[_ranks(_halton(len(scores), base))]
    for rows in (tracked, ~tracked):
        aimed = _ranks(points[rows, AIMED_STEP])
        points[rows, STEP:NOISE] = np.hstack(
            [_spiral(_ranks(points[rows, STEP])), _spiral(aimed), -WIDE * _spiral(len(aimed) - 1 - aimed)]
        )

    for rows in (tracked, ~tracked):
        points[rows, VOLATILITY:STEP] = miss_points(params.miss, int(rows.sum()))
    if tail := params.miss.tail:  # the same directions and ranks of length, under Student's t
        squares = tail * (points[:, STEP:AIMED_STEP] ** 2).sum(axis=1, keepdims=True) + 1e-12
        points[:, STEP:AIMED_STEP] *= np.sqrt(np.expm1(squares) / squares)
    for index, body in enumerate((params.primary, params.secondary)):
        noise = points[:, NOISE + 6 * index : NOISE + 6 * index + 6]
        noise[:] = np.exp(body.noise_tail * points[:, COLUMNS + index, None]) * (noise @ np.transpose(body.noise))
    return np.ascontiguousarray(points[:, :COLUMNS])
