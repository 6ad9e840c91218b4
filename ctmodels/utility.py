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

from ctmodels._numerics.jit import in_place, kernel
from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning, caller_level

NEAR_LOG = 0.1  # the distance from gamma = 1 within which the solvers subtract the constant
_SERIES = 1e-3  # |(1 - gamma) log c| below which a series is more exact than the closed form
_LEAST_DIGITS = 1e-11  # with less of a value left beside its constant, under five digits remain


@kernel
def crra(c: float, gamma: float) -> float:
    """Return ``(c**(1 - gamma) - 1) / (1 - gamma)``, which is ``log(c)`` at ``gamma = 1``."""
    if gamma == 1.0:
        return math.log(c)
    return math.expm1((1.0 - gamma) * math.log(c)) / (1.0 - gamma)


@in_place
def utility_of(gamma: float, log_c: float, c_power: float) -> float:
    """Return the solvers' utility, given ``log(c)`` and ``c_power = c**(1 - gamma)``."""
    if abs(1.0 - gamma) >= NEAR_LOG:
        return c_power * (1.0 / (1.0 - gamma))
    return log_c if gamma == 1.0 else math.expm1((1.0 - gamma) * log_c) / (1.0 - gamma)


@in_place
def utility_by_gamma(gamma: float, log_c: float, c_power: float) -> float:
    """Return the derivative of :func:`utility_of` in ``gamma``, at a fixed consumption."""
    x = (1.0 - gamma) * log_c
    if abs(1.0 - gamma) < NEAR_LOG and abs(x) < _SERIES:
        return -log_c * log_c * (0.5 + x * (1.0 / 3.0 + x / 8.0))
    return (utility_of(gamma, log_c, c_power) - c_power * log_c) * (1.0 / (1.0 - gamma))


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
