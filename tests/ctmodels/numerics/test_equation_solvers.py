"""The root search, Broyden's update and Anderson acceleration, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels._numerics.anderson import fixed_point
from ctmodels._numerics.broyden import updated_jacobian
from ctmodels._numerics.roots import narrowed, safeguarded
from ctmodels._numerics.secant import find_root


def search(function, start, **options):
    """Return the root, and every point that was tried."""
    tried = []
    root = find_root(
        lambda x: tried.append(x) or function(x), start, **{"reach": 1.0, "x_tol": 1e-12} | options
    )
    assert root.x == tried[-1]
    return root, tried


def test_a_step_is_cut_to_its_reach_and_kept_in_the_bracket():
    assert narrowed(0.0, 4.0, 1.0, 0.3) == (1.0, 4.0)
    assert narrowed(0.0, 4.0, 1.0, -0.3) == (0.0, 1.0)
    assert safeguarded(1.0, 0.5, 1.0, 4.0, 2.0) == (1.5, 2.0)
    assert safeguarded(1.0, -math.inf, -math.inf, 1.0, 2.0) == (-1.0, 3.0)
    assert safeguarded(1.0, 1.5, 1.0, 2.0, 2.0) == (1.5, 2.0)


SHAPES = {
    "exponential": lambda x: -math.expm1(min(x, 700)),
    "flat far away": lambda x: -math.atan(50 * x),
    "infinitely steep": lambda x: -math.cbrt(x),
    "kinked": lambda x: max(-x, -20 * x),
    "constant far away": lambda x: min(max(-x, -0.1), 0.1),
    "undefined above": lambda x: -x if x < 0.01 else -math.inf,
}


@pytest.mark.parametrize("shape", SHAPES)
@given(true=st.floats(-15, 15), start=st.floats(-15, 15))
def test_the_root_is_found_from_any_start(shape, true, start):
    root, _ = search(lambda x: SHAPES[shape](x - true), start, noise=1e-3)
    assert root.outcome == "found" and root.x == pytest.approx(true, abs=1e-9)


def test_a_smooth_root_takes_few_trials_and_gives_its_slope():
    root, tried = search(lambda x: 2 - x**2, 1.0)
    assert (root.x, root.slope) == pytest.approx((2**0.5, -(8**0.5)), rel=1e-6)
    assert len(tried) <= 9
    assert search(lambda x: 3 - 2 * x, 1.0, slope=-2.0)[1] == [1.0, 1.5]


def test_a_jump_is_told_from_a_root():
    root, _ = search(lambda x: 1.0 if x < 0.3 else -1.0, 0.0, x_tol=1e-6, noise=0.1)
    assert root.outcome == "jump" and root.x == pytest.approx(0.3, abs=1e-9)


@pytest.mark.parametrize(
    ("true", "outcome"), [(-9, "below limits"), (9, "above limits"), (4.999, "found")]
)
def test_the_search_goes_up_to_its_limits_and_no_further(true, outcome):
    root, tried = search(lambda x: math.tanh(true - x), 0.0, limits=(-5, 5))
    assert root.outcome == outcome and max(map(abs, tried)) <= 5
    assert root.x == pytest.approx(np.clip(true, -5, 5))


def test_a_function_without_a_root_ends_the_search():
    assert search(lambda x: 1.0, 0.0)[0].outcome == "out of trials"


def test_broyden_changes_the_jacobian_only_along_the_step():
    rng = np.random.default_rng(0)
    old, (step, change, other) = rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    scales = np.array([0.1, 1.0, 30.0])
    new = updated_jacobian(old, step, change, scales)
    across = scales * np.cross(step / scales, other)
    assert_allclose(new @ step, change)
    assert_allclose(new @ across, old @ across)


def test_broyden_solves_n_linear_equations_in_2n_steps():  # Gay (1979)
    rng = np.random.default_rng(1)
    matrix, right = np.eye(4) + 0.4 * rng.normal(size=(4, 4)), rng.normal(size=4)
    x, jacobian = np.zeros(4), np.eye(4)
    for _ in range(8):
        step = np.linalg.solve(jacobian, right - matrix @ x)
        x, jacobian = x + step, updated_jacobian(jacobian, step, matrix @ step)
    assert_allclose(x, np.linalg.solve(matrix, right), atol=1e-10)


def test_anderson_solves_a_slow_linear_iteration_in_few_steps():
    rates = np.array([0.999, 0.99, 0.5, -0.9])
    point, residual = fixed_point(
        lambda x, out: np.copyto(out, rates * x + 1), np.zeros(4), tol=1e-10, max_iter=20
    )
    assert residual <= 1e-10
    assert_allclose(point, 1 / (1 - rates))


def test_anderson_without_memory_is_plain_iteration_and_reports_its_residual():
    point, residual = fixed_point(
        lambda x, out: np.copyto(out, x / 2), np.ones(1), tol=0.0, max_iter=5, memory=1
    )
    assert (point[0], residual) == pytest.approx((2**-5, 2**-5))
