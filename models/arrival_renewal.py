"""Kernels of the renewal model of arrivals.

A track has an unknown rate r. A gap of m cycles is Gamma with shape k and mean m / r, so a Gamma(a, b) belief about r
becomes Gamma(a + k, b + k gap / m): Caldas et al.'s eq. 3 is the case k = m = 1. A gap may be one, two or three cycles,
or irregular. Those four posteriors are merged into the Gamma with the same mean and variance. Several kinds of track,
and the daily schedule, are weighed against each other by how well each predicted the gaps so far.
"""

import math

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.normal_table import normal_cdf
from closecall.models.observation import DAY_S
from closecall.schemas.model.arrival import DAY_BANDS, STOP_TERMS, RenewalParams

# The state: these, then the weight, a and b of each cadence. PHASE and LOG10_PC are NaN when unknown.
COUNT, TIME_S, DAYS_TO_TCA, PHASE, LOG10_PC, SKIPPED, ON_SCHEDULE, BELIEFS = range(8)
# The parameters, in one array because each argument of a kernel costs time: these, the cadences, then the slots.
_SKIP, _SWITCH, _ON_SCHEDULE, _SCHEDULE_SWITCH, _CADENCES, _SLOTS, _STOP = range(7)
TERMS = len(STOP_TERMS)
_FIRST_LEVELS = _STOP + TERMS
_LEVELS = _FIRST_LEVELS + 3
_FIRST_CADENCE = _LEVELS + 3
_CADENCE_SIZE, _SLOT_SIZE = 3, 5 + DAY_BANDS

MODES = 4
IRREGULAR_SHAPE, IRREGULAR_CYCLES = 2.0, 1.2
SHORTEST_GAP_DAYS, LONGEST_GAP_DAYS = 1 / 1440, 60.0
_NEGLIGIBLE = 3e-4  # a component of the prediction that is lighter than this is left out
_LIKE_RATE, _ANY_RATE = 0.3, 0.02  # a like rate's spread in logs, and the weight left for the others
_THIN_HOUR = 0.02  # the schedule is half trusted at an hour that has this share of the mean traffic
_UNLIKELY = 0.02  # with less chance than this of a cycle before TCA, the window is that of the cycle after it


def pack(params: RenewalParams) -> tuple[Array, Array]:
    """The kernels' parameters, and the state of a track with no update."""
    total = sum(cadence.weight for cadence in params.cadences)
    on_schedule = params.on_schedule if params.schedule else 0.0
    packed = [params.skip, params.switch, on_schedule, params.schedule_switch]
    packed += [len(params.cadences), len(params.schedule), *params.stop, *params.first_levels, *params.levels]
    start = [0.0] * ON_SCHEDULE + [on_schedule]
    for cadence in params.cadences:
        packed += [cadence.weight / total, cadence.gap_shape, cadence.irregular]
        start += [cadence.weight / total, cadence.prior_shape, cadence.prior_shape * cadence.gap_days]
    for slot in params.schedule:
        root = slot.gap_days ** (1 / 3)
        packed += [slot.weight * 24 / (slot.hour_sd * math.sqrt(2 * math.pi)), slot.hour_utc / 24, 24 / slot.hour_sd]
        packed += [root, root / (3 * math.sqrt(slot.gap_shape)), *slot.by_days_to_tca]
    return np.array(packed, dtype=np.float64), np.array(start)


@kernel
def day_band(days_to_tca: float) -> int:
    return int(min(max(days_to_tca - 1, 0.0), DAY_BANDS - 1.0))


@kernel
def _mode(packed: Array, cadence: int, mode: int) -> tuple[float, float, float]:
    """The chance, the shape and the mean in cycles of one kind of gap."""
    at = _FIRST_CADENCE + _CADENCE_SIZE * cadence
    shape, irregular, skip = packed[at + 1], packed[at + 2], packed[_SKIP]
    if mode == MODES - 1:
        return irregular, IRREGULAR_SHAPE, IRREGULAR_CYCLES
    chance = 1 - skip if mode == 0 else (skip * (1 - skip) if mode == 1 else skip * skip)
    return (1 - irregular) * chance, shape * (mode + 1), mode + 1.0


