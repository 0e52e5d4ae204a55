"""Fitting how far the miss moves, given how the covariances did change, by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from closecall.models.encounter import MISS
from closecall.models.fit.geometry_pairs import Index, Pairs
from closecall.models.fit.geometry_process import Inputs, evaluate, fit_process
from closecall.models.geometry_points import miss_points
from closecall.models.geometry_samples import BODY_SIZE, RENEWED, TAIL, log_step_density, step_covariance
from closecall.models.geometry_track import (
    MEAN_LOG_NORMAL,
    OBJECT_SIZE,
    OBJECTS,
    ORBITS,
    SEEN,
    STEPS,
    changes_between,
    principal_columns,
)
from closecall.models.jit import Array, kernel
from closecall.schemas.model.geometry import MissParams, Process

MOST_PAIRS = 2500
POINTS = 32
LEAST_STEP = 0.02  # in sigmas. A smaller step hardly changes Pc, so the fit gains nothing by resolving it.
WILD_SHARE, WILD_STEP = 0.005, 30.0  # manoeuvres, and orbits of the wrong object
LOG_STEP_VARIANCE = 2.0  # of the log size of one step: pi^2 / 8 from the normal, the rest from its volatility
# The mean, the minor offset, the tail, then the logs of: prior weight, spreads, refits, drifts and jitter spread.
START = np.array([0.0, 0.0, 0.2, *np.log([3.0, 0.5, 0.5, 0.3, 0.3, 0.1, 0.05, 0.7])])
BOUNDS = [(-2.0, 2.0), (-2.0, 2.0), (0.0, 0.5), (-2.0, 6.0), *[(-5.0, 0.7)] * 7]


class Steps(NamedTuple):
    rows: Array  # each pair's principal columns, in units of the earlier sigmas
    scenarios: Array  # the change of covariance that came about
    gaps_days: Array
    steps: Array  # along the minor and the major axis, in the same units


@kernel
def _log_densities(
    rows: Array, scenarios: Array, gaps_days: Array, steps: Array, volatilities: Array, miss: Array, points: Array
) -> Array:
    densities = np.empty(len(steps))
    for pair in range(len(steps)):
        x, y, columns, total = steps[pair, 0], steps[pair, 1], rows[pair], 0.0
        for point in range(len(points)):
            minor, major = volatilities[pair, 0] * points[point, 0], volatilities[pair, 1] * points[point, 1]
            xx, xy, yy = step_covariance(
                columns, scenarios, pair, gaps_days[pair], minor, major, points[point, 2], miss
            )
            xx, yy = xx + LEAST_STEP**2, yy + LEAST_STEP**2
            determinant = xx * yy - xy * xy
            square = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant
            total += math.exp(log_step_density(square, miss[TAIL])) / math.sqrt(determinant)
        wild = (1.0 + (x * x + y * y) / WILD_STEP**2) ** -1.5 / WILD_STEP**2
        densities[pair] = math.log((1.0 - WILD_SHARE) * total / len(points) + WILD_SHARE * wild)
    return densities


def fit_miss(pairs: Pairs, inputs: Inputs) -> MissParams:
    """`inputs` are the secondary's."""
    every = math.ceil(len(pairs.weights) / MOST_PAIRS)
    earlier, weights = pairs.earlier[::every], np.minimum(pairs.weights[::every] * every, 1.0)
    seen = _steps(pairs.states[earlier], pairs.states[pairs.later[::every]])
    process = _fit_volatility(pairs, inputs, earlier, weights, seen)
    shape = evaluate(process, inputs)[earlier] - process.mean
    history = pairs.states[earlier, STEPS : STEPS + 4].reshape(-1, 2, 2)

    def params_of(values: Array) -> MissParams:
        weight, *spreads, jitter_spread = np.exp(values[3:]).tolist()
        return MissParams(
            volatility=process.model_copy(update={"mean": float(values[0])}),
            minor_offset=values[1],
            tail=values[2],
            prior_weight=weight,
            spread=(spreads[0], spreads[1]),
            refit=(spreads[2], spreads[3]),
            drift=(spreads[4], spreads[5]),
            jitter_spread=jitter_spread,
        )

    def cost(values: Array) -> float:
        miss = params_of(values)
        prior = miss.prior_weight * (shape[:, None] + miss.volatility.mean + (miss.minor_offset, 0.0))
        volatilities = np.exp((prior + history[..., 1]) / (miss.prior_weight + history[..., 0]))
        points = miss_points(miss, POINTS)
        points[:, :2] = np.exp(points[:, :2])
        densities = _log_densities(*seen, volatilities, np.array([*miss.refit, *miss.drift, miss.tail]), points)
        return float((0.5 * ((values - START) ** 2).sum() - weights @ densities) / weights.sum())

    return params_of(minimize(cost, START, bounds=BOUNDS, options={"maxiter": 20, "ftol": 1e-5}).x)


def _steps(before: Array, after: Array) -> Steps:
    rows, scenarios = np.empty((len(before), 7, 2)), np.zeros((len(before), 2 * BODY_SIZE))
    steps = after[:, MISS : MISS + 2] - before[:, MISS : MISS + 2]
    for pair, (one, other) in enumerate(zip(before, after, strict=True)):
        rows[pair], cosine, sine = principal_columns(one)
        steps[pair] = np.array([[cosine, sine], [-sine, cosine]]) @ steps[pair]
        for body in range(2):
            orbits, at = OBJECTS + OBJECT_SIZE * body + ORBITS, BODY_SIZE * body
            renewed = scenarios[pair, at + RENEWED] = other[orbits] > one[orbits]
            scenarios[pair, at : at + 3] = np.exp(changes_between(one, other, body)[:3]) if renewed else 1.0
    sigmas = np.sqrt((rows[:, :6] ** 2).sum(axis=1)).clip(min=1e-6)
    return Steps(rows / sigmas[:, None], scenarios, before[:, SEEN] - after[:, SEEN], steps / sigmas)


def _fit_volatility(pairs: Pairs, inputs: Inputs, earlier: Index, weights: Array, seen: Steps) -> Process:
    """The process learns from the log size of each step beside an honest one's, where much variance was lost."""
    honest = np.array(
        [
            step_covariance(rows, seen.scenarios, pair, 0.0, 1.0, 1.0, 0.0, np.zeros(4))[::2]
            for pair, rows in enumerate(seen.rows)
        ]
    ).clip(min=1e-12)
    sizes = 0.5 * np.log(np.clip(seen.steps**2 / honest, 1e-4, 1e3)) - MEAN_LOG_NORMAL
    precisions = weights[:, None] * np.minimum(honest, 1.0) / LOG_STEP_VARIANCE
    sizes -= (precisions * sizes).sum(axis=0) / precisions.sum(axis=0)
    return fit_process(inputs, pairs.tracks, np.repeat(earlier, 2), sizes.ravel(), precisions.ravel(), 0.0)
