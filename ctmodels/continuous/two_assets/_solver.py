"""The HJB and Fokker-Planck equations on one grid."""

from functools import cached_property

import numpy as np

from ctmodels._numerics.power import power
from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets import _choices, _grids
from ctmodels.continuous.two_assets._chain import ChainEquations
from ctmodels.continuous.two_assets._choices import Budget, Policy
from ctmodels.continuous.two_assets._problem import Grid, Problem
from ctmodels.errors import ConvergenceError
from ctmodels.utility import inverse_utility, subtracted_constant, utility

# Iteration stops once the change in value is worth this share of consumption, at every node.
_TOLERANCE = 1e-8
_ROUGH = 1e-3  # the same, for a solution that only serves as the start on a finer grid
_FORCING = 1e-2  # how exactly each Newton step is solved; more is wasted while policies change
_MOST_ITERATIONS = 150
_MASS_TOLERANCE = 1e-10  # of the Fokker-Planck equation
_FEWEST_NODES = 300  # in a grid that is still worth coarsening for a start


class GridSolution:
    """The value, policy and stationary law on a grid; arrays are (states, liquid, illiquid).

    ``start`` is a solution of a similar problem, on any grid. Without one, the problem is first
    solved on every second node.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        start: "GridSolution | None" = None,
        tol: float = _TOLERANCE,
    ) -> None:
        self.problem, self.grid, self.budget = problem, grid, budget_on(problem, grid)
        self.shape = (problem.take_home.size, grid.liquid.size, grid.illiquid.size)
        if start is None and (coarse := _grids.coarsened(grid, _FEWEST_NODES)) is not None:
            start = GridSolution(problem, coarse, tol=_ROUGH)
        self.value, consumption = self._first_guess() if start is None else self._guess_from(start)
        empty = [np.empty(self.shape) for _ in range(3)]
        self.policy = Policy(consumption, _power(consumption, -problem.gamma), *empty)
        self.iterations = self.sweeps = 0
        known = start is not None and "mass" in vars(start)
        self._mass_guess = _grids.spread(start.mass, start.grid, grid) if start and known else None
        self._iterate(tol)

    def chain(self, shift: float) -> ChainEquations:
        """Return the equations ``shift - G`` for this policy."""
        drifts = self.policy.liquid_drift, self.policy.illiquid_drift
        return ChainEquations(self.grid, *drifts, self.problem.rates, shift)

    def value_weights(self) -> FloatArray:
        """Return what turns a change in value into the share of consumption that it is worth."""
        return self.problem.discount / (self.policy.consumption * self.policy.marginal_utility)

    def value_offset(self) -> float:
        """Return the value of the constant that the scheme subtracts from utility near the log."""
        return subtracted_constant(self.problem.gamma) / self.problem.discount

    def mass_weights(self) -> FloatArray:
        """Return weights under which an error in the masses is small for mean wealth too."""
        wealth = np.abs(self.grid.liquid)[:, None] + self.grid.illiquid
        return np.broadcast_to(1.0 + wealth / self.problem.earnings, self.shape).copy()

    def births(self, flows: FloatArray) -> FloatArray:
        """Place flows by income state at zero wealth."""
        placed = np.zeros(self.shape)
        row, share = _grids.locate(self.grid.liquid, np.zeros(1))
        placed[:, row[0], 0], placed[:, row[0] + 1, 0] = flows * (1 - share), flows * share
        return placed

    @cached_property
    def mass(self) -> FloatArray:
        """The stationary probabilities of the nodes."""
        problem, weights, guess = self.problem, self.mass_weights(), self._mass_guess
        if guess is None:
            guess = problem.newborns[:, None, None] / weights**2
            guess /= guess.sum()
        chain, births = self.chain(problem.death_rate), problem.death_rate * problem.newborns
        mass = chain.solve_transposed(self.births(births), guess, weights, _MASS_TOLERANCE)
        self.sweeps += chain.sweeps
        mass = np.maximum(mass / mass.sum(), 0.0)
        return mass / mass.sum()

    @cached_property
    def cost(self) -> FloatArray:
        """The flow of adjustment costs."""
        return self.problem.cost(self.policy.deposit, self.grid.illiquid)

    def _iterate(self, tol: float) -> None:
        """Improve the policy and evaluate it in turn, which is Newton's method."""
        problem, value, policy = self.problem, self.value, self.policy
        slopes = np.empty((self.shape[0], self.shape[1] - 1, self.shape[2]))
        gain, flat = np.empty(self.shape), value.reshape(self.shape[0], -1)
        decay = np.diag(problem.discount + problem.rates.sum(axis=1)) - problem.rates
        self.step = np.inf
        while self.iterations < _MOST_ITERATIONS and not np.isnan(self.step):
            _choices.liquid_slopes(value, self.grid.liquid, policy.marginal_utility, slopes)
            spending = _power(slopes, -1.0 / problem.gamma)
            _choices.choose(value, slopes, spending, self.budget, policy, gain)
            if self.step <= tol:
                return
            gain -= (decay @ flat).reshape(self.shape)
            chain, weights = self.chain(problem.discount), self.value_weights()
            change = chain.solve(gain, weights, _FORCING)
            value += change
            self.step = float(np.abs(change * weights).max())
            self.iterations, self.sweeps = self.iterations + 1, self.sweeps + chain.sweeps
        raise ConvergenceError(
            f"The HJB equation did not converge on {self.shape[1]} x {self.shape[2]} nodes: the "
            f"last step was worth {self.step:.1e} of consumption. Extreme values of gamma, "
            "convex_cost or the lowest income can cause this; try less extreme ones."
        )

    def _first_guess(self) -> tuple[FloatArray, FloatArray]:
        """Return the value of consuming the lowest income and an annuity for ever, and that."""
        problem, (liquid, illiquid) = self.problem, self.grid
        wealth = (liquid - liquid[0])[:, None] + (1.0 - problem.linear_cost) * illiquid
        cash = self.budget.cash[:, 0]
        income = 0.5 * (cash + problem.newborns @ cash)
        consumption = income[:, None, None] + problem.discount * wealth
        return utility(consumption, problem.gamma) / problem.discount, consumption

    def _guess_from(self, start: "GridSolution") -> tuple[FloatArray, FloatArray]:
        """Interpolate the constant consumption that is as good as the value: it is near linear."""
        equivalent = inverse_utility(start.problem.discount * start.value, start.problem.gamma)
        consumption = _grids.interpolate(start.policy.consumption, start.grid, self.grid)
        equivalent = _grids.interpolate(equivalent, start.grid, self.grid)
        return utility(equivalent, self.problem.gamma) / self.problem.discount, consumption


def budget_on(problem: Problem, grid: Grid) -> Budget:
    """Return the problem's terms at the nodes."""
    flows = problem.cash(grid.liquid), problem.illiquid_inflow(grid.illiquid)
    costs = problem.linear_cost, problem.convex_cost
    return Budget(*grid, *flows, problem.cost_base(grid.illiquid), problem.gamma, *costs)


def _power(x: FloatArray, exponent: float) -> FloatArray:
    result = np.empty(x.size)
    power(x.reshape(-1), exponent, result)
    return result.reshape(x.shape)
