"""The pool's arithmetic: what it remembers of a track, its features, its own simple members, and the mixture."""

import math

import numpy as np

from closecall.models.distribution import SIZE, STEP, bin_of, mean, p_at_least, quantile
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR

# In the order of MEMBERS and FEATURES in the schema.
HMM, GEOMETRY, VERTEX, STEADY, RISING, FALLING, REBOUND, AT_FLOOR, PERSISTENCE = range(9)
FEATURE_COUNT = 16
# A track's trend. Changes are of log10 Pc held at _LOW and above: some sources write anything lower as the floor.
NOW_DAYS, KNOWN_DAYS, LAST_PC, COUNT, CHANGE, STEADY_RUN, PEAK, GAP_DAYS, TREND_SIZE = range(9)
_LOW = -10.0
_STEADY_DECADES = 0.4
_SHORT_DAYS = 0.5
_VERTEX_RISE_DECADES = 0.5
MOST_PERSISTENCE = 0.99  # however regular a feed has been, a CDM can come out of turn
_LEAST_MASS = 1e-9  # in every bin: nothing is impossible while a CDM can still come


@kernel
def follow(trend: Array, days_to_tca: float, log10_pc: float) -> Array:
    """The trend after one more update. `log10_pc` is NaN where it is unknown."""
    after = trend.copy()
    after[NOW_DAYS] = days_to_tca
    if math.isnan(log10_pc):
        return after
    level = max(log10_pc, _LOW)
    after[PEAK] = level
    if trend[COUNT]:
        after[CHANGE] = level - max(trend[LAST_PC], _LOW)
        after[PEAK] = max(level, trend[PEAK])
        after[GAP_DAYS] = max(trend[KNOWN_DAYS] - days_to_tca, 0.0)
        held = math.exp(-((min(log10_pc - trend[LAST_PC], 0.0) / _STEADY_DECADES) ** 2))
        after[STEADY_RUN] = (trend[STEADY_RUN] + 1.0) * held if min(log10_pc, trend[LAST_PC]) > _LOW else 0.0
    after[KNOWN_DAYS], after[LAST_PC] = days_to_tca, log10_pc
    after[COUNT] += 1
    return after


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def features(trend: Array, target_days: float, p_further: float) -> Array:
    """Each is of order 1 and bounded, so that no input drives a weight far beyond what was fitted."""
    y = trend[LAST_PC]
    p_further = _clip(p_further, 0.01, 0.99)
    horizon = math.log(_clip(trend[KNOWN_DAYS] - target_days, 0.02, 10.0) / 2.0)
    level = (_clip(y, _LOW, -2.0) + 7.0) / 2.0
    x = np.empty(FEATURE_COUNT)
    x[0] = 1.0
    x[1] = math.log((1.0 - p_further) / p_further)
    x[2] = horizon
    x[3] = math.log(min(target_days, 4.0) + 0.5)
    x[4] = 1.0 if y <= FLOOR else 0.0
    x[5] = (_LOW - y) / 10.0 if FLOOR < y < _LOW else 0.0
    x[6] = level
    x[7] = _clip(y + 5.5, 0.0, 2.5)
    x[8] = 1.0 if trend[COUNT] == 1 else 0.0
    x[9] = _clip(trend[CHANGE], -1.5, 1.5)
    x[10] = math.log1p(min(trend[STEADY_RUN], 10.0))
    x[11] = min(trend[PEAK] - max(y, _LOW), 4.0) / 2.0
    x[12] = level * horizon
    x[13] = math.log(_clip(trend[GAP_DAYS], 1.0 / 3.0, 1.0)) if trend[COUNT] > 1 else 0.0
    x[14] = _clip(y + 7.5, 0.0, 2.0)
    x[15] = x[14] * x[13]
    return x


@kernel
def _spread(masses: Array, start: float, scale: float, direction: int, share: float) -> None:
    """Add an exponential tail that leaves `start` up (1) or down (-1). What passes either end stays there."""
    index = max(bin_of(start), 1)
    to_edge = FLOOR + STEP * index - start if direction > 0 else start - FLOOR - STEP * (index - 1)
    beyond = share * math.exp(-to_edge / scale)
    masses[index] += share - beyond
    ratio = math.exp(-STEP / scale)
    while beyond > 1e-12 and 0 < index + direction < SIZE:
        index += direction
        masses[index] += beyond * (1.0 - ratio)
        beyond *= ratio
    masses[0 if index == 1 and direction < 0 else index] += beyond


