"""Which radius, which Pc, and which flags a CDM gets."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from closecall.models.collision import collision_probability
from closecall.models.encounter import plane_of, sigmas_of
from tests.collision.cdms import PRIMARY, SECONDARY, covariance, in_itrf, make, pc_by_hand, rtn_axes

PC_AT_10_M = pc_by_hand(make(), 10.0)
MISS_M = math.dist(PRIMARY["position_m"], SECONDARY["position_m"])


def at_10_m(*objects, **fields):
    return collision_probability(make(*objects, **fields), 10.0)


@pytest.mark.parametrize("seed", range(8))
def test_each_covariance_is_rotated_from_its_own_frame_and_then_added(seed):
    rng = np.random.default_rng(seed)
    radial = np.divide(PRIMARY["position_m"], 7e6)
    velocity = Rotation.from_rotvec(rng.uniform(0.1, 3.0) * radial).apply(PRIMARY["velocity_m_s"]) + 200 * radial
    shape = covariance(*rng.uniform(30, 900, 3), *rng.uniform(-0.45, 0.45, 3))
    cdm = make(None, {"velocity_m_s": tuple(velocity), "covariance_rtn_m2": shape})
    for swap in (False, True):
        assert collision_probability(cdm, 15.0, swap).pc == pytest.approx(pc_by_hand(cdm, 15.0), rel=1e-8)


def test_itrf_states_take_their_axes_from_the_inertial_velocity():
    fixed = in_itrf(PRIMARY), in_itrf(SECONDARY)
    assert at_10_m(*fixed).pc == pytest.approx(PC_AT_10_M, rel=1e-8)
    assert at_10_m(*(body | {"frame": "EME2000"} for body in fixed)).pc != pytest.approx(PC_AT_10_M, rel=1e-3)


def test_gcrf_beside_eme2000_is_turned_by_the_frame_bias():
    # The bias matrix of the IERS conventions, from GCRF to EME2000, less the identity.
    bias = 1e-8 * np.array(
        [[0, -7.078279744, 8.056217146], [7.078279478, 0, 3.306041454], [-8.056217380, -3.306040884, 0]]
    )
    position = tuple(np.linalg.solve(np.eye(3) + bias, SECONDARY["position_m"]))
    assert at_10_m(None, {"frame": "GCRF", "position_m": position}).pc == pytest.approx(PC_AT_10_M, rel=1e-5)


def test_a_relative_state_alone_gives_nearly_the_same_pc():
    axes = rtn_axes(PRIMARY["position_m"], PRIMARY["velocity_m_s"])
    position, velocity = (tuple(axes @ np.subtract(SECONDARY[k], PRIMARY[k])) for k in ("position_m", "velocity_m_s"))
    bare = {"position_m": None, "velocity_m_s": None}
    relative = {"relative_position_rtn_m": position, "relative_velocity_rtn_m_s": velocity, "pc": 1e-5}
    placed, unplaced = at_10_m(bare | {"altitude_m": 622e3}, bare, **relative), at_10_m(bare, bare, **relative)
    assert placed.pc == pytest.approx(PC_AT_10_M, rel=0.01) and not placed.flags
    assert unplaced.pc == 1e-5 and "assumed_orbit" in unplaced.flags


@pytest.mark.parametrize(
    ("stated_m", "usable"), [(MISS_M + 11, True), (MISS_M - 11, True), (MISS_M + 13, False), (0, False)]
)
def test_the_states_give_the_miss_unless_the_stated_one_contradicts_them(stated_m, usable):
    found = at_10_m(miss_m=stated_m, pc=3e-5)
    if usable:
        assert (found.pc, found.miss_m) == pytest.approx((PC_AT_10_M, MISS_M), rel=1e-8)
    else:
        assert (found.pc, found.pc_computed, found.miss_m) == (3e-5, None, stated_m)
        assert found.flags == ("states_contradict_miss",)


@pytest.mark.parametrize(
    ("setting", "combined", "each", "radii", "expected"),
    [
        (4.0, 6.0, (1.0, 2.0), (5.0, 3.0), (4.0, "setting")),
        (None, 6.0, (1.0, 2.0), (5.0, 3.0), (6.0, "message")),
        (None, None, (1.0, 2.0), (5.0, 3.0), (3.0, "message")),
        (None, None, (None, None), (5.0, 3.0), (8.0, "exclusion_radii")),
        (None, None, (None, None), (5.0, None), (20.0, "assumed")),
        (None, None, (None, None), (None, 50.0), (50.0, "assumed")),
        (None, None, (None, None), (None, None), (20.0, "assumed")),
    ],
)
def test_the_order_of_radii(setting, combined, each, radii, expected):
    objects = ({"hbr_m": own, "exclusion_radius_m": radius} for own, radius in zip(each, radii, strict=True))
    found = collision_probability(make(*objects, hbr_m=combined), setting)
    assert (found.hbr_m, found.hbr_source) == expected
    assert found.pc == pytest.approx(pc_by_hand(make(), expected[0]), rel=1e-8)
    assert ("assumed_hbr" in found.flags) == (expected[1] == "assumed")


@pytest.mark.parametrize("reported", [0.0, 3e-3])
def test_the_providers_pc_comes_first_only_where_the_radius_is_assumed(reported):
    assumed, known = collision_probability(make(pc=reported)), at_10_m(pc=reported)
    assert assumed.pc == assumed.pc_reported == reported != assumed.pc_computed
    assert known.pc == known.pc_computed and known.pc_reported == reported


@pytest.mark.parametrize(("factor", "flagged"), [(0.0, True), (0.009, True), (0.011, False), (99, False), (101, True)])
def test_a_reported_pc_two_decades_from_the_computed_one_is_flagged(factor, flagged):
    found = at_10_m(pc=factor * PC_AT_10_M)
    assert ("pc_disagrees" in found.flags) == flagged and found.pc == found.pc_computed
    assert "pc_disagrees" not in collision_probability(make(pc=1e-30), 0.01).flags  # both are negligible


def test_a_stated_speed_that_the_states_contradict_is_flagged_and_not_used():
    speed_m_s = math.dist(PRIMARY["velocity_m_s"], SECONDARY["velocity_m_s"])
    assert at_10_m(relative_speed_m_s=round(speed_m_s)).flags == ()
    assert at_10_m(relative_speed_m_s=speed_m_s / 1000).flags == ("states_contradict_speed",)


@pytest.mark.parametrize(
    "body",
    [
        {"covariance_rtn_m2": covariance(6.378e7, 6.378e7, 6.378e7)},
        {"default_covariance": True},
        {"default_covariance": True, "covariance_rtn_m2": None, "position_m": None},
    ],
)
def test_a_default_covariance_means_unknown_whoever_computed_pc(body):
    for found in (
        at_10_m(None, body, pc=1e-14),
        at_10_m(body, None, pc=1e-14),
        at_10_m(None, body, pc=1e-14, miss_m=9e3),
    ):
        assert (found.pc, found.pc_computed, found.pc_reported, found.encounter) == (None, None, 1e-14, None)
        assert "default_covariance" in found.flags


def test_a_flat_covariance_is_raised_to_a_ten_thousandth_of_the_radius():
    along_track = {"covariance_rtn_m2": covariance(0, 300, 0)}
    on_the_rim = np.multiply(PRIMARY["position_m"], 1 + 10.001 / 7e6)
    found = at_10_m(along_track, along_track | {"position_m": tuple(on_the_rim)})
    assert "covariance_raised" in found.flags and 0 < found.pc < 1e-4
    assert plane_of(found.encounter).sigma_x_m == pytest.approx(1e-3, rel=0.5)
    assert "covariance_raised" not in at_10_m().flags


@pytest.mark.parametrize("scale", [0.2, 0.5, 1.0, 2.0, 3.0, 10.0])
def test_diluted_means_that_a_smaller_covariance_would_raise_pc(scale):
    def scaled(factor):
        return [
            {"covariance_rtn_m2": tuple(np.multiply(b["covariance_rtn_m2"], factor**2))} for b in (PRIMARY, SECONDARY)
        ]

    found = at_10_m(*scaled(scale))
    assert ("diluted" in found.flags) == (at_10_m(*scaled(0.99 * scale)).pc > found.pc) == (scale > 2.5)
    assert found.pc_max == pytest.approx(max(at_10_m(*scaled(s)).pc for s in np.linspace(1.5, 3, 151)), rel=1e-4)


@pytest.mark.parametrize(("speed_m_s", "slow"), [(54.0, True), (99.9, True), (100.1, False)])
def test_an_encounter_under_100_m_s_is_slow_with_or_without_states(speed_m_s, slow):
    velocity = np.add(PRIMARY["velocity_m_s"], (0, 0, speed_m_s))
    full = at_10_m(None, {"velocity_m_s": tuple(velocity)})
    bare = at_10_m({"position_m": None}, relative_speed_m_s=speed_m_s)
    assert ("slow_encounter" in full.flags) == ("slow_encounter" in bare.flags) == slow
    assert full.pc is not None


@pytest.mark.parametrize(
    ("body", "flag"),
    [
        ({"frame": "ITRF"}, "mixed_frames"),
        ({"frame": None}, "unknown_frame"),
        ({"position_m": (4200.0, 5600.0, 0.0)}, "state_inside_earth"),
        ({"position_m": (4.2e9, 5.6e9, 0.0)}, "state_too_large"),
        ({"velocity_m_s": (4.8, -3.6, 4.5)}, "state_not_an_orbit"),
        ({"velocity_m_s": PRIMARY["velocity_m_s"]}, "zero_relative_speed"),
        ({"covariance_rtn_m2": None}, "missing_covariance"),
        ({"covariance_rtn_m2": (-1.0, 0, 1e4, 0, 0, 1e4)}, "negative_variance"),
        ({"covariance_rtn_m2": (0.0,) * 6}, "zero_covariance"),
        ({"covariance_rtn_m2": covariance(50, 900, 70, 0.9, -0.9, 0.9)}, "impossible_correlation"),
    ],
)
@pytest.mark.parametrize("reported", [None, 2e-4])
def test_unusable_geometry_is_flagged_and_leaves_the_providers_pc(body, flag, reported):
    found = at_10_m(None, body, pc=reported)
    assert flag in found.flags and found.pc == reported and found.encounter is None


def test_a_correlation_rounded_past_one_is_flagged_but_used():
    found = at_10_m(None, {"covariance_rtn_m2": covariance(50, 900, 70, 1.0001)}, pc=0.5)
    assert "covariance_not_positive_definite" in found.flags and found.pc == found.pc_computed


def test_an_operators_ephemeris_may_come_without_a_covariance():
    found = at_10_m({"covariance_rtn_m2": (0.0,) * 6, "ephemeris_name": "UPLOAD_7"})
    assert found.flags == ("ephemeris_without_covariance",)
    assert found.pc == pytest.approx(pc_by_hand(make({"covariance_rtn_m2": (0.0,) * 6}), 10.0), rel=1e-8)


def test_swapping_puts_the_second_objects_sigmas_first():
    cdm = make()
    assert sigmas_of(collision_probability(cdm).encounter) == pytest.approx([10, 200, 8, 50, 900, 70], rel=1e-6)
    assert sigmas_of(collision_probability(cdm, swap=True).encounter) == pytest.approx(
        [50, 900, 70, 10, 200, 8], rel=1e-6
    )


ANY = st.one_of(st.floats(allow_nan=False, allow_infinity=False), st.floats(-1e4, 1e4), st.just(0.0))
RADII = st.none() | st.floats(0, exclude_min=True, allow_infinity=False) | st.floats(0.1, 100)
FAULTS = st.fixed_dictionaries(
    {},
    optional={
        "velocity_m_s": st.none() | st.tuples(ANY, ANY, ANY),
        "position_m": st.tuples(*[st.floats(-9e6, 9e6) | ANY] * 3),
        "covariance_rtn_m2": st.tuples(ANY.map(abs), ANY, ANY.map(abs), ANY, ANY, ANY.map(abs)),
        "exclusion_radius_m": RADII,
        "sedr_w_kg": ANY,
    },
)


@settings(max_examples=250)
@given(FAULTS, FAULTS, RADII)
def test_any_valid_cdm_gives_probabilities_or_none(primary, secondary, hbr_m):
    found = collision_probability(make(primary, secondary, hbr_m=hbr_m))
    assert all(value is None or 0.0 <= value <= 1.0 for value in (found.pc, found.pc_computed, found.pc_max))
    assert found.miss_m is None or math.isfinite(found.miss_m)
    assert (
        found.pc is not None
        or found.flags
        or None in (primary.get("velocity_m_s", 0), secondary.get("velocity_m_s", 0))
    )
