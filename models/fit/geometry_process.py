"""One sparse Gaussian process with an ARD exponential kernel, fitted by its marginal likelihood.

The value of a row is mean + f(inputs) + its track's own offset + noise. Without that offset, short length scales
would learn the tracks by heart. f is a subset of regressors on the inducing points.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from closecall.models.fit.geometry_pairs import Index
from closecall.models.jit import Array
from closecall.schemas.model.geometry import Process

INDUCING = 16
LENGTH_PRIOR = (np.log(5.0), 1.0)  # of a log length, in standard deviations of its input
SIGNAL_PRIOR = (np.log(0.1), 0.5)  # of the log standard deviation of f: it takes much evidence to leave the physics
OFFSET_PRIOR = (np.log(0.3), 1.0)  # of that of a track's offset
MEAN_DEVIATION = 0.5  # of the mean about its physical value
NUGGET = 1e-6


class Inputs(NamedTuple):
    values: Array  # one row for each state; a gap holds its column's centre
    centres: Array
    scales: Array  # infinite for an input that does not vary, so that no forecast depends on it
    inducing: Array


def prepare_inputs(values: Array) -> Inputs:
    """The inducing points are the centres of a k-means, started from points far from each other."""
    known = np.isfinite(values)
    centres = np.array(
        [np.median(column[use]) if use.any() else 0.0 for column, use in zip(values.T, known.T, strict=True)]
    )
    values = np.where(known, values, centres)
    deviations = values.std(axis=0)
    scales = np.where(deviations > 1e-3, deviations, np.inf)
    points = np.clip((values - centres) / scales, -2.5, 2.5)
    chosen = np.zeros((1, points.shape[1]))
    while len(chosen) < INDUCING:
        nearest = _squared_distances(points, chosen).min(axis=1)
        chosen = np.vstack([chosen, points[np.argsort(nearest, kind="stable")[int(0.95 * len(points))]]])
    for _ in range(10):
        owners = _squared_distances(points, chosen).argmin(axis=1)
        for owner in np.unique(owners):
            chosen[owner] = points[owners == owner].mean(axis=0)
    return Inputs(values, centres, scales, np.round(centres + chosen * np.where(np.isfinite(scales), scales, 0.0), 4))


def _squared_distances(points: Array, others: Array) -> Array:
    return np.asarray(((points[:, None] - others) ** 2).sum(axis=2))


def evaluate(process: Process, inputs: Inputs) -> Array:
    """The process at every state."""
    lengths = np.array(process.lengths)
    kernel = np.exp(-np.sqrt(_squared_distances(inputs.values / lengths, inputs.inducing / lengths)))
    return np.asarray(process.mean + kernel @ np.array(process.weights))


def fit_process(inputs: Inputs, tracks: Index, states: Index, values: Array, precisions: Array, mean: float) -> Process:
    """`values` were seen at `states`, with noise of these precisions. `mean` is the physical one."""
    count = len(inputs.values)
    weights = np.bincount(states, precisions, count)
    sums = np.bincount(states, precisions * (values - mean), count)
    seen = weights > 0
    weights, sums = weights[seen], sums[seen]
    points, inducing = inputs.values[seen] / inputs.scales, inputs.inducing / inputs.scales
    gaps, own_gaps = (points[:, None] - inducing) ** 2, (inducing[:, None] - inducing) ** 2
    starts = np.flatnonzero(np.diff(tracks[seen], prepend=-1))
    track_weights, track_sums = np.add.reduceat(weights, starts), np.add.reduceat(sums, starts)
    prior_means, prior_deviations = np.transpose([LENGTH_PRIOR] * points.shape[1] + [SIGNAL_PRIOR, OFFSET_PRIOR])

    def solve(logs: Array) -> tuple[float, Array]:
        """Minus the log posterior of the hyperparameters; the weights, then the mean's shift."""
        inverse, (signal, own) = np.exp(-2.0 * logs[:-2]), np.exp(2.0 * logs[-2:])
        basis = np.column_stack([np.exp(-np.sqrt(gaps @ inverse)), np.ones(len(gaps))])
        prior = np.diag(np.full(INDUCING + 1, MEAN_DEVIATION**-2))
        prior[:-1, :-1] = (np.exp(-np.sqrt(own_gaps @ inverse)) + NUGGET * np.eye(INDUCING)) / signal
        # The tracks' offsets are integrated out, one by one.
        weighted = basis * weights[:, None]
        by_track, share = np.add.reduceat(weighted, starts), 1.0 / (track_weights + 1.0 / own)
        factor = cho_factor(prior + basis.T @ weighted - by_track.T @ (by_track * share[:, None]), check_finite=False)
        pull = basis.T @ sums - by_track.T @ (share * track_sums)
        solution = cho_solve(factor, pull, check_finite=False)
        cost = 2.0 * np.log(np.diag(factor[0])).sum() - np.linalg.slogdet(prior)[1] - np.log(share / own).sum()
        cost += (((logs - prior_means) / prior_deviations) ** 2).sum() - pull @ solution - share @ track_sums**2
        return 0.5 * float(cost), solution

    if not seen.any():
        return Process(mean=mean, weights=(0.0,) * INDUCING)
    bounds = [(centre - 3.0, centre + 2.5) for centre in prior_means]
    logs = minimize(lambda logs: solve(logs)[0], prior_means, bounds=bounds, options={"maxiter": 12, "eps": 1e-5}).x
    solution = solve(logs)[1]
    return Process(
        mean=round(float(np.clip(mean + solution[-1], -5.0, 5.0)), 4),
        lengths=tuple(np.round(np.clip(np.exp(logs[:-2]) * inputs.scales, 1e-4, 1e6), 4).tolist()),
        weights=tuple(np.round(np.clip(solution[:-1], -1e3, 1e3), 4).tolist()),
    )
