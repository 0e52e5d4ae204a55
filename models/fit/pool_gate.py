"""Fitting one gate's coefficients, by the log score of exceeding each of many levels.

That score is proper, so the best gate is the one whose chances mean what they say.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from closecall.models import pool_kernels
from closecall.models.distribution import EDGES, SIZE, STEP
from closecall.models.fit.pool_cases import Case
from closecall.models.jit import Array
from closecall.models.observation import FLOOR
from closecall.models.pool_kernels import (
    GEOMETRY,
    HMM,
    LAST_PC,
    MOST_PERSISTENCE,
    NOW_DAYS,
    PERSISTENCE,
    RISING,
    STEADY,
    VERTEX,
)
from closecall.schemas.model.pool import FEATURES, MEMBERS, Gate

# Each level and its weight: those near the usual thresholds are seldom crossed, and matter most.
LEVELS = {FLOOR + STEP: 1, -23: 1, -16: 1, -12: 1, -10: 1, -8.5: 1, -7: 2, -6: 3, -5: 3, -4: 4, -3: 2}
NEARBY_DECADES = (-1.0, -0.3, 0.3)  # further levels, counted from the last Pc, which judge the shape around it
PRIOR_WEIGHT = 8.0  # of the squared distance from the starting gate, against the summed score
LEAST_VERTEX_WEIGHT = 0.03  # under this the vertex model is not worth its time, and is left out
# These know nothing of how high an encounter's Pc can go. Beside geometry, they rank the coming red events worse.
BLIND_MEMBERS = [VERTEX, STEADY, RISING]
_TINY = 1e-7

STARTING_GATE = Gate(
    coefficients={
        "hmm": {"constant": 0.5, "height": -0.5},
        "geometry": {"constant": 2.5},
        "vertex": {"constant": -1.5},
        "steady": {"horizon": -0.5, "height": 0.5, "steadiness": 0.5},
        "rising": {"constant": -1.0},
        "falling": {"constant": -0.5},
        "rebound": {"constant": -1.5},
        "floor": {"constant": -1.0, "horizon": 0.5},
        "persistence": {"constant": -1.0, "no_further_cdm": 0.5, "horizon": -0.3},
    }
)


class Table(NamedTuple):
    """A row for each case."""

    features: Array
    above: Array  # by case, member and level: the member's chance of reaching the level
    absent: Array  # by case and member: minus infinity where the member says nothing, else 0
    least: Array  # the least weight of persistence
    last_above: Array  # by case and level, as are the next two
    happened: Array
    weights: Array


def table_of(cases: Sequence[Case], weights: Sequence[float], uses_geometry: bool) -> Table:
    last, outcome = np.array([(case.trend[LAST_PC], case.outcome) for case in cases]).T[:, :, None]
    levels = np.hstack([np.tile(list(LEVELS), (len(cases), 1)), last + NEARBY_DECADES])
    edges = np.clip(np.round((levels - FLOOR) / STEP), 1, SIZE - 2).astype(int)
    features, least = np.empty((len(cases), len(FEATURES))), np.empty((len(cases), 1))
    above, absent = np.empty((len(cases), PERSISTENCE, levels.shape[1])), np.zeros((len(cases), PERSISTENCE))
    alone = np.eye(PERSISTENCE)
    for row, (_, trend, (hmm, geometry, vertex, p_further), limits, _) in enumerate(cases):
        target_days = float(limits.target_days(trend[NOW_DAYS]))
        features[row] = pool_kernels.features(trend, target_days, p_further)
        least[row] = pool_kernels.least_persistence(trend, target_days, p_further)
        masses = np.zeros((PERSISTENCE, SIZE))
        masses[HMM] = hmm
        if geometry is not None and uses_geometry:
            masses[GEOMETRY] = geometry.distribution
        else:
            absent[row, GEOMETRY] = -np.inf
        if vertex is not None:
            pool_kernels.add_vertex(masses[VERTEX], 1.0, vertex, trend)
        else:
            absent[row, VERTEX] = -np.inf
        for member in range(STEADY, PERSISTENCE):
            pool_kernels.add_simple_members(masses[member], alone[member], trend, target_days)
        above[row] = masses[:, ::-1].cumsum(axis=1)[:, SIZE - 2 - edges[row]]
    if uses_geometry:
        absent[:, BLIND_MEMBERS] = -np.inf
    level_weights = np.hstack([np.tile(list(LEVELS.values()), (len(cases), 1)), (last > -10.0) * np.ones(3)])
    scaled = level_weights * np.array(weights)[:, None]
    return Table(features, above, absent, least, last >= EDGES[edges], outcome >= EDGES[edges], scaled)


def _shares(vector: Array, table: Table) -> tuple[Array, Array]:
    """The members' weights and the logistic of persistence, as `pool_kernels.weigh` gives them."""
    scores = table.features @ vector.reshape(len(MEMBERS), -1).T
    return softmax(scores[:, :PERSISTENCE] + table.absent, axis=1), expit(scores[:, PERSISTENCE:])


