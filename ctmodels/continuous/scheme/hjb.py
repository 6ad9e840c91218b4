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
    BY_ABOVE,
    BY_BELOW,
    MOVE,
    SLACK,
    THETA,
    Choices,
    Nodes,
    Richness,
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

TRUST = 3.0  # consumption changes by at most this factor in one iteration
NOISE = 1e-14  # the relative rounding error of the value function
# A capped weight's feedback may make the downwind rate negative, by at most this share of the
# upwind one. That is nearly always enough for an exact derivative, and keeps pivots positive.
_DOWNWIND = 0.25


@in_place
def linearise(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    rows: FloatArray,
    kill: FloatArray,
    centering: float,
    states: int | None,
    rich: Richness,
) -> None:
    """Turn the chain in ``rows`` into Newton's system, with its right side in ``choices.value``."""
    J, gamma, elasticity = state_count(states), terms.gamma, 0.0
    if rich is not None:
        elasticity = terms.elasticity
    wealth, width, per_width, per_span = nodes
    log_c, c, slope, earned, policy, flow = choices
    for j in range(J):
        income, discount, least = (
            terms.income[j],
            terms.discount[j],
            least_consumption(nodes, terms, j),
        )
        for i in range(wealth.size):
            move, slack, lower = policy[i, j, MOVE], policy[i, j, SLACK], max(i - 1, 0)
            m, y, gap = i if move > 0.0 else lower, income + terms.interest * wealth[i], 0.0
            p, spent, pay, interest = slope[m, j], c[m, j], 0.0, terms.interest
            if rich is not None:
                y, pay = y + terms.nonlinear[i, j], earned[m, j]
                interest += (terms.nonlinear[m + 1, j] - terms.nonlinear[m, j]) * per_width[m]
            if move == 0.0:
                spent, pay = staying(y, least, terms.earnings[j], gamma * elasticity)
                utility = felicity(gamma, elasticity, math.log(spent), spent, spent**-gamma, pay)
            else:
                utility = felicity(gamma, elasticity, log_c[m, j], spent, p, pay)
            if slack > 0.0 or (rich is not None and policy[i, j, THETA] > 0.0):
                gap = (interest - discount) * p
                for k in range(J):
                    gap += terms.generator[j, k] * slope[m, k]
            kill[i, j], total = discount, utility
            upwind, downwind = (2 * J + j, j) if move > 0.0 else (j, 2 * J + j)
            policy[i, j, BY_ABOVE] = slack * gap if move > 0.0 else 0.0
            policy[i, j, BY_BELOW] = slack * gap if move < 0.0 else 0.0
            if slack > 0.0:
                by_slope = slack * gap * (spent / gamma + elasticity * pay) / p
                rate = max(move * by_slope * per_width[m], -rows[i, j, upwind])
                rows[i, j, upwind] += rate
                total -= rate * move * width[m] * p
            if rich is not None:
                chosen = utility + (0.0 if move == 0.0 else (y - spent + pay) * p)
                for side in range(2 if terms.variance > 0.0 else 0):  # The cells downwind.
                    sign, m, weight = 1.0 - 2.0 * side, i - side, policy[i, j, ABOVE + side]
                    if weight == 0.0 or sign == move:
                        continue
                    p, spent, pay = slope[m, j], c[m, j], earned[m, j]
                    other = felicity(gamma, elasticity, log_c[m, j], spent, p, pay)
                    total += weight * (other - utility)
                    if weight >= width[i + lower - m] * per_span[i]:
                        continue
                    by_weight = other + (y - spent + pay) * p - chosen
                    if slack == 0.0:
                        by_weight -= move * centering * gap / per_span[i]
                    by_saving = -by_weight * weight / (y - spent + pay)
                    policy[i, j, BY_ABOVE + side] = by_saving
                    column = j if side else 2 * J + j
                    floor = -_DOWNWIND * max(rows[i, j, upwind + downwind - column], 0.0)
                    by_slope = by_saving * (spent / gamma + elasticity * pay) / p
                    rate = max(sign * by_slope * per_width[m], floor - rows[i, j, column])
                    rows[i, j, column] += rate
                    total -= rate * sign * width[m] * p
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
    J, widest, value, slope = state_count(states), TRUST**terms.gamma, choices.value, choices.slope
    change, total, last = 0.0, 0.0, nodes.wealth.size - 1
    for m in range(cells_in_use(nodes, terms)):
        for j in range(J):
            if m < last:
                rise = value[m + 1, j] - value[m, j]
            else:
                rise = terms.top_growth * value[m, j] + terms.top_offset[j]
            old, new = slope[m, j], rise * nodes.per_width[m]
            noise = NOISE * abs(value[m, j]) * nodes.per_width[m]
            change = max(change, (abs(new - old) - noise) / old)
            total += new
            slope[m, j] = min(max(new, old * (1.0 / widest)), old * widest)
    return change / terms.gamma if math.isfinite(total) else math.inf


