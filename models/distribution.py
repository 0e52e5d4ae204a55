"""Distributions of log10 Pc on one grid, so that any model's forecast can be pooled and scored alike.

A distribution is SIZE masses that sum to 1. Mass 0 sits at the floor. Mass i lies evenly between EDGES[i - 1] and
EDGES[i]; the usual thresholds are edges.
"""

import numpy as np

from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR

STEP = 0.25
SIZE = 121
EDGES = FLOOR + STEP * np.arange(SIZE)


@kernel
def bin_of(log10_pc: float) -> int:
    """The mass that holds a value. A value on an edge belongs above it, as a Pc at a threshold does."""
    return 0 if log10_pc <= FLOOR else min(int((log10_pc - FLOOR) / STEP) + 1, SIZE - 1)


@kernel
def p_at_least(masses: Array, log10_pc: float) -> float:
    if log10_pc <= FLOOR:
        return 1.0
    index = bin_of(log10_pc)
    total = masses[index] * (FLOOR + STEP * index - log10_pc) / STEP
    for above in range(index + 1, SIZE):
        total += masses[above]
    return float(min(max(total, 0.0), 1.0))


@kernel
def quantile(masses: Array, probability: float) -> float:
    below = masses[0]
    if probability <= below:
        return FLOOR
    for index in range(1, SIZE):
        if below + masses[index] >= probability:
            return float(FLOOR + STEP * (index - 1 + (probability - below) / masses[index]))
        below += masses[index]
    return 0.0


@kernel
def mean(masses: Array) -> float:
    total = FLOOR
    for index in range(1, SIZE):
        total += masses[index] * STEP * (index - 0.5)
    return total
