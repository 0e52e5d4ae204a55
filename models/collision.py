"""The collision probability of one CDM: which radius, which Pc to act on, and what to be wary of."""

import math
from typing import NamedTuple

import numpy as np

from closecall.models.collision_states import (
    EARTH_RADIUS_M,
    LEAST_RELATIVE_SPEED_M_S,
    State,
    UnusableGeometry,
    inertial_states,
)
from closecall.models.encounter import PACKED, SIZE, solve_encounter
from closecall.schemas.cdm import Cdm
from closecall.schemas.outputs import HbrSource

ASSUMED_HBR_M = 20.0
HBR_RANGE_M = (1e-6, 1e6)
SLOW_M_S = 100.0
DEFAULT_VARIANCE_M2 = (5.0 * EARTH_RADIUS_M) ** 2  # providers write a sigma of 10 Earth radii
ROUNDING_MINOR = -0.01  # four printed digits can take a minor of the correlation matrix below 0, but not below this
DISAGREEMENT, NOTABLE_PC = 100.0, 1e-7  # a square for the disc, or another radius, changes Pc by less than that factor

# With these, Pc is computed and shown, but rests on too little to act on.
_UNTRUSTED = frozenset({"impossible_correlation", "zero_covariance"})
# With these, the provider knew something that the message leaves out, so its Pc comes first.
_ASSUMED = frozenset({"assumed_hbr", "assumed_orbit"})


class Collision(NamedTuple):
    pc: float | None  # the value that decisions use; None is unknown
    pc_reported: float | None
    pc_computed: float | None
    pc_max: float | None  # the highest Pc over scalings of the covariance
    miss_m: float | None
    hbr_m: float
    hbr_source: HbrSource
    flags: tuple[str, ...]
    encounter: bytes | None  # as encounter.py packs it


def collision_probability(cdm: Cdm, hbr_m: float | None = None, swap: bool = False) -> Collision:
    """Pc of a CDM, with a flag for each doubt. It never raises on a valid Cdm.

    `hbr_m` is the user's combined radius, which overrides the message's. With `swap` the second object is the primary,
    which changes only the order within `encounter`.
    """
    hbr_source: HbrSource = "setting"
    if hbr_m is None:
        hbr_m, hbr_source = _radius(cdm)
    flags: list[str] = []
    states = computed = highest = encounter = None
    try:
        states = inertial_states(cdm, flags)
    except UnusableGeometry as fault:
        flags.append(fault.args[0])
    miss_m, speed_m_s = _miss_and_speed(cdm, states)
    stated_m_s = cdm.relative_speed_m_s
    if speed_m_s is not None and stated_m_s is not None and abs(speed_m_s - stated_m_s) > 0.01 * stated_m_s + 1.0:
        flags.append("states_contradict_speed")
    if speed_m_s is not None and speed_m_s < SLOW_M_S:
        flags.append("slow_encounter")
    if _covariances_usable(cdm, flags) and states and speed_m_s is not None:
        if speed_m_s < LEAST_RELATIVE_SPEED_M_S:
            flags.append("zero_relative_speed")
        elif not HBR_RANGE_M[0] <= hbr_m <= HBR_RANGE_M[1]:
            flags.append("impossible_hbr")
        else:
            computed, highest, encounter = _compute(cdm, states, hbr_m, swap, flags)
            if hbr_source == "assumed":
                flags.append("assumed_hbr")

    pc = computed
    if "default_covariance" in flags:
        pc = None
    elif computed is None or not _UNTRUSTED.isdisjoint(flags):
        pc, encounter = cdm.pc, None
    elif cdm.pc is not None and not _ASSUMED.isdisjoint(flags):
        pc = cdm.pc
    elif cdm.pc is not None and max(computed, cdm.pc) > max(DISAGREEMENT * min(computed, cdm.pc), NOTABLE_PC):
        flags.append("pc_disagrees")
    new_flags = tuple([flag for flag in flags if flag not in cdm.flags] if cdm.flags else flags)
    return Collision(pc, cdm.pc, computed, highest, miss_m, hbr_m, hbr_source, new_flags, encounter)


def _radius(cdm: Cdm) -> tuple[float, HbrSource]:
    if cdm.hbr_m:
        return cdm.hbr_m, "message"
    first, second = cdm.objects
    one, other = first.hbr_m or first.exclusion_radius_m, second.hbr_m or second.exclusion_radius_m
    if one and other:
        return min(one + other, 1e308), "message" if first.hbr_m or second.hbr_m else "exclusion_radii"
    return max(ASSUMED_HBR_M, one or other or 0.0), "assumed"


def _miss_and_speed(cdm: Cdm, states: tuple[State, State] | None) -> tuple[float | None, float | None]:
    if states:
        return math.dist(states[0][:3], states[1][:3]), math.dist(states[0][3:], states[1][3:])
    miss_m, speed_m_s = cdm.miss_m, cdm.relative_speed_m_s
    if miss_m is None and cdm.relative_position_rtn_m:
        miss_m = min(math.hypot(*cdm.relative_position_rtn_m), 1e308)
    if speed_m_s is None and cdm.relative_velocity_rtn_m_s:
        speed_m_s = math.hypot(*cdm.relative_velocity_rtn_m_s)
    return miss_m, speed_m_s


def _covariances_usable(cdm: Cdm, flags: list[str]) -> bool:
    first, second = cdm.objects
    one, other = first.covariance_rtn_m2, second.covariance_rtn_m2
    variances = [c[index] for c in (one, other) if c for index in (0, 2, 5)]
    if first.default_covariance or second.default_covariance or max(variances, default=0.0) > DEFAULT_VARIANCE_M2:
        flags.append("default_covariance")
        return False
    if not (one and other):
        if one or other:
            flags.append("missing_covariance")
        return False
    least = min(variances)
    if least < 0.0:
        flags.append("negative_variance")
        return False
    if least == 0.0:
        # Zeros stand for "not given". Beside a catalogue covariance, that of an operator's own orbit matters little.
        blank = [body for body, c in ((first, one), (second, other)) if not any(c)]
        if blank:
            owned = len(blank) == 1 and blank[0].ephemeris_name is not None
            flags.append("ephemeris_without_covariance" if owned else "zero_covariance")
        return len(blank) < 2
    return True


def _compute(
    cdm: Cdm, states: tuple[State, State], hbr_m: float, swap: bool, flags: list[str]
) -> tuple[float, float, bytes] | tuple[None, None, None]:
    primary, secondary = cdm.objects[swap], cdm.objects[not swap]
    assert primary.covariance_rtn_m2 and secondary.covariance_rtn_m2
    conditions = (primary.sedr_w_kg, secondary.sedr_w_kg, secondary.observation_age_days, cdm.solar_f10, cdm.solar_ap)
    inputs = (
        *states[swap],
        *primary.covariance_rtn_m2,
        *states[not swap],
        *secondary.covariance_rtn_m2,
        hbr_m,
        math.hypot(*states[swap][:3]) - EARTH_RADIUS_M,
        *[math.nan if value is None else value for value in conditions],
    )
    packed = np.empty(SIZE, PACKED)
    log_pc, log_highest, diluted, raised, least_minor = solve_encounter(np.array(inputs), packed)
    if not least_minor >= 0.0:
        flags.append("covariance_not_positive_definite")
    if not least_minor >= ROUNDING_MINOR:
        flags.append("impossible_correlation")
    if math.isnan(log_pc + log_highest):
        return None, None, None
    if raised:
        flags.append("covariance_raised")
    if diluted:
        flags.append("diluted")
    return math.exp(log_pc), math.exp(log_highest), packed.tobytes()
