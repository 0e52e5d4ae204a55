"""One calibrated forecast of Pc from whichever models a message allows."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from closecall.models import pool_kernels
from closecall.models.distribution import SIZE, bin_of
from closecall.models.geometry import GeometryPrediction
from closecall.models.jit import Array
from closecall.models.observation import Limits, Observation
from closecall.models.online import PcPrediction, Points
from closecall.models.urgency import drop_decades
from closecall.schemas.model.pool import FEATURES, MEMBERS, Gate, PoolParams
from closecall.schemas.model.urgency import UrgencyParams

_ABSENT = np.empty(0)


class Members(NamedTuple):
    """What the other models say of one track."""

    hmm: Array
    geometry: GeometryPrediction | None
    vertex: Array | None
    p_further: float  # that another CDM comes by the target


def coefficients_of(gate: Gate) -> Array:
    matrix = np.array([[gate.coefficients.get(member, {}).get(name, 0.0) for name in FEATURES] for member in MEMBERS])
    matrix[[member not in gate.coefficients for member in MEMBERS], 0] = -math.inf
    return matrix


def _names(gate: Gate, has_geometry: int, has_vertex: int) -> tuple[str, ...]:
    at_hand = {"hmm": True, "geometry": has_geometry, "vertex": has_vertex, "persistence": True}
    return tuple(name for name, present in at_hand.items() if present and name in gate.coefficients)


class Pool:
    def __init__(self, params: PoolParams, urgency: UrgencyParams) -> None:
        self._drop_decades = urgency.drop_far_decades, urgency.drop_near_decades
        gates = (params.without_geometry, params.with_geometry)
        self._gates = [coefficients_of(gate) for gate in gates]
        self._gates[0][pool_kernels.GEOMETRY, 0] = -math.inf
        self._names = {
            (geometry, vertex): _names(gates[geometry], geometry, vertex)
            for geometry, vertex in product((0, 1), (0, 1))
        }

    def start(self) -> Array:
        return np.zeros(pool_kernels.TREND_SIZE)

    def update(self, trend: Array, observation: Observation) -> Array:
        log10_pc = math.nan if observation.log10_pc is None else float(observation.log10_pc)
        return pool_kernels.follow(trend, float(observation.days_to_tca), log10_pc)

    def uses_vertex(self, has_geometry: bool) -> bool:
        return "vertex" in self._names[has_geometry, True]

    def combine(self, trend: Array, members: Members, limits: Limits) -> PcPrediction:
        hmm, geometry, vertex, p_further = members
        days_to_tca, _, log10_pc, count = trend[: pool_kernels.CHANGE].tolist()
        target_days = float(limits.target_days(days_to_tca))
        high, red = float(limits.log10_high), float(limits.log10_red)
        drop = red + drop_decades(*self._drop_decades, days_to_tca - limits.commit_days)
        if not count:
            masses, stays = hmm.copy(), 0.0
            names: tuple[str, ...] = ("prior",)
        elif days_to_tca <= target_days:
            return _settled(log10_pc, high, red, drop)
        else:
            masses, stays = pool_kernels.pool(
                trend,
                hmm,
                _ABSENT if geometry is None else geometry.distribution,
                _ABSENT if vertex is None else vertex,
                self._gates[geometry is not None],
                target_days,
                p_further,
            )
            names = self._names[geometry is not None, vertex is not None]
        low, median, top, mean, p_high, p_red, p_drop = pool_kernels.summarise(masses, log10_pc, stays, high, red, drop)
        highest = median if geometry is None else max(median, geometry.highest_median)
        return PcPrediction(Points(low, median, top), mean, p_high, p_red, p_drop, highest, names, masses)


def _settled(log10_pc: float, high: float, red: float, drop: float) -> PcPrediction:
    """No later CDM can count, so the last Pc is the outcome."""
    masses = np.zeros(SIZE)
    masses[bin_of(log10_pc)] = 1.0
    chances = float(log10_pc >= high), float(log10_pc >= red), float(log10_pc < drop)
    return PcPrediction(Points(log10_pc, log10_pc, log10_pc), log10_pc, *chances, log10_pc, ("persistence",), masses)
