"""The encounter plane of two states, and the packed form in which the models are told of it.

The plane is normal to the relative velocity. Its x axis is the primary's radial direction, projected, and y is
(relative velocity) x (x axis), so the axes stay the same from one CDM of an event to the next.

A packed encounter is SIZE little-endian float32s. It is stored with an event: a change needs a new format version.

    MISS        2   the secondary less the primary, along x and y, in m
    HBR         1   m
    SHAPES      12  for each object: log sigma in m along R, T, N; then atanh of the correlations TR, TN, and RN
                    given T. Any six numbers make a positive definite covariance.
    AXES        12  for each object: the plane's x axis, then its y axis, in that object's RTN frame
    CONDITIONS  6   altitude in m, each object's SEDR in W/kg, days since the secondary was observed, F10.7, Ap;
                    NaN where not given
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from closecall.models.jit import Array, kernel
from closecall.models.pc import log_pc, max_log_pc, principal_axes
from closecall.schemas.cdm import Vector

MISS, HBR, SHAPES, AXES, CONDITIONS, SIZE = 0, 2, 3, 15, 27, 33
PACKED = np.dtype("<f4")
Packed = NDArray[np.float32]

LEAST_SIGMA_IN_HBR = 1e-4
LEAST_SIGMA_M = 1e-3
MOST_CORRELATION = 1.0 - 1e-10


class Plane(NamedTuple):
    """The miss along the plane's axes, and the combined covariance as an ellipse."""

    miss_x_m: float
    miss_y_m: float
    sigma_x_m: float  # the minor semi-axis, which points `angle_rad` from x towards y
    sigma_y_m: float
    angle_rad: float
    hbr_m: float


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _unit(a: Vector) -> Vector:
    length = math.sqrt(_dot(a, a))
    return a[0] / length, a[1] / length, a[2] / length


@kernel
def _rtn_axes(state: Array) -> tuple[Vector, Vector, Vector]:
    radial = _unit((state[0], state[1], state[2]))
    normal = _unit(_cross(radial, (state[3], state[4], state[5])))
    return radial, _cross(normal, radial), normal


@kernel
def _form(c: Array, a: Vector, b: Vector) -> float:
    """a' C b, for C as RR, TR, TT, NR, NT, NN."""
    rows = _dot((c[0], c[1], c[3]), b), _dot((c[1], c[2], c[4]), b), _dot((c[3], c[4], c[5]), b)
    return _dot(a, rows)


@kernel
def _bounded(correlation: float) -> float:
    return min(max(correlation, -MOST_CORRELATION), MOST_CORRELATION)


@kernel
def _pack_shape(c: Array, packed: Packed, at: int) -> float:
    """Returns the least principal minor of the correlation matrix, which is negative for an impossible one."""
    sigma_r = max(math.sqrt(c[0]), LEAST_SIGMA_M)
    sigma_t = max(math.sqrt(c[2]), LEAST_SIGMA_M)
    sigma_n = max(math.sqrt(c[5]), LEAST_SIGMA_M)
    tr, tn, rn = c[1] / (sigma_t * sigma_r), c[4] / (sigma_t * sigma_n), c[3] / (sigma_r * sigma_n)
    least = min(1.0 - max(tr * tr, tn * tn, rn * rn), (1.0 - tr * tr) * (1.0 - tn * tn) - (rn - tr * tn) ** 2)
    tr, tn = _bounded(tr), _bounded(tn)
    packed[at], packed[at + 1], packed[at + 2] = math.log(sigma_r), math.log(sigma_t), math.log(sigma_n)
    packed[at + 3], packed[at + 4] = math.atanh(tr), math.atanh(tn)
    packed[at + 5] = math.atanh(_bounded((rn - tr * tn) / math.sqrt((1.0 - tr * tr) * (1.0 - tn * tn))))
    return float(least)


@kernel
def ellipse_of(xx: float, xy: float, yy: float, hbr_m: float) -> tuple[float, float, float, float]:
    """The minor and major sigma, raised to the least allowed, and the cosine and sine of the minor axis from x."""
    smaller, larger, cosine, sine = principal_axes(xx, xy, yy)
    least_m = LEAST_SIGMA_IN_HBR * hbr_m
    return max(math.sqrt(max(smaller, 0.0)), least_m), max(math.sqrt(max(larger, 0.0)), least_m), cosine, sine


@kernel
def plane_log_pc(miss_x_m: float, miss_y_m: float, xx: float, xy: float, yy: float, hbr_m: float) -> float:
    minor_m, major_m, cosine, sine = ellipse_of(xx, xy, yy, hbr_m)
    return log_pc(cosine * miss_x_m + sine * miss_y_m, cosine * miss_y_m - sine * miss_x_m, minor_m, major_m, hbr_m)


