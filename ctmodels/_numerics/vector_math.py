"""Exponentials and logarithms of whole arrays, in a form that the compiler vectorises.

The C library's functions take one number at a time, and would be half of an HJB iteration.
These agree with them to a few units in the last place.
"""

import math

import numpy as np

from ctmodels._numerics.branchless import multiply_add
from ctmodels._numerics.jit import inline, kernel
from ctmodels._typing import FloatArray

_LOG2_HIGH, _LOG2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2.0 / k for k in range(21, 0, -2))


@inline
def series_exp(x: float) -> float:
    """With x = k log 2 + z and z near 0, exp x = 2^k exp z. For x within ±708."""
    twos = np.floor(x * (1.0 / _LOG2_HIGH) + 0.5)
    rest = (x - twos * _LOG2_HIGH) - twos * _LOG2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = multiply_add(series, rest, coefficient)
    return series * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)  # type: ignore[return-value]


@inline
def series_log(x: float) -> float:
    """With x = m 2^k and m near 1, log x = k log 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (twos << 52)).view(np.float64)
    s = (rest - 1.0) / (rest + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = multiply_add(series, s * s, coefficient)
    return np.int32(twos) * math.log(2.0) + s * series  # type: ignore[return-value]


@kernel(allocates=False)
def scaled_exp(x: FloatArray, factor: float, out: FloatArray) -> None:
    """Set ``out = exp(factor * x)`` for flat arrays; the exponent saturates at ±708."""
    for i in range(x.size):
        out[i] = series_exp(min(max(factor * x[i], -708.0), 708.0))


@kernel(allocates=False)
def scaled_log(x: FloatArray, factor: float, out: FloatArray) -> None:
    """Set ``out = factor * log(x)`` for flat arrays of positive, normal numbers."""
    for i in range(x.size):
        out[i] = factor * series_log(x[i])
