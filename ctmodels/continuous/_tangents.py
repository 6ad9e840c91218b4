"""Exact derivatives of the discrete equations, along four directions at once.

The implicit function theorem reuses the factors of the HJB system and of the chain. Each array of
derivatives has a last axis of length 4, which the kernels treat as one value (see ``lanes``).
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._numerics.lanes import fours
from ctmodels._typing import FloatArray
from ctmodels.continuous._blocks import pull_up, push_down, state_count, substitute
from ctmodels.continuous._fokker_planck import RATIO, WEIGHT, cells_around, shares
from ctmodels.continuous._hjb import euler_gap, staying_consumption, utility_by_gamma
from ctmodels.continuous._scheme import (
    GAMMA,
    LOG_C,
    MOVE,
    RATE,
    SLOPE,
    THETA,
    C,
    cell_of,
    discount,
    income_at,
    jump,
    stiffness,
)

D_PACE, D_THETA = 0, 1  # the third axis of a policy's derivatives


@inline
def _stiffness_change(problem: FloatArray, direction: FloatArray, j: int, J: int) -> float:
    negative = 1.0 if problem[RATE] < 0.0 else 0.0
    return discount(direction, j, J) - jump(direction, j, j, J) - negative * direction[RATE]


@in_place
def of_value(
    grid: FloatArray,
    problem: FloatArray,
    directions: FloatArray,
    centering: float,
    cells: FloatArray,
    policy: FloatArray,
    value: FloatArray,
    rows: FloatArray,
    out: FloatArray,
    states: int | None,
) -> None:
    """Set ``out`` to the value function's derivatives; ``rows`` is the factored Newton system."""
    direction, d_value = fours(directions), fours(out)
    J, gamma, d_gamma = state_count(states), problem[GAMMA], direction[GAMMA]
    for j in range(J):
        slack, d_stiff = 1.0 / stiffness(problem, j, J), _stiffness_change(problem, direction, j, J)
        for i in range(grid.size):
            move, theta = policy[i, j, MOVE], policy[i, j, THETA]
            d_income = income_at(direction, grid[i], j)
            total = discount(direction, j, J) * -value[i, j]
            for k in range(J):
                total += jump(direction, j, k, J) * (value[i, k] - value[i, j])
            if move == 0.0:
                c = staying_consumption(grid, problem, i, j, J)
                slope, log_c = c**-gamma, math.log(c)
            else:
                m = cell_of(i, move)
                c, slope, log_c = cells[C, m, j], cells[SLOPE, m, j], cells[LOG_C, m, j]
                shift = move * theta * (grid[m + 1] - grid[m])
                total += shift * euler_gap(direction, cells, m, j, J)
                if theta < centering:
                    d_shift = d_income + (c * log_c / gamma) * d_gamma - shift * d_stiff
                    total += d_shift * (slack * euler_gap(problem, cells, m, j, J))
            by_gamma = utility_by_gamma(c, slope, log_c, gamma)
            d_value[i, j] = total + slope * d_income + by_gamma * d_gamma
    substitute(rows, d_value, J)


@in_place
def of_policy(
    grid: FloatArray,
    problem: FloatArray,
    directions: FloatArray,
    centering: float,
    cells: FloatArray,
    policy: FloatArray,
    d_values: FloatArray,
    out_log_c: FloatArray,
    out_policy: FloatArray,
    states: int | None,
) -> None:
    """From the value function's derivatives, set those of log consumption, pace and ``theta``."""
    direction, d_value = fours(directions), fours(d_values)
    d_log_c, d_policy = fours(out_log_c), fours(out_policy)
    J, elasticity = state_count(states), -1.0 / problem[GAMMA]
    for m in range(grid.size - 1):
        for j in range(J):
            per_rise = elasticity / ((grid[m + 1] - grid[m]) * cells[SLOPE, m, j])
            direct = direction[GAMMA] * (elasticity * cells[LOG_C, m, j])
            d_log_c[m, j] = (d_value[m + 1, j] - d_value[m, j]) * per_rise + direct
    for j in range(J):
        slack, d_stiff = 1.0 / stiffness(problem, j, J), _stiffness_change(problem, direction, j, J)
        for i in range(grid.size):
            move, theta = policy[i, j, MOVE], policy[i, j, THETA]
            m = max(cell_of(i, move), 0)
            d_saving = income_at(direction, grid[i], j) - cells[C, m, j] * d_log_c[m, j]
            d_pace = d_saving * (move / (grid[m + 1] - grid[m]))
            d_policy[i, j, D_PACE] = d_pace
            d_policy[i, j, D_THETA] = (d_pace - theta * d_stiff) * (slack * (theta < centering))