@kernel
def solve_encounter(inputs: Array, packed: Packed) -> tuple[float, float, bool, bool, float]:
    """Fill `packed`, and compute Pc in full precision.

    `inputs` holds each object's inertial position, velocity and RTN covariance (12 numbers, the primary first), the
    radius, and the conditions. Returns log Pc, the highest log Pc, whether Pc is diluted, whether an eigenvalue was
    raised, and the least principal minor of the two correlation matrices.
    """
    hbr = inputs[24]
    offset = inputs[12] - inputs[0], inputs[13] - inputs[1], inputs[14] - inputs[2]
    along = _unit((inputs[15] - inputs[3], inputs[16] - inputs[4], inputs[17] - inputs[5]))
    radial, _, normal = _rtn_axes(inputs[0:])
    y_axis = _unit(_cross(along, radial if abs(_dot(along, radial)) < 0.999 else normal))
    x_axis = _cross(y_axis, along)
    miss_x, miss_y = _dot(offset, x_axis), _dot(offset, y_axis)
    packed[MISS], packed[MISS + 1], packed[HBR] = miss_x, miss_y, hbr
    for index in range(SIZE - CONDITIONS):
        packed[CONDITIONS + index] = inputs[25 + index]

    xx = xy = yy = 0.0
    least_minor = 1.0
    for body in range(2):
        r, t, n = _rtn_axes(inputs[12 * body :])
        x = _dot(x_axis, r), _dot(x_axis, t), _dot(x_axis, n)
        y = _dot(y_axis, r), _dot(y_axis, t), _dot(y_axis, n)
        covariance = inputs[12 * body + 6 :]
        xx += _form(covariance, x, x)
        xy += _form(covariance, x, y)
        yy += _form(covariance, y, y)
        least_minor = min(least_minor, _pack_shape(covariance, packed, SHAPES + 6 * body))
        for axis in range(3):
            packed[AXES + 6 * body + axis], packed[AXES + 6 * body + 3 + axis] = x[axis], y[axis]
    if not math.isfinite(xx + xy + yy + miss_x + miss_y):
        return math.nan, math.nan, False, False, least_minor

    sigma_u, sigma_v, cosine, sine = ellipse_of(xx, xy, yy, hbr)
    miss_u, miss_v = cosine * miss_x + sine * miss_y, cosine * miss_y - sine * miss_x
    value = log_pc(miss_u, miss_v, sigma_u, sigma_v, hbr)
    highest, scale = max_log_pc(miss_u, miss_v, sigma_u, sigma_v, hbr)
    return value, max(highest, value), scale < 1.0, sigma_u <= LEAST_SIGMA_IN_HBR * hbr, least_minor


@kernel
def factor_of(shape: Array) -> tuple[float, float, float, float, float, float]:
    """The Cholesky factor of one object's covariance in the order T, R, N: its diagonal, then RT, NT and NR."""
    sigma_r, sigma_t, sigma_n = math.exp(shape[0]), math.exp(shape[1]), math.exp(shape[2])
    free_r, free_n = sigma_r / math.cosh(shape[3]), sigma_n / math.cosh(shape[4])
    rt, nt, nr = sigma_r * math.tanh(shape[3]), sigma_n * math.tanh(shape[4]), free_n * math.tanh(shape[5])
    return sigma_t, free_r, free_n / math.cosh(shape[5]), rt, nt, nr


def plane_columns(values: Array, body: int, stretch: Array | None = None) -> Array:
    """A 2x3 factor of one object's covariance in the plane. With `stretch`, one for each row of factors on R, T, N."""
    t, r, n, rt, nt, nr = factor_of(values[SHAPES + 6 * body :])
    axes = values[AXES:CONDITIONS].reshape(2, 2, 3)[body]
    return np.asarray(
        (axes if stretch is None else axes * stretch[:, None]) @ [[rt, r, 0.0], [t, 0.0, 0.0], [nt, nr, n]]
    )


def unpack(encounter: bytes) -> Array:
    return np.frombuffer(encounter, PACKED).astype(np.float64)


def plane_of(encounter: bytes) -> Plane:
    values = unpack(encounter)
    columns = np.hstack([plane_columns(values, 0), plane_columns(values, 1)])
    (xx, xy), (_, yy) = (columns @ columns.T).tolist()
    miss_x_m, miss_y_m, hbr_m = values[:SHAPES].tolist()
    minor_m, major_m, cosine, sine = ellipse_of(xx, xy, yy, hbr_m)
    return Plane(miss_x_m, miss_y_m, minor_m, major_m, math.remainder(math.atan2(sine, cosine), math.pi), hbr_m)


def sigmas_in(values: Array) -> Array:
    """The six RTN sigmas in m, the primary's first."""
    return np.exp(values[SHAPES:AXES].reshape(2, 6)[:, :3]).ravel()


def sigmas_of(encounter: bytes) -> Array:
    return sigmas_in(unpack(encounter))
