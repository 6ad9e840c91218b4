"""Lifetime utility, measured as the constant consumption that is worth as much.

In these units value is almost linear in assets, even where utility itself has a pole, so that
linear interpolation is accurate.
"""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.discrete._linear import Moves, discounted_sum
from ctmodels.discrete._steady import Problem, Steady, saving_policy
from ctmodels.errors import ConvergenceError
from ctmodels.utility import NEAR_LOG, inverse_utility, utility

_TOL = 1e-11  # the relative error allowed in equivalent consumption
_MAX_STEPS = 100


def lifetime_utility(worth: FloatArray, gamma: float, annuity: FloatArray | float) -> FloatArray:
    """The discounted sum of `crra` at the constant consumption ``worth``."""
    return annuity * (utility(worth, gamma) - utility(np.ones(()), gamma))


def equivalent_consumption(problem: Problem, steady: Steady) -> FloatArray:
    """Solve the Bellman equation of the saving policy, by Newton's method. Gives (node, state)."""
    beta, gamma, grid = problem.beta, problem.gamma, steady.grid
    saving, moves = saving_policy(problem, grid, steady.euler)
    consumption = (1 + problem.r) * grid[:, None] + problem.net_income - saving
    # Past the grid, value is taken to grow in proportion to consumption.
    stretch = np.where(saving > grid[-1], consumption / steady.euler[-1], 1.0)
    today = (1 - beta) * utility(consumption, gamma)
    ahead = steady.euler  # the equivalent of tomorrow's value, before the income shock
    for _ in range(_MAX_STEPS):
        lower = moves.lower * np.take_along_axis(ahead, moves.index, axis=0)
        upper = moves.upper * np.take_along_axis(ahead, moves.index + 1, axis=0) * stretch
        value = today + beta * utility(lower + upper, gamma)
        implied = inverse_utility(value @ problem.transition.T, gamma)
        gap = np.log(implied / ahead)
        size = float(np.abs(gap).max())
        if size <= _TOL * (1 - beta) + _rounding(gamma):
            return inverse_utility(value, gamma)
        marginal = beta * (lower + upper) ** -gamma
        jacobian = Moves(moves.index, marginal * lower, marginal * upper)
        step = discounted_sum(gap, implied ** (gamma - 1), jacobian, problem.transition, 1e-6)
        ahead = ahead * np.exp(step.clip(-1, 1))
    raise ConvergenceError(
        f"The value function did not converge: the Bellman equation is still off by {size:.1e}."
    )


def _rounding(gamma: float) -> float:
    """The relative error of a round trip through utility."""
    return 2e-14 / (min(abs(1 - gamma), 1.0) if abs(1 - gamma) >= NEAR_LOG else 0.5)
