"""The household's Hamilton-Jacobi-Bellman equation, by Newton's method.

With ``D`` the difference of the value function from a node to its neighbour, each row reads

    rho V = u(c) + pace D + theta E + (generator V),    E = (r - rho) D + (generator D).

Where ``theta`` is constant, Newton's method is policy iteration. Where it is capped it varies with
consumption, which adds one more rate to the row.
"""

import math

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray
from ctmodels.continuous._blocks import state_count
from ctmodels.continuous._scheme import (
    GAMMA,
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
from ctmodels.utility import crra

# Within this distance of gamma = 1 utility keeps the constant of `crra`, which makes it smooth in
# gamma. Elsewhere the constant would swamp the value function of the rich.
NEAR_LOG = 0.1
_TRUST = 3.0  # consumption changes by at most this factor in one iteration
_NOISE = 1e-14  # the relative rounding error of the value function


@inline
def _utility(c: float, slope: float, gamma: float) -> float:
    return crra(c, gamma) if abs(1.0 - gamma) < NEAR_LOG else c * slope / (1.0 - gamma)


@inline
def utility_by_gamma(c: float, slope: float, log_c: float, gamma: float) -> float:
    x = (1.0 - gamma) * log_c
    if abs(1.0 - gamma) < NEAR_LOG and abs(x) < 1e-3:
        return -log_c * log_c * (0.5 + x * (1.0 / 3.0 + x / 8.0))
    return (_utility(c, slope, gamma) - c * slope * log_c) / (1.0 - gamma)


@inline
def staying_consumption(grid: FloatArray, problem: FloatArray, i: int, j: int, J: int) -> float:
    """Return income, or at a natural limit, where that is zero, a sliver of the first cell."""
    sliver = 0.01 * (grid[1] - grid[0]) * stiffness(problem, j, J) / problem[GAMMA]
    return max(income_at(problem, grid[i], j), sliver)


@inline
def euler_gap(problem: FloatArray, cells: FloatArray, m: int, j: int, J: int) -> float:
    """Return ``E`` over the signed width of cell ``m``. It is linear in ``problem``."""
    gap = (problem[RATE] - discount(problem, j, J)) * cells[SLOPE, m, j]
    for k in range(J):
        gap += jump(problem, j, k, J) * cells[SLOPE, m, k]
    return gap


@in_place
def linearise(
    grid: FloatArray,
    problem: FloatArray,
    centering: float,
    cells: FloatArray,
    policy: FloatArray,
    rows: FloatArray,
    kill: FloatArray,
    flow: FloatArray,
    states: int | None,
) -> None:
    """Turn the chain in ``rows`` into the Newton system ``M V = flow``."""
    J, gamma = state_count(states), problem[GAMMA]
    for j in range(J):
        rho, slack = discount(problem, j, J), 1.0 / (gamma * stiffness(problem, j, J))
        for i in range(grid.size):
            kill[i, j] = rho
            move, theta = policy[i, j, MOVE], policy[i, j, THETA]
            if move == 0.0:
                c = staying_consumption(grid, problem, i, j, J)
                flow[i, j] = _utility(c, c**-gamma, gamma)
                continue
            m, column = cell_of(i, move), 2 * J + j if move > 0.0 else j
            c, slope = cells[C, m, j], cells[SLOPE, m, j]
            flow[i, j] = _utility(c, slope, gamma)
            rate = rows[i, j, column] - theta * rho
            if theta < centering:
                step = move * (grid[m + 1] - grid[m])
                extra = max(euler_gap(problem, cells, m, j, J) * c * slack / (slope * step), -rate)
                rate += extra
                flow[i, j] -= extra * step * slope
            rows[i, j, column] = max(rate, 0.0)


@in_place
def improve(
    grid: FloatArray,
    gamma: float,
    value: FloatArray,
    cells: FloatArray,
    states: int | None,
) -> float:
    """Set marginal utility from the slopes of ``value``.

    Returns the largest relative change in consumption beyond rounding; infinite after overflow.
    """
    J, widest = state_count(states), _TRUST**gamma
    change, total = 0.0, 0.0
    for m in range(grid.size - 1):
        per_width = 1.0 / (grid[m + 1] - grid[m])
        for j in range(J):
            old, new = cells[SLOPE, m, j], (value[m + 1, j] - value[m, j]) * per_width
            noise = _NOISE * abs(value[m, j]) * per_width
            change = max(change, (abs(new - old) - noise) / old)
            total += new
            cells[SLOPE, m, j] = min(max(new, old * (1.0 / widest)), old * widest)
    return change / gamma if math.isfinite(total) else math.inf


@in_place
def extrapolate(slope: FloatArray, step: float, log_c: FloatArray) -> None:
    """Add ``step * slope`` to ``log_c``, shortened so that no entry moves by more than 0.5."""
    largest = 0.5
    for i in range(log_c.size):
        largest = max(largest, abs(step * slope[i]))
    for i in range(log_c.size):
        log_c[i] += slope[i] * (step * 0.5 / largest)