@inline
def choose(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    centering: float,
    states: int | None,
    rich: Richness,
) -> None:
    """Set consumption, earnings and the policy from log consumption and marginal utility."""
    size = choices.c.size
    log_c = choices.log_c.reshape(size)
    scaled_exp(log_c, 1.0, choices.c.reshape(size))
    if rich is not None and terms.elasticity > 0.0:
        scaled_exp(log_c, -terms.gamma * terms.elasticity, choices.earned.reshape(size))
        for i in range(nodes.wealth.size):
            for j in range(state_count(states)):
                choices.earned[i, j] *= terms.earnings[j]
    choose_moves(nodes, terms, choices, centering, states, rich)


def _advance(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    rows: FloatArray,
    kill: FloatArray,
    centering: float,
    tol: float,
    first: bool,
    last: bool,
    states: int | None,
    rich: Richness,
) -> float:
    """Do all that lies between two eliminations, and return the size of the step.

    That is to take the step whose factors are in ``rows``, unless this is the ``first`` call; to
    set the policy; and to put the next system in ``rows`` and ``kill``, unless none is needed.
    """
    size, step = choices.c.size, math.inf
    log_c, slope = choices.log_c.reshape(size), choices.slope.reshape(size)
    if first:
        scaled_exp(log_c, -terms.gamma, slope)
    else:
        solve(rows, choices.value, states)
        step = improve(nodes, terms, choices, states)
        scaled_log(slope, -1.0 / terms.gamma, log_c)
    if first or step < math.inf:
        choose(nodes, terms, choices, centering, states, rich)
        if step > tol and not last:
            fill_chain(terms.generator, terms.discount, choices.policy, rows, states)
            linearise(nodes, terms, choices, rows, kill, centering, states, rich)
    return step


advance, _advance_inline = in_place(_advance), inline(_advance)


@in_place
def newton(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    rows: FloatArray,
    kill: FloatArray,
    centering: float,
    tol: float,
    max_iter: int,
    states: int | None,
    rich: Richness,
) -> tuple[float, int]:
    """Take Newton steps from ``choices.log_c``; return the last one's size, and their number.

    ``rows`` is left holding the factors of the last step, and the policy that of the result.
    """
    count = 0
    while True:
        first, last = count == 0, count == max_iter
        step = _advance_inline(
            nodes, terms, choices, rows, kill, centering, tol, first, last, states, rich
        )
        if step <= tol or last or (step == math.inf and not first):
            return step, count
        factor(rows, kill, states)
        count += 1


@in_place
def extrapolate(slope: FloatArray, step: float, log_c: FloatArray) -> None:
    """Add ``step * slope`` to ``log_c``, shortened so that no entry moves by more than 0.5."""
    largest = 0.5
    for i in range(log_c.size):
        largest = max(largest, abs(step * slope[i]))
    for i in range(log_c.size):
        log_c[i] += slope[i] * (step * 0.5 / largest)