@kernel
def _schedule_rows(state: Array, packed: Array, rows: Array) -> tuple[int, float]:
    """Write the slots that suit the last update's hour. Returns how many, and the weight of them all."""
    if math.isnan(state[PHASE]):
        return 0, 0.0
    band = day_band(state[DAYS_TO_TCA])
    count, total, traffic = 0, 0.0, 0.0
    for slot in range(int(packed[_SLOTS])):
        at = _FIRST_CADENCE + _CADENCE_SIZE * int(packed[_CADENCES]) + _SLOT_SIZE * slot
        apart = abs(state[PHASE] - packed[at + 1])
        z = min(apart, 1 - apart) * packed[at + 2]
        if z < 5:
            density = packed[at] * math.exp(-z * z / 2)
            rows[count, 0], rows[count, 1], rows[count, 2] = density * packed[at + 5 + band], 1.0, packed[at + 3]
            rows[count, 3], rows[count, 4] = packed[at + 4] ** 2, 0.0
            count, total, traffic = count + 1, total + rows[count, 0], traffic + density
    weight = state[ON_SCHEDULE] * traffic / (traffic + _THIN_HOUR)
    for row in range(count):
        rows[row, 0] *= weight / total
    return count, weight


@kernel
def _switch_kind(state: Array, packed: Array, total: float) -> None:
    """Scale the weights from `total` to 1, and let the track change its kind: mostly to one of a like rate."""
    count, rate = int(packed[_CADENCES]), 0.0
    for cadence in range(count):
        at = BELIEFS + 3 * cadence
        rate += state[at] / total * state[at + 1] / state[at + 2]
    drawn, all_drawn = np.empty(count), 0.0
    for cadence in range(count):
        at = BELIEFS + 3 * cadence
        apart = math.log(state[at + 1] / state[at + 2] / rate) / _LIKE_RATE
        drawn[cadence] = packed[_FIRST_CADENCE + _CADENCE_SIZE * cadence] * (math.exp(-apart * apart / 2) + _ANY_RATE)
        all_drawn += drawn[cadence]
    switch = packed[_SWITCH]
    for cadence in range(count):
        at = BELIEFS + 3 * cadence
        state[at] = (1 - switch) * state[at] / total + switch * drawn[cadence] / all_drawn


@kernel
def advance(
    old: Array, packed: Array, time_s: float, days_to_tca: float, real_clock: bool, log10_pc: float
) -> tuple[Array, float]:
    """The state after an update, and the density that the old state gave its gap."""
    state = old.copy()
    state[COUNT], state[TIME_S], state[DAYS_TO_TCA], state[LOG10_PC] = old[COUNT] + 1, time_s, days_to_tca, log10_pc
    state[PHASE] = time_s / DAY_S % 1 if real_clock else math.nan
    if old[COUNT] == 0:
        return state, 1.0
    gap = min(max((time_s - old[TIME_S]) / DAY_S, SHORTEST_GAP_DAYS), LONGEST_GAP_DAYS)

    free, skipped = 0.0, 0.0
    for cadence in range(int(packed[_CADENCES])):
        at = BELIEFS + 3 * cadence
        a, b = old[at + 1], old[at + 2]
        density, mean, square, log_gamma_a = 0.0, 0.0, 0.0, math.lgamma(a)
        for mode in range(MODES):
            chance, k, cycles = _mode(packed, cadence, mode)
            added = k * gap / cycles
            exponent = -k * math.log(1 + b / added) - a * math.log(1 + added / b)  # of the beta prime density
            part = chance * max(math.exp(exponent + math.lgamma(a + k) - log_gamma_a - math.lgamma(k)) / gap, 1e-200)
            rate = (a + k) / (b + added)
            density, mean = density + part, mean + part * rate
            square += part * rate * (a + k + 1) / (b + added)
            if 0 < mode < MODES - 1:
                skipped += old[at] * part
        mean /= density
        shape = min(max(mean * mean / (square / density - mean * mean), 2.0), 1e7)
        state[at], state[at + 1], state[at + 2] = old[at] * density, shape, shape / mean
        free += state[at]
    _switch_kind(state, packed, free)
    state[SKIPPED] = skipped / free

    rows = np.empty((int(packed[_SLOTS]), 5))
    count, weight = _schedule_rows(old, packed, rows)
    root, scheduled = gap ** (1 / 3), 0.0
    for row in range(count):
        variance = rows[row, 3]
        scheduled += rows[row, 0] * math.exp(-((root - rows[row, 2]) ** 2) / (2 * variance)) / math.sqrt(variance)
    scheduled /= 3 * root * root * math.sqrt(2 * math.pi)
    density = scheduled + (1 - weight) * free
    on_schedule = (scheduled + (old[ON_SCHEDULE] - weight) * free) / density
    switch = packed[_SCHEDULE_SWITCH]
    state[ON_SCHEDULE] = min((1 - switch) * on_schedule + switch * packed[_ON_SCHEDULE], 0.99)
    return state, density


