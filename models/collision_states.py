"""The two inertial states behind a CDM, or the reason that it has none that can be trusted."""

import math

from closecall.schemas.cdm import Cdm, SpaceObject

State = tuple[float, float, float, float, float, float]  # position in m, velocity in m/s

EARTH_RADIUS_M = 6_378_137.0
POLAR_RADIUS_M = 6_356_752.0
EARTH_GM_M3_S2 = 3.986004418e14
EARTH_RATE_RAD_S = 7.292115e-5
# The IERS frame bias, as the small rotation that takes GCRF components to EME2000.
FRAME_BIAS_RAD = (-3.30604e-8, 8.05615e-8, 7.07828e-8)

# Beyond the Earth's sphere of influence, and twice its escape speed. Metres written as kilometres pass both.
MOST_RADIUS_M = 2e9
MOST_SPEED_M_S = 25_000.0
LEAST_RELATIVE_SPEED_M_S = 1e-6
USUAL_ALTITUDE_M = 700_000.0


class UnusableGeometry(Exception):
    """Its argument is the flag that says why."""


def inertial_states(cdm: Cdm, flags: list[str]) -> tuple[State, State] | None:
    """Both states on one set of axes, in the message's order. None if the message gives too little."""
    first, second = cdm.objects
    complete = first.position_m and first.velocity_m_s and second.position_m and second.velocity_m_s
    if complete and first.frame and second.frame:
        if (first.frame == "ITRF") != (second.frame == "ITRF"):
            raise UnusableGeometry("mixed_frames")
        states = _inertial(first, second), _inertial(second, first)
    else:
        if complete:
            flags.append("unknown_frame")
        if (relative := _from_relative_state(cdm, flags)) is None:
            return None
        states = relative
    for state in states:
        _check(state)
    stated_m = cdm.miss_m
    if stated_m is None and cdm.relative_position_rtn_m:
        stated_m = math.hypot(*cdm.relative_position_rtn_m)
    if stated_m is not None and abs(math.dist(states[0][:3], states[1][:3]) - stated_m) > 0.01 * stated_m + 10.0:
        raise UnusableGeometry("states_contradict_miss")
    return states


def _inertial(body: SpaceObject, other: SpaceObject) -> State:
    assert body.position_m and body.velocity_m_s
    (x, y, z), (vx, vy, vz) = body.position_m, body.velocity_m_s
    if body.frame == "ITRF":  # v + w x r: the inertial velocity, on the Earth's axes as they stand at TCA
        return x, y, z, vx - EARTH_RATE_RAD_S * y, vy + EARTH_RATE_RAD_S * x, vz
    if body.frame == "GCRF" and other.frame == "EME2000":
        a, b, c = FRAME_BIAS_RAD
        return x + b * z - c * y, y + c * x - a * z, z + a * y - b * x, vx, vy, vz
    return x, y, z, vx, vy, vz


def _from_relative_state(cdm: Cdm, flags: list[str]) -> tuple[State, State] | None:
    """Put the first object on a circular orbit. Its speed serves only to orient the second's RTN frame."""
    if not (cdm.relative_position_rtn_m and cdm.relative_velocity_rtn_m_s):
        return None
    first, second = cdm.objects
    if first.position_m:
        radius_m = math.hypot(*first.position_m)
    elif first.altitude_m is not None:
        radius_m = EARTH_RADIUS_M + first.altitude_m
    else:
        radius_m = EARTH_RADIUS_M + (USUAL_ALTITUDE_M if second.altitude_m is None else second.altitude_m)
        flags.append("assumed_orbit")
    if radius_m < POLAR_RADIUS_M:
        raise UnusableGeometry("state_inside_earth")
    speed_m_s = math.sqrt(EARTH_GM_M3_S2 / radius_m)
    (r, t, n), (vr, vt, vn) = cdm.relative_position_rtn_m, cdm.relative_velocity_rtn_m_s
    return (radius_m, 0.0, 0.0, 0.0, speed_m_s, 0.0), (radius_m + r, t, n, vr, speed_m_s + vt, vn)


def _check(state: State) -> None:
    x, y, z, vx, vy, vz = state
    radius_m = math.hypot(x, y, z)
    if radius_m < POLAR_RADIUS_M:
        raise UnusableGeometry("state_inside_earth")
    if radius_m > MOST_RADIUS_M or math.hypot(vx, vy, vz) > MOST_SPEED_M_S:
        raise UnusableGeometry("state_too_large")
    # Under 20 m/s across the radius there is no orbit: a velocity of zero, or km/s taken for m/s.
    if math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx) < 20.0 * radius_m:
        raise UnusableGeometry("state_not_an_orbit")
