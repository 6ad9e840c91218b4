"""The trust region and the multistart, against known optima."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from ctmodels import ConvergenceError
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import best_start, multistart
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import maximise

INF = math.inf


def point(loglike, score, information):
    matrix = np.atleast_2d(information).astype(float)
    return SimpleNamespace(loglike=loglike, score=np.array(score), information=lambda: matrix)


def squares(residuals, jacobian):
    """The log-likelihood of standard normal residuals."""

    def objective(x):
        r, slopes = np.array(residuals(x)), np.array(jacobian(x))
        return point(-0.5 * r @ r, -r @ slopes, slopes.T @ slopes)

    return objective


def run(objective, start, lower=-INF, upper=INF, logs=True, **options):
    start = np.array(start, dtype=float)
    bounds = Transform(*(np.broadcast_to(x, start.shape) for x in (lower, upper)))
    coordinates = Coordinates(bounds, start, logs=logs)
    return maximise(objective, start, coordinates, **{"tol": 1e-14, "max_iter": 200} | options)


ROSENBROCK = squares(
    lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], lambda x: [[-20 * x[0], 10], [-1, 0]]
)


def test_it_follows_a_curved_valley():
    found = run(ROSENBROCK, [-1.2, 1.0])
    assert found.converged and found.theta == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("logs", [True, False])
def test_it_ends_exactly_on_a_bound_that_binds(logs):
    found = run(ROSENBROCK, [0.1, 2.0], lower=0, upper=[0.5, INF], logs=logs)
    assert found.converged and found.theta[0] == 0.5
    assert (found.theta[1], found.loglike) == pytest.approx((0.25, -0.125))


def test_it_leaves_a_bound_that_does_not_bind():
    found = run(ROSENBROCK, [0.2, 3.0], lower=0.2, upper=3.0)
    assert found.converged and found.theta == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_which_bounds_bind(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(12, 5)) + rng.normal(size=(12, 1))  # correlated regressors
    y = x @ rng.normal(0.5, 1.0, 5)
    found = run(squares(lambda b: x @ b - y, lambda _: x), [0.5] * 5, 0, 1, logs=False)
    assert found.converged
    assert found.theta == pytest.approx(lsq_linear(x, y, (0, 1), method="bvls").x, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_the_unit_of_a_positive_parameter_does_not_matter(unit):
    def exponential(x):  # 100 draws whose mean is 50 units
        mean = 50 * unit / x[0]
        return point(-100 * (math.log(x[0] / unit) + mean), 100 * (mean - 1) / x, 100 / x**2)

    found = run(exponential, [unit], lower=0, tol=1e-10)
    assert found.theta[0] == pytest.approx(50 * unit, rel=1e-5) and found.iterations <= 10


def test_it_learns_the_curvature_where_the_information_is_wrong():
    found = run(lambda x: point(-0.5 * (x[0] - 3) ** 2, 3 - x, 100), [1.0])
    # Plain scoring would close a hundredth of the gap at each step.
    assert found.theta[0] == pytest.approx(3) and found.iterations <= 10


def test_it_backs_away_from_points_without_a_solution():
    failed = []

    def objective(x):
        if x[0] > 1.1:
            failed.append(x)
            raise ConvergenceError("No equilibrium.")
        return point(-0.5 * (x[0] - 1) ** 2, 1 - x, 0.01)

    found = run(objective, [0.9])
    assert failed and found.converged and found.theta[0] == pytest.approx(1)


@pytest.mark.parametrize(("slope", "converged"), [(0.5, True), (50.0, False)])
def test_a_kink_is_the_optimum_unless_much_seems_left_to_gain(slope, converged):
    found = run(lambda x: point(-slope * abs(x[0] - 2), np.where(x < 2, slope, -slope), 1), [1.3])
    assert found.converged == converged and found.theta[0] == pytest.approx(2, abs=1e-4)


def test_a_flat_direction_is_left_alone():
    found = run(squares(lambda x: [x[0] + x[1] - 5], lambda _: [[1, 1]]), [1.0, 1.0])
    assert found.converged and found.theta == pytest.approx([2.5, 2.5], abs=0.05)
    assert found.theta.sum() == pytest.approx(5)


@pytest.mark.parametrize("options", [{"max_iter": 2}, {"stop": lambda: True}])
def test_a_run_that_is_cut_short_says_so(options):
    found = run(ROSENBROCK, [-1.2, 1.0], **options)
    assert not found.converged and found.iterations <= 2 and found.gain > 0


def two_peaks(x):
    """The peak near 1 is higher than that near -1, and there is no likelihood beyond 5."""
    if x[0] > 5:
        raise ConvergenceError("Too far.")
    return point(x[0] - 10 * (x[0] ** 2 - 1) ** 2, 1 - 40 * x * (x**2 - 1), 80)


LINE = Coordinates(Transform([-INF], [INF]), np.ones(1))


def test_a_multistart_ranks_merges_and_counts():
    def optimise(start, _):
        return run(two_peaks, [start], tol=1e-10)

    first = multistart(optimise, [-2.0, 9.0, -0.5], LINE).distinct()
    both = multistart(optimise, [2.0, -1.5], LINE, earlier=first).distinct()
    peaks = np.sort(np.roots([-40, 0, 40, 1]).real)[[2, 0]]
    assert [optimum.theta[0] for optimum in both.optima] == pytest.approx(peaks, abs=1e-5)
    assert [optimum.starts for optimum in both.optima] == [1, 3]
    assert (both.failures, both.starts) == (["Too far."], 5)
    with pytest.raises(ConvergenceError, match="No start led to a fit. Too far. Come closer."):
        multistart(optimise, [9.0], LINE, advice="Come closer.")


def test_the_best_start_is_one_with_a_likelihood():
    assert best_start(two_peaks, np.array([[9.0], [-1.0], [1.0]])) == [1.0]
    assert best_start(two_peaks, np.array([[9.0]])) is None
