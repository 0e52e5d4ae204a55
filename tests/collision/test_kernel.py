"""The Pc kernels against 30-digit quadrature, closed forms and brute force."""

import csv
import math

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2, norm

from closecall.models.normal_table import mean_shortfall, normal_cdf
from closecall.models.pc import SERIES_REACH, log_pc, max_log_pc, principal_axes


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@st.composite
def planes(draw, most_sigmas=30.0):
    """A radius of 1, sigmas from the least allowed to a million radii, and a miss inside the disc or far outside."""
    sigma_x = draw(decades(-4, 4))
    sigma_y = sigma_x * draw(decades(0, 6))
    angle, depth = draw(st.floats(0, math.pi / 2)), draw(st.sampled_from([0.0, 0.5, 0.999, 1.0]))
    beyond_x, beyond_y = (draw(st.floats(0, most_sigmas)) * draw(st.sampled_from([0, 0.1, 1])) for _ in "xy")
    miss = depth * math.cos(angle) + beyond_x * sigma_x, depth * math.sin(angle) + beyond_y * sigma_y
    return *miss, sigma_x, sigma_y, 1.0


def log_pc_by_mpmath(x, y, sigma_x, sigma_y, hbr):
    """Chords along y, integrated over x on panels that close in on the integrand's peak and on the disc's rim."""
    with mpmath.workdps(30):
        x, y, sigma_x, sigma_y, hbr = map(mpmath.mpf, (x, y, sigma_x, sigma_y, hbr))

        def chord(angle):
            half = hbr * mpmath.sin(angle)
            inside = mpmath.ncdf((half - y) / sigma_y) - mpmath.ncdf((-half - y) / sigma_y)
            return half * mpmath.npdf(hbr * mpmath.cos(angle), x, sigma_x) * inside

        low, high = mpmath.mpf(0), mpmath.pi
        for _ in range(45):
            one, other = low + (high - low) / 3, high - (high - low) / 3
            low, high = (one, high) if chord(one) < chord(other) else (low, other)
        top = chord(low)
        edges = {0, low, mpmath.pi, mpmath.asin(min(y / hbr, 1))}
        for side in (-1, 1):
            width = min(sigma_x / hbr, 1) / 32
            while 0 < low + side * width < mpmath.pi:
                edges.add(low + side * width)
                if chord(low + side * width) < 1e-16 * top:
                    edges = {edge for edge in edges if side * (edge - low) <= width * 1.0001}
                    break
                width *= 2
        area = mpmath.quad(lambda angle: chord(angle) / top, sorted(edges), method="gauss-legendre", maxdegree=3)
        return float(mpmath.log(area * top))


def test_every_reference_plane_is_met_to_1e_8(reference_data):
    with (reference_data / "pc" / "plane.csv").open() as file:
        rows = list(csv.DictReader(file))
    logs = np.array([log_pc(*(float(row[k]) for k in ("xm", "ym", "sigma_x", "sigma_y", "hbr"))) for row in rows])
    assert len(rows) > 2000 and np.isfinite(logs).all()
    np.testing.assert_allclose(np.exp(logs), [float(row["pc_ref"]) for row in rows], rtol=1e-8, atol=0)


@settings(max_examples=36)
@given(planes())
@example((0.7071, 0.7071, 1e-4, 1e-4, 1.0))
@example((1.0, 0.0, 1e-4, 100.0, 1.0))
@example((1.003, 3e7, 1e-4, 1e6, 1.0))
@example((3e5, 3e10, 1e4, 1e9, 1.0))
def test_extreme_shapes_match_mpmath(plane):
    assert log_pc(*plane) == pytest.approx(log_pc_by_mpmath(*plane), rel=1e-11, abs=1e-8)


@pytest.mark.parametrize("sigma", [0.01, 0.06, 1.0, 300.0])
@pytest.mark.parametrize("beyond", [-0.5, 0.0, 2.0, 8.0])
def test_a_round_covariance_gives_the_noncentral_chi_square(sigma, beyond):
    miss = abs(1.0 + beyond * sigma)
    expected = ncx2.logcdf(sigma**-2, 2, (miss / sigma) ** 2)
    assert log_pc(0.6 * miss, -0.8 * miss, sigma, sigma, 1.0) == pytest.approx(expected, abs=1e-8)


