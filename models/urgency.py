"""Urgency (Ryan et al.): a weighted mean of four parts, cut into five actions."""

import math
from typing import NamedTuple

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits
from closecall.models.online import PcPrediction
from closecall.schemas.model.urgency import UrgencyParams
from closecall.schemas.outputs import DISMISS, EXECUTE, MONITOR

# Places in the vector of parameters, which is in the order of the schema's fields.
DROP_FAR, DROP_NEAR, SHORT_OF_RED, NO_DROP_HALF, CURRENT_FAR, MEDIAN, WIDTH, TIME_HALF = range(4, 12)
DISMISS_DAYS, EDGES = range(12, 14)
FAR_DAYS = 2.5  # before the commit point: beyond this the thresholds stop moving
BLIND_ODDS = 0.35  # the factor on the odds of red, without a covariance
LATE_DECADES = -0.3  # from red


class Rating(NamedTuple):
    urgency: float
    parts: tuple[float, float, float, float]  # no drop-off, current Pc, highest median, time to the commit point
    action: int  # before the rules


def vector_of(params: UrgencyParams) -> Array:
    return np.array(list(params.model_dump().values()))


@kernel
def drop_decades(far_decades: float, near_decades: float, days_left: float) -> float:
    """The level, counted from red, below which an event has dropped off."""
    return near_decades + (far_decades - near_decades) * min(max(days_left / FAR_DAYS, 0.0), 1.0)


@kernel
def _logistic(value: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-value, 700.0)))


@kernel
def score(
    vector: Array, p_drop: float, p_red: float, current_decades: float, median_decades: float, days_left: float
) -> tuple[float, tuple[float, float, float, float], int]:
    """A Rating. Decades count from red, and days from the commit point. An unknown Pc is NaN."""
    days_left = max(days_left, 0.0)
    stays, half = p_red + vector[SHORT_OF_RED] * max(1.0 - p_drop - p_red, 0.0), vector[NO_DROP_HALF]
    no_drop = stays * (1.0 - half) / (stays * (1.0 - half) + (1.0 - stays) * half)
    concern = vector[CURRENT_FAR] * min(days_left / FAR_DAYS, 1.0)
    current = 0.0 if math.isnan(current_decades) else _logistic((current_decades - concern) / vector[WIDTH])
    median = _logistic((median_decades - vector[MEDIAN]) / vector[WIDTH])
    time = 1.0 / (1.0 + (days_left / vector[TIME_HALF]) ** 2)
    total = vector[0] * no_drop + vector[1] * current + vector[2] * median + vector[3] * time
    urgency = min(total / (vector[0] + vector[1] + vector[2] + vector[3]), 1.0)
    action = DISMISS if days_left <= vector[DISMISS_DAYS] else MONITOR
    while action < EXECUTE and urgency >= vector[EDGES + action]:
        action += 1
    return urgency, (no_drop, current, median, time), action


def chance_of_red(prediction: PcPrediction) -> float:
    """What urgency goes by. From Pc alone, a small chance runs high on 8-hourly feeds, so it counts for less."""
    p_red = prediction.p_red
    if "geometry" in prediction.models:
        return p_red
    return p_red * BLIND_ODDS / (p_red * BLIND_ODDS + 1.0 - p_red)


def ceiling(log10_pc: float | None, days_to_tca: float, limits: Limits) -> int:
    """Nobody is woken for a Pc that is green now, or past the commit point for one that is not near red."""
    least = limits.log10_yellow if days_to_tca >= limits.commit_days else limits.log10_red + LATE_DECADES
    return MONITOR if log10_pc is not None and log10_pc < least else EXECUTE


class Urgency:
    def __init__(self, params: UrgencyParams) -> None:
        self._vector = vector_of(params)

    def rate(self, prediction: PcPrediction, log10_pc: float | None, days_to_tca: float, limits: Limits) -> Rating:
        """`log10_pc` is the last known, or None if the track has never had one."""
        red = limits.log10_red
        scored = score(
            self._vector,
            prediction.p_drop,
            chance_of_red(prediction),
            math.nan if log10_pc is None else float(log10_pc - red),
            prediction.highest_median - red,
            float(days_to_tca - limits.commit_days),
        )
        return Rating(scored[0], scored[1], min(scored[2], ceiling(log10_pc, days_to_tca, limits)))