@in_place
def of_mass(
    problem: FloatArray,
    directions: FloatArray,
    policy: FloatArray,
    d_policies: FloatArray,
    rows: FloatArray,
    mass: FloatArray,
    units: FloatArray,
    scratch: FloatArray,
    out: FloatArray,
    states: int | None,
) -> None:
    """Set ``out`` to the masses' derivatives, up to a multiple of the masses.

    The source that reaches a node from above must sum to the extra flow across the cell below it.
    Imposing that keeps rounding errors of the bulk from swamping nodes with little mass.
    """
    direction, d_policy = fours(directions), fours(d_policies)
    crossing, d_mass = fours(scratch), fours(out)
    J, nodes = state_count(states), rows.shape[0]
    for i in range(nodes):
        crossing[i] = 0.0
        for j in range(J):
            d_mass[i, j] = 0.0
    for i in range(nodes):
        for j in range(J):
            up, theta = policy[i, j, MOVE] > 0.0, policy[i, j, THETA]
            d_theta, here = d_policy[i, j, D_THETA], mass[i, j]
            n = i + 1 if up else max(i - 1, 0)
            there = here * units[RATIO, n] if up else here / units[RATIO, i]
            d_leaving = d_policy[i, j, D_PACE] + d_theta * problem[RATE] + theta * direction[RATE]
            for k in range(J):
                d_across = d_theta * jump(problem, j, k, J) + theta * jump(direction, j, k, J)
                d_across += d_leaving * (1.0 if k == j else 0.0)
                d_mass[i, k] += here * (jump(direction, j, k, J) - d_across)
                d_mass[n, k] += there * d_across
            crossing[max(i, n)] += (there if up else -here) * d_leaving
    for i in range(nodes - 1, -1, -1):
        excess, size = crossing[i] * -1.0, 1e-300
        for j in range(J):
            excess += d_mass[i, j]
            size += mass[i, j]
        for j in range(J):
            d_mass[i, j] -= excess * (mass[i, j] / size)
        push_down(rows, d_mass, i, 1.0 / units[RATIO, i], J)
    for i in range(nodes):
        pull_up(rows, d_mass, i, units[RATIO, i], J)


@in_place
def of_bins(
    grid: FloatArray,
    policy: FloatArray,
    d_policies: FloatArray,
    mass: FloatArray,
    d_masses: FloatArray,
    units: FloatArray,
    out_bins: FloatArray,
    out_mean: FloatArray,
    states: int | None,
) -> None:
    """Set the derivatives of the bins, keeping their total at 1, and of mean wealth."""
    d_policy, d_mass, d_bins = fours(d_policies), fours(d_masses), fours(out_bins)
    J, last, d_total, d_mean = state_count(states), grid.size - 1, 0.0, 0.0
    for i in range(last + 1):
        for j in range(J):
            d_total += units[WEIGHT, i] * d_mass[i, j]
    for j in range(J):
        carried = 0.0
        for i in range(last + 1):
            below, above = cells_around(grid, i)
            step = above if policy[i, j, MOVE] > 0.0 else -below
            offset, d_here = policy[i, j, THETA] * step, d_mass[i, j] - d_total * mass[i, j]
            moved = d_policy[i, j, D_THETA] * (mass[i, j] * step)
            rising, staying = shares(below, above, offset, i == last)
            passed = moved * (2.0 / (below + above) if i < last else 0.0)
            d_bins[i, j] = carried * units[RATIO, i] + d_here * staying - passed
            carried = d_here * rising + passed
            d_mean += units[WEIGHT, i] * (d_here * (grid[i] + offset) + moved)
    fours(out_mean)[0] = d_mean
