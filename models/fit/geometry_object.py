"""Fitting how one object's covariance changes: how often it gets a new orbit, and what a new orbit brings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import logsumexp

from closecall.models.encounter import CONDITIONS, SHAPES, factor_of
from closecall.models.fit.geometry_pairs import Index, Pairs
from closecall.models.fit.geometry_process import Inputs, evaluate, fit_process
from closecall.models.geometry_track import (
    AGE_SUM,
    CHANGE_SUMS,
    OBJECT_SIZE,
    OBJECTS,
    ORBIT_DAYS,
    ORBITS,
    SEEN,
    WATCHED_DAYS,
    changes_between,
    log_age,
)
from closecall.models.geometry_trend import MOST_EXPONENT, MOST_LOG_SCATTER, REFIT_SCATTER, saturated, tilt
from closecall.models.jit import Array
from closecall.schemas.model.geometry import PHYSICAL_MEANS, ObjectParams, Process

LEAST_RENEWALS = 30
LEAST_SCATTER = 1e-3
TAILS = np.arange(0.0, 1.01, 0.1)
PRIOR_WEIGHTS = 0.125 * 2.0 ** np.arange(11)
SLOPE_RIDGE = 60.0  # as many rows as this hold each slope of the scatter at 0
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


class Renewals(NamedTuple):
    """The pairs between which the object got a new orbit. Each change is rate * lever + scatter * noise."""

    states: Index
    weights: Array
    changes: Array
    levers: Array
    scatters: Array


class Noise(NamedTuple):
    factor: Array
    slopes: Array
    tail: float
    precisions: Array  # of each change of each pair, given how wild that pair seems


def fit_object(pairs: Pairs, inputs: Inputs, body: int) -> ObjectParams:
    own = pairs.states[:, OBJECTS + OBJECT_SIZE * body :]
    renewed = own[pairs.later, ORBITS] > own[pairs.earlier, ORBITS]
    count, days = _fit_tracking(pairs, own, renewed)
    physical = Process(mean=0.0, weights=(0.0,) * len(inputs.inducing))
    params = ObjectParams(
        tracking_count=count,
        tracking_days=days,
        centres=_rounded(inputs.centres),
        inducing=tuple(map(_rounded, inputs.inducing)),
        processes=tuple(physical.model_copy(update={"mean": mean}) for mean in PHYSICAL_MEANS),
    )
    if pairs.weights[renewed].sum() < LEAST_RENEWALS:
        return params

    seen = _renewals(pairs, own, renewed, body)
    rates = np.tile(PHYSICAL_MEANS, (len(seen.states), 1))
    for _ in range(3):  # the noise about plain means tells the processes how far to trust each pair
        precisions = _fit_noise(seen, rates, inputs).precisions * seen.weights[:, None]
        pull = (precisions * seen.levers * (seen.changes - rates * seen.levers)).sum(axis=0)
        rates += pull / ((precisions * seen.levers**2).sum(axis=0) + 1.0)
    values = seen.changes / np.where(seen.levers == 0.0, 1.0, seen.levers)
    processes = tuple(
        fit_process(inputs, pairs.tracks, seen.states, values[:, k], (precisions * seen.levers**2)[:, k], mean)
        for k, mean in enumerate(PHYSICAL_MEANS)
    )
    rates = np.column_stack([evaluate(process, inputs)[seen.states] for process in processes])
    prior_weights = []
    for axis in range(3):
        history = own[seen.states, CHANGE_SUMS + axis], own[seen.states, AGE_SUM]
        tried = (PRIOR_WEIGHTS[:, None] * rates[:, axis] - history[0]) / (PRIOR_WEIGHTS[:, None] - history[1])
        tried = np.clip(tried, 0.0, MOST_EXPONENT)
        best = ((seen.changes[:, axis] - tried * seen.levers[:, axis]) ** 2 @ precisions[:, axis]).argmin()
        rates[:, axis] = tried[best]
        prior_weights.append(float(PRIOR_WEIGHTS[best]))
    noise = _fit_noise(seen, rates, inputs)
    return ObjectParams.model_validate(
        dict(params)
        | {
            "prior_weights": prior_weights,
            "processes": processes,
            "noise": tuple(map(_rounded, np.clip(noise.factor, -5.0, 5.0))),
            "noise_slopes": tuple(map(_rounded, np.clip(noise.slopes, -1e3, 1e3))),
            "noise_tail": round(noise.tail, 4),
        }
    )


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(np.round(values, 4).tolist())


def _fit_tracking(pairs: Pairs, own: Array, renewed: Array) -> tuple[float, float]:
    """The Gamma prior under which each track's past best predicts whether a new orbit comes, and when the last does."""
    seen_days, everything = pairs.states[:, SEEN], np.arange(len(own))
    brought = np.maximum.accumulate(np.where(np.diff(own[:, ORBITS], prepend=0.0) > 0, everything, 0))[pairs.later]
    # Counting back from the later update: no orbit came within the first time, and if any did, one within the second.
    quiet_days = seen_days[np.where(renewed, brought, pairs.earlier)] - seen_days[pairs.later]
    within_days = np.maximum(seen_days[brought - 1] - seen_days[pairs.later], quiet_days + 1e-3)
    orbits, watched_days = own[pairs.earlier, ORBITS], own[pairs.earlier, WATCHED_DAYS]

    def cost(logs: Array) -> float:
        count, days = np.exp(logs)
        quiet, within = -(count + orbits) * np.log1p(np.array([quiet_days, within_days]) / (days + watched_days))
        return float(0.125 * logs @ logs - pairs.weights @ (quiet + renewed * np.log(-np.expm1(within - quiet))))

    count, days = _rounded(np.exp(minimize(cost, np.zeros(2), bounds=[(-4.0, 6.0)] * 2).x))
    return count, days


