"""The hidden Markov model's arithmetic.

`emissions` has a row for each state: mean, sigma, log of the truncated normal's constant, and whether the model's floor
is a point mass. `steps[band]` is the matrix of one step. Steps come as a Poisson process of `rate` a day, which makes a
continuous-time chain with generator rate * (steps - I); a rate of 0 means one step for each message.
"""

import math

import numpy as np

from closecall.models.distribution import SIZE
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR

MEAN, SIGMA, LOG_SCALE, FLOOR_IS_POINT = range(4)
LEAST_LIKELIHOOD = 1e-150  # so that a value which no state explains leaves the belief as it was
_LONGEST_DAYS = 30.0  # nothing of a state is left by then, and the cost of a step stays bounded


def emission_table(means: Array, sigmas: Array) -> Array:
    rows = []
    for mean, sigma in zip(means.tolist(), sigmas.tolist(), strict=True):
        scale = sigma * math.sqrt(2.0)
        area = 0.5 * (math.erf(-mean / scale) - math.erf((FLOOR - mean) / scale)) * scale if sigma else 1.0
        rows.append((mean, sigma, -math.log(area * math.sqrt(math.pi)), 0.0 if sigmas.all() else 1.0))
    return np.array(rows)


@kernel
def likelihood(emissions: Array, state: int, log10_pc: float) -> float:
    """A mass at the floor and a density above it. The published states have no mass there: theirs is a density too."""
    is_point = emissions[state, SIGMA] == 0.0
    if is_point or (log10_pc <= FLOOR and emissions[state, FLOOR_IS_POINT]):
        return 1.0 if is_point and log10_pc <= FLOOR else LEAST_LIKELIHOOD
    z = (log10_pc - emissions[state, MEAN]) / emissions[state, SIGMA]
    return math.exp(emissions[state, LOG_SCALE] - 0.5 * z * z) + LEAST_LIKELIHOOD


@kernel
def band_of(edges_days: Array, days_to_tca: float) -> int:
    band = 0
    while band < len(edges_days) and days_to_tca > edges_days[band]:
        band += 1
    return band


@kernel
def _step(belief: Array, matrix: Array, scratch: Array) -> None:
    size = len(belief)
    for j in range(size):
        scratch[j] = 0.0
    for i in range(size):
        for j in range(size):
            scratch[j] += belief[i] * matrix[i, j]
    for j in range(size):
        belief[j] = scratch[j]


@kernel
def advance(belief: Array, steps: Array, edges_days: Array, rate: float, from_days: float, to_days: float) -> None:
    """Move `belief` on in place: the sum over k of Poisson(k) times the k-step mixture, one band at a time."""
    size = len(belief)
    work = np.empty((2, size))
    term, scratch = work[0], work[1]
    if rate == 0.0:
        _step(belief, steps[band_of(edges_days, from_days)], scratch)
        return
    now_days = min(from_days, to_days + _LONGEST_DAYS)
    while now_days > to_days:
        band = band_of(edges_days, now_days)
        until_days = max(to_days, now_days - 100.0 / rate, edges_days[band - 1] if band else to_days)
        expected = rate * (now_days - until_days)
        weight = math.exp(-expected)
        left = 1.0 - weight
        for j in range(size):
            term[j] = belief[j]
            belief[j] *= weight
        count = 0
        while left > 1e-10:
            count += 1
            weight *= expected / count
            left -= weight
            _step(term, steps[band], scratch)
            for j in range(size):
                belief[j] += weight * term[j]
        if until_days == now_days:  # times so large that a day is lost in rounding
            break
        now_days = until_days


@kernel
def condition(belief: Array, emissions: Array, log10_pc: float) -> float:
    """Bayes' rule in place. Returns the log likelihood of the value."""
    total = 0.0
    for state in range(len(belief)):
        belief[state] = (belief[state] + 1e-100) * likelihood(emissions, state, log10_pc)
        total += belief[state]
    for state in range(len(belief)):
        belief[state] /= total
    return math.log(total)


# A track's state: these four, then the belief as of the last known Pc.
NOW_DAYS, KNOWN_DAYS, LAST_PC, LOG_LIKELIHOOD, BELIEF = range(5)


@kernel
def forward(
    state: Array, emissions: Array, initial: Array, steps: Array, edges_days: Array, rate: float, days: float, y: float
) -> Array:
    """The forward step. `y` is log10 Pc, or NaN where it is unknown."""
    after = state.copy()
    after[NOW_DAYS] = days
    if math.isnan(y):
        return after
    belief = after[BELIEF:]
    if math.isnan(state[LAST_PC]):
        band = band_of(edges_days, days)
        for j in range(len(belief)):
            belief[j] = initial[band, j]
    else:
        advance(belief, steps, edges_days, rate, state[KNOWN_DAYS], days)
    after[LOG_LIKELIHOOD] += condition(belief, emissions, y)
    after[KNOWN_DAYS], after[LAST_PC] = days, y
    return after


@kernel
def forecast(
    state: Array, masses: Array, initial: Array, steps: Array, edges_days: Array, rate: float, target_days: float
) -> Array:
    """The distribution of a Pc issued at the target."""
    mixture = np.zeros(SIZE)
    if rate == 0.0 and state[LAST_PC] <= FLOOR:
        mixture[0] = 1.0
        return mixture
    belief = state[BELIEF:].copy()
    from_days = state[KNOWN_DAYS]
    if math.isnan(state[LAST_PC]):
        from_days = state[NOW_DAYS]
        band = band_of(edges_days, from_days)
        for j in range(len(belief)):
            belief[j] = initial[band, j]
    advance(belief, steps, edges_days, rate, from_days, target_days)
    for j in range(len(belief)):
        for index in range(SIZE):
            mixture[index] += belief[j] * masses[j, index]
    return mixture
