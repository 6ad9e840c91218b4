"""Constant relative risk aversion, for use in Python and inside kernels.

Utility is ``c**(1 - gamma) / (1 - gamma)`` up to a constant, and no one constant suits floating
point. Near ``gamma = 1`` that formula is a huge number plus ``log(c)``, which it would round away,
so there the solvers subtract ``1 / (1 - gamma)``, as :func:`crra` does. Elsewhere they subtract
nothing, because the constant would round away the small differences in utility among the rich.
"""

import math
import warnings
from typing import Any

import numpy as np

from ctmodels._numerics.branchless import any_positive, if_positive, magnitude, polynomial, smaller
from ctmodels._numerics.jit import helper, kernel
from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning, caller_level

NEAR_LOG = 0.1  # the distance from gamma = 1 within which the solvers subtract the constant
_SERIES = 0.25  # |(1 - gamma) log c| below which a series is more exact than the closed form
# The series of (exp(x) - 1) / x and of its derivative, to rounding error within that range.
_EXPM1 = tuple(1.0 / math.factorial(k + 1) for k in range(11, -1, -1))
_EXPM1_SLOPE = tuple((k + 1.0) / math.factorial(k + 2) for k in range(11, -1, -1))
_LEAST_DIGITS = 1e-11  # with less of a value left beside its constant, under five digits remain


@kernel
def crra(c: float, gamma: float) -> float:
    """Return ``(c**(1 - gamma) - 1) / (1 - gamma)``, which is ``log(c)`` at ``gamma = 1``."""
    if gamma == 1.0:
        return math.log(c)
    return math.expm1((1.0 - gamma) * math.log(c)) / (1.0 - gamma)


@helper
def utility_of(gamma: Any, log_c: Any, c_power: Any) -> Any:
    """Return the solvers' utility, given ``log(c)`` and ``c_power = c**(1 - gamma)``.

    The arguments are floats or lanes, in a kernel.
    """
    power = 1.0 - gamma
    near, plain = NEAR_LOG - magnitude(power), c_power * (1.0 / power)
    if not any_positive(near):
        return plain
    x = power * log_c
    series, closed = log_c * polynomial(_EXPM1, x), (c_power - 1.0) * (1.0 / power)
    return if_positive(near, if_positive(_SERIES - magnitude(x), series, closed), plain)


@helper
def utility_by_gamma(gamma: Any, log_c: Any, c_power: Any) -> Any:
    """Return the derivative of :func:`utility_of` in ``gamma``, at a fixed consumption."""
    power = 1.0 - gamma
    closed = (utility_of(gamma, log_c, c_power) - c_power * log_c) * (1.0 / power)
    near, x = NEAR_LOG - magnitude(power), power * log_c
    if not any_positive(near):
        return closed
    series = 0.0 - log_c * log_c * polynomial(_EXPM1_SLOPE, x)
    return if_positive(smaller(near, _SERIES - magnitude(x)), series, closed)


def utility(consumption: FloatArray, gamma: float) -> FloatArray:
    """Return the solvers' utility of an array of consumption."""
    power = 1.0 - gamma
    if abs(power) >= NEAR_LOG:
        return consumption**power / power
    return np.expm1(power * np.log(consumption)) / power if power else np.log(consumption)


def inverse_utility(value: FloatArray, gamma: float) -> FloatArray:
    """Return the consumption whose :func:`utility` is ``value``."""
    power = 1.0 - gamma
    if abs(power) >= NEAR_LOG:
        return np.abs(power * value) ** (1.0 / power)
    return np.exp(np.log1p(power * value) / power if power else value)


def subtracted_constant(gamma: float) -> float:
    """Return what :func:`utility` lacks of ``c**(1 - gamma) / (1 - gamma)``, or of ``log(c)``."""
    return 1.0 / (1.0 - gamma) if 0 < abs(1.0 - gamma) < NEAR_LOG else 0.0


def consumption_equivalent(value: Any, baseline: Any, gamma: float, annuity: Any) -> Any:
    """Return the permanent rise in consumption that turns ``baseline`` into ``value``.

    Parameters
    ----------
    value, baseline : float or ndarray
        Discounted sums of :func:`crra`.
    gamma : float
        Relative risk aversion.
    annuity : float or ndarray
        The discounted sum of a constant flow of 1: ``1 / (1 - beta)`` or ``1 / rho``.

    Returns
    -------
    float or ndarray
        A fraction: 0.01 is one percent more consumption in every state and period.
    """
    if gamma == 1.0:
        return np.expm1((value - baseline) / annuity)
    power = 1.0 - gamma
    level = power * baseline + annuity  # the discounted sum of c^(1 - gamma)
    if np.any(np.abs(level) < _LEAST_DIGITS * np.abs(annuity)):
        warnings.warn(
            f"At gamma={gamma:g} and consumption this far from 1, utility is almost all constant, "
            "and the welfare gain is lost to rounding. Measure consumption in units in which its "
            "mean is near 1.",
            ModelWarning,
            stacklevel=caller_level(),
        )
    return np.expm1(np.log1p(power * (value - baseline) / level) / power)
