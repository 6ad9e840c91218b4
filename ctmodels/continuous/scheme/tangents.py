"""Exact derivatives of the discrete equations, along four directions at once.

The implicit function theorem reuses the factors of the HJB system and of the chain. Each array of
derivatives has a last axis of length 4, which the kernels treat as one value (see ``lanes``).
``change`` holds the four changes in the terms.
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._numerics.lanes import fours
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import (
    ABOVE,
    BELOW,
    BY_ABOVE,
    BY_BELOW,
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
from ctmodels.continuous.scheme.elimination import pull_up, push_down, state_count, substitute
from ctmodels.continuous.scheme.fokker_planck import RATIO, WEIGHT, is_pinned, shares
from ctmodels.continuous.scheme.moves import least_consumption, staying
from ctmodels.utility import utility_by_gamma

D_THETA, D_RISE, D_FALL, D_ABOVE, D_BELOW = range(5)  # the third axis of a policy's derivatives
TANGENT_FIELDS = 5


@in_place
def _any(numbers: FloatArray) -> bool:
    found = False
    for x in numbers:
        found |= x != 0.0
    return found


@inline
def _per(x: float) -> float:
    return 1.0 / x if x > 0.0 else 0.0


@in_place
def hjb_source(
    nodes: Nodes,
    terms: Terms,
    change: Terms,
    choices: Choices,
    out: FloatArray,
    states: int | None,
    rich: Richness,
) -> None:
    """Set ``out`` to the HJB equation's derivatives, at a fixed value function."""
    J, gamma, elasticity, source = state_count(states), terms.gamma, terms.elasticity, fours(out)
    (wealth, width, per_width, per_span), last = nodes, nodes.wealth.size - 1
    log_c, c, slope, earned, policy, value = choices
    d_gamma, d_interest = fours(change.gamma)[0], fours(change.interest)[0]
    d_generator, d_nonlinear = fours(change.generator), fours(change.nonlinear)
    d_variance, per_gamma = fours(change.variance)[0], 1.0 / gamma
    jumps = J if _any(change.generator.reshape(change.generator.size)) else 0
    for j in range(J):
        d_income, d_discount = fours(change.income)[j], fours(change.discount)[j]
        least, falling = least_consumption(nodes, terms, j), 1.0 * (terms.interest < 0.0)
        pace = terms.discount[j] - terms.generator[j, j] - terms.interest * falling
        d_pace = d_discount - d_generator[j, j] - d_interest * falling
        d_least = (d_pace * (1.0 / pace) - d_gamma * per_gamma) * least
        for i in range(last + 1):
            move, lower = policy[i, j, MOVE], max(i - 1, 0)
            y, d_y = terms.income[j] + terms.interest * wealth[i], d_income + d_interest * wealth[i]
            total = d_discount * -value[i, j]
            for k in range(jumps):
                total += d_generator[j, k] * (value[i, k] - value[i, j])
            # The options are the cell above, the cell below, and staying.
            begin = 0 if move > 0.0 else 1 if move < 0.0 else 2
            end = begin + 1
            if rich is not None:
                y, d_y = y + terms.nonlinear[i, j], d_y + d_nonlinear[i, j]
                if terms.variance > 0.0 and wealth[i] > 0.0:
                    bending = wealth[i] ** 2 * per_span[i] * (slope[i, j] - slope[lower, j])
                    total += d_variance * bending
                    begin, end = 0, max(end, 2)
            for option in range(begin, end):
                if option == 2:
                    weight, by_saving = 1.0 - policy[i, j, ABOVE] - policy[i, j, BELOW], 0.0
                    spent, pay = staying(y, least, terms.earnings[j], gamma * elasticity)
                    p, log = spent**-gamma, math.log(spent)
                else:
                    weight, by_saving = (
                        policy[i, j, ABOVE + option],
                        policy[i, j, BY_ABOVE + option],
                    )
                    m = lower if option else i
                    p, log, spent, pay = slope[m, j], log_c[m, j], c[m, j], earned[m, j]
                by_gamma = weight * utility_by_gamma(gamma, log, spent * p)
                floored = option == 2 and y < least and terms.earnings[j] == 0.0
                total += (d_least if floored else d_y) * (weight * p + by_saving)
                total += d_gamma * (by_gamma + by_saving * spent * log * per_gamma)
                if rich is not None:
                    if pay > 0.0:
                        by_pay, by_power = weight * p * pay / (1.0 + elasticity), -gamma * log
                        by_power = (by_pay + by_saving * pay) * by_power - by_pay / (
                            1.0 + elasticity
                        )
                        total += fours(change.earnings)[j] * (
                            (by_pay + by_saving * pay) / terms.earnings[j]
                        )
                        total += fours(change.elasticity)[0] * by_power
                    if by_saving != 0.0 and move != 1.0 - 2.0 * option:  # a weight that risk caps
                        total -= d_variance * (by_saving * (y - spent + pay) / terms.variance)
            if policy[i, j, THETA] > 0.0:
                m, interest, d_return = i if move > 0.0 else lower, terms.interest, d_interest
                if rich is not None:
                    interest += (terms.nonlinear[m + 1, j] - terms.nonlinear[m, j]) * per_width[m]
                    d_return += (d_nonlinear[m + 1, j] - d_nonlinear[m, j]) * per_width[m]
                d_gap = (d_return - d_discount) * slope[m, j]
                for k in range(jumps):
                    d_gap += d_generator[j, k] * slope[m, k]
                if policy[i, j, SLACK] > 0.0:
                    d_stiffness = (
                        d_discount - d_generator[j, j] - d_return * (1.0 * (interest < 0.0))
                    )
                    d_gap -= d_stiffness * policy[i, j, BY_ABOVE if move > 0.0 else BY_BELOW]
                total += d_gap * (move * policy[i, j, THETA] * width[m])
            source[i, j] = total
    if rich is None:
        return
    d_growth, d_offset = fours(change.top_growth)[0], fours(change.top_offset)
    for j in range(J if cells_in_use(nodes, terms) > last else 0):
        theta = policy[last, j, THETA] if policy[last, j, MOVE] > 0.0 else 0.0
        response = (c[last, j] / gamma + elasticity * earned[last, j]) / slope[last, j]
        own = policy[last, j, RISE] + policy[last, j, BY_ABOVE] * response * per_width[last]
        for k in range(J):  # The rule for the value beyond the top changes too.
            rate = theta * terms.generator[j, k]
            rate += own - theta * terms.discount[j] if k == j else 0.0
            source[last, j] += (d_growth * value[last, k] + d_offset[k]) * rate


