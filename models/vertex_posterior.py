"""The vertex model's posterior by deterministic quadrature.

The parabola is written y = m - c (t - h)^2: peak height m < 0, curvature c > 0, peak time h. The three truncations of
the paper become those two bounds, and the Jacobian is 2c. For a fixed h and noise variance the model is linear and
Gaussian in (m, c). So the posterior is a mixture, with one row for each node in

- log noise variance: equal steps, walked outwards until the mass dies away;
- h: equal steps in u, with h = centre + width sinh(b sinh(u / b)): a ratio of coefficients has very heavy tails;
- c: a Gauss rule for sqrt(c) times a normal, which is how the integrand starts at c = 0;

and in each row m is a normal cut off at 0.
"""

import math
from functools import cache

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.normal_table import mean_shortfall, normal_cdf

# Sufficient statistics: the sums of 1, t, t^2, t^3, t^4, y, ty, t^2 y and y^2.
SUMS = 9
# A row of the mixture. HEIGHT and HEIGHT_SD describe m before its cut, and INSIDE is the share that survives it.
WEIGHT, TIME, CURVATURE, HEIGHT, HEIGHT_SD, INSIDE, NOISE = range(7)

TIME_NODES = 36
CURVATURE_NODES = 3
SLICE = TIME_NODES * CURVATURE_NODES
MAX_SLICES = 16
_REACH, _BEND = 3.4, 1.5
_STEP = 2 * _REACH / TIME_NODES
_NODES = _STEP * (np.arange(TIME_NODES) + 0.5) - _REACH
_OFFSETS = np.sinh(_BEND * np.sinh(_NODES / _BEND))
_SPANS = np.hypot(1, _OFFSETS) * np.cosh(_NODES / _BEND)

_Z_LOW, _Z_HIGH, _Z_STEP = -20.0, 10.0, 0.125


@cache
def gauss_rules() -> Array:
    """For each z, the nodes then the weights for sqrt(x) exp(zx - x^2/2 - max(z, 0)^2/2) on x > 0 (Golub-Welsch)."""
    z = np.arange(_Z_LOW, _Z_HIGH + 1.5 * _Z_STEP, _Z_STEP)[:, None]
    root_step = np.sqrt(np.where(z < 0, np.hypot(z, 8.0) + z, z + 8.0)) / 120
    root = root_step * (np.arange(120) + 0.5)
    x = root**2
    mass = 2 * x * root_step * np.exp(z * x - x**2 / 2 - np.maximum(z, 0) ** 2 / 2)
    basis, _ = np.linalg.qr(np.sqrt(mass)[..., None] * x[..., None] ** np.arange(CURVATURE_NODES))
    nodes, vectors = np.linalg.eigh(np.einsum("zpi,zp,zpj->zij", basis, x, basis))
    return np.hstack([nodes, mass.sum(axis=1, keepdims=True) * vectors[:, 0, :] ** 2])


@kernel
def _fill_slice(
    rows: Array, start: int, sums: Array, prior: Array, rules: Array, noise: float, centre: float, width: float
) -> float:
    """Write the rows of one noise variance, with weights that sum to 1. Returns the log of its posterior mass."""
    mean0, mean1, mean2, precision0, precision1, precision2 = prior[0], prior[1], prior[2], prior[3], prior[4], prior[5]
    # The log density of b is e.b - b'Ab/2. A's first row and column, those of m, are then eliminated.
    a00, a01, a02 = sums[0] / noise + precision0, sums[1] / noise, sums[2] / noise
    e0 = sums[5] / noise + mean0 * precision0
    level, lean1, lean2, height_sd = e0 / a00, a01 / a00, a02 / a00, 1 / math.sqrt(a00)
    a11, a12 = a02 + precision1 - a01 * lean1, sums[3] / noise - a01 * lean2
    a22 = sums[4] / noise + precision2 - a02 * lean2
    e1, e2 = sums[6] / noise + mean1 * precision1 - a01 * level, sums[7] / noise + mean2 * precision2 - a02 * level
    per_sd1, per_height_sd = math.sqrt(precision1), math.sqrt(a00)

    top = 0.0
    for node in range(TIME_NODES):
        h = centre + width * _OFFSETS[node]
        row = start + node * CURVATURE_NODES
        sd = 1 / math.sqrt(4 * h * (h * a11 - a12) + a22)
        z = (2 * h * e1 - e2) * sd
        rows[row, TIME], rows[row, CURVATURE], rows[row, HEIGHT] = h, sd, z
        top = max(top, z)

    total = 0.0
    for node in range(TIME_NODES):
        row = start + node * CURVATURE_NODES
        h, sd, z = rows[row, TIME], rows[row, CURVATURE], rows[row, HEIGHT]
        # Beyond the table, the rule shrinks towards 0 or slides along.
        shrink, slide = (_Z_LOW / z if z < _Z_LOW else 1.0), max(z - _Z_HIGH, 0.0)
        place = (min(max(z, _Z_LOW), _Z_HIGH) - _Z_LOW) / _Z_STEP
        index = int(place)
        part = place - index
        sd *= shrink
        scale = _SPANS[node] * sd * math.sqrt(sd * (1 + slide / _Z_HIGH)) * math.exp((max(z, 0.0) ** 2 - top**2) / 2)
        rise = h * (h - 2 * lean1) + lean2
        for point in range(CURVATURE_NODES):
            c = sd * (slide + (1 - part) * rules[index, point] + part * rules[index + 1, point])
            column = CURVATURE_NODES + point
            weight = scale * ((1 - part) * rules[index, column] + part * rules[index + 1, column])
            height = level + c * rise
            cut = -height * per_height_sd
            inside = normal_cdf(cut)
            # b1's prior is renormalised on |b1| < 2 sqrt(b0 b2). That varies slowly, so m's mean stands for m.
            depth = max(height_sd * mean_shortfall(cut) - height, 0.1 * height_sd)
            root_c = math.sqrt(c)
            bound = 2 * root_c * math.sqrt(c * h * h + depth)
            allowed = normal_cdf((bound - abs(mean1)) * per_sd1) - normal_cdf((-bound - abs(mean1)) * per_sd1)
            weight *= inside * root_c / max(allowed, 1e-12)
            at = row + point
            rows[at, WEIGHT], rows[at, TIME], rows[at, CURVATURE], rows[at, NOISE] = weight, h, c, noise
            rows[at, HEIGHT], rows[at, HEIGHT_SD], rows[at, INSIDE] = height, height_sd, inside
            total += weight
    for row in range(start, start + SLICE):
        rows[row, WEIGHT] /= total
    fit = (e0 * level + top**2 - sums[8] / noise) / 2 - prior[7] / noise
    return float(math.log(total * height_sd) + fit - (prior[6] + sums[0] / 2) * math.log(noise))


