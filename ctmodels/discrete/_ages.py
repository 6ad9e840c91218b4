"""Backward induction, age by age.

At each age wealth is measured from that age's borrowing limit, so that one grid serves all ages.
Tables are (age, state, node). The retired share one income state, the first.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._numerics.power import power
from ctmodels._typing import FloatArray
from ctmodels.discrete._egm import interpolate, invert_euler, mix
from ctmodels.utility import inverse_utility, utility

_NEVER = 1e100  # the cash at which saving would begin at the last age


class Life(NamedTuple):
    """A life cycle's parameters, unchecked.

    ``income[t, s]`` is what a household consumes if it goes from one age's borrowing limit to the
    next one's. ``transitions[t]`` and ``survival[t]`` lead from age t to t + 1.
    """

    gamma: float
    r: float
    working: int
    income: FloatArray
    transitions: FloatArray
    survival: FloatArray


class Plan(NamedTuple):
    """Saving at each node, and the cash on hand at which each node is the saving chosen."""

    saving: FloatArray
    endogenous: FloatArray


def plan_life(life: Life, beta: float, grid: FloatArray) -> Plan:
    """Solve every age's saving by the endogenous grid method, from the last age to the first."""
    shape = (*life.income.shape, len(grid))
    plan = Plan(np.empty(shape), np.empty(shape))
    _backward(*life, beta, grid, *plan)
    return plan


def consumption(life: Life, grid: FloatArray, plan: Plan) -> FloatArray:
    """What the budget leaves of cash on hand."""
    return (1 + life.r) * grid + life.income[..., None] - plan.saving


def annuities(life: Life, beta: float) -> FloatArray:
    """At each age, the discounted number of periods that remain, the present one included."""
    total = np.ones(len(life.survival) + 1)
    for t in reversed(range(len(life.survival))):
        total[t] += beta * life.survival[t] * total[t + 1]
    return total


def equivalent_consumption(life: Life, beta: float, grid: FloatArray, plan: Plan) -> FloatArray:
    """The constant consumption, for the rest of life, that is worth as much as the plan."""
    gamma, weights = life.gamma, 1 / annuities(life, beta)
    worth = consumption(life, grid, plan)
    for t in reversed(range(len(worth) - 1)):
        ahead = inverse_utility(life.transitions[t] @ utility(worth[t + 1], gamma), gamma)
        chosen = np.empty_like(ahead)
        for s in range(len(ahead)):
            interpolate(grid, ahead[s], plan.saving[t, s], chosen[s])
        mean = weights[t] * utility(worth[t], gamma) + (1 - weights[t]) * utility(chosen, gamma)
        worth[t] = inverse_utility(mean, gamma)
    return worth


@kernel
def _backward(
    gamma: float,
    r: float,
    working: int,
    income: FloatArray,
    transitions: FloatArray,
    survival: FloatArray,
    beta: float,
    grid: FloatArray,
    saving: FloatArray,
    endogenous: FloatArray,
) -> None:
    ages, states, nodes = saving.shape
    marginal, expected = np.zeros((states, nodes)), np.empty((states, nodes))
    cash, spent = np.empty(nodes), np.empty(nodes)
    for t in range(ages - 1, -1, -1):
        distinct = states if t < working else 1
        if t < ages - 1:
            mix(transitions[t, :distinct], marginal, expected)
        weight = beta * (1 + r) * survival[t - 1] if t > 0 else 0.0  # as seen from a year before
        for s in range(distinct):
            for i in range(nodes):
                cash[i] = (1 + r) * grid[i] + income[t, s]
            if t < ages - 1:
                invert_euler(expected[s], gamma, grid, cash, endogenous[t, s], saving[t, s])
            else:
                for i in range(nodes):
                    saving[t, s, i], endogenous[t, s, i] = 0.0, _NEVER * (1 + i)
            for i in range(nodes):
                spent[i] = cash[i] - saving[t, s, i]
            power(spent, -gamma, marginal[s])
            for i in range(nodes):
                marginal[s, i] *= weight
        for s in range(distinct, states):
            for i in range(nodes):
                saving[t, s, i], endogenous[t, s, i] = saving[t, 0, i], endogenous[t, 0, i]