@in_place
def solve_four(rows: FloatArray, b: FloatArray, states: int | None) -> None:
    """Replace four right sides, shape (nodes, states, 4), by the solutions of ``M x = b``."""
    substitute(rows, fours(b), state_count(states))


@in_place
def of_policy(
    nodes: Nodes,
    terms: Terms,
    change: Terms,
    choices: Choices,
    d_values: FloatArray,
    out_log_c: FloatArray,
    out_policy: FloatArray,
    centering: float,
    states: int | None,
    rich: Richness,
) -> None:
    """From the value function's derivatives, set those of log consumption and of the policy."""
    J, gamma, elasticity = state_count(states), terms.gamma, terms.elasticity
    (wealth, width, per_width, per_span), last = nodes, nodes.wealth.size - 1
    log_c, c, slope, earned, policy, value = choices
    d_value, d_log_c, d_policy = fours(d_values), fours(out_log_c), fours(out_policy)
    d_gamma, d_interest = fours(change.gamma)[0], fours(change.interest)[0]
    d_variance, d_nonlinear = fours(change.variance)[0], fours(change.nonlinear)
    cells, by_slope, zero = cells_in_use(nodes, terms), -1.0 / gamma, d_gamma * 0.0
    for j in range(J):
        d_leaving = fours(change.discount)[j] - fours(change.generator)[j, j]
        d_income = fours(change.income)[j]
        d_spent = zero
        for i in range(last + 1):
            lower = max(i - 1, 0)
            d_spent_below = d_spent
            d_rise = d_value[min(i + 1, last), j] - d_value[i, j]
            if rich is not None and i == last:
                d_rise = d_value[i, j] * terms.top_growth + fours(change.top_offset)[j]
                d_rise += fours(change.top_growth)[0] * value[i, j]
            d_log = d_rise * (per_width[i] / slope[i, j]) + d_gamma * log_c[i, j]
            d_log *= by_slope if i < cells else 0.0
            d_log_c[i, j] = d_log
            d_spent, d_y = d_log * c[i, j], d_income + d_interest * wealth[i]
            if rich is not None:
                d_y += d_nonlinear[i, j]
                if elasticity > 0.0:
                    d_power = fours(change.elasticity)[0] * gamma + d_gamma * elasticity
                    d_log_pay = fours(change.earnings)[j] * _per(terms.earnings[j])
                    d_log_pay -= d_log * (gamma * elasticity) + d_power * log_c[i, j]
                    d_spent -= d_log_pay * earned[i, j]
            move, above, below = policy[i, j, MOVE], policy[i, j, ABOVE], policy[i, j, BELOW]
            d_up, d_down, d_theta = d_y - d_spent, d_y - d_spent_below, zero
            d_rise, d_fall = d_up * above, d_down * -below
            if rich is not None:
                d_above, d_below = zero, zero
                if terms.variance > 0.0 and wealth[i] > 0.0:
                    y = terms.income[j] + terms.interest * wealth[i] + terms.nonlinear[i, j]
                    up, down = y - c[i, j] + earned[i, j], y - c[lower, j] + earned[lower, j]
                    if move <= 0.0 and 0.0 < above < width[lower] * per_span[i]:
                        d_above = d_variance * (above / terms.variance) - d_up * (above / up)
                        d_theta = d_above * (-centering * per_width[lower] / per_span[i])
                    if move >= 0.0 and 0.0 < below < width[i] * per_span[i]:
                        d_below = d_variance * (below / terms.variance) - d_down * (below / down)
                        d_theta = d_below * (-centering * per_width[i] / per_span[i])
                    d_above = zero - d_below if move > 0.0 else d_above
                    d_below = zero - d_above if move < 0.0 else d_below
                    d_noise = d_variance * (wealth[i] ** 2 * per_span[i])
                    d_rise += d_noise + d_above * up
                    d_fall += d_noise - d_below * down
                    d_theta *= abs(move)
                d_policy[i, j, D_ABOVE], d_policy[i, j, D_BELOW] = d_above, d_below
            d_rise, d_fall = d_rise * per_width[i], d_fall * per_width[lower]
            theta = policy[i, j, THETA]
            if theta > 0.0:
                m, interest, d_return = i if move > 0.0 else lower, terms.interest, d_interest
                if rich is not None:
                    interest += (terms.nonlinear[m + 1, j] - terms.nonlinear[m, j]) * per_width[m]
                    d_return += (d_nonlinear[m + 1, j] - d_nonlinear[m, j]) * per_width[m]
                if policy[i, j, SLACK] > 0.0:
                    d_pace = (d_up if move > 0.0 else d_down) * (move * per_width[m])
                    d_stiffness = d_leaving - d_return * (1.0 * (interest < 0.0))
                    d_theta = (d_pace - d_stiffness * theta) * policy[i, j, SLACK]
                if move > 0.0:
                    d_rise += d_theta * interest + d_return * theta
                else:
                    d_fall += d_theta * interest + d_return * theta
            # A rate that a cap holds at zero stays there exactly.
            d_policy[i, j, D_RISE] = d_rise if policy[i, j, RISE] > 0.0 else zero
            d_policy[i, j, D_FALL] = d_fall if policy[i, j, FALL] > 0.0 else zero
            d_policy[i, j, D_THETA] = d_theta


