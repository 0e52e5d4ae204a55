"""The standard normal distribution from tables, for inner loops: several times quicker than erfc, and within 3e-5."""

import math

import numpy as np

from closecall.models.jit import Array, kernel

_REACH, _PER_UNIT = 8.0, 32
_AT = np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 2) / _PER_UNIT
_CDF = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _AT])
_MILLS = np.exp(-(_AT**2) / 2) / math.sqrt(2 * math.pi) / _CDF


@kernel
def _look_up(table: Array, z: float) -> float:
    place = (min(z, _REACH) + _REACH) * _PER_UNIT if z > -_REACH else 0.0  # a NaN must not become an index
    index = int(place)
    return float(table[index] + (place - index) * (table[index + 1] - table[index]))


@kernel
def normal_cdf(z: float) -> float:
    return _look_up(_CDF, z)


@kernel
def mean_shortfall(z: float) -> float:
    """How far below 0 the mean of a standard normal lies, once all above z is cut off."""
    return _look_up(_MILLS, z)
