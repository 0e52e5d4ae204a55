"""From the vertex posterior to the numbers of an assessment."""

import math

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.normal_table import normal_cdf
from closecall.models.vertex_posterior import (
    HEIGHT,
    HEIGHT_SD,
    INSIDE,
    WEIGHT,
    integrate,
    time_chance,
    time_masses,
    time_quantile,
)

LEVELS = (0.05, 0.5, 0.95)
_SUREST = 1e-3  # the parabola is never trusted beyond this chance of being wrong


@kernel
def _height_chance(rows: Array, log10_pc: float) -> float:
    chance = 0.0
    for row in range(len(rows)):
        chance += rows[row, 0] * normal_cdf((log10_pc - rows[row, 1]) * rows[row, 2])
    return chance


@kernel
def _height_quantile(rows: Array, probability: float, guess: float, spread: float) -> float:
    """By secant steps, kept inside a bracket."""
    low, high, last, last_miss = -1e3, 0.0, 0.0, 0.0
    for attempt in range(30):
        miss = _height_chance(rows, guess) - probability
        if abs(miss) < 1e-3:
            break
        low, high = (guess, high) if miss < 0 else (low, guess)
        slope = (miss - last_miss) / (guess - last) if attempt else (0.4 if probability == 0.5 else 0.1) / spread
        last, last_miss = guess, miss
        guess -= min(max(miss / max(slope, 1e-9), -3 * spread), 3 * spread)
        if not low < guess < high:
            guess = (low + high) / 2
    return guess


@kernel
def _height_points(rows: Array, highest: float, passed: float, points: Array) -> None:
    """With the chance `passed` the peak is `highest`, and otherwise the parabola's, given that it is higher."""
    heights = np.empty((len(rows), 3))
    count, kept, mean, square = 0, 0.0, 0.0, 0.0
    for row in range(len(rows)):
        weight, height, sd = rows[row, WEIGHT], rows[row, HEIGHT], rows[row, HEIGHT_SD]
        if weight > 5e-5:
            heights[count, 0], heights[count, 1], heights[count, 2] = weight / rows[row, INSIDE], height, 1 / sd
            count, kept = count + 1, kept + weight
            mean, square = mean + weight * height, square + weight * (height**2 + sd**2)
    mean /= kept
    spread = math.sqrt(square / kept - mean**2)
    for row in range(count):
        heights[row, 0] /= kept
    under, point = _height_chance(heights[:count], highest), highest
    for index, level in enumerate(LEVELS):
        if level > passed and under < 1 - _SUREST:
            level = under + (1 - under) * (level - passed) / (1 - passed)
            guess = min(mean + 3.3 * (level - 0.5) * spread, -0.3 * spread)
            point = max(_height_quantile(heights[:count], level, guess, spread), point)
        points[index] = point


@kernel
def log_odds(chance: float) -> float:
    chance = min(max(chance, _SUREST), 1 - _SUREST)
    return math.log(chance / (1 - chance))


@kernel
def summarise(
    sums: Array, prior: Array, rules: Array, days_to_tca: float, slope: float, shift: float, highest: float
) -> Array:
    """P(h > days_to_tca), then the 5%, 50% and 95% points of h, then those of m.

    That chance's log odds are multiplied by `slope` and moved by `shift`. The posterior of h is reweighted on each
    side of the present to agree with it. So is that of m, about the `highest` value so far, unless that is -inf.
    """
    rows, centre, width = integrate(sums, prior, rules)
    masses = time_masses(rows)
    raw = time_chance(masses, centre, width, days_to_tca)
    ahead = 1 / (1 + math.exp(min(max(slope * log_odds(1 - raw) + shift, -30.0), 30.0)))
    found = np.empty(7)
    found[0] = 1 - ahead
    for index, level in enumerate(LEVELS):
        if level < ahead:
            found[1 + index] = min(time_quantile(masses, centre, width, raw * level / ahead), days_to_tca)
        else:
            level = 1 - (1 - raw) * (1 - level) / (1 - ahead)
            found[1 + index] = max(time_quantile(masses, centre, width, level), days_to_tca)
    found[2] = min(max(found[2], found[1]), found[3])
    _height_points(rows, highest, found[0] if highest > -math.inf else 0.0, found[4:])
    return found