@kernel
def time_masses(rows: Array) -> Array:
    masses = np.zeros(TIME_NODES)
    for start in range(0, len(rows), SLICE):
        for row in range(SLICE):
            masses[row // CURVATURE_NODES] += rows[start + row, WEIGHT]
    return masses


@kernel
def _cell_share(masses: Array, node: int, part: float) -> float:
    """The share of a cell's mass in its first `part`, with a density that slopes as its neighbours do."""
    slope = (masses[min(node + 1, TIME_NODES - 1)] - masses[max(node - 1, 0)]) / (2 * masses[node] + 1e-300)
    return float(part + min(max(slope, -2.0), 2.0) * part * (part - 1) / 2)


@kernel
def time_quantile(masses: Array, centre: float, width: float, probability: float) -> float:
    node = 0
    while node < TIME_NODES - 1 and probability > masses[node]:
        probability -= masses[node]
        node += 1
    part = share = min(probability / (masses[node] + 1e-300), 1.0)
    for _ in range(3):
        part += share - _cell_share(masses, node, part)
    return centre + width * math.sinh(_BEND * math.sinh((_STEP * (node + part) - _REACH) / _BEND))


@kernel
def time_chance(masses: Array, centre: float, width: float, days_to_tca: float) -> float:
    """P(h <= days_to_tca)."""
    u = _BEND * math.asinh(math.asinh((days_to_tca - centre) / width) / _BEND)
    place = min(max((u + _REACH) / _STEP, 0.0), TIME_NODES - 1e-9)
    chance = masses[int(place)] * _cell_share(masses, int(place), place % 1)
    for node in range(int(place)):
        chance += masses[node]
    return float(min(max(chance, 0.0), 1.0))


@kernel
def _mean_square_error(rows: Array, sums: Array) -> float:
    """The posterior mean of the residual sum of squares."""
    total = 0.0
    for row in range(len(rows)):
        h, c = rows[row, TIME], rows[row, CURVATURE]
        b0, b1, b2 = min(rows[row, HEIGHT], 0.0) - c * h * h, 2 * c * h, -c
        square = sums[8] - 2 * (b0 * sums[5] + b1 * sums[6] + b2 * sums[7])
        square += b0 * (b0 * sums[0] + 2 * b1 * sums[1] + 2 * b2 * sums[2])
        square += b1 * (b1 * sums[2] + 2 * b2 * sums[3]) + b2 * b2 * sums[4]
        total += rows[row, WEIGHT] * (square + sums[0] * rows[row, HEIGHT_SD] ** 2)
    return max(total, 0.0)


@kernel
def integrate(sums: Array, prior: Array, rules: Array) -> tuple[Array, float, float]:
    """The mixture's rows, and the centre and width of its grid in h.

    `prior` holds the three means, the three precisions, and the noise's shape and scale.
    """
    rows = np.empty((MAX_SLICES * SLICE, 7))
    shape = prior[6] + sums[0] / 2
    centre, width = sums[1] / sums[0], 1.5
    noise = (prior[7] + max(sums[8] - sums[5] ** 2 / sums[0], 0.0) / 4) / shape
    start = len(rows) - SLICE
    for _ in range(5):  # pilots, until the grid fits the posterior
        _fill_slice(rows, start, sums, prior, rules, noise, centre, width)
        masses = time_masses(rows[start:])
        low, high = time_quantile(masses, centre, width, 0.25), time_quantile(masses, centre, width, 0.75)
        better_noise = (prior[7] + _mean_square_error(rows[start:], sums) / 2) / shape
        settled = high - low > 0.6 * width and better_noise > 0.5 * noise
        centre, width, noise = (low + high) / 2, max((high - low) / 2, 1e-6), better_noise
        if settled:
            break

    step = 1.5 / math.sqrt(shape)
    log_masses = np.empty(MAX_SLICES)
    count, best = 0, -np.inf
    for direction in (-1, 1):
        offset = max(direction, 0)
        while count < MAX_SLICES + min(direction, 0) * MAX_SLICES // 2:
            variance = noise * math.exp(step * offset)
            log_mass = _fill_slice(rows, count * SLICE, sums, prior, rules, variance, centre, width)
            log_masses[count], best = log_mass, max(best, log_mass)
            count, offset = count + 1, offset + direction
            if log_mass < best - (1.5 if direction < 0 else 3.5):  # the side of small variances falls faster
                break
    total = 0.0
    for index in range(count):
        log_masses[index] = math.exp(log_masses[index] - best)
        total += log_masses[index]
    for index in range(count):
        for row in range(index * SLICE, (index + 1) * SLICE):
            rows[row, WEIGHT] *= log_masses[index] / total
    return rows[: count * SLICE], centre, width