def _renewals(pairs: Pairs, own: Array, renewed: NDArray[np.bool_], body: int) -> Renewals:
    changes, levers = [], []
    for earlier, later in zip(pairs.earlier[renewed], pairs.later[renewed], strict=True):
        before, after = pairs.states[earlier], pairs.states[later]
        age = log_age(own[earlier, ORBIT_DAYS])
        ratio = min(log_age(own[later, ORBIT_DAYS]) - age, 0.0)
        along, radial, *_ = factor_of(after[SHAPES + 6 * body :])
        capped = saturated(ratio)
        changes.append(changes_between(before, after, body))
        levers.append((ratio, capped, capped, tilt(before[CONDITIONS], age, ratio, along / radial), capped, capped))
    scatters = np.sqrt(REFIT_SCATTER - np.array(levers)[:, 1:2])
    return Renewals(pairs.earlier[renewed], pairs.weights[renewed], np.array(changes), np.array(levers), scatters)


def _fit_noise(seen: Renewals, rates: Array, inputs: Inputs) -> Noise:
    """A normal of six dimensions times a log-normal factor, by expectation-maximisation."""
    residuals = (seen.changes - rates * seen.levers) / seen.scatters
    standard = (inputs.values[seen.states] - inputs.centres) / inputs.scales
    design = np.column_stack([standard, np.ones(len(standard))])
    ridge = np.diag([SLOPE_RIDGE] * standard.shape[1] + [0.0])
    sizes = np.log(np.abs(residuals) + 0.2 * np.median(np.abs(residuals), axis=0) + LEAST_SCATTER)
    slopes = np.linalg.solve((design.T * seen.weights) @ design + ridge, (design.T * seen.weights) @ sizes)[:-1]
    factors = np.exp(np.clip(standard @ slopes, -MOST_LOG_SCATTER, MOST_LOG_SCATTER))
    residuals = residuals / factors

    shares, tameness = seen.weights / seen.weights.sum(), np.ones(len(residuals))
    for _ in range(12):
        covariance = (residuals.T * shares * tameness) @ residuals + LEAST_SCATTER**2 * np.eye(6)
        distances = np.einsum("ni,ni->n", residuals @ np.linalg.inv(covariance), residuals)
        log_scales = TAILS[:, None, None] * _NODES
        joint = np.log(_NODE_WEIGHTS) - 6.0 * log_scales - 0.5 * distances[:, None] * np.exp(-2.0 * log_scales)
        evidence = logsumexp(joint, axis=2)
        best = (evidence @ shares).argmax()
        posterior = np.exp(joint[best] - evidence[best, :, None])
        tameness = posterior @ np.exp(-2.0 * log_scales[best, 0])
        centre = np.exp(shares @ posterior @ log_scales[best, 0])  # moving it into the covariance speeds convergence
        tameness *= centre**2
    precisions = tameness[:, None] / (np.diag(covariance) * (factors * seen.scatters) ** 2)
    return Noise(np.linalg.cholesky(covariance), slopes.T / inputs.scales, float(TAILS[best]), precisions)