@kernel
def add_simple_members(masses: Array, weights: Array, trend: Array, target_days: float) -> None:
    """Add the members that start from the track's own Pc. The lower it is the more it moves: y ~ -(miss / sigma)^2."""
    y = trend[LAST_PC]
    reach = math.sqrt(_clip(trend[KNOWN_DAYS] - target_days, 0.3, 4.0))
    depth = max(-3.0 - y, 0.0)
    masses[0] += weights[AT_FLOOR]
    steady = reach * (0.15 + 0.03 * depth)
    _spread(masses, y, steady, 1, 0.5 * weights[STEADY])
    _spread(masses, y, steady, -1, 0.5 * weights[STEADY])
    _spread(masses, y, reach * (1.0 + 0.4 * depth), -1, weights[FALLING])
    # A Pc that has fallen away can come back to near its peak, as when the next orbit fit undoes the last.
    _spread(masses, min(trend[PEAK] + 0.25, 0.0), 0.4, 1, 0.5 * weights[REBOUND])
    _spread(masses, min(trend[PEAK] + 0.25, 0.0), 1.2, -1, 0.5 * weights[REBOUND])
    # A rise is a share of the way to a ceiling, beyond which hardly any geometry can take Pc.
    ceiling = min(max(y + 1.0, -4.0), 0.0)
    low, scale = bin_of(y), reach * (0.3 + 0.2 * depth)
    high = max(bin_of(ceiling), low)
    ratio = math.exp(-STEP / scale)
    mass = weights[RISING] * (1.0 - ratio) / (1.0 - ratio ** (high - low + 1))
    for index in range(low, high + 1):
        masses[index] += mass
        mass *= ratio


@kernel
def add_vertex(masses: Array, weight: float, vertex: Array, trend: Array) -> None:
    """A parabola through noisy values promises rises that do not come. Those count as no change."""
    last = bin_of(trend[LAST_PC])
    highest = bin_of(trend[LAST_PC] + _VERTEX_RISE_DECADES)
    for index in range(len(vertex)):
        masses[index if index <= highest else last] += weight * vertex[index]


@kernel
def least_persistence(trend: Array, target_days: float, p_further: float) -> float:
    """Close to the target, the last Pc stands if no CDM comes, whatever the archive taught about longer horizons."""
    return min(1.0 - p_further, MOST_PERSISTENCE) * math.exp(-(((trend[NOW_DAYS] - target_days) / _SHORT_DAYS) ** 2))


@kernel
def weigh(coefficients: Array, x: Array, has_vertex: bool) -> Array:
    """The softmax over the members at hand, then the logistic of persistence.

    A member that the gate leaves out has a constant of minus infinity.
    """
    weights = np.zeros(PERSISTENCE + 1)
    for member in range(PERSISTENCE + 1):
        for feature in range(FEATURE_COUNT):
            weights[member] += coefficients[member, feature] * x[feature]
    if not has_vertex:
        weights[VERTEX] = -math.inf
    top, total = -math.inf, 0.0
    for member in range(PERSISTENCE):
        top = max(top, weights[member])
    for member in range(PERSISTENCE):
        weights[member] = math.exp(weights[member] - top)
        total += weights[member]
    for member in range(PERSISTENCE):
        weights[member] /= total
    weights[PERSISTENCE] = 1.0 / (1.0 + math.exp(-weights[PERSISTENCE]))
    return weights


@kernel
def _point(moved: Array, last: float, stays: float, probability: float) -> float:
    under = (1.0 - stays) * (1.0 - p_at_least(moved, last))
    if under <= probability <= under + stays:
        return last
    return quantile(moved, (probability if probability < under else probability - stays) / (1.0 - stays))


@kernel
def _chance(moved: Array, last: float, stays: float, level: float) -> float:
    return (1.0 - stays) * p_at_least(moved, level) + (stays if last >= level else 0.0)


@kernel
def summarise(masses: Array, last: float, stays: float, high: float, red: float, drop: float) -> tuple[float, ...]:
    """The 5%, 50% and 95% points, the mean, and the chances of high, red and a drop-off.

    Pc stays at exactly `last` with the chance `stays`, and else follows `masses`, which then take in that chance too.
    On the grid alone, a Pc just over a threshold would seem to lie partly under it.
    """
    summary = (
        _point(masses, last, stays, 0.05),
        _point(masses, last, stays, 0.5),
        _point(masses, last, stays, 0.95),
        (1.0 - stays) * mean(masses) + stays * last,
        _chance(masses, last, stays, high),
        _chance(masses, last, stays, red),
        1.0 - _chance(masses, last, stays, drop),
    )
    for index in range(SIZE):
        masses[index] *= 1.0 - stays
    masses[bin_of(last)] += stays
    return summary


@kernel
def pool(
    trend: Array,
    hmm: Array,
    geometry: Array,
    vertex: Array,
    coefficients: Array,
    target_days: float,
    p_further: float,
) -> tuple[Array, float]:
    """The mixture, and the chance that the last Pc stands instead.

    A model that the message does not allow is an empty array.
    """
    weights = weigh(coefficients, features(trend, target_days, p_further), len(vertex) > 0)
    for member in range(PERSISTENCE):
        weights[member] *= 1.0 - SIZE * _LEAST_MASS
    masses = np.empty(SIZE)
    for index in range(SIZE):
        masses[index] = weights[HMM] * hmm[index] + _LEAST_MASS
    for index in range(len(geometry)):
        masses[index] += weights[GEOMETRY] * geometry[index]
    add_vertex(masses, weights[VERTEX], vertex, trend)
    add_simple_members(masses, weights, trend, target_days)
    least = least_persistence(trend, target_days, p_further) if weights[PERSISTENCE] else 0.0
    return masses, least + (MOST_PERSISTENCE - least) * weights[PERSISTENCE]