def loss(vector: Array, table: Table) -> tuple[float, Array]:
    """The summed score and its gradient."""
    shares, logistic = _shares(vector, table)
    moved = (shares[:, None] @ table.above)[:, 0]
    stays = table.least + (MOST_PERSISTENCE - table.least) * logistic
    chance = moved + stays * (table.last_above - moved)
    right = np.where(table.happened, chance, 1 - chance) + _TINY

    by_chance = np.where(table.happened, -table.weights, table.weights) / right
    by_share = (table.above @ (by_chance * (1 - stays))[:, :, None])[:, :, 0]
    by_stays = (by_chance * (table.last_above - moved)).sum(axis=1, keepdims=True)
    by_score = np.hstack(
        [
            shares * (by_share - (shares * by_share).sum(axis=1, keepdims=True)),
            by_stays * (MOST_PERSISTENCE - table.least) * logistic * (1 - logistic),
        ]
    )
    return float(-(table.weights * np.log(right)).sum()), (by_score.T @ table.features).ravel()


def vector_of(gate: Gate) -> Array:
    rows = [gate.coefficients.get(member, STARTING_GATE.coefficients[member]) for member in MEMBERS]
    return np.array([row.get(name, 0.0) for row in rows for name in FEATURES])


def _best(table: Table, centre: Array, start: Array) -> Array:
    total = table.weights.sum()

    def penalised(vector: Array) -> tuple[float, Array]:
        value, gradient = loss(vector, table)
        away = vector - centre
        return (value + PRIOR_WEIGHT * away @ away) / total, (gradient + 2 * PRIOR_WEIGHT * away) / total

    bounds = [(-20.0, 20.0)] * len(centre)
    options = {"maxiter": 150, "maxcor": 30, "ftol": 1e-6}
    return np.asarray(minimize(penalised, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)


def fit_gate(
    cases: Sequence[Case], weights: Sequence[float], start: Gate, uses_geometry: bool
) -> tuple[Gate, dict[str, Any]]:
    """The gate stays near `start` wherever the cases say little."""
    table, centre = table_of(cases, weights, uses_geometry), vector_of(start)
    vector = _best(table, centre, centre)
    offered = _shares(vector, table)[0][table.absent[:, VERTEX] == 0, VERTEX]
    if offered.sum() < LEAST_VERTEX_WEIGHT * len(offered):
        table.absent[:, VERTEX] = -np.inf
        vector = _best(table, centre, vector)

    shares, logistic = _shares(vector, table)
    stays = table.least + (MOST_PERSISTENCE - table.least) * logistic
    mean_weights = dict(zip(MEMBERS, np.hstack([shares * (1 - stays), stays]).mean(axis=0).tolist(), strict=True))
    rows = vector.reshape(len(MEMBERS), -1).round(4).tolist()
    gate = Gate(
        coefficients={
            member: dict(zip(FEATURES, row, strict=True))
            for member, row in zip(MEMBERS, rows, strict=True)
            if mean_weights[member] > 0
        },
    )
    return gate, {member: round(mean_weights[member], 3) for member in gate.coefficients}
