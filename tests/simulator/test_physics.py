"""The simulated errors are what the simulated covariances say they are."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from closecall.models.collision import collision_probability
from closecall.models.simulator import Scenario, encounters, simulate
from closecall.models.simulator.encounters import CATALOGUE, CYCLES, EPHEMERIS, draw_encounters
from closecall.models.simulator.population import MU_M3_S2, make_population
from closecall.models.simulator.reports import make_reports, to_cdms


def drawn(count, **options):
    scenario = Scenario(seed=3, satellites=50, **options)
    population = make_population(scenario)
    return draw_encounters(scenario, population, 0, count, np.random.default_rng(3)), scenario, population


def rtn(item):
    radial, normal = np.array(item.position_m), np.cross(item.position_m, item.velocity_m_s)
    return np.array([axis / np.linalg.norm(axis) for axis in (radial, np.cross(normal, radial), normal)])


def in_plane(cdm):
    """The miss, the combined covariance and the primary's RTN axes on the encounter plane, from the CDM alone."""
    first, second = cdm.objects
    total = np.zeros((3, 3))
    for item in cdm.objects:
        rr, tr, tt, nr, nt, nn = item.covariance_rtn_m2
        total += rtn(item).T @ np.array([[rr, tr, nr], [tr, tt, nt], [nr, nt, nn]]) @ rtn(item)
    relative = np.subtract(second.velocity_m_s, first.velocity_m_s)
    across = np.cross(relative, first.position_m)
    plane = np.array([axis / np.linalg.norm(axis) for axis in (across, np.cross(relative, across))])
    return plane @ np.subtract(second.position_m, first.position_m), plane @ total @ plane.T, plane @ rtn(first).T


def squared_errors(track, cycle, **options):
    """Each message's squared Mahalanobis distance from the true miss."""
    events, scenario, population = drawn(600, **options)
    index = np.arange(600)
    rows = make_reports(events, 0, np.full(600, track), index, np.full(600, cycle))
    distances = []
    for cdm, true_m in zip(to_cdms(rows, scenario, population), events.true_miss_m, strict=True):
        miss_m, covariance, from_rtn = in_plane(cdm)
        error = miss_m - from_rtn @ true_m
        distances.append(error @ np.linalg.solve(covariance, error))
    return np.array(distances)


@pytest.mark.parametrize(("track", "cycle"), [(CATALOGUE, 0), (CATALOGUE, 12), (CATALOGUE, 20), (EPHEMERIS, 15)])
def test_the_true_miss_lies_about_each_message_as_its_covariance_says(track, cycle):
    assert stats.kstest(squared_errors(track, cycle, honest=True), stats.chi2(2).cdf).pvalue > 0.01


def test_by_default_the_tails_are_heavier_than_the_covariances_say():
    distances = squared_errors(CATALOGUE, 12)
    assert np.mean(distances > stats.chi2(2).ppf(0.999)) > 0.03
    assert np.median(distances) < 2.5 * stats.chi2(2).median()


def test_an_update_moves_the_miss_by_the_covariance_that_it_removes():
    tracks = defaultdict(list)
    for cdm in simulate(Scenario(seed=4, events=150, honest=True)):
        tracks[cdm.message_id[:-2]].append(in_plane(cdm))
    steps = []
    for track in tracks.values():
        for (before_m, before_m2, _), (after_m, after_m2, _) in pairwise(track[::3]):
            learnt_m2 = before_m2 - after_m2
            # The secondary's axes turn a little as its estimate moves, which swamps a step that taught almost nothing.
            if np.linalg.eigvals(np.linalg.solve(before_m2, learnt_m2)).real.min() > 0.02:
                steps.append((after_m - before_m) @ np.linalg.solve(learnt_m2, after_m - before_m))
    assert len(steps) > 300
    assert stats.kstest(steps, stats.chi2(2).cdf).pvalue > 0.01


