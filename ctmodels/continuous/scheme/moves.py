"""The finite-difference scheme: from consumption in each cell to a Markov chain on the nodes.

A household at a node has three options: to consume as in the cell above, to consume as in the
cell below, or to consume its income. Its equation is a weighted mean of the three.

Without return risk one option has all the weight. The household moves up if it would save in the
cell above, else down if it would dissave in the cell below, else stays (``MOVE``). The equation is
imposed a fraction ``THETA`` of the way into that cell: a half in the centered scheme, less where
rates would otherwise turn negative, and zero in the upwind scheme of Achdou, Han, Lasry, Lions and
Moll (2022).

Return risk moves households both ways. The centered scheme then gives the downwind cell as much
weight as leaves its rate non-negative, up to that of a central difference, and imposes the
equation that much nearer the node. The weights are ``ABOVE`` and ``BELOW``, and the rates to the
two neighbours ``RISE`` and ``FALL``. Where ``THETA`` is capped, it is the distance travelled in
``SLACK`` years, as a share of the cell; elsewhere ``SLACK`` is zero.
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import (
    ABOVE,
    BELOW,
    FALL,
    MOVE,
    RISE,
    SLACK,
    THETA,
    Choices,
    Nodes,
    Richness,
    Terms,
    cells_in_use,
)
from ctmodels.continuous.scheme.elimination import state_count
from ctmodels.utility import utility_of

CENTERING = {"centered": 0.5, "upwind": 0.0}
SLIVER = 0.01  # of the first cell: what the poorest consume between jumps, at a natural limit


@in_place
def felicity(
    gamma: float, elasticity: float, log_c: float, c: float, slope: float, earned: float
) -> float:
    """Return the utility of consumption, less the disutility of the hours that earn ``earned``."""
    effort = slope * earned * (elasticity / (1.0 + elasticity))
    return utility_of(gamma, log_c, c * slope) - effort


@in_place
def staying(y: float, floor: float, earnings: float, power: float) -> tuple[float, float]:
    """Return the consumption and earnings that leave wealth unchanged, given other resources ``y``.

    Earnings are ``earnings * c**-power``. At a natural limit, where there is nothing to consume,
    consumption is ``floor``.
    """
    if earnings == 0.0:
        return max(y, floor), 0.0
    c = max(y, 0.0) + earnings ** (1.0 / (1.0 + power))
    for _ in range(100):
        earned = earnings * c**-power
        step = (c - earned - y) / (c + power * earned)
        c *= math.exp(-min(max(step, -1.0), 1.0))
        if abs(step) < 1e-14:
            break
    return c, earnings * c**-power


@inline
def least_consumption(nodes: Nodes, terms: Terms, j: int) -> float:
    """Return consumption at a natural limit: a sliver of the first cell."""
    pace = terms.discount[j] - terms.generator[j, j] + max(-terms.interest, 0.0)
    return SLIVER * nodes.width[0] * pace / terms.gamma


@in_place
def choose_moves(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    centering: float,
    states: int | None,
    rich: Richness,
) -> None:
    """Fill the policy from the cells' consumption and earnings."""
    J, cells, gamma = state_count(states), cells_in_use(nodes, terms), terms.gamma
    wealth, width, per_width, per_span = nodes
    log_c, c, slope, earned, policy, _ = choices
    for j in range(J):
        income, leaving = terms.income[j], terms.discount[j] - terms.generator[j, j]
        spent_below = 0.0
        for i in range(wealth.size):
            lower, y, spent = max(i - 1, 0), income + terms.interest * wealth[i], c[i, j]
            if rich is not None:
                y, spent = y + terms.nonlinear[i, j], spent - earned[i, j]
            up, down = y - spent if i < cells else 0.0, y - spent_below if i > 0 else 0.0
            move, spent_below = 1.0 if up > 0.0 else -1.0 if down < 0.0 else 0.0, spent
            above, below, reach, noise = 0.0, 0.0, centering, 0.0
            if rich is not None:
                if up > 0.0 and down < 0.0:  # The value function is convex here: take the better.
                    gain = up * slope[i, j] - down * slope[lower, j]
                    for m in range(lower, i + 1):
                        cell = (log_c[m, j], c[m, j], slope[m, j], earned[m, j])
                        gain += felicity(gamma, terms.elasticity, *cell) * (1.0 if m == i else -1.0)
                    move = 1.0 if gain >= 0.0 else -1.0
                noise = terms.variance * max(wealth[i], 0.0) ** 2 * per_span[i]
                if noise * centering > 0.0:
                    above, below, reach = width[lower] * per_span[i], width[i] * per_span[i], 0.0
                    if move <= 0.0 and -up * above > noise:
                        above, reach = noise / -up, centering * (1.0 + noise / (up * above))
                    if move >= 0.0 and down * below > noise:
                        below, reach = noise / down, centering * (1.0 - noise / (down * below))
            above = 1.0 - below if move > 0.0 else above
            below = 1.0 - above if move < 0.0 else below
            rise = max((above * up + noise) * per_width[i], 0.0)
            fall = max((noise - below * down) * per_width[lower], 0.0)
            theta, slack = 0.0, 0.0
            if move != 0.0 and reach > 0.0:
                m, interest = i if move > 0.0 else lower, terms.interest
                if rich is not None:
                    interest += (terms.nonlinear[m + 1, j] - terms.nonlinear[m, j]) * per_width[m]
                stiffness = leaving + max(-interest, 0.0)
                theta, pace = reach, (up if move > 0.0 else -down) * per_width[m]
                if pace < reach * stiffness:
                    slack = 1.0 / stiffness
                    theta = pace * slack
                rise += theta * interest if move > 0.0 else 0.0
                fall += theta * interest if move < 0.0 else 0.0
            policy[i, j, MOVE], policy[i, j, THETA], policy[i, j, SLACK] = move, theta, slack
            policy[i, j, RISE], policy[i, j, FALL] = rise, fall
            policy[i, j, ABOVE], policy[i, j, BELOW] = above, below


