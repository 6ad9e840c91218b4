import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels._numerics.power import power
from ctmodels.discrete._egm import interpolate, invert_euler, lottery, mix, scatter

GRID = np.geomspace(0.25, 30.25, 40) - 0.25
seeds = st.integers(0, 2**32 - 1)


@given(st.one_of(st.sampled_from([-1.0, -2.0, -3.0, -0.5, 0.0]), st.floats(-12, 12)), seeds)
def test_power_agrees_with_numpy(exponent, seed):
    values = np.exp(np.random.default_rng(seed).uniform(-12, 12, 67))
    out = np.empty_like(values)
    power(values, exponent, out)
    assert_allclose(out, values**exponent, rtol=1e-13)


@pytest.mark.parametrize("odd", [0.0, np.inf, np.nan, -1.0, 1e-310, 1e-200, 1e250])
def test_power_keeps_the_limits_of_floating_point(odd):
    values = np.array([2.0, odd])
    out = np.empty(2)
    power(values, -2.5, out)
    with np.errstate(all="ignore"):
        assert_allclose(out, values**-2.5, rtol=1e-13)


def test_interpolation_is_linear_inside_and_beyond_the_knots():
    out = np.empty(5)
    points = np.array([-1.0, 0.5, 1.0, 2.0, 5.0])
    interpolate(np.array([0.0, 1.0, 3.0]), np.array([0.0, 2.0, 3.0]), points, out)
    assert_allclose(out, [-2.0, 1.0, 2.0, 2.5, 4.0])


@pytest.mark.parametrize("gamma", [1.0, 2.0, 3.7])
def test_euler_inversion_solves_the_two_period_problem(gamma):
    beta, gross, income = 0.95, 1.03, 0.8
    cash = np.linspace(0.1, 90.0, 300)
    saving = np.empty_like(cash)
    expected = beta * gross * (gross * GRID + income) ** -gamma
    invert_euler(expected, gamma, GRID, cash, np.empty_like(GRID), saving)
    growth = (beta * gross) ** (1 / gamma)
    assert_allclose(saving, np.maximum((growth * cash - income) / (growth + gross), 0), atol=1e-11)


@given(seeds)
def test_a_period_keeps_the_histograms_mass_and_mean_saving(seed):
    rng = np.random.default_rng(seed)
    saving = rng.uniform(-2, 33, (3, 40))
    mass = rng.dirichlet(np.ones(120)).reshape(3, 40)
    transition = rng.dirichlet(np.ones(3), 3)
    index, weight, (saved, out) = np.empty(40, np.int64), np.empty(40), np.empty((2, 3, 40))
    for s in range(3):
        lottery(GRID, saving[s], index, weight)
        scatter(mass[s], index, weight, saved[s])
    mix(transition.T.copy(), saved, out)
    assert out.min() >= 0
    assert_allclose(out.sum(axis=1), mass.sum(axis=1) @ transition)
    assert_allclose(out @ GRID, (mass * saving.clip(0, 30)).sum(axis=1) @ transition)
