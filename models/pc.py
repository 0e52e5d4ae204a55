"""The 2D collision probability: the mass of a Gaussian inside a disc, in logs.

Every function takes the miss and the sigmas along the covariance's principal axes, and the disc's radius.
"""

import math

from closecall.models.jit import kernel

SQRT_2 = math.sqrt(2.0)
LOG_SQRT_2PI = 0.5 * math.log(2.0 * math.pi)
GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)

SERIES_REACH = 200.0  # about the number of terms, and half the log of the sum, so this also rules out overflow
NEGLIGIBLE = 1e-15


@kernel
def _log_series(miss_x: float, miss_y: float, sigma_x: float, sigma_y: float, hbr: float) -> float:
    """Pc = exp(-u) sum_n u^(n+1) / (n+1)! (a_0 + ... + a_n), with u = hbr^2 / 2 sigma_x^2 (Serra et al., 2016).

    The a_k are the coefficients of a_0 (1 - phi z)^(-1/2) exp(w_x z + w_y z / (1 - phi z)). Carrying their running
    sums makes every step of the recurrence positive, so nothing cancels.
    """
    ratio = sigma_x / sigma_y
    phi = 1.0 - ratio * ratio
    u = 0.5 * (hbr / sigma_x) ** 2
    w_x = 0.5 * (miss_x / sigma_x) ** 2
    half_y2 = 0.5 * (miss_y / sigma_y) ** 2
    w_y = half_y2 * ratio * ratio
    # a_n, its phi-discounted sum, the discounted sum of that, and its plain sum: each times u^n / (n+1)! / a_0.
    a = once = twice = term = total = 1.0
    n = 1.0
    while term > NEGLIGIBLE * total:
        step = u / (n + 1.0)
        a = (w_x * a + 0.5 * phi * once + w_y * twice) * (step / n)
        once = a + phi * step * once
        twice = once + phi * step * twice
        term = a + step * term
        total += term
        n += 1.0
    return math.log(total * u * ratio) - u - w_x - half_y2


@kernel
def _log_upper_tail(z: float) -> float:
    """log P(Z > z) for a standard normal Z."""
    if z < 35.0:
        return math.log(0.5 * math.erfc(z / SQRT_2))
    v = 1.0 / (z * z)
    return -0.5 * z * z - math.log(z) - LOG_SQRT_2PI + math.log1p(-v * (1 - 3 * v * (1 - 5 * v * (1 - 7 * v))))


@kernel
def _log_chord(centre: float, half: float) -> float:
    """log P(|Z - centre| < half) for a standard normal Z and centre >= 0."""
    if half * (1.0 + centre) < 0.01:  # the two tails would cancel
        c2, h2 = centre * centre, half * half
        correction = h2 * (c2 - 1.0) / 6.0 + h2 * h2 * (c2 * c2 - 6.0 * c2 + 3.0) / 120.0
        return math.log(2.0 * half * (1.0 + correction)) - 0.5 * c2 - LOG_SQRT_2PI
    near = _log_upper_tail(centre - half)
    return near + math.log(-math.expm1(min(_log_upper_tail(centre + half) - near, -2.0 * centre * half, -1e-3)))


@kernel
def _log_strip(angle: float, miss_x: float, miss_y: float, sigma_x: float, sigma_y: float, hbr: float) -> float:
    """The mass per radian of the disc's chord at x = hbr cos(angle), less the normal density's constant."""
    half = hbr * math.sin(angle)
    across = (hbr * math.cos(angle) - miss_x) / sigma_x
    return math.log(half / sigma_x) - 0.5 * across * across + _log_chord(miss_y / sigma_y, half / sigma_y)


