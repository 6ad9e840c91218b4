"""The solvers' utility, on both sides of the switch to its form near the logarithm."""

import math

import numba
import numpy as np
import pytest

from ctmodels.utility import (
    NEAR_LOG,
    inverse_utility,
    subtracted_constant,
    utility,
    utility_by_gamma,
    utility_of,
)

C = np.array([0.02, 0.7, 1.0005, 40.0])
GAMMAS = [0.5, 1 - 0.9 * NEAR_LOG, 1 - 1e-9, 1.0, 1 + 1e-4, 1 + 1.1 * NEAR_LOG, 5.0]


@numba.njit
def in_a_kernel(gamma, c):
    """Return utility and its derivative in gamma, which only kernels may call."""
    terms = gamma, math.log(c), c ** (1 - gamma)
    return utility_of(*terms), utility_by_gamma(*terms)


@pytest.mark.parametrize("gamma", GAMMAS)
def test_utility_is_the_power_less_its_constant_and_can_be_inverted(gamma):
    level = utility(C, gamma)
    plain = np.log(C) if gamma == 1 else C ** (1 - gamma) / (1 - gamma)
    assert level + subtracted_constant(gamma) == pytest.approx(plain, rel=1e-13)
    assert [in_a_kernel(gamma, c)[0] for c in C] == pytest.approx(level, rel=1e-13)
    assert inverse_utility(level, gamma) == pytest.approx(C, rel=1e-13)


@pytest.mark.parametrize("gamma", GAMMAS)
def test_the_derivative_in_gamma_is_that_of_utility(gamma):
    difference = (utility(C, gamma + 1e-5) - utility(C, gamma - 1e-5)) / 2e-5
    assert [in_a_kernel(gamma, c)[1] for c in C] == pytest.approx(difference, rel=1e-6)
