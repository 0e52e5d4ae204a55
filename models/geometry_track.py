"""What the forecast from geometry remembers of a track, and how one covariance is compared with another.

A covariance is L L', with L lower triangular in the order T, R, N. A later one is (L D V)(L D V)', with D diagonal and
V unit lower triangular. Its six *changes* are the logs of D, then V's entries RT, NT and NR. Zeros mean no change, and
any six give a positive definite covariance.
"""

import math

import numpy as np

from closecall.models.encounter import AXES, CONDITIONS, HBR, MISS, SHAPES, SIZE, Packed, factor_of, plane_log_pc
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR
from closecall.models.pc import principal_axes

# The state is the last encounter, then:
SEEN = SIZE  # that encounter's days to TCA
NOW = SIZE + 1  # the last update's, which may have had no encounter
LOG10_PC = SIZE + 2
USABLE = SIZE + 3  # 1 while the encounter explains the last known Pc
SWAPPED = SIZE + 4  # 1 where the state has the objects in the other order than that encounter had
STEPS = SIZE + 5  # for the minor axis, then the major: the weight of the miss's steps, and their weighted log size
OBJECTS = SIZE + 9  # for each object, at these offsets:
ORBIT_DAYS = 0  # the days to TCA of its last new orbit
ORBITS = 1  # new orbits seen
WATCHED_DAYS = 2  # and the time in which they could have been
AGE_SUM = 3  # the summed log ratios of the orbits' ages
CHANGE_SUMS = 4  # and the summed changes of the three sigmas over them
OBJECT_SIZE = 7
STATE_SIZE = OBJECTS + 2 * OBJECT_SIZE

LN_10 = math.log(10.0)
# An old orbit propagated again, with new space weather, changes by less than these: along T, then along R and N.
ALONG_JUMP, ACROSS_JUMP = 0.3, 0.01
LAG_DAYS = 0.15  # half a screening cycle
FIT_SPAN_DAYS = 1.25  # an orbit is this much older, in effect, than the message that brings it
MOST_CHANGE = 4.0
LARGER_VOLUME = 3.0  # in logs: a first object whose covariance is so much the larger is the poorly tracked one
AXIS_WEIGHT = 20.0  # against a log sigma, in telling the objects apart: the axes hardly move from one CDM to the next
MEAN_LOG_NORMAL = -0.6352  # E log|Z|


@kernel
def log_age(days_to_tca: float) -> float:
    """The log of the time over which an orbit made at `days_to_tca` is propagated."""
    return math.log(max(days_to_tca, 0.0) + FIT_SPAN_DAYS)


@kernel
def changes_between(before: Array, after: Array, body: int) -> Array:
    """The six changes of one object's covariance from one encounter to another."""
    a, b = factor_of(before[SHAPES + 6 * body :]), factor_of(after[SHAPES + 6 * body :])
    t, r, n = b[0] / a[0], b[1] / a[1], b[2] / a[2]
    rt = (b[3] - a[3] * t) / a[1]
    changes = np.empty(6)
    changes[0], changes[1], changes[2] = math.log(t), math.log(r), math.log(n)
    changes[3], changes[4], changes[5] = rt / r, (b[4] - a[4] * t - a[5] * rt) / b[2], (b[5] - a[5] * r) / b[2]
    for index in range(6):
        changes[index] = min(max(changes[index], -MOST_CHANGE), MOST_CHANGE)
    return changes


@kernel
def principal_columns(state: Array) -> tuple[Array, float, float]:
    """The three columns of each object's L, then the miss, along the plane's minor and major axes: 7 rows of 2.

    Also the cosine and sine that turn the plane's own axes into those.
    """
    rows = np.empty((7, 2))
    for body in range(2):
        t, r, n, rt, nt, nr = factor_of(state[SHAPES + 6 * body :])
        for axis in range(2):
            at = AXES + 6 * body + 3 * axis
            rows[3 * body, axis] = state[at] * rt + state[at + 1] * t + state[at + 2] * nt
            rows[3 * body + 1, axis] = state[at] * r + state[at + 2] * nr
            rows[3 * body + 2, axis] = state[at + 2] * n
    rows[6, 0], rows[6, 1] = state[MISS], state[MISS + 1]
    xx = xy = yy = 0.0
    for row in range(6):
        xx += rows[row, 0] * rows[row, 0]
        xy += rows[row, 0] * rows[row, 1]
        yy += rows[row, 1] * rows[row, 1]
    _, _, cosine, sine = principal_axes(xx, xy, yy)
    for row in range(7):
        x, y = rows[row, 0], rows[row, 1]
        rows[row, 0], rows[row, 1] = cosine * x + sine * y, cosine * y - sine * x
    return rows, cosine, sine


