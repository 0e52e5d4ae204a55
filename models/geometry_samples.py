"""Sampled futures of an encounter: first its covariances, then its miss, and from both its Pc."""

import math

import numpy as np

from closecall.models import distribution
from closecall.models.encounter import CONDITIONS, HBR, SHAPES, ellipse_of, factor_of
from closecall.models.geometry_points import (
    AIMED_STEP,
    IDLE_EVERY,
    JITTER,
    NOISE,
    STEP,
    VOLATILITY,
    WAIT,
    WIDE,
)
from closecall.models.geometry_track import (
    LN_10,
    LOG10_PC,
    MOST_CHANGE,
    OBJECT_SIZE,
    OBJECTS,
    ORBIT_DAYS,
    ORBITS,
    SEEN,
    WATCHED_DAYS,
    log_age,
    principal_columns,
)
from closecall.models.geometry_trend import MAJOR, MINOR, REFIT_SCATTER, SCATTERS, saturated, tilt
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR
from closecall.models.pc import log_pc

# A scenario is, for each object, D's diagonal, V's three entries and whether it has a new orbit; then its weight.
RENEWED, BODY_SIZE, SCENARIO_WEIGHT = 6, 7, 14
# A sample's columns.
VALUE, WEIGHT, BLUR, MISS_M = 0, 1, 2, 3
# The miss's parameters, as one array.
REFIT, DRIFT, TAIL = 0, 2, 4

REACH = 1.2  # of the aim, in sigmas about the disc
BLUR_SHARE = 0.15


@kernel
def scenarios_at(state: Array, days: float, trend: Array, tracking: Array, points: Array) -> Array:
    """The covariances of a CDM made at `days` to TCA. New orbits come as a Poisson process of Gamma rate."""
    count = len(points)
    idle_count = (count + IDLE_EVERY - 1) // IDLE_EVERY
    scenarios = np.zeros((count, SCENARIO_WEIGHT + 1))
    gap_days = max(state[SEEN] - days, 0.0)
    for body in range(2):
        own, at = OBJECTS + OBJECT_SIZE * body, BODY_SIZE * body
        orbits, watched_days = tracking[body, 0] + state[own + ORBITS], tracking[body, 1] + state[own + WATCHED_DAYS]
        p_renewed = 1.0 - (1.0 + gap_days / watched_days) ** -orbits
        present_age = log_age(state[own + ORBIT_DAYS])
        factor = factor_of(state[SHAPES + 6 * body :])
        for row in range(count):
            level = points[row, WAIT + body]
            if body == 1:  # both of its cases have their own rows, so that neither is missed when it is unlikely
                idle = row % IDLE_EVERY == 0
                level = 1.0 if idle else level * p_renewed
                weight = (1.0 - p_renewed) / idle_count if idle else p_renewed / (count - idle_count)
                scenarios[row, SCENARIO_WEIGHT] = weight
            if level >= p_renewed:
                scenarios[row, at] = scenarios[row, at + 1] = scenarios[row, at + 2] = 1.0
                continue
            wait_days = watched_days * ((1.0 - level) ** (-1.0 / orbits) - 1.0)
            ratio = min(log_age(days + wait_days) - present_age, 0.0)
            capped = saturated(ratio)
            scatter = math.sqrt(REFIT_SCATTER - capped)
            for index in range(6):
                along_over_radial = factor[0] * scenarios[row, at] / (factor[1] * scenarios[row, at + 1])
                if index == 2:  # an error of eccentricity moves an object twice as far along the track as across it
                    scenarios[row, at] = max(scenarios[row, at], min(2.0 * scenarios[row, at] / along_over_radial, 1.0))
                lever = ratio if index == 0 else capped
                if index == 3:
                    lever = tilt(state[CONDITIONS], present_age, ratio, along_over_radial)
                change = trend[6 * body + index] * lever
                change += scatter * trend[SCATTERS + 6 * body + index] * points[row, NOISE + 6 * body + index]
                change = min(max(change, -2.0 * MOST_CHANGE), MOST_CHANGE)
                scenarios[row, at + index] = math.exp(change) if index < 3 else change
            scenarios[row, at + RENEWED] = 1.0
    return scenarios


