"""Constant relative risk aversion, for use in Python and inside kernels."""

import math
import warnings
from typing import Any

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels.errors import ModelWarning, caller_level

_LEAST_DIGITS = 1e-11  # with less of a value left beside its constant, under five digits remain


@kernel
def crra(c: float, gamma: float) -> float:
    """Return ``(c**(1 - gamma) - 1) / (1 - gamma)``, which is ``log(c)`` at ``gamma = 1``."""
    if gamma == 1.0:
        return math.log(c)
    return math.expm1((1.0 - gamma) * math.log(c)) / (1.0 - gamma)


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
