"""The time-dependent HJB and Fokker-Planck equations, and the price path that clears markets.

Both are implicit in time: step ``k`` covers the interval that ends at date ``k + 1``, uses that
date's prices, and must clear the market on that date's distribution.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import elimination
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.continuous.scheme.readout import points_of
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.prices import AssetMarket
from ctmodels.errors import ConvergenceError


class Population(NamedTuple):
    """Each type's masses, summing to 1; where they lie; and its wealth past the grid, by state."""

    mass: FloatArray
    points: FloatArray
    beyond: FloatArray

    @classmethod
    def stationary(cls, solver: Solver) -> "Population":
        """Return the population of a solved problem."""
        mass = solver.mass * solver.units[:, WEIGHT, :, None]
        return cls(mass, points_of(solver.nodes, solver.policy), solver.beyond)

    def mean(self, type_shares: FloatArray) -> FloatArray:
        """Return mean wealth; the arrays may have a leading axis for dates."""
        on_grid = np.einsum("...ij,...ij->...", self.mass, self.points)
        return (on_grid + self.beyond.sum(axis=-1)) @ type_shares


class Sweeper:
    """Households' choices and their distribution over ``steps`` intervals of length ``dt``.

    The arrays have one leading entry a step; ``value[k]`` holds at the start of step ``k``, and
    ``mass[k]`` at its end.
    """

    def __init__(self, terminal: Solver, steps: int, dt: float) -> None:
        self.terminal, self.solver, self.rate = terminal, copy.deepcopy(terminal), 1.0 / dt
        self.policy = np.empty((steps, *terminal.policy.shape))
        self.log_c, self.value, self.mass = np.empty((3, steps, *terminal.value.shape))
        self.beyond = np.zeros((steps, *terminal.shape))
        self.problems: Sequence[HouseholdProblem] = ()

    def backward(self, problems: Sequence[HouseholdProblem]) -> None:
        """Solve the HJB equation from the last step to the first."""
        solver, future, revised = self.solver, self.terminal.value, 0.0
        solver.log_c[:], earlier, self.problems = self.terminal.log_c, self.problems, ()
        for k in reversed(range(len(problems))):
            if earlier:  # The last sweep's choice, revised as the next date's was.
                solver.log_c[:] = self.log_c[k] + revised
            if not solver.step_back(problems[k], self.rate, future):
                raise ConvergenceError(f"The HJB equation did not converge at step {k + 1}.")
            revised = solver.log_c - self.log_c[k] if earlier else 0.0
            self.log_c[k], self.policy[k], self.value[k] = solver.log_c, solver.policy, solver.value
            future = self.value[k]
        self.problems, self.points = problems, points_of(solver.nodes, self.policy)

    def advance(self, k: int, before: Population) -> Population:
        """Set and return the population at the end of step ``k``, given that at its start."""
        solver, problem = self.solver, self.problems[k]
        solver.load(problem)
        solver.policy[:] = self.policy[k]
        solver.factor_chain(self.rate)
        for t, mass in enumerate(self.mass[k]):
            relocate(before.points[t], self.rate * before.mass[t], self.points[k, t], mass)
            mass += solver.tables.births
            elimination.solve_transposed(solver.chain[t], mass, solver.states)
        if solver.top is not None:
            inflow = self.rate * before.beyond + self.mass[k, :, -1] * solver.top.escape
            duration = solver.top.duration(problem.generator, self.rate + problem.death_rate)
            self.beyond[k] = np.einsum("tj,tjk->tk", inflow, duration)
        return Population(self.mass[k], self.points[k], self.beyond[k])

    def forward(self, population: Population) -> FloatArray:
        """Solve the Fokker-Planck equation, and return mean wealth at the end of each step."""
        for k in range(len(self.problems)):
            population = self.advance(k, population)
        return self.means()

    def means(self) -> FloatArray:
        """Return mean wealth at the end of each step."""
        shares = self.terminal.problem.type_shares
        return Population(self.mass, self.points, self.beyond).mean(shares)


@in_place
def relocate(old: FloatArray, mass: FloatArray, new: FloatArray, out: FloatArray) -> None:
    """Share the mass at each ``old`` point between the ``new`` points around it, by state.

    Where a node's mass lies depends on the policy. Without this, a change of policy would itself
    move wealth, by up to a cell.
    """
    last = new.shape[0] - 1
    for j in range(new.shape[1]):
        for i in range(last + 1):
            out[i, j] = 0.0
        k = 0
        for i in range(old.shape[0]):
            if i <= last and old[i, j] == new[i, j]:
                out[i, j] += mass[i, j]
                continue
            while k < last - 1 and new[k + 1, j] < old[i, j]:
                k += 1
            share = (old[i, j] - new[k, j]) / max(new[k + 1, j] - new[k, j], 1e-300)
            share = min(max(share, 0.0), 1.0)
            out[k, j] += (1.0 - share) * mass[i, j]
            out[k + 1, j] += share * mass[i, j]


