"""Choices without branches, and the utility that is built on them, for floats and for lanes."""

from decimal import Decimal, getcontext

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctmodels._numerics import branchless as b
from ctmodels._numerics.lanes import viewing_either
from ctmodels.utility import NEAR_LOG, utility_by_gamma, utility_of

view = viewing_either(1, 4)


@numba.njit(error_model="numpy")
def choices(given, results, wide):
    x, out = view(given, wide), view(results, wide)
    for i in range(len(x)):
        a, c = x[i, 0], x[i, 1]
        out[i, 0], out[i, 1] = b.if_positive(a, c, -7.0), b.larger(a, c)
        out[i, 2], out[i, 3] = b.smaller(a, 0.25), b.log(b.magnitude(c)) + b.exp(a)
        out[i, 4], out[i, 5] = b.polynomial((2.0, 0.0, 1.0), a), 1.0 * b.any_positive(a)


@numba.njit(error_model="numpy")
def utilities(given, results, wide):
    x, out = view(given, wide), view(results, wide)
    for i in range(len(x)):
        out[i, 0] = utility_of(x[i, 0], x[i, 1], x[i, 2])
        out[i, 1] = utility_by_gamma(x[i, 0], x[i, 1], x[i, 2])


@pytest.mark.parametrize("width", [1, 4])
def test_each_lane_makes_its_own_choice(width):
    x, out = np.random.default_rng(0).normal(size=(60, 2, width)), np.empty((60, 6, width))
    x[0, 0] = 0.0
    choices(x, out, True if width == 4 else None)
    a, c = x[:, 0], x[:, 1]
    anywhere = np.broadcast_to((a > 0).any(axis=1, keepdims=True), a.shape)
    expected = [np.where(a > 0, c, -7.0), np.maximum(a, c), np.minimum(a, 0.25)]
    expected += [np.log(np.abs(c)) + np.exp(a), 2 * a * a + 1, anywhere]
    assert_allclose(out, np.stack(expected, axis=1), rtol=1e-14, atol=1e-15)
    assert 0 < anywhere.mean() < 1


@pytest.mark.parametrize("width", [1, 4])
def test_utility_keeps_its_digits_on_both_sides_of_the_logarithm(width):
    getcontext().prec = 60
    gammas = [1.0, 1 + 1e-9, 0.9999, 1.02, 0.91, 1.099, 1.11, 3.0]
    given, expected = [], []
    for log_c in (-12.0, -2.6, -0.3, 1e-4, 2.4, 2.6, 14.0):
        for gamma in gammas:
            power, log = 1 - Decimal(gamma) or Decimal("1e-25"), Decimal(log_c)
            c_power = (power * log).exp()
            value = (c_power - (abs(power) < NEAR_LOG)) / power
            slope = (value - c_power * log) / power if gamma != 1 else -log * log / 2
            given.append([gamma, log_c, float(c_power)])
            expected.append([float(value), float(slope)])
    x = np.array(given).reshape(-1, width, 3).transpose(0, 2, 1).copy()
    out = np.empty((len(x), 2, width))
    utilities(x, out, True if width == 4 else None)
    assert_allclose(out.transpose(0, 2, 1).reshape(-1, 2), expected, rtol=3e-14)
