"""Policy and stationary histogram of the income-fluctuation problem, on one grid at given prices.

The unknown is ``euler[i, s]``: the consumption that the Euler equation asks of a household in state
s that saves node i. The endogenous grid method maps it to a better guess, and Newton's method finds
the fixed point of that map in a handful of steps.

Assets are measured from the borrowing limit throughout, and income is net of the interest on it.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._numerics.power import power
from ctmodels._typing import FloatArray, IntArray
from ctmodels.discrete._egm import choose_saving, interpolate, lottery, mix, scatter
from ctmodels.discrete._linear import Moves, discounted_sum, stationary_mass
from ctmodels.errors import ConvergenceError

_MAX_NEWTON_STEPS = 2000  # generous, because after setbacks they are plain steps of the method
_FREE_SETBACKS = 4  # a kink that moves across the nodes causes a few, harmlessly
_ROUNDING = 2e-14  # the relative error that rounding leaves in the Euler equation


def floored(net_income: FloatArray, highest: float, gamma: float) -> FloatArray:
    """Raise zero income by a trace, so that marginal utility is finite at the natural limit."""
    # The trace is 1e-10 of the highest income, or up to 1e-5 where its power -gamma passes 1e200.
    return np.maximum(net_income, highest * 10 ** -min(max(200 / gamma, 5), 10))


class Problem(NamedTuple):
    """A household's parameters, unchecked. ``income`` and ``shares`` have one entry a state."""

    beta: float
    gamma: float
    r: float
    borrowing_limit: float
    income: FloatArray
    transition: FloatArray
    shares: FloatArray

    @property
    def is_feasible(self) -> bool:
        """Whether the lowest income covers the interest due at the borrowing limit."""
        net = self.income + self.r * self.borrowing_limit
        return bool(net.min() >= -_ROUNDING * self.income.max())

    @property
    def net_income(self) -> FloatArray:
        """What a household that stays at the borrowing limit consumes."""
        net = self.income + self.r * self.borrowing_limit
        return floored(net, self.income.max(), self.gamma)

    @property
    def limiting_mpc(self) -> float:
        """The marginal propensity to consume of the very rich."""
        return max(1 - (self.beta * (1 + self.r)) ** (1 / self.gamma) / (1 + self.r), 0.0)


class Steady(NamedTuple):
    """The unknowns, as (node, state) tables on ``grid``, which starts at zero."""

    grid: FloatArray
    euler: FloatArray
    mass: FloatArray

    def regrid(self, grid: FloatArray) -> "Steady":
        """The same solution on other nodes, good enough to start from."""
        if np.array_equal(grid, self.grid):
            return self
        euler, mass = np.empty((2, self.euler.shape[1], len(grid)))
        index, weight = np.empty(len(self.grid), np.int64), np.empty(len(self.grid))
        lottery(grid, self.grid, index, weight)
        for s in range(len(euler)):
            interpolate(self.grid, self.euler[:, s].copy(), grid, euler[s])
            scatter(self.mass[:, s].copy(), index, weight, mass[s])
        return Steady(grid, euler.T.copy(), mass.T.copy())

    @property
    def assets(self) -> float:
        """Mean assets above the borrowing limit."""
        return float((self.grid @ self.mass).sum())


def first_guess(problem: Problem, grid: FloatArray) -> Steady:
    """Consume income and a share of wealth; everyone starts at the limit."""
    income = problem.net_income
    share = max(problem.limiting_mpc, 1 - problem.beta, 1e-4)
    mass = np.zeros((len(grid), len(income)))
    mass[0] = problem.shares
    return Steady(grid, 0.5 * (income + problem.shares @ income) + share * grid[:, None], mass)


def solve_steady(problem: Problem, start: Steady, tol: float) -> Steady:
    """Solve for the policy, then for its stationary histogram, on the grid of ``start``."""
    # The more patient the households, the more an error in consumption moves their wealth.
    impatience = 1 - problem.beta * (1 + problem.r)
    euler = solve_policy(problem, start.grid, start.euler, tol * min(100 * impatience, 1.0))
    _, moves = saving_policy(problem, start.grid, euler)
    mass = stationary_mass(moves, problem.transition, problem.shares, start.mass, 0.01 * tol)
    return Steady(start.grid, euler, mass)