@in_place
def flow_source(
    terms: Terms,
    change: Terms,
    policy: FloatArray,
    d_policies: FloatArray,
    mass: FloatArray,
    units: FloatArray,
    out_crossing: FloatArray,
    out: FloatArray,
    states: int | None,
    rich: Richness,
) -> None:
    """Set ``out`` to the derivatives of each node's net inflow, at fixed masses.

    ``out_crossing`` gets those of the upward flow across the cell below each node.
    """
    J, last, d_policy = state_count(states), mass.shape[0] - 1, fours(d_policies)
    crossing, source, d_births = fours(out_crossing), fours(out), fours(change.births)
    d_generator, d_death = fours(change.generator), fours(change.death)[0]
    jumps = _any(change.generator.reshape(change.generator.size))
    for i in range(last + 1):
        crossing[i] = 0.0
        for j in range(J):
            source[i, j] = 0.0
            if rich is not None and units[WEIGHT, i] > 1e-250:
                source[i, j] = d_births[i, j] * (1.0 / units[WEIGHT, i]) - d_death * mass[i, j]
    for i in range(last + 1):
        lower, upper = max(i - 1, 0), min(i + 1, last)
        to_lower, to_upper = 1.0 / units[RATIO, i], units[RATIO, upper] if i < last else 1.0
        for j in range(J):
            up, theta = policy[i, j, MOVE] > 0.0, policy[i, j, THETA]
            d_theta, here = d_policy[i, j, D_THETA], mass[i, j]
            n, there = (upper, here * to_upper) if up else (lower, here * to_lower)
            for k in range(J if jumps or theta > 0.0 else 0):
                d_across = d_theta * terms.generator[j, k] + d_generator[j, k] * theta
                source[i, k] += (d_generator[j, k] - d_across) * here
                source[n, k] += d_across * there
            d_rise, d_fall = d_policy[i, j, D_RISE] * here, d_policy[i, j, D_FALL] * here
            if rich is not None:
                d_dying = (d_theta * terms.death + d_death * theta) * here
                d_rise, d_fall = (d_rise - d_dying, d_fall) if up else (d_rise, d_fall - d_dying)
            source[i, j] -= d_rise + d_fall
            source[upper, j] += d_rise * to_upper
            source[lower, j] += d_fall * to_lower
            crossing[upper] += d_rise * (to_upper if i < last else 0.0)
            crossing[i] -= d_fall


