"""A position covariance in XYZ (CDM version 2), turned into its object's RTN frame."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

EARTH_ROTATION_RAD_S = 7.292115e-5
_ARCSECOND = math.pi / 648_000

Row = Sequence[float]


def covariance_in_rtn(
    xyz_m2: Row, frame: str, state: Row, state_frame: str, tca: datetime, flags: list[str]
) -> tuple[float, ...] | None:
    """RR, TR, TT, NR, NT, NN from XX, YX, YY, ZX, ZY, ZZ. None if the state defines no RTN frame."""
    position, velocity = state[:3], state[3:]
    if state_frame == "ITRF":  # RTN follows the inertial velocity, v + w x r
        spin = _cross((0.0, 0.0, EARTH_ROTATION_RAD_S), position)
        velocity = [v + s for v, s in zip(velocity, spin, strict=True)]
    radial, normal = _unit(position), _unit(_cross(position, velocity))
    if radial is None or normal is None:
        return None
    axes = [radial, _cross(normal, radial), normal]
    if (frame == "ITRF") != (state_frame == "ITRF"):
        flags.append("covariance_frame_approximate")
        turns = _turns_to_earth_fixed(tca)
        for axis, angle in turns if frame == "ITRF" else [(axis, -angle) for axis, angle in reversed(turns)]:
            axes = [_turned(vector, axis, angle) for vector in axes]
    xx, yx, yy, zx, zy, zz = xyz_m2
    matrix = ((xx, yx, zx), (yx, yy, zy), (zx, zy, zz))
    rtn = tuple(_dot(axes[i], [_dot(row, axes[j]) for row in matrix]) for i in range(3) for j in range(i + 1))
    return rtn if math.isfinite(sum(rtn)) else None


def _turns_to_earth_fixed(time: datetime) -> list[tuple[int, float]]:
    """Frame rotations (axis, angle) from EME2000: IAU 1976 precession, the two largest nutation terms, sidereal time.

    UT1 is taken as UTC and polar motion as zero, which together cost at most 15 arcseconds.
    """
    days = (time - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() / 86400
    t = days / 36525
    node, sun = math.radians(125.04452 - 1934.136261 * t), math.radians(280.4665 + 36000.7698 * t)
    obliquity = (84381.448 - 46.815 * t) * _ARCSECOND
    in_longitude = (-17.20 * math.sin(node) - 1.32 * math.sin(2 * sun)) * _ARCSECOND
    in_obliquity = (9.20 * math.cos(node) + 0.57 * math.cos(2 * sun)) * _ARCSECOND
    sidereal = math.radians(280.46061837 + 360.98564736629 * days + 0.000387933 * t * t)
    return [
        (2, -(2306.2181 + 0.30188 * t) * t * _ARCSECOND),
        (1, (2004.3109 - 0.42665 * t) * t * _ARCSECOND),
        (2, -(2306.2181 + 1.09468 * t) * t * _ARCSECOND),
        (0, obliquity),
        (2, -in_longitude),
        (0, -obliquity - in_obliquity),
        (2, sidereal + in_longitude * math.cos(obliquity)),
    ]


def _turned(vector: Row, axis: int, angle_rad: float) -> Row:
    i, j = (axis + 1) % 3, (axis + 2) % 3
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    turned = list(vector)
    turned[i], turned[j] = cos * vector[i] + sin * vector[j], cos * vector[j] - sin * vector[i]
    return turned


def _dot(a: Row, b: Row) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Row, b: Row) -> Row:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def _unit(vector: Row) -> Row | None:
    length = math.hypot(*vector)
    return [part / length for part in vector] if 0 < length < math.inf else None
