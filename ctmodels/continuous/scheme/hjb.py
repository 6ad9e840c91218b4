"""The household's Hamilton-Jacobi-Bellman equation, by Newton's method.

Let ``p`` be the value function's slope in a cell, and ``H = u + saving p`` the Hamiltonian of one
of a node's options. With the weights and ``theta`` of ``moves``, each node's equation is

    discount V = sum of weight H + diffusion V'' + generator V + theta (signed width) E,
    E = (interest - discount) p + generator p,   in the cell that the household moves through.

Where the weights and ``theta`` are constant, Newton's method is policy iteration. Where one of them
is capped, it varies with saving in a cell. The equation's derivative in that saving, through the
cap, is kept in the policy as ``BY_ABOVE`` or ``BY_BELOW``, and adds one more rate to the row.
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._numerics.vector_math import scaled_exp, scaled_log
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import (
    ABOVE,
    BELOW,
    BY_ABOVE,
    BY_BELOW,
    MOVE,
    SLACK,
    Choices,
    Nodes,
    Terms,
    cells_in_use,
)
from ctmodels.continuous.scheme.elimination import factor, solve, state_count
from ctmodels.continuous.scheme.moves import (
    choose_moves,
    felicity,
    fill_chain,
    least_consumption,
    staying,
)

_TRUST = 3.0  # consumption changes by at most this factor in one iteration
_NOISE = 1e-14  # the relative rounding error of the value function
# A capped weight's feedback may make the downwind rate negative, by at most this share of the
# upwind one. That is nearly always enough for an exact derivative, and keeps pivots positive.
_DOWNWIND = 0.25


@inline
def euler_gap(nodes: Nodes, terms: Terms, slope: FloatArray, m: int, j: int, J: int) -> float:
    """Return ``E`` in cell ``m``."""
    bend = (terms.nonlinear[m + 1, j] - terms.nonlinear[m, j]) * nodes.per_width[m]
    gap = (terms.interest + bend - terms.discount[j]) * slope[m, j]
    for k in range(J):
        gap += terms.generator[j, k] * slope[m, k]
    return gap


@in_place
def linearise(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    rows: FloatArray,
    kill: FloatArray,
    centering: float,
    states: int | None,
) -> None:
    """Turn the chain in ``rows`` into Newton's system, with its right side in ``choices.value``."""
    J, gamma, elasticity = state_count(states), terms.gamma, terms.elasticity
    log_c, c, slope, earned, policy, flow = choices
    for i in range(nodes.wealth.size):
        lower = max(i - 1, 0)
        for j in range(J):
            move, above, below = policy[i, j, MOVE], policy[i, j, ABOVE], policy[i, j, BELOW]
            y = terms.income[j] + terms.interest * nodes.wealth[i] + terms.nonlinear[i, j]
            kill[i, j], m = terms.discount[j], i if move > 0.0 else lower
            if move == 0.0:
                floor = least_consumption(nodes, terms, j)
                own, pay = staying(y, floor, terms.earnings[j], gamma * elasticity)
                utility = felicity(gamma, elasticity, math.log(own), own, own**-gamma, pay)
                chosen = utility
            else:
                utility = felicity(
                    gamma, elasticity, log_c[m, j], c[m, j], slope[m, j], earned[m, j]
                )
                chosen = utility + (y - c[m, j] + earned[m, j]) * slope[m, j]
            total, slack = utility, policy[i, j, SLACK]
            policy[i, j, BY_ABOVE], policy[i, j, BY_BELOW] = 0.0, 0.0
            for side in range(2 if slack > 0.0 or terms.variance > 0.0 else 0):
                sign, cell, weight = (1.0, i, above) if side == 0 else (-1.0, lower, below)
                if weight == 0.0:
                    continue
                p, spent, pay = slope[cell, j], c[cell, j], earned[cell, j]
                column, floor = (2 * J + j if side == 0 else j), 0.0
                if sign == move:
                    if slack == 0.0:
                        continue
                    by_saving = slack * euler_gap(nodes, terms, slope, m, j, J)
                else:
                    other = felicity(gamma, elasticity, log_c[cell, j], spent, p, pay)
                    total += weight * (other - utility)
                    if weight >= nodes.width[i + lower - cell] * nodes.per_span[i]:
                        continue
                    saving = y - spent + pay
                    by_weight = other + saving * p - chosen
                    if move != 0.0 and slack == 0.0:
                        gap = euler_gap(nodes, terms, slope, m, j, J)
                        by_weight -= move * centering * gap / nodes.per_span[i]
                    by_saving = -by_weight * weight / saving
                    floor = -_DOWNWIND * max(rows[i, j, 2 * J + 2 * j - column], 0.0)
                policy[i, j, BY_ABOVE + side] = by_saving
                by_slope = by_saving * (spent / gamma + elasticity * pay) / p
                rate = max(sign * by_slope * nodes.per_width[cell], floor - rows[i, j, column])
                rows[i, j, column] += rate
                total -= rate * sign * nodes.width[cell] * p
            flow[i, j] = total
    last = nodes.wealth.size - 1
    for j in range(J if cells_in_use(nodes, terms) > last else 0):
        for k in range(J):  # The value beyond the top is a known function of that at the top.
            rate = rows[last, j, 2 * J + k]
            rows[last, j, J + k] += rate * (1.0 + terms.top_growth)
            kill[last, j] -= rate * terms.top_growth
            flow[last, j] += rate * terms.top_offset[k]