@in_place
def of_mass(
    rows: FloatArray,
    mass: FloatArray,
    units: FloatArray,
    crossings: FloatArray,
    sources: FloatArray,
    conserved: bool,
    states: int | None,
) -> None:
    """Replace ``sources`` by the masses' derivatives, up to a multiple of the masses.

    Where nobody dies or is born (``conserved``), the source that reaches a node from above must
    sum to the extra flow across the cell below it. Imposing that keeps rounding errors of the bulk
    from swamping nodes with little mass.
    """
    J, crossing, d_mass = state_count(states), fours(crossings), fours(sources)
    for i in range(rows.shape[0] - 1, -1, -1):
        if conserved:
            excess, size = crossing[i] * -1.0, 1e-300
            for j in range(J):
                excess += d_mass[i, j]
                size += mass[i, j]
            for j in range(J):
                d_mass[i, j] -= excess * (mass[i, j] / size)
        push_down(rows, d_mass, i, 1.0 / units[RATIO, i], J)
    for i in range(rows.shape[0]):
        pull_up(rows, d_mass, i, units[RATIO, i], J)


@in_place
def of_bins(
    nodes: Nodes,
    policy: FloatArray,
    d_policies: FloatArray,
    mass: FloatArray,
    d_masses: FloatArray,
    units: FloatArray,
    out_bins: FloatArray,
    out_mean: FloatArray,
    kink: int,
    states: int | None,
) -> None:
    """Keep the masses' total at 1, and set the derivatives of the bins and of mean wealth."""
    d_policy, d_mass, d_bins = fours(d_policies), fours(d_masses), fours(out_bins)
    J, d_total, d_mean = state_count(states), 0.0, 0.0
    for i in range(nodes.wealth.size):
        for j in range(J):
            d_total += units[WEIGHT, i] * d_mass[i, j]
    for j in range(J):
        carried = 0.0
        for i in range(nodes.wealth.size):
            step = nodes.width[i] if policy[i, j, MOVE] > 0.0 else -nodes.width[max(i - 1, 0)]
            offset, pinned = policy[i, j, THETA] * step, is_pinned(policy, i, j, kink)
            d_here = d_mass[i, j] - d_total * mass[i, j]
            d_mass[i, j] = d_here
            moved = d_policy[i, j, D_THETA] * (mass[i, j] * step)
            rising, staying = shares(nodes, i, offset, pinned)
            passed = moved * (0.0 if pinned else 2.0 * nodes.per_span[i])
            d_bins[i, j] = carried * units[RATIO, i] + d_here * staying - passed
            carried = d_here * rising + passed
            d_mean += units[WEIGHT, i] * (d_here * (nodes.wealth[i] + offset) + moved)
    fours(out_mean)[0] = d_mean
