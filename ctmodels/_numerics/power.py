"""Powers of whole rows, in a form that the compiler turns into vector instructions.

Marginal utility and its inverse are most of the work of the endogenous grid method. The C
library's ``pow`` takes one number at a time; two series take a register at a time and agree
with it to about 1e-14.
"""

import math

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._numerics.vector_math import series_exp, series_log
from ctmodels._typing import FloatArray

_LARGEST_LOG = math.log(1e300)


@kernel(fastmath=True)
def _series_power(values: FloatArray, exponent: float, out: FloatArray) -> None:
    for i in range(len(values)):
        out[i] = series_exp(exponent * series_log(values[i]))


@kernel
def _in_range(values: FloatArray, exponent: float) -> bool:
    """Whether all values and their powers are positive, finite and of full precision."""
    largest = math.exp(_LARGEST_LOG / max(abs(exponent), 1.0))
    smallest = 1.0 / largest
    inside = 0
    for i in range(len(values)):
        inside += (values[i] > smallest) & (values[i] < largest)
    return inside == len(values)


@kernel
def power(values: FloatArray, exponent: float, out: FloatArray) -> None:
    """Set ``out = values ** exponent``, for one-dimensional arrays that do not overlap."""
    n = len(values)
    if exponent == -1.0:
        for i in range(n):
            out[i] = 1.0 / values[i]
    elif exponent == -2.0:
        for i in range(n):
            out[i] = 1.0 / (values[i] * values[i])
    elif exponent == -3.0:
        for i in range(n):
            out[i] = 1.0 / (values[i] * values[i] * values[i])
    elif exponent == -0.5:
        for i in range(n):
            out[i] = 1.0 / np.sqrt(values[i])
    elif _in_range(values, exponent):
        _series_power(values, exponent, out)
    else:
        for i in range(n):
            out[i] = values[i] ** exponent