@kernel
def _record_step(before: Array, state: Array) -> None:
    """Compare the miss's step with the one that honest covariances imply, weighted by the share of variance lost."""
    rows, cosine, sine = principal_columns(before)
    changes = changes_between(before, state, 0), changes_between(before, state, 1)
    x, y = state[MISS] - before[MISS], state[MISS + 1] - before[MISS + 1]
    for axis in range(2):
        total = lost = 0.0
        for row in range(6):
            variance = rows[row, axis] * rows[row, axis]
            total += variance
            lost += variance * abs(1.0 - math.exp(2.0 * changes[row // 3][row % 3]))
        if lost > 0.0:
            step = cosine * x + sine * y if axis == 0 else cosine * y - sine * x
            weight = min(lost / total, 1.0)
            size = 0.5 * math.log(min(max(step * step / lost, 1e-4), 1e3)) - MEAN_LOG_NORMAL
            state[STEPS + 2 * axis] += weight
            state[STEPS + 2 * axis + 1] += weight * size


@kernel
def _record_orbit(before: Array, state: Array, body: int) -> None:
    own = state[OBJECTS + OBJECT_SIZE * body :]
    changes = changes_between(before, state, body)
    gap_days = max(before[SEEN] - state[SEEN], 0.0)
    if abs(changes[0]) < ALONG_JUMP and max(abs(changes[1]), abs(changes[2])) < ACROSS_JUMP:
        own[WATCHED_DAYS] += gap_days
        return
    orbit_days = state[SEEN] + min(0.5 * gap_days, LAG_DAYS)
    own[ORBITS] += 1.0
    own[WATCHED_DAYS] += 0.5 * gap_days
    own[AGE_SUM] += min(log_age(orbit_days) - log_age(own[ORBIT_DAYS]), 0.0)
    own[ORBIT_DAYS] = orbit_days
    for axis in range(3):
        own[CHANGE_SUMS + axis] += changes[axis]


@kernel
def _match_radius(state: Array, log10_pc: float) -> None:
    """Where the Pc acted on is the provider's, take the radius that reproduces it: Pc goes as its square."""
    rows, _, _ = principal_columns(state)
    minor = major = 0.0
    for row in range(6):
        minor += rows[row, 0] * rows[row, 0]
        major += rows[row, 1] * rows[row, 1]
    hbr = state[HBR]
    for _attempt in range(5):
        state[HBR] = hbr
        computed = max(plane_log_pc(rows[6, 0], rows[6, 1], minor, 0.0, major, hbr) / LN_10, FLOOR)
        excess = log10_pc - computed
        if abs(excess) < 0.01 or log10_pc <= FLOOR:  # providers write 0 for any small Pc, which tells of no radius
            break
        hbr *= 10.0 ** min(max(0.4 * excess, -0.5), 0.15)
    state[LOG10_PC] = computed
    state[USABLE] = 1.0 if abs(excess) < 1.0 or max(log10_pc, computed) < -10.0 else 0.0


@kernel
def _swap(state: Array) -> None:
    """Make it the encounter of the same objects in the other order. The plane's x axis stays, and y turns round."""
    for index in range(6):
        one, other, sign = SHAPES + index, AXES + index, 1.0 if index < 3 else -1.0
        state[one], state[one + 6] = state[one + 6], state[one]
        state[other], state[other + 6] = sign * state[other + 6], sign * state[other]
    state[MISS], state[SWAPPED] = -state[MISS], 1.0
    state[CONDITIONS + 1], state[CONDITIONS + 2] = state[CONDITIONS + 2], state[CONDITIONS + 1]
    state[CONDITIONS + 3] = math.nan


@kernel
def _needs_swap(before: Array, state: Array) -> bool:
    """A provider may name two objects in either order, from one message to the next."""
    excess = 0.0
    if before[HBR] == 0.0:
        for at in range(SHAPES, SHAPES + 3):
            excess += state[at] - state[at + 6]
        return excess > LARGER_VOLUME
    for body in range(2):
        own, other = 6 * body, 6 - 6 * body
        for at in range(SHAPES, SHAPES + 3):
            excess += abs(state[at + own] - before[at + own]) - abs(state[at + other] - before[at + own])
        for at in range(AXES + 3, AXES + 6):
            turns = abs(state[at + own] - before[at + own]) - abs(state[at + other] + before[at + own])
            excess += AXIS_WEIGHT * turns
    return excess > 0.0


@kernel
def advance(before: Array, encounter: Packed, days_to_tca: float, log10_pc: float) -> Array:
    """The state after an update that has an encounter and a Pc."""
    state = np.empty(STATE_SIZE)
    for index in range(STATE_SIZE):
        state[index] = encounter[index] if index < SIZE else before[index]
    state[SEEN] = state[NOW] = days_to_tca
    state[SWAPPED] = 0.0
    if _needs_swap(before, state):
        _swap(state)
    if before[HBR] > 0.0:
        _record_step(before, state)
        for body in range(2):
            _record_orbit(before, state, body)
    else:
        # Providers give the near end of a window that holds the last observation.
        stale_days = min(1.5 * state[CONDITIONS + 3], 4.0) if state[CONDITIONS + 3] > 0.0 else 0.0
        state[OBJECTS + ORBIT_DAYS] = days_to_tca + LAG_DAYS
        state[OBJECTS + OBJECT_SIZE + ORBIT_DAYS] = days_to_tca + LAG_DAYS + stale_days
        state[OBJECTS + OBJECT_SIZE + WATCHED_DAYS] = stale_days
    _match_radius(state, log10_pc)
    return state