@kernel
def step_covariance(
    rows: Array, scenarios: Array, row: int, gap_days: float, minor: float, major: float, jitter: float, miss: Array
) -> tuple[float, float, float]:
    """Of the miss's step in one scenario, along the present minor and major axes: xx, xy, yy.

    Honest covariances move the miss by just the variance that they lose. `minor` and `major` scale that part.
    """
    drifted = gap_days / (gap_days + 1.0)
    xx = xy = yy = 0.0
    for column in range(6):
        axis, at = column % 3, BODY_SIZE * (column // 3)
        x, y, scale = rows[column, 0], rows[column, 1], scenarios[row, at + axis]
        lost = abs(1.0 - scale * scale)
        extra = scenarios[row, at + RENEWED] * scale * miss[REFIT + min(axis, 1)] ** 2
        extra = jitter * (extra + drifted * miss[DRIFT + min(axis, 1)] ** 2)
        xx += (lost * minor * minor + extra) * x * x
        xy += (lost * minor * major + extra) * x * y
        yy += (lost * major * major + extra) * y * y
    return xx, xy, yy


@kernel
def log_step_density(square: float, tail: float) -> float:
    """Of a standardised step of this squared length, less log 2 pi: Student's t, or the normal at a `tail` of 0."""
    return -(0.5 / tail + 1.0) * math.log1p(tail * square) if tail > 0.0 else -0.5 * square


@kernel
def _aim(
    b00: float, b01: float, b10: float, b11: float, x: float, y: float, tail: float
) -> tuple[float, float, float, float, float]:
    """A standardised step z, given that (x, y) + B z was seen at 0 with unit noise: mean, and the precision's root.

    Student's t is taken as a normal, of the variance that so long a step would suggest.
    """
    p00, p01, p11 = b00 * b00 + b10 * b10, b00 * b01 + b10 * b11, b01 * b01 + b11 * b11
    g0, g1 = b00 * x + b10 * y, b01 * x + b11 * y
    trace, area = p00 + p11, (b00 * b11 - b01 * b10) ** 2
    distance = (x * x + y * y + (b10 * x - b00 * y) ** 2 + (b11 * x - b01 * y) ** 2) / (1.0 + trace + area)
    prior = (1.0 + 2.0 * tail) / (1.0 + tail * max(distance, 2.0))
    p00, p11, determinant = p00 + prior, p11 + prior, prior * (prior + trace) + area
    root = math.sqrt(p00)
    mean0, mean1 = (p01 * g1 - p11 * g0) / determinant, (p01 * g0 - p00 * g1) / determinant
    return mean0, mean1, root, p01 / root, math.sqrt(determinant) / root


@kernel
def samples_at(state: Array, days: float, trend: Array, scenarios: Array, miss: Array, points: Array) -> Array:
    """Four misses for each scenario: two from the step's own distribution, and two aimed at the disc.

    Each is weighted by p / (p + q), p being the step's density and q that of the aimed pair. So a small chance of a
    high Pc is resolved, though no plain sample would land there.
    """
    rows, _, _ = principal_columns(state)
    hbr = state[HBR]
    gap_days = max(state[SEEN] - days, 0.0)
    samples = np.empty((4 * len(points), 4))
    for row in range(len(points)):
        minor = math.exp(trend[MINOR] + points[row, VOLATILITY])
        major = math.exp(trend[MAJOR] + points[row, VOLATILITY + 1])
        step_xx, step_xy, step_yy = step_covariance(
            rows, scenarios, row, gap_days, minor, major, points[row, JITTER], miss
        )
        xx = xy = yy = 0.0
        for column in range(6):
            axis, at = column % 3, BODY_SIZE * (column // 3)
            x, y = scenarios[row, at + axis] * rows[column, 0], scenarios[row, at + axis] * rows[column, 1]
            for below in range(axis + 1, 3):
                share = scenarios[row, at + below] * scenarios[row, at + 2 + axis + below]
                x += share * rows[column - axis + below, 0]
                y += share * rows[column - axis + below, 1]
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y

        # From here on, in the later covariance's own axes. The miss there is (u, v) + A z.
        sigma_u, sigma_v, cosine, sine = ellipse_of(xx, xy, yy, hbr)
        u, v = cosine * rows[6, 0] + sine * rows[6, 1], cosine * rows[6, 1] - sine * rows[6, 0]
        along = math.sqrt(step_yy)
        lean = step_xy / along if along > 0.0 else 0.0
        across = math.sqrt(max(step_xx - lean * lean, 0.0))
        a00, a01, a10, a11 = cosine * across, cosine * lean + sine * along, -sine * across, cosine * along - sine * lean
        to_u = 1.0 / (REACH * math.sqrt(sigma_u * sigma_u + 0.25 * hbr * hbr))
        to_v = 1.0 / (REACH * math.sqrt(sigma_v * sigma_v + 0.25 * hbr * hbr))
        mean0, mean1, r00, r01, r11 = _aim(
            a00 * to_u, a01 * to_u, a10 * to_v, a11 * to_v, u * to_u, v * to_v, miss[TAIL]
        )
        top = math.log(0.5 * hbr * hbr * REACH * REACH * to_u * to_v) / LN_10  # about the Pc of a miss of 0

        for draw in range(4):
            if draw < 2:
                z0, z1 = (1.0 - 2.0 * draw) * points[row, STEP], (1.0 - 2.0 * draw) * points[row, STEP + 1]
            else:
                z0, z1 = points[row, AIMED_STEP + 2 * draw - 4], points[row, AIMED_STEP + 2 * draw - 3]
                z0, z1 = mean0 + (z0 - r01 * z1 / r11) / r00, mean1 + z1 / r11
            e0, e1 = r00 * (z0 - mean0) + r01 * (z1 - mean1), r11 * (z1 - mean1)
            off, own = 0.5 * (e0 * e0 + e1 * e1), log_step_density(z0 * z0 + z1 * z1, miss[TAIL])
            odds = 0.5 * r00 * r11 * (math.exp(-off - own) + math.exp(-off / WIDE**2 - own) / WIDE**2)
            x, y = abs(u + a00 * z0 + a01 * z1), abs(v + a10 * z0 + a11 * z1)
            value = 2.0 * FLOOR
            if (max(x - hbr, 0.0) / sigma_u) ** 2 + (max(y - hbr, 0.0) / sigma_v) ** 2 < 170.0:  # else under 1e-36
                value = log_pc(x, y, sigma_u, sigma_v, hbr) / LN_10
            out = 4 * row + draw
            samples[out, VALUE] = value
            samples[out, WEIGHT] = scenarios[row, SCENARIO_WEIGHT] / (1.0 + odds)
            samples[out, BLUR] = BLUR_SHARE * min(abs(max(value, FLOOR) - state[LOG10_PC]), abs(top - value))
            samples[out, MISS_M] = math.sqrt(x * x + y * y)
    return samples


@kernel
def masses_of(samples: Array) -> Array:
    """The samples on the grid of distribution.py, each spread evenly over its blur."""
    masses = np.zeros(distribution.SIZE)
    total = 0.0
    for row in range(len(samples)):
        value, weight = samples[row, VALUE], samples[row, WEIGHT]
        half = min(samples[row, BLUR], -value)
        first, last = distribution.bin_of(value - half), distribution.bin_of(value + half)
        total += weight
        if first == last:
            masses[first] += weight
            continue
        low, density = value - half, 0.5 * weight / half
        for index in range(first, last + 1):
            high = min(FLOOR + distribution.STEP * index, value + half)
            masses[index] += density * (high - low)
            low = high
    for index in range(distribution.SIZE):
        masses[index] /= total
    return masses