@in_place
def fill_chain(
    generator: FloatArray,
    loss: FloatArray,
    policy: FloatArray,
    rows: FloatArray,
    states: int | None,
) -> None:
    """Fill ``rows`` with the rates of the chain that ``policy`` implies; see ``elimination``.

    ``loss`` is the rate of death or of discounting, by state. It acts where the equation is
    imposed, and so lowers the rate towards that point.
    """
    J = state_count(states)
    for i in range(rows.shape[0]):
        for j in range(J):
            theta = policy[i, j, THETA]
            up = theta if policy[i, j, MOVE] > 0.0 else 0.0
            down = theta - up
            for k in range(J):
                rows[i, j, k] = down * generator[j, k]
                rows[i, j, J + k] = (1.0 - theta) * generator[j, k]
                rows[i, j, 2 * J + k] = up * generator[j, k]
            leaving = loss[j] - generator[j, j]
            rows[i, j, j] = max(policy[i, j, FALL] - down * leaving, 0.0)
            rows[i, j, 2 * J + j] = max(policy[i, j, RISE] - up * leaving, 0.0)


@in_place
def fill_spending(
    nodes: Nodes, terms: Terms, choices: Choices, consumed: FloatArray, earned: FloatArray
) -> None:
    """Set consumption and chosen earnings where each node's equation is imposed."""
    power = terms.gamma * terms.elasticity
    for i in range(nodes.wealth.size):
        for j in range(terms.income.size):
            above, below, lower = choices.policy[i, j, ABOVE], choices.policy[i, j, BELOW], i - 1
            consumed[i, j] = above * choices.c[i, j] + below * choices.c[lower, j]
            earned[i, j] = above * choices.earned[i, j] + below * choices.earned[lower, j]
            if choices.policy[i, j, MOVE] == 0.0:
                y = terms.income[j] + terms.interest * nodes.wealth[i] + terms.nonlinear[i, j]
                c, own = staying(y, 0.0, terms.earnings[j], power)
                consumed[i, j] += (1.0 - above - below) * c
                earned[i, j] += (1.0 - above - below) * own
