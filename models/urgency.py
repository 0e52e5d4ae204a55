"""Urgency (Ryan et al.): a weighted mean of four parts, cut into five actions."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits
from closecall.models.online import PcPrediction
from closecall.schemas.model.urgency import UrgencyParams

# Places in the vector of parameters, which is in the order of the schema's fields.
DROP_FAR, DROP_NEAR, NO_DROP_HALF, CURRENT_FAR, CURRENT_WIDTH, MEDIAN, MEDIAN_WIDTH, FAR_DAYS, TIME_HALF, EDGES = range(
    4, 14
)


class Rating(NamedTuple):
    urgency: float
    parts: tuple[float, float, float, float]  # no drop-off, current Pc, highest median, time to the commit point
    action: int  # before the rules


def vector_of(params: UrgencyParams) -> Array:
    return np.array(list(params.model_dump().values()))


def drop_level(params: UrgencyParams, days_to_tca: float, limits: Limits) -> float:
    """The log10 Pc below which an event counts as having dropped off."""
    far = min(max((days_to_tca - limits.commit_days) / params.far_days, 0.0), 1.0)
    return limits.log10_red + far * params.drop_far_decades + (1.0 - far) * params.drop_near_decades


@kernel
def _logistic(value: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * value)


@kernel
def score(
    vector: Array, p_drop: float, current_decades: float, median_decades: float, days_left: float
) -> tuple[float, float, float, float, float]:
    """Urgency and its parts. Decades count from red, and days from the commit point. An unknown Pc is NaN."""
    days_left = max(days_left, 0.0)
    stays, half = 1.0 - p_drop, vector[NO_DROP_HALF]
    no_drop = stays * (1.0 - half) / (stays * (1.0 - half) + p_drop * half)
    concern = vector[CURRENT_FAR] * min(days_left / vector[FAR_DAYS], 1.0)
    current = 0.0 if math.isnan(current_decades) else _logistic((current_decades - concern) / vector[CURRENT_WIDTH])
    median = _logistic((median_decades - vector[MEDIAN]) / vector[MEDIAN_WIDTH])
    time = 1.0 / (1.0 + (days_left / vector[TIME_HALF]) ** 2)
    total = vector[0] * no_drop + vector[1] * current + vector[2] * median + vector[3] * time
    return min(total / (vector[0] + vector[1] + vector[2] + vector[3]), 1.0), no_drop, current, median, time


class Urgency:
    def __init__(self, params: UrgencyParams) -> None:
        self._vector = vector_of(params)
        self._edges = self._vector[EDGES:].tolist()

    def rate(self, prediction: PcPrediction, log10_pc: float | None, days_to_tca: float, limits: Limits) -> Rating:
        """`log10_pc` is the last known, or None if the track has never had one."""
        red = limits.log10_red
        scored = score(
            self._vector,
            prediction.p_drop,
            math.nan if log10_pc is None else float(log10_pc - red),
            prediction.highest_median - red,
            float(days_to_tca - limits.commit_days),
        )
        return Rating(scored[0], scored[1:], bisect_right(self._edges, scored[0]))