def supply_jacobian(sweeper: Sweeper, economy: AssetMarket, r: float) -> FloatArray:
    """Return the response of mean wealth at each date to ``r`` at each date, in the steady state.

    This is the fake-news algorithm of Auclert, Bardóczy, Rognlie and Straub (2021): one backward
    pass gives the response to news at every horizon, and expectations carry it forward. After the
    first date it leaves out the wealth past the grid.
    """
    terminal, steps, nudge = sweeper.terminal, len(sweeper.mass), 1e-6
    sweeper.backward([terminal.problem] * (steps - 1) + [economy._conditions(r + nudge).problem])
    steady, news = Population.stationary(terminal), np.empty_like(sweeper.mass)
    for k in range(steps):
        after = sweeper.advance(k, steady)
        for t, moved in enumerate(news[steps - 1 - k]):
            relocate(after.points[t], after.mass[t], steady.points[t], moved)
    solver, expected = copy.deepcopy(terminal), np.empty_like(sweeper.mass)
    solver.factor_chain(sweeper.rate)
    expected[0] = steady.points * terminal.problem.type_shares[:, None, None]
    for k in range(1, steps):
        expected[k] = sweeper.rate * expected[k - 1]
        for chain, own in zip(solver.chain, expected[k], strict=True):
            elimination.solve(chain, own, solver.states)
    jacobian = expected.reshape(steps, -1) @ (news - steady.mass).reshape(steps, -1).T
    jacobian[0] = sweeper.means()[::-1] - terminal.mean
    for k in range(1, steps):
        jacobian[k, 1:] += jacobian[k - 1, :-1]
    return jacobian / nudge


class Trial(NamedTuple):
    """A path of interest rates, with supply and demand counted from the borrowing limit."""

    rates: FloatArray
    supply: FloatArray
    demand: FloatArray
    demand_slope: FloatArray

    @property
    def excess(self) -> FloatArray:
        """The log of supply over demand."""
        return np.log(self.supply / self.demand)


def clear_markets(
    sweeper: Sweeper,
    economies: Sequence[AssetMarket],
    demand_factors: FloatArray,
    start: Population,
    steady: tuple[AssetMarket, float],
    tol: float,
    max_iter: int,
) -> tuple[Trial, int]:
    """Return the path that clears every date's market, and the number of Newton steps.

    The supply's Jacobian starts as the steady state's, and gets Broyden's updates.
    """
    limit = sweeper.solver.grid[0]
    low, high = np.array([economy.rate_bounds() for economy in economies]).T

    def attempt(rates: FloatArray) -> Trial:
        dated = list(zip(economies, rates.tolist(), strict=True))
        problems, demand = zip(*(e._conditions(r) for e, r in dated), strict=True)
        slope = [e._by_rate(r).demand for e, r in dated]
        sweeper.backward(problems)
        supply = np.maximum(sweeper.forward(start) - limit, 1e-300)
        return Trial(rates, supply, demand_factors * demand - limit, demand_factors * slope)

    jacobian = supply_jacobian(sweeper, *steady)
    trial = attempt(np.clip(steady[1], low + 1e-3, high - 1e-3))
    for iteration in range(max_iter + 1):
        if (worst := np.abs(trial.excess).max()) <= tol:
            return trial, iteration
        matrix = jacobian / trial.supply[:, None] - np.diag(trial.demand_slope / trial.demand)
        step = -np.linalg.solve(matrix, trial.excess)
        step = np.clip(step, 0.8 * (low - trial.rates), 0.8 * (high - trial.rates))
        for _ in range(8):
            try:
                new = attempt(trial.rates + step)
                if np.linalg.norm(new.excess) < 2.0 * np.linalg.norm(trial.excess):
                    break
            except ConvergenceError:
                pass
            step = 0.3 * step
        else:
            break
        jacobian += np.outer(new.supply - trial.supply - jacobian @ step, step / (step @ step))
        trial = new
    raise ConvergenceError(
        f"The price path did not converge: markets are out by up to {worst:.1e} of wealth after "
        f"{iteration} steps. Try a smaller change, more dates, or a larger max_iter."
    )