def solve_policy(problem: Problem, grid: FloatArray, euler: FloatArray, tol: float) -> FloatArray:
    """Take Newton steps until the relative error of consumption is about ``tol``.

    A full step looks ahead for ever along the present policy, and can overshoot or cycle. After a
    setback the look-ahead is cut to a ``horizon``, which at one period is the plain endogenous grid
    method, and which lengthens again, more warily each time, while the Euler gap falls.
    """
    tol, horizon, previous, setbacks = max(tol, _ROUNDING), math.inf, math.inf, 0
    for _ in range(_MAX_NEWTON_STEPS):
        gap, scale, moves = _euler_gap(problem, grid, euler)
        size = float(np.abs(gap).max())
        if not math.isfinite(size):
            break
        # Solve for the step no more exactly than its own quadratic error, or tol, calls for.
        accuracy = min(max(20 * size, 0.05 * tol / max(size, tol)), 0.03)
        step = discounted_sum(gap, (1 - 1 / horizon) * scale, moves, problem.transition, accuracy)
        change, better = float(np.abs(step).max()), euler * (1 + step)
        valid = horizon == 1 or (change < 1 and is_policy(grid, better))
        euler = better if valid else euler * (1 + gap)
        # Three errors remain: the inexact solve's, Newton's quadratic one, and the horizon's.
        cut_short = change / (horizon * (1 - problem.beta))
        if size <= _ROUNDING or 10 * max(accuracy * size, change**2, cut_short) <= tol:
            return euler
        setbacks += size >= previous
        if valid and (size < previous or setbacks <= _FREE_SETBACKS):
            horizon *= 4 ** (_FREE_SETBACKS / max(setbacks, _FREE_SETBACKS))
        else:
            horizon = max(min(horizon, 4 * change / size) / 5, 1.0)
        previous = size
    raise ConvergenceError(
        f"The saving policy did not converge at beta={problem.beta:g}, gamma={problem.gamma:g} and "
        f"r={problem.r:g}: the Euler equation is still off by {size:.1e}. Try a larger tol, or "
        "check that the problem has a finite value."
    )


def _euler_gap(
    problem: Problem, grid: FloatArray, euler: FloatArray
) -> tuple[FloatArray, FloatArray, Moves]:
    """The relative change from one step of the endogenous grid method, and its Jacobian."""
    beta, gamma, r = problem[:3]
    income, mpc = problem.net_income, problem.limiting_mpc
    saving, index, weight = _save(grid, euler, income, r, mpc)
    gap, scale, lower, upper = _linearise(
        grid, euler, income, saving, index, weight, problem.transition, beta, gamma, r, mpc
    )
    return gap, scale, Moves(index, lower, upper)


def saving_policy(
    problem: Problem, grid: FloatArray, euler: FloatArray
) -> tuple[FloatArray, Moves]:
    """Saving at each node and state, and its lottery over the nodes."""
    saving, index, weight = _save(grid, euler, problem.net_income, problem.r, problem.limiting_mpc)
    return saving, Moves(index, weight, 1 - weight)


@kernel
def is_policy(grid: FloatArray, euler: FloatArray) -> bool:
    """Whether consumption is positive, and more saving goes with more cash."""
    valid = True
    for s in range(euler.shape[1]):
        valid &= euler[0, s] > 0
        for i in range(1, len(grid)):
            valid &= (euler[i, s] > 0) & (euler[i, s] + grid[i] > euler[i - 1, s] + grid[i - 1])
    return valid


@kernel
def _save(
    grid: FloatArray, euler: FloatArray, income: FloatArray, r: float, mpc: float
) -> tuple[FloatArray, IntArray, FloatArray]:
    nodes, states = euler.shape
    saving, weight = np.empty((nodes, states)), np.empty((nodes, states))
    index = np.empty((nodes, states), np.int64)
    endogenous, cash, chosen = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    node, share = np.empty(nodes, np.int64), np.empty(nodes)
    for s in range(states):
        for i in range(nodes):
            endogenous[i] = euler[i, s] + grid[i]
            cash[i] = (1 + r) * grid[i] + income[s]
        choose_saving(endogenous, grid, cash, chosen)
        lottery(grid, chosen, node, share)
        for i in range(nodes):
            excess = cash[i] - endogenous[nodes - 1]  # past the grid, use the slope of the limit
            saving[i, s] = chosen[i] if excess <= 0 else grid[nodes - 1] + (1 - mpc) * excess
            index[i, s], weight[i, s] = node[i], share[i]
    return saving, index, weight


@kernel
def _linearise(
    grid: FloatArray,
    euler: FloatArray,
    income: FloatArray,
    saving: FloatArray,
    index: IntArray,
    weight: FloatArray,
    transition: FloatArray,
    beta: float,
    gamma: float,
    r: float,
    mpc: float,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    nodes, states = euler.shape
    consumption, marginal = np.empty((states, nodes)), np.empty((states, nodes))
    expected, implied = np.empty((states, nodes)), np.empty(nodes)
    gap, scale = np.empty((nodes, states)), np.empty((nodes, states))
    lower, upper = np.empty((nodes, states)), np.empty((nodes, states))
    for s in range(states):
        for i in range(nodes):
            consumption[s, i] = (1 + r) * grid[i] + income[s] - saving[i, s]
        power(consumption[s], -gamma, marginal[s])
    mix(transition, marginal, expected)
    tilt = (beta * (1 + r)) ** (-1 / gamma)
    for s in range(states):
        power(expected[s], -1 / gamma, implied)
        for i in range(nodes):
            gap[i, s] = tilt * implied[i] / euler[i, s] - 1
            scale[i, s] = 1 / expected[s, i]
            j = index[i, s]
            width = grid[j + 1] - grid[j]
            saved = width / (width + euler[j + 1, s] - euler[j, s])  # of one more unit of cash
            saved = 0.0 if saving[i, s] <= 0 else 1 - mpc if saving[i, s] > grid[-1] else saved
            response = saved * marginal[s, i] / consumption[s, i]
            lower[i, s] = response * weight[i, s] * euler[j, s]
            upper[i, s] = response * (1 - weight[i, s]) * euler[j + 1, s]
    return gap, scale, lower, upper