@given(st.floats(0, 3), st.floats(0, 50), decades(0, 3))
def test_the_two_methods_agree_where_they_meet(x, y, aspect):
    sigma = math.sqrt(0.5 * (1.0 + x + y / aspect**2) / SERIES_REACH)
    one, other = (log_pc(x, y, factor * sigma, aspect * sigma, 1.0) for factor in (1 - 1e-13, 1 + 1e-13))
    assert one == pytest.approx(other, rel=1e-11, abs=1e-9)


@given(planes(), decades(-3, 3))
def test_pc_does_not_depend_on_units_signs_or_the_order_of_axes(plane, unit):
    x, y, sigma_x, sigma_y, hbr = (unit * value for value in plane)
    assert log_pc(-y, x, sigma_y, sigma_x, hbr) == pytest.approx(log_pc(*plane), rel=1e-9, abs=1e-9)


@given(decades(-6, 9), decades(-6, 9), decades(-4, 8), decades(-4, 8))
def test_a_miss_of_any_size_has_a_finite_log_pc_that_falls_with_it(x, y, sigma_x, sigma_y):
    near, far = log_pc(x, y, sigma_x, sigma_y, 1.0), log_pc(1.5 * x, 1.5 * y, sigma_x, sigma_y, 1.0)
    assert -math.inf < far <= near + 1e-9 and near <= 0.0


@settings(max_examples=60)
@given(planes(most_sigmas=8.0).filter(lambda plane: math.hypot(*plane[:2]) > 1.001))
def test_maximum_pc_and_its_scaling_match_a_search_of_every_scaling(plane):
    x, y, sigma_x, sigma_y, hbr = plane
    scales = np.geomspace(1e-4, 1e4, 201) * max_log_pc(*plane)[1] * 1.234
    for _ in range(2):
        values = [log_pc(x, y, scale * sigma_x, scale * sigma_y, hbr) for scale in scales]
        best = int(np.argmax(values))
        assert 0 < best < 200
        peak, scales = scales[best], np.geomspace(scales[best - 1], scales[best + 1], 201)
    highest, scale = max_log_pc(*plane)
    assert highest == pytest.approx(max(values), abs=1e-5)
    assert scale == pytest.approx(peak, rel=0.01)


def test_maximum_pc_of_a_small_disc_has_the_known_closed_form():
    highest, scale = max_log_pc(300.0, 4000.0, 100.0, 1000.0, 0.1)  # 5 sigma away
    assert math.exp(highest) == pytest.approx(0.1**2 / (math.e * 100 * 1000 * 25), rel=1e-5)
    assert scale == pytest.approx(5 / math.sqrt(2), rel=2e-3)


def test_a_miss_inside_the_disc_could_be_a_certain_collision():
    assert max_log_pc(3.0, 4.0, 100.0, 1000.0, 10.0) == (0.0, 0.0)


@given(decades(-3, 3), decades(0, 3), st.floats(-math.pi, math.pi))
def test_principal_axes_undo_a_rotation(minor, aspect, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    matrix = turn @ np.diag([minor**2, (aspect * minor) ** 2]) @ turn.T
    smaller, larger, cosine, sine = principal_axes(matrix[0, 0], matrix[0, 1], matrix[1, 1])
    assert (smaller, larger) == pytest.approx((minor**2, (aspect * minor) ** 2), rel=1e-8)
    assert matrix @ (cosine, sine) == pytest.approx((smaller * cosine, smaller * sine), abs=1e-12 * larger)


def test_the_normal_table_matches_scipy():
    points = np.linspace(-7.99, 9.0, 1001)
    assert [normal_cdf(z) for z in points] == pytest.approx(norm.cdf(points), abs=3e-5)
    assert [mean_shortfall(z) for z in points] == pytest.approx(norm.pdf(points) / norm.cdf(points), abs=5e-5)
    assert normal_cdf(math.nan) == pytest.approx(0.0, abs=1e-14)
