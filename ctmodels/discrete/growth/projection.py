"""The global solution of a growth model, by projection on polynomials."""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import count, generator
from ctmodels._numerics.jit import kernel
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.discrete.growth._system import MAX_PERIODS, GrowthEquations
from ctmodels.discrete.growth.loglinear import LogLinearSolution
from ctmodels.errors import ConvergenceError, InputError
from ctmodels.income._matrix import normal_nodes

if TYPE_CHECKING:
    import pandas as pd

_RADIUS = 6.0  # of the region of collocation, in stationary standard deviations
_SHOCK_NODES = 7  # for each shock; expectations are then exact for polynomials of degree 13


class GlobalSolution:
    """Log consumption as a complete polynomial in the log states.

    The coefficients minimise the squared Euler errors at Gauss-Hermite nodes of a normal
    approximation to the stationary law (a least-squares projection). The resource constraint and
    the labour condition hold exactly. Investment may be negative.

    Attributes
    ----------
    steady_state : dict
        Levels in the deterministic steady state.
    euler_error : float
        Root mean square of the Euler errors, as a fraction of consumption, along a long
        simulated path.
    """

    converged = True

    def __init__(self, system: GrowthEquations, *, degree: int, tol: float, max_iter: int) -> None:
        self._system = system
        self.steady_state = system.steady_state
        self.degree = degree
        self._linear = LogLinearSolution(system)
        self._factor = self._linear._whitening()
        if not self._factor.size:
            raise InputError("The global solution needs a shock: make innovation_sd positive.")
        self._whiten = np.ascontiguousarray(np.linalg.pinv(self._factor))
        self._powers = _complete_powers(self._factor.shape[1], degree)
        slopes = self._linear._loading("consumption") @ self._factor
        self._coefficients = (self._powers @ slopes) * (self._powers.sum(axis=1) == 1)
        self._project(np.zeros(3), self._factor, max_iter)
        capital = self._visited()[0]  # precaution moves capital away from the log-linear law
        stretch = capital.std() / np.linalg.norm(self._factor[0])
        center = np.array([capital.mean(), 0.0, 0.0])
        self._project(center, self._factor * [[stretch], [1.0], [1.0]], max_iter)
        errors = self._euler_errors(self._coefficients, self._visited())
        self.euler_error = float(np.sqrt(np.mean(errors**2)))
        if not self.euler_error <= tol:
            raise ConvergenceError(
                f"The global solution has Euler errors of {self.euler_error:.1e}, above "
                f"tol={tol:g}. Raise degree (now {degree}) or tol, or use smaller shocks."
            )

    def __repr__(self) -> str:
        return f"GlobalSolution(degree={self.degree}, euler_error={self.euler_error:.1e})"

    def summary(self) -> Summary:
        """The accuracy of the solution, and the deterministic steady state."""
        return listing(repr(self), self.steady_state)

    def consume(
        self, capital: ArrayLike, productivity: ArrayLike = 1.0, discount: ArrayLike = 1.0
    ) -> FloatArray:
        """Consumption at the given states, all in levels and broadcast together."""
        scaled = np.asarray(capital) / self.steady_state["capital"]
        levels = np.array(np.broadcast_arrays(scaled, productivity, discount), dtype=float)
        if not np.all(levels > 0):
            raise InputError("capital, productivity and discount are levels and must be positive.")
        c = self._policy(self._coefficients, np.log(levels))
        return self.steady_state["consumption"] * np.exp(c)

    def simulate(self, periods: int, *, burn: int = 500, seed: Seed = None) -> pd.DataFrame:
        """Levels of all variables, one row a period, after ``burn`` discarded periods."""
        total = count("periods", periods, at_most=MAX_PERIODS)
        total += count("burn", burn, at_least=0, at_most=MAX_PERIODS)
        states, c = self._path(total, generator(seed))
        table = self._system.levels(self._system.deviations(states[:, burn:], c[burn:]))
        table["investment"] = table["output"] - table["consumption"]
        return table

    def _path(self, periods: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Log states (3, periods) and log consumption, on the log-linear solution's shocks."""
        system = self._system
        states = self._linear._states(*self._linear._draw(periods, rng))
        resources = (1 - system.delta, system.output_capital, system.consumption_capital)
        polynomial = (self._whiten, self._powers, self._coefficients)
        c = _accumulate(states, *polynomial, resources, system.output_response)
        if not np.isfinite(c).all():
            raise ConvergenceError(
                "A simulation left the region in which the global solution holds. "
                "Change degree, or use smaller shocks."
            )
        return states, c

    def _visited(self) -> FloatArray:
        """A fixed sample of the states that the current policy visits."""
        return self._path(50_000, np.random.default_rng(0))[0][:, 1000::100]

    def _basis(self, states: FloatArray) -> FloatArray:
        """The monomials at states of shape (3, ...), along a new last axis."""
        whitened = np.tensordot(self._whiten, states, 1)
        tables = np.polynomial.polynomial.polyvander(whitened, self.degree)
        factors = (t[..., powers] for t, powers in zip(tables, self._powers.T, strict=True))
        return functools.reduce(np.multiply, factors)

    def _policy(self, coefficients: FloatArray, states: FloatArray) -> FloatArray:
        return self._basis(states) @ coefficients

    def _euler(self, coefficients: FloatArray, states: FloatArray, c: FloatArray) -> _Euler:
        """The Euler equation when ``c`` is consumed now and the policy is followed next period."""
        system = self._system
        sds = np.array(system.innovation_sd)
        shocks, weights = _hermite_nodes(int(np.count_nonzero(sds)), _SHOCK_NODES)
        ahead = np.empty((*states.shape, len(weights)))
        ahead[0] = system.next_capital(states, c)[:, None]
        ahead[1:] = (np.array(system.persistence)[:, None] * states[1:])[..., None]
        ahead[1:] += (np.diag(sds)[:, sds > 0] @ shocks)[:, None]
        basis = self._basis(ahead)
        then = system.deviations(ahead, basis @ coefficients)
        rental = self.steady_state["rental"] * np.exp(then["rental"])
        gross = 1 - system.delta + rental
        terms = weights * np.exp(ahead[2] - system.gamma * then["consumption"]) * gross
        expected = terms.sum(axis=1)
        elasticity = system.output_response[2] * rental / gross / system.gamma - 1
        return _Euler(
            c + (np.log(system.beta * expected) - states[2]) / system.gamma,
            np.einsum("ns,nsj->nj", terms * elasticity / expected[:, None], basis),
        )

    def _euler_errors(self, coefficients: FloatArray, states: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return self._euler(coefficients, states, self._policy(coefficients, states)).errors

    def _euler_jacobian(self, coefficients: FloatArray, states: FloatArray) -> FloatArray:
        """The coefficients act through consumption now, and through consumption next period."""
        basis, step = self._basis(states), 1e-7
        c = basis @ coefficients
        base, thrifty = (self._euler(coefficients, states, now) for now in (c, c - step))
        return ((base.errors - thrifty.errors) / step)[:, None] * basis + base.through_tomorrow

    def _project(self, center: FloatArray, factor: FloatArray, max_iter: int) -> None:
        """Refit on a normal law's nodes, but for those at which the policy leaves no capital."""
        from scipy.optimize import least_squares

        nodes, weights = _hermite_nodes(factor.shape[1], self.degree + 2)
        states = center[:, None] + factor @ nodes
        feasible = np.isfinite(self._euler_errors(self._coefficients, states))
        states, root = states[:, feasible], np.sqrt(weights[feasible])
        self._coefficients = least_squares(
            lambda coefficients: root * self._euler_errors(coefficients, states),
            self._coefficients,
            jac=lambda coefficients: root[:, None] * self._euler_jacobian(coefficients, states),
            x_scale="jac",
            ftol=1e-4,
            gtol=None,
            max_nfev=max_iter,
        ).x


class _Euler(NamedTuple):
    """Log of consumption over what the Euler equation asks for, and part of its derivative."""

    errors: FloatArray
    through_tomorrow: FloatArray


def _complete_powers(dimensions: int, degree: int) -> IntArray:
    tensor = itertools.product(range(degree + 1), repeat=dimensions)
    return np.array([powers for powers in tensor if sum(powers) <= degree], dtype=np.int64)


def _hermite_nodes(dimensions: int, n: int) -> tuple[FloatArray, FloatArray]:
    """Tensor quadrature for standard normals, without its far corners: (dimensions, m), (m,)."""
    points, weights = normal_nodes(1.0, n)
    index = np.indices((n,) * dimensions).reshape(dimensions, -1)
    index = index[:, np.linalg.norm(points[index], axis=0) <= _RADIUS]
    mass = weights[index].prod(axis=0)
    return points[index], mass / mass.sum()


@kernel
def _accumulate(
    states: FloatArray,
    whiten: FloatArray,
    powers: IntArray,
    coefficients: FloatArray,
    resources: tuple[float, float, float],
    output: tuple[float, float, float],
) -> FloatArray:
    """Overwrite the path of capital, after its first period, and return log consumption."""
    periods = states.shape[1]
    consumption = np.empty(periods)
    table = np.ones((whiten.shape[0], powers[-1, 0] + 1))
    for t in range(periods):
        k, z, b = states[0, t], states[1, t], states[2, t]
        for i in range(table.shape[0]):
            x = whiten[i, 0] * k + whiten[i, 1] * z + whiten[i, 2] * b
            for power in range(1, table.shape[1]):
                table[i, power] = table[i, power - 1] * x
        c = 0.0
        for j in range(len(coefficients)):
            term = coefficients[j]
            for i in range(table.shape[0]):
                term *= table[i, powers[j, i]]
            c += term
        consumption[t] = c
        if t + 1 < periods:
            y = output[0] * k + output[1] * z + output[2] * c
            kept = resources[0] * np.exp(k) + resources[1] * np.exp(y) - resources[2] * np.exp(c)
            states[0, t + 1] = np.log(kept)
    return consumption
