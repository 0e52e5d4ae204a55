"""Orbit errors whose covariances are nested, as those of estimates that only ever gain information.

An error is `mixing @ w`, where each of the three components of w is a Brownian motion read at its own variance, and
the variances never grow. So from one cycle to a later one the estimate moves by N(0, C_now - C_later), independently
of everything known so far, and its last error is N(0, C_last). Arrays are [event, cycle, RTN].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from closecall.models.jit import Array

_REFERENCE_DAYS = 4.5  # the span of prediction at which the population's sigmas hold


class Errors(NamedTuple):
    error_m: Array
    variance_m2: Array  # of w
    mixing: Array  # [event, 3, 3]


class Growth(NamedTuple):
    """Sigma grows as (days predicted + arc_days) ** power. A correlation is tanh of a normal (mean, deviation)."""

    powers: tuple[float, float, float]
    arc_days: float  # an orbit is not exact even at the time of its last observation
    radial_along: tuple[float, float]
    cross_radial: tuple[float, float]
    cross_along: tuple[float, float]


PRIMARY = Growth((0.55, 1.7, 0.1), 0.4, (-0.11, 0.2), (0.17, 0.35), (0.0, 0.05))
SECONDARY = Growth((0.35, 2.0, 0.05), 2.5, (-0.3, 0.8), (0.15, 0.55), (0.0, 0.07))


def draw_errors(
    rng: np.random.Generator, growth: Growth, sigmas_m: Array, predicted_days: Array, gain: Array, surprise: Array
) -> Errors:
    """`predicted_days` runs from the last observation to TCA; `gain` shrinks the variances further; neither may rise
    from cycle to cycle. `surprise` scales each step beyond what the covariances promise: 1 is honest."""
    events = len(sigmas_m)
    correlations = growth.radial_along, growth.cross_radial, growth.cross_along
    along, cross, skew = (np.tanh(rng.normal(*c, events)) for c in correlations)
    own_m = sigmas_m * np.sqrt(np.stack([1 - along**2, np.ones(events), 1 - cross**2], axis=1))
    mixing = np.tile(np.eye(3), (events, 1, 1))
    mixing[:, 0, 1] = along * sigmas_m[:, 0] / sigmas_m[:, 1]
    mixing[:, 2, 1] = skew * sigmas_m[:, 2] / sigmas_m[:, 1]
    mixing[:, 2, 0] = cross * sigmas_m[:, 2] / own_m[:, 0]

    powers = np.array(growth.powers) * rng.lognormal(0, (0.4, 0.15, 0.5), (events, 3))
    span = (predicted_days + growth.arc_days) / (_REFERENCE_DAYS + growth.arc_days)
    variance_m2 = own_m[:, None] ** 2 * np.exp(2 * powers[:, None] * np.log(span)[..., None]) * gain[..., None]
    learnt_m2 = np.maximum(-np.diff(variance_m2, axis=1, append=0.0), 0.0)
    steps_m = np.sqrt(learnt_m2) * rng.standard_normal(variance_m2.shape) * surprise[..., None]
    still_to_learn_m = np.cumsum(steps_m[:, ::-1], axis=1)[:, ::-1]
    return Errors(still_to_learn_m @ mixing.transpose(0, 2, 1), variance_m2, mixing)


def misjudge(rng: np.random.Generator, errors: Errors, refitted: NDArray[np.bool_]) -> Errors:
    """A covariance is itself an estimate: some new fits of the orbit misstate it, so a stated sigma can also rise."""
    shape = errors.variance_m2.shape
    log_factor = (0.1 * rng.standard_t(2, (*shape[:2], 1)) * rng.uniform(0.2, 1.8, shape)).clip(-1.2, 1.2)
    last_refit = np.maximum.accumulate(refitted * np.arange(shape[1]), axis=1)
    held = np.take_along_axis(log_factor, last_refit[..., None], axis=1)
    return errors._replace(variance_m2=errors.variance_m2 * np.exp(2 * held))


def covariance(mixing: Array, variance_m2: Array) -> Array:
    """[row, 3, 3] from each row's mixing matrix and variances."""
    return (mixing * variance_m2[:, None, :]) @ mixing.transpose(0, 2, 1)