@in_place
def improve(nodes: Nodes, terms: Terms, choices: Choices, states: int | None) -> float:
    """Set marginal utility from the slopes of the value function.

    Returns the largest relative change in consumption beyond rounding; infinite after overflow.
    """
    J, widest, value, slope = state_count(states), _TRUST**terms.gamma, choices.value, choices.slope
    change, total, last = 0.0, 0.0, nodes.wealth.size - 1
    for m in range(cells_in_use(nodes, terms)):
        for j in range(J):
            if m < last:
                rise = value[m + 1, j] - value[m, j]
            else:
                rise = terms.top_growth * value[m, j] + terms.top_offset[j]
            old, new = slope[m, j], rise * nodes.per_width[m]
            noise = _NOISE * abs(value[m, j]) * nodes.per_width[m]
            change = max(change, (abs(new - old) - noise) / old)
            total += new
            slope[m, j] = min(max(new, old * (1.0 / widest)), old * widest)
    return change / terms.gamma if math.isfinite(total) else math.inf


@in_place
def newton(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    rows: FloatArray,
    kill: FloatArray,
    future: FloatArray,
    per_step: float,
    centering: float,
    tol: float,
    max_iter: int,
    states: int | None,
) -> tuple[float, int]:
    """Take Newton steps from ``choices.log_c``; return the last one's size, and their number.

    In a transition ``per_step`` is one over the time step, and ``future`` the value function after
    it. ``rows`` is left holding the factors of the last step, and the policy that of the result.
    """
    J, size, value = state_count(states), choices.c.size, choices.value
    log_c, slope = choices.log_c.reshape(size), choices.slope.reshape(size)
    step, iteration = math.inf, 0
    scaled_exp(log_c, -terms.gamma, slope)
    while True:
        scaled_exp(log_c, 1.0, choices.c.reshape(size))
        if terms.elasticity > 0.0:
            scaled_exp(log_c, -terms.gamma * terms.elasticity, choices.earned.reshape(size))
            for i in range(value.shape[0]):
                for j in range(J):
                    choices.earned[i, j] *= terms.earnings[j]
        choose_moves(nodes, terms, choices, centering, states)
        if step <= tol or iteration == max_iter:
            return step, iteration
        fill_chain(terms.generator, terms.discount, choices.policy, rows, states)
        linearise(nodes, terms, choices, rows, kill, centering, states)
        for i in range(value.shape[0] if per_step > 0.0 else 0):
            for j in range(J):
                kill[i, j] += per_step
                value[i, j] += per_step * future[i, j]
        factor(rows, kill, states)
        solve(rows, value, states)
        step, iteration = improve(nodes, terms, choices, states), iteration + 1
        scaled_log(slope, -1.0 / terms.gamma, log_c)
        if step == math.inf:
            return step, iteration


@in_place
def extrapolate(slope: FloatArray, step: float, log_c: FloatArray) -> None:
    """Add ``step * slope`` to ``log_c``, shortened so that no entry moves by more than 0.5."""
    largest = 0.5
    for i in range(log_c.size):
        largest = max(largest, abs(step * slope[i]))
    for i in range(log_c.size):
        log_c[i] += slope[i] * (step * 0.5 / largest)