@kernel
def _log_quadrature(miss_x: float, miss_y: float, sigma_x: float, sigma_y: float, hbr: float) -> float:
    """The midpoint rule over the chords' angle, summed outward from the largest node.

    The integrand is periodic and analytic, so the error falls as exp(-2 pi^2 / (curvature step^2)). It is log-concave
    in x, so it has one peak, which bisection finds.
    """
    curvature = hbr * ((hbr + miss_x) / sigma_x**2 + (hbr + miss_y) / sigma_y**2)
    nodes = int(min(4.2 * math.sqrt(curvature), 1e12)) + 12
    step = math.pi / nodes
    low, high = 0, nodes // 2
    while low < high:
        middle = (low + high) // 2
        here = _log_strip((middle + 0.5) * step, miss_x, miss_y, sigma_x, sigma_y, hbr)
        if here < _log_strip((middle + 1.5) * step, miss_x, miss_y, sigma_x, sigma_y, hbr):
            low = middle + 1
        else:
            high = middle
    peak = _log_strip((low + 0.5) * step, miss_x, miss_y, sigma_x, sigma_y, hbr)
    if peak < -1e10:  # rounding hides the differences between nodes, and their sum would not show in the result
        return peak
    total = 1.0
    for direction in (-1, 1):
        node, term = low + direction, 1.0
        while 0 <= node < nodes and term > NEGLIGIBLE * total:
            term = math.exp(_log_strip((node + 0.5) * step, miss_x, miss_y, sigma_x, sigma_y, hbr) - peak)
            total += term
            node += direction
    return peak + math.log(total * step) - LOG_SQRT_2PI


@kernel
def log_pc(miss_x_m: float, miss_y_m: float, sigma_x_m: float, sigma_y_m: float, hbr_m: float) -> float:
    """The natural log of Pc. The sigmas and the radius must be positive."""
    if sigma_x_m > sigma_y_m:
        miss_x_m, miss_y_m, sigma_x_m, sigma_y_m = miss_y_m, miss_x_m, sigma_y_m, sigma_x_m
    miss_x_m, miss_y_m = abs(miss_x_m), abs(miss_y_m)
    if 0.5 * hbr_m * ((hbr_m + miss_x_m) / sigma_x_m**2 + miss_y_m / sigma_y_m**2) < SERIES_REACH:
        return min(_log_series(miss_x_m, miss_y_m, sigma_x_m, sigma_y_m, hbr_m), 0.0)
    return min(_log_quadrature(miss_x_m, miss_y_m, sigma_x_m, sigma_y_m, hbr_m), 0.0)


@kernel
def max_log_pc(
    miss_x_m: float, miss_y_m: float, sigma_x_m: float, sigma_y_m: float, hbr_m: float
) -> tuple[float, float]:
    """The highest log Pc over a common scaling of the sigmas, and that scaling. Below 1, Pc is diluted.

    Pc is log-concave in 1 / scale. At its peak, 2 scale^2 is a mean of the squared Mahalanobis distances of the
    disc's points, so the nearest and farthest of them bracket a golden-section search.
    """
    x, y = abs(miss_x_m), abs(miss_y_m)
    clearance = math.hypot(x, y) - hbr_m
    if clearance <= 0.0:
        return 0.0, 0.0
    nearest = math.hypot(max(x - hbr_m, 0.0) / sigma_x_m, max(y - hbr_m, 0.0) / sigma_y_m)
    nearest = max(nearest, max(clearance, 1e-6 * hbr_m) / max(sigma_x_m, sigma_y_m))
    low = math.log(nearest / SQRT_2)
    high = math.log(math.hypot((x + hbr_m) / sigma_x_m, (y + hbr_m) / sigma_y_m) / SQRT_2)
    best = low + GOLDEN * (high - low)
    scale = math.exp(best)
    highest = log_pc(x, y, scale * sigma_x_m, scale * sigma_y_m, hbr_m)
    while high - low > 2e-3:
        trial = low + high - best
        scale = math.exp(trial)
        value = log_pc(x, y, scale * sigma_x_m, scale * sigma_y_m, hbr_m)
        if value > highest:
            best, trial, highest = trial, best, value
        if trial < best:
            low = trial
        else:
            high = trial
    return highest, math.exp(best)


@kernel
def principal_axes(xx: float, xy: float, yy: float) -> tuple[float, float, float, float]:
    """A 2x2 covariance's smaller and larger eigenvalue, and the cosine and sine of the smaller's axis from x."""
    half_gap = 0.5 * (yy - xx)
    radius = math.sqrt(half_gap * half_gap + xy * xy)
    larger = 0.5 * (xx + yy) + radius
    if radius == 0.0 or larger <= 0.0:
        return larger, larger, 1.0, 0.0
    cosine, sine = (radius + half_gap, -xy) if half_gap >= 0.0 else (-xy, radius - half_gap)
    length = math.sqrt(cosine * cosine + sine * sine)
    return (xx * yy - xy * xy) / larger, larger, cosine / length, sine / length
