"""Scores of single forecasts and of probabilities, shared by the fits and the backtest. Lower is better."""

import numpy as np
from numpy.typing import NDArray

from closecall.models.distribution import SIZE, STEP
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR

CALIBRATION_BINS = 10


@kernel
def _square_integral(start: float, end: float, width: float) -> float:
    """The integral of the square of a straight line from `start` to `end`."""
    return width * (start * start + start * end + end * end) / 3.0


@kernel
def crps(masses: Array, log10_pc: float) -> float:
    """The integral of (F(y) - [y >= outcome])^2 in decades, exact for a distribution on the grid.

    For a forecast of one value it is the absolute error, so it compares directly with persistence.
    """
    total = 0.0
    below = masses[0]
    for index in range(1, SIZE):
        share = min(max((log10_pc - FLOOR) / STEP - (index - 1), 0.0), 1.0)  # of this bin, under the outcome
        at_outcome = below + share * masses[index]
        above = below + masses[index]
        total += _square_integral(below, at_outcome, share * STEP)
        total += _square_integral(1.0 - at_outcome, 1.0 - above, (1.0 - share) * STEP)
        below = above
    return float(total)


def calibration_bin(probabilities: Array) -> NDArray[np.intp]:
    """Which of ten equal bins holds each probability."""
    return np.minimum((probabilities * CALIBRATION_BINS).astype(np.intp), CALIBRATION_BINS - 1)


def calibration_error(probabilities: Array, happened: Array) -> float:
    """The gap between forecast and frequency in each bin, averaged by the bins' counts."""
    surplus = np.bincount(calibration_bin(probabilities), probabilities - happened)
    return float(np.abs(surplus).sum() / len(probabilities))