@kernel
def next_gap(state: Array, packed: Array) -> Array:
    """The predictive distribution of the next gap, as rows (weight, A, B, C, D) for `chance_within`."""
    rows = np.empty((int(packed[_SLOTS] + MODES * packed[_CADENCES]), 5))
    count, scheduled = _schedule_rows(state, packed, rows)
    for cadence in range(int(packed[_CADENCES])):
        at = BELIEFS + 3 * cadence
        a, b = state[at + 1], state[at + 2]
        for mode in range(MODES):
            chance, k, cycles = _mode(packed, cadence, mode)
            weight = (1 - scheduled) * state[at] * chance
            if weight > _NEGLIGIBLE * (1 - scheduled):
                scale = (a / (b * cycles)) ** (1 / 3)
                rows[count, 0], rows[count, 1], rows[count, 2] = weight, (1 - 1 / (9 * a)) * scale, 1 - 1 / (9 * k)
                rows[count, 3], rows[count, 4] = 1 / (9 * k), scale * scale / (9 * a)
                count += 1
    return rows[:count]


@kernel
def chance_within(rows: Array, root: float) -> float:
    """P(gap <= root^3). A ratio of Gammas is near normal in its cube root (Paulson's approximation)."""
    chance, total = 0.0, 0.0
    for row in range(len(rows)):
        z = (rows[row, 1] * root - rows[row, 2]) / math.sqrt(rows[row, 3] + rows[row, 4] * root * root)
        chance, total = chance + rows[row, 0] * normal_cdf(z), total + rows[row, 0]
    return chance / total if root > 0 else 0.0


@kernel
def stop_terms(state: Array) -> tuple[float, ...]:
    """What the chance of no further update depends on, in the order of STOP_TERMS."""
    unknown = math.isnan(state[LOG10_PC])
    days = min(max(state[DAYS_TO_TCA], 0.0), 7.0)
    return (
        1.0,
        1.0 if state[COUNT] == 1 else 0.0,
        1 / state[COUNT],
        1.0 if unknown else 0.0,
        0.0 if unknown else min(max(state[LOG10_PC] + 20, 0.0), 16.0) / 16,
        1.0 if days > 3 else 0.0,
        days / 7,
        state[SKIPPED],
    )


@kernel
def _quantile(rows: Array, chance: float, low: float, high: float) -> float:
    """In cube roots of days: bisection, then a straight line."""
    at_low, at_high = chance_within(rows, low), chance_within(rows, high)
    while high - low > 0.004:
        middle = (low + high) / 2
        at_middle = chance_within(rows, middle)
        if at_middle < chance:
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle
    return low + (high - low) * min(max((chance - at_low) / (at_high - at_low + 1e-300), 0.0), 1.0)


@kernel
def predict(state: Array, packed: Array, deadline_days: float, commit_days: float) -> tuple[float, ...]:
    """The gap's 5%, 50% and 95% points, then the chance of an update before the deadline, the commit point and TCA."""
    rows = next_gap(state, packed)
    log_odds = 0.0
    for index, term in enumerate(stop_terms(state)):
        log_odds += packed[_STOP + index] * term
    goes_on = 1 / (1 + math.exp(log_odds))

    days = min(state[DAYS_TO_TCA], LONGEST_GAP_DAYS)
    top = max(days, 0.0) ** (1 / 3)
    within = before_tca = chance_within(rows, top)
    if before_tca < _UNLIKELY or days < SHORTEST_GAP_DAYS:
        top = LONGEST_GAP_DAYS ** (1 / 3)
        within = chance_within(rows, top)
    bottom = SHORTEST_GAP_DAYS ** (1 / 3)
    levels = _FIRST_LEVELS if state[COUNT] == 1 else _LEVELS
    median = _quantile(rows, packed[levels + 1] * within, bottom, top)
    return (
        _quantile(rows, packed[levels] * within, bottom, median) ** 3,
        median**3,
        _quantile(rows, packed[levels + 2] * within, median, top) ** 3,
        goes_on * chance_within(rows, max(days - deadline_days, 0.0) ** (1 / 3)),
        goes_on * chance_within(rows, max(days - commit_days, 0.0) ** (1 / 3)),
        goes_on * before_tca,
    )
