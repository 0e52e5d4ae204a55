"""The forecast from geometry: its sampling against plain Monte Carlo and the martingale, and its behaviour."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from closecall.models.distribution import EDGES, STEP, p_at_least, quantile
from closecall.models.encounter import MISS, SHAPES, factor_of, plane_columns, plane_log_pc, sigmas_of, unpack
from closecall.models.geometry import GeometryModel
from closecall.models.geometry_track import HBR, changes_between
from closecall.models.geometry_trend import Processes, trend_of
from closecall.models.model_file import load_model
from closecall.models.observation import Limits
from closecall.schemas.model.geometry import GeometryParams, MissParams
from tests.collision.cdms import covariance
from tests.geometry.tracks import follow, update

LIMITS = Limits()
HONEST = GeometryParams.published()
DEFAULT = load_model().geometry
MODEL = GeometryModel(DEFAULT)


def forecast(model, *updates, limits=LIMITS):
    return model.predict(follow(model, *updates), limits).distribution


@pytest.mark.parametrize("days", [6.0, 2.0])
@pytest.mark.parametrize("miss_m", [(0, 0), (60, 800), (200, 0), (0, 9000), (250, 6000)])
def test_with_honest_covariances_the_mean_of_future_pc_is_todays(days, miss_m):
    now = update(days, miss_m)
    in_each_bin = 10.0 ** EDGES[1:] * (1 - 10.0**-STEP) / (STEP * math.log(10))
    for scenarios, tolerance in ((600, 0.15), (48, 0.3)):
        mean = forecast(GeometryModel(HONEST, scenarios), now)[1:] @ in_each_bin
        assert mean == pytest.approx(10.0**now.log10_pc, rel=tolerance)


@pytest.mark.parametrize("tail", [0.0, 0.4])
def test_the_weighted_samples_match_plain_monte_carlo(tail):
    """No new orbit comes, so the covariance stays and the miss drifts by a known share of it."""
    idle = HONEST.secondary.model_copy(update={"tracking_count": 1e-6})
    params = GeometryParams(primary=idle, secondary=idle, miss=MissParams(drift=(1.5, 1.5), tail=tail))
    now = update(3.65, (220, 1500))
    values = unpack(now.encounter)
    columns = np.hstack([plane_columns(values, 0), plane_columns(values, 1)])
    (xx, xy), (_, yy) = columns @ columns.T
    rng = np.random.default_rng(1)
    steps = 1.5 * math.sqrt(3 / 4) * rng.standard_normal((100_000, 6)) @ columns.T  # over 3 days
    steps /= np.sqrt(rng.chisquare(1 / tail, (len(steps), 1)) * tail) if tail else 1.0
    plain = np.array([plane_log_pc(x, y, xx, xy, yy, 10.0) for x, y in (values[MISS : MISS + 2] + steps).tolist()])
    masses = forecast(GeometryModel(params, 1200), now)
    for level in (-3.5, -4.0, -6.0, -9.0, -15.0):
        assert p_at_least(masses, level) == pytest.approx(np.mean(plain >= level * math.log(10)), rel=0.1)


def test_the_chance_of_red_falls_smoothly_with_the_miss_and_stays_near_a_long_run():
    updates = [update(2.0, (radial_m, 1000), (70, 4000, 60)) for radial_m in range(0, 900, 30)]
    many = GeometryModel(DEFAULT, 2400)
    quick, slow = (np.array([p_at_least(forecast(model, u), -4) for u in updates]) for model in (MODEL, many))
    assert quick[0] > 0.5 and 0 < quick[-1] < 0.003
    assert (np.diff(np.log(quick)) < 0.1).all()
    assert quick == pytest.approx(slow, rel=0.3, abs=0.015) and (quick > 0.1 * slow).all()


def test_of_two_events_with_one_pc_the_one_that_can_reach_red_has_the_higher_chance():
    diluted, near = update(2.0, (0, 0), (600, 30000, 600)), update(2.0, (160, 0), (50, 2000, 60))
    assert diluted.log10_pc == pytest.approx(near.log10_pc, abs=0.5)
    assert p_at_least(forecast(MODEL, near), -4) > 2 * p_at_least(forecast(MODEL, diluted), -4)


def test_a_secondary_that_goes_untracked_is_expected_to_stay_as_it_is():
    days = np.arange(7.0, 1.9, -1 / 3)
    idle = [update(day, (250, 800)) for day in days]
    tracked = [
        update(day, (250, 800), np.multiply((50, 2000, 60), (day / 2) ** np.array([0.3, 1.5, 0.1]))) for day in days
    ]
    assert MODEL.sigmas_at(follow(MODEL, *idle), 0.5)[3:] == pytest.approx((50, 2000, 60), rel=1e-5)
    assert MODEL.sigmas_at(follow(MODEL, *tracked), 0.5)[4] < 1000
    under = idle[-1].log10_pc - 1.0
    assert p_at_least(forecast(MODEL, *idle), under) > max(0.5, p_at_least(forecast(MODEL, *tracked), under))


def test_sigmas_shrink_steadily_down_to_tca_but_do_not_vanish():
    state = follow(MODEL, *(update(day, sigmas_m=(20 * day**0.4, 300 * day**1.5, 30)) for day in (7, 6.7, 6.3, 6)))
    sigmas_m = np.array([MODEL.sigmas_at(state, day) for day in (6, 4, 2, 1, 0.5, 0)])
    assert (np.diff(sigmas_m[:, [1, 4]], axis=0) < 0).all()
    assert (sigmas_m[-1] > sigmas_m[0] * np.tile((0.15, 0.005, 0.3), 2)).all()
    assert sigmas_m[0] == pytest.approx((10, 200, 8, 20 * 6**0.4, 300 * 6**1.5, 30), rel=1e-5)


def test_far_from_the_data_each_process_falls_back_to_its_mean():
    unheard_of = update(4.0, secondary={"sedr_w_kg": 1e-35}, solar_f10=1e35, solar_ap=1e35)
    usual, far = (trend_of(follow(MODEL, u), *Processes.of(DEFAULT))[6:12] for u in (update(4.0), unheard_of))
    means = [process.mean for process in DEFAULT.secondary.processes]
    assert far == pytest.approx(means, abs=1e-4) and usual != pytest.approx(means, abs=0.01)


@given(st.lists(st.floats(-0.9, 0.9), min_size=6, max_size=6))
def test_any_six_changes_give_a_positive_definite_covariance_and_can_be_read_back(changes):
    before = unpack(update(3.0, secondary={"covariance_rtn_m2": covariance(50, 900, 70, -0.9, 0.3, -0.2)}).encounter)
    t, r, n, rt, nt, nr = factor_of(before[SHAPES + 6 :])
    unit = np.array([[1, 0, 0], [changes[3], 1, 0], [changes[4], changes[5], 1]])
    factor = np.array([[t, 0, 0], [rt, r, 0], [nt, nr, n]]) @ np.diag(np.exp(changes[:3])) @ unit
    (tt, tr, tn), (_, rr, rn), (_, _, nn) = later = factor @ factor.T
    assert np.linalg.eigvalsh(later).min() > 0
    after = unpack(update(2.0, secondary={"covariance_rtn_m2": (rr, tr, tt, rn, tn, nn)}).encounter)
    assert changes_between(before, after, 1) == pytest.approx(changes, abs=1e-4)


def test_the_cone_of_the_miss_opens_from_the_last_one():
    state = follow(MODEL, update(4.0, (300, 0)))
    cone = MODEL.miss_cone(state, np.array([4.0, 3.0, 1.0]))
    assert cone[0] == pytest.approx([300] * 3, rel=1e-3)
    assert (np.diff(cone, axis=1)[1:] > 0).all() and (np.diff(cone[:, 2] - cone[:, 0]) > 0).all()


def test_a_newer_pc_without_geometry_ends_the_forecast_but_an_unknown_one_does_not():
    first = update(4.0)
    bare = replace(update(3.7), encounter=None)
    assert MODEL.predict(MODEL.start(), LIMITS) is None
    assert MODEL.predict(follow(MODEL, first, bare), LIMITS) is None
    assert MODEL.sigmas_at(follow(MODEL, first, bare), 1.0) is MODEL.miss_cone(follow(MODEL, bare), [1.0]) is None
    assert forecast(MODEL, first, replace(bare, log10_pc=None)) == pytest.approx(forecast(MODEL, first))
    assert MODEL.predict(follow(MODEL, first, bare, update(3.3)), LIMITS) is not None


@pytest.mark.parametrize(
    ("sigmas_m", "swaps"),
    [((50, 2000, 60), (1, 0, 1, 1)), ((50, 2000, 60), (0, 1, 0, 1)), ((10, 200, 8), (0, 1, 1, 1))],
)
def test_the_order_in_which_messages_name_the_objects_changes_nothing(sigmas_m, swaps):
    def track(swaps):
        return [
            update(days, (25 + days, 90 * days), np.multiply(sigmas_m, days / 4), swap=bool(swap))
            for days, swap in zip((5.0, 4.5, 4.0, 3.5), swaps, strict=True)
        ]

    plain, mixed = follow(MODEL, *track([0] * 4)), follow(MODEL, *track(swaps))
    one, other = (MODEL.predict(state, LIMITS).distribution for state in (plain, mixed))
    assert np.cumsum(other) == pytest.approx(np.cumsum(one), abs=1e-3)
    assert MODEL.sigmas_at(mixed, 1.0) == pytest.approx(np.roll(MODEL.sigmas_at(plain, 1.0), 3), rel=1e-3)


def test_the_providers_pc_is_forecast_at_the_radius_that_reproduces_it():
    theirs = update(3.0, hbr_m=4.0)
    assumed = update(3.0, hbr_m=None, pc=10.0**theirs.log10_pc)
    assert follow(MODEL, assumed)[HBR] == pytest.approx(4.0, rel=0.02)
    assert p_at_least(forecast(MODEL, assumed), -4) == pytest.approx(p_at_least(forecast(MODEL, theirs), -4), rel=0.1)
    assert MODEL.predict(follow(MODEL, update(3.0, (2000, 0), hbr_m=None, pc=0.01)), LIMITS) is None


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


EXTREME = st.tuples(
    st.floats(0, 30),
    st.tuples(decades(-3, 5) | st.just(0.0), decades(-3, 5) | st.just(0.0)),
    st.tuples(decades(-4, 7), decades(-4, 7), decades(-4, 7), st.sampled_from([0.0, -0.7, 0.999999, 1.0])),
    decades(-3, 4),
    st.fixed_dictionaries({}, optional={"sedr_w_kg": st.floats(-1, 1), "observation_age_days": st.floats(-9, 900)}),
)


@settings(max_examples=150)
@given(st.lists(EXTREME, min_size=1, max_size=4), st.sampled_from([0.0, 0.5, 14.0]), st.booleans())
def test_any_track_gives_a_distribution_and_finite_sigmas(rows, commit_days, honest):
    model = GeometryModel(HONEST) if honest else MODEL
    updates = [update(days - 1, *rest) for days, *rest in sorted(rows, key=lambda row: -row[0])]
    state = follow(model, *updates)
    state.flags.writeable = False
    if prediction := model.predict(state, Limits(commit_days=commit_days)):
        masses = prediction.distribution
        assert masses.min() >= 0 and masses.sum() == pytest.approx(1.0)
        assert quantile(masses, 0.5) <= prediction.highest_median <= 0
        assert np.isfinite(np.log(model.sigmas_at(state, 0.0) / sigmas_of(updates[-1].encounter))).all()
    else:
        assert updates[-1].encounter is None or min(sigmas_of(updates[-1].encounter)) < 0.01
