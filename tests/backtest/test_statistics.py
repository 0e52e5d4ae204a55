"""The scores of one forecast and the bootstrap, against quadrature, SciPy and theory."""

import numpy as np
import pytest
from scipy import optimize, stats

from closecall.models.distribution import EDGES, SIZE
from closecall.models.scores import calibration_error, crps
from closecall.stream.backtest.bootstrap import MOST_BLOCKS, Cases
from closecall.stream.backtest.peaks import least_squares_peak


@pytest.mark.parametrize("outcome", [-30.0, -29.9, -12.3, -6.0, 0.0])
def test_crps_matches_quadrature(outcome):
    masses = np.random.default_rng(1).dirichlet(np.full(SIZE, 0.1)) * 0.7
    masses[0] += 0.3
    y = -30 + (np.arange(300_000) + 0.5) * 1e-4
    below = np.interp(y, EDGES, np.cumsum(masses))
    assert crps(masses, outcome) == pytest.approx(((below - (y >= outcome)) ** 2).sum() * 1e-4, abs=1e-6)


def test_calibration_error_weighs_bins_by_their_counts():
    chances, happened = np.array([0.1, 0.1, 0.1, 1.0]), np.array([1.0, 0.0, 0.0, 0.0])
    expected = 3 / 4 * (1 / 3 - 0.1) + 1 / 4
    assert calibration_error(chances, happened) == pytest.approx(expected)
    assert Cases(np.arange(4), 0).calibration_error(chances, happened)[0] == pytest.approx(expected)


@pytest.mark.parametrize("events", [300, 3 * MOST_BLOCKS])
def test_interval_is_that_of_the_events_however_many_cases_each_has(events):
    values = np.random.default_rng(2).normal(size=events)
    cases = Cases(np.repeat(np.arange(events), 9), 0)  # nine copies would narrow a naive interval threefold
    score = cases.score(cases.mean(np.repeat(values, 9)))
    assert (score["value"], score["count"]) == (pytest.approx(values.mean()), 9 * events)
    assert score["high"] - score["low"] == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.12)


def test_median_matches_scipy_bootstrap():
    values = np.random.default_rng(3).exponential(size=400)
    cases = Cases(np.arange(400), 0)
    score = cases.score(cases.median(values))
    other = stats.bootstrap((values,), np.median, method="percentile", n_resamples=2000, rng=0).confidence_interval
    assert score["value"] == np.median(values)
    assert (score["low"], score["high"]) == pytest.approx(other, abs=0.03)


@pytest.mark.parametrize("hits", [0, 12])
def test_all_or_none_has_the_exact_binomial_interval(hits):
    score = Cases(np.arange(12), 0).share(np.arange(12) < hits)
    assert (score["low"], score["high"]) == pytest.approx(stats.binomtest(hits, 12).proportion_ci())


def test_ratio_is_paired():
    errors, cases = np.random.default_rng(4).exponential(size=50), Cases(np.arange(50), 0)
    table = cases.table({"half": {"mae": cases.mean(errors / 2)}, "whole": {"mae": cases.mean(errors)}}, "whole")
    assert table["rows"]["half"]["mae"]["ratio"] == pytest.approx({"value": 0.5, "low": 0.5, "high": 0.5})


@pytest.mark.parametrize("true_height", [-4.0, 1.5])
def test_constrained_least_squares_matches_scipy(true_height):
    days = np.linspace(6, 3, 8)
    values = true_height - 0.9 * (days - 1.5) ** 2 + np.random.default_rng(5).normal(0, 0.1, 8)
    bounds = ([-np.inf, -np.inf, 0], [np.inf, 0, np.inf])
    best = optimize.least_squares(lambda p: p[1] - p[2] * (days - p[0]) ** 2 - values, [2, -1, 1], bounds=bounds).x
    assert least_squares_peak(days, values) == pytest.approx(best[:2], abs=0.1)