def test_pc_is_the_chance_of_a_true_collision_and_the_mean_of_later_pc():
    events, *_ = drawn(6000, honest=True)
    events.hbr_m[:] = 1000.0  # so large that collisions can be counted
    index = np.arange(6000)
    early, late = (make_reports(events, 0, 0 * index, index, 0 * index + cycle)["pc"] for cycle in (3, CYCLES - 1))
    hit = np.linalg.norm(events.true_miss_m, axis=1) < 1000.0
    assert hit.sum() > 300
    for outcome, forecast in ((hit, early), (hit, late), (late, early)):
        for chosen in (forecast < 0.15, forecast >= 0.15):
            assert abs((outcome - forecast)[chosen].mean()) < 3 * stats.sem((outcome - forecast)[chosen])


def test_the_reported_pc_matches_quadrature_of_the_message():
    cdms = [cdm for cdm in simulate(Scenario(seed=5, events=20, red_share=0.2)) if cdm.pc > 1e-12][::8]
    assert len(cdms) >= 10
    for cdm in cdms:
        miss_m, covariance, _ = in_plane(cdm)
        density = stats.multivariate_normal(miss_m, covariance).pdf
        angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)
        circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        expected = integrate.quad(
            lambda r, f=density, c=circle: 2 * np.pi * r * f(r * c).mean(), 0, cdm.hbr_m, epsabs=0
        )[0]
        assert cdm.pc == pytest.approx(expected, rel=5e-3, abs=0)


def test_messages_are_at_closest_approach_on_bound_orbits_and_raise_no_doubt():
    for cdm in simulate(Scenario(seed=6, events=60)):
        first, second = cdm.objects
        offset, relative = (np.subtract(getattr(second, n), getattr(first, n)) for n in ("position_m", "velocity_m_s"))
        assert abs(offset @ relative) / np.linalg.norm(relative) < 0.01
        assert rtn(first) @ offset == pytest.approx(cdm.relative_position_rtn_m, abs=0.06)
        assert np.linalg.norm(offset) == pytest.approx(cdm.miss_m, abs=0.06)
        for item in cdm.objects:
            assert np.dot(item.velocity_m_s, item.velocity_m_s) * np.linalg.norm(item.position_m) == pytest.approx(
                MU_M3_S2, rel=0.04
            )
        assert set(collision_probability(cdm).flags) <= {"diluted"}


def test_the_secondarys_covariance_stands_still_until_it_is_tracked_again():
    tracks = defaultdict(list)
    for cdm in simulate(Scenario(seed=7, events=60)):
        secondary = cdm.objects[1]
        observed_days = cdm.created.timestamp() / 86400 - secondary.observation_age_days
        tracks[cdm.message_id[:-2]].append((observed_days, secondary.covariance_rtn_m2))
    steps = [(b[0] - a[0], a[1] == b[1]) for track in tracks.values() for a, b in pairwise(track)]
    assert all(same for newer_days, same in steps if abs(newer_days) < 1e-3)
    assert not any(same for newer_days, same in steps if newer_days > 0.011)
    assert 0.4 < np.mean([same for _, same in steps]) < 0.7


def test_a_burn_moves_the_primary_as_integrating_its_orbit_does(monkeypatch):
    monkeypatch.setattr(encounters, "_BURNS", 1.0)
    radius_m, days_to_tca = 7.0e6, np.linspace(7, 0, 70_001)
    moved_m, known = encounters._burns(np.array([radius_m]), days_to_tca[None], np.random.default_rng(1))
    rng = np.random.default_rng(1)
    _, delta_v_m_s, before_days = rng.random(), rng.lognormal(np.log(0.01), 0.6), rng.uniform(0.5, 6)

    def motion(_, state):
        return [*state[2:], *(-MU_M3_S2 * state[:2] / np.hypot(*state[:2]) ** 3)]

    speed_m_s, span_s = np.sqrt(MU_M3_S2 / radius_m), before_days * 86400
    end = integrate.solve_ivp(
        motion, (0, span_s), [radius_m, 0, 0, speed_m_s + delta_v_m_s], "DOP853", rtol=1e-11, atol=1e-6
    ).y[:2, -1]
    behind_rad = (np.arctan2(end[1], end[0]) - speed_m_s * span_s / radius_m + np.pi) % (2 * np.pi) - np.pi
    assert moved_m[0] == pytest.approx([np.hypot(*end) - radius_m, behind_rad * radius_m, 0], abs=0.5)
    assert days_to_tca[known[EPHEMERIS, 0]][0] > before_days > days_to_tca[known[CATALOGUE, 0]][0]
