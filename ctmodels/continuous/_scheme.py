"""The finite-difference scheme: from consumption in each cell to a Markov chain on the nodes.

A household at node ``i`` moves up if it would save in the cell above, else down if it would
dissave in the cell below, else stays. Its equation is imposed a fraction ``theta`` of the way into
that cell: a half in the centered scheme, less where rates would otherwise turn negative, and zero
in the upwind scheme of Achdou, Han, Lasry, Lions and Moll (2022).

Kernels take the household's problem as one flat vector, laid out by :func:`pack`; a direction of
change in that problem has the same layout.
"""

from typing import Any

import numpy as np

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray
from ctmodels.continuous._blocks import state_count

CENTERING = {"centered": 0.5, "upwind": 0.0}

GAMMA, RATE, INCOME = 0, 1, 2  # positions in a packed problem
MOVE, THETA, PACE = 0, 1, 2  # the last axis of a policy; the pace is |saving| over the cell's width
LOG_C, C, SLOPE = 0, 1, 2  # the first axis of the cells: log c, c and marginal utility


def pack(gamma: float, r: float, income: FloatArray, rho: Any, generator: Any) -> FloatArray:
    """Return a problem as a flat vector; ``income`` excludes interest, by state."""
    J = income.size
    problem = np.empty(2 + J * (2 + J))
    problem[GAMMA], problem[RATE], problem[2 : 2 + J] = gamma, r, income
    problem[2 + J : 2 + 2 * J] = rho
    problem[2 + 2 * J :].reshape(J, J)[:] = generator
    return problem


def unpack(problem: FloatArray) -> tuple[float, float, FloatArray, FloatArray, FloatArray]:
    """Undo :func:`pack`."""
    J = round((problem.size - 1) ** 0.5) - 1
    income, rho = problem[2 : 2 + J], problem[2 + J : 2 + 2 * J]
    return problem[GAMMA], problem[RATE], income, rho, problem[2 + 2 * J :].reshape(J, J)


@inline
def income_at(problem: FloatArray, a: float, j: int) -> float:
    """Return income, with interest, at wealth ``a`` in state ``j``."""
    return problem[RATE] * a + problem[INCOME + j]


@inline
def discount(problem: FloatArray, j: int, J: int) -> float:
    """Return state ``j``'s discount rate."""
    return problem[INCOME + J + j]


@inline
def jump(problem: FloatArray, j: int, k: int, J: int) -> float:
    """Return the generator's entry from ``j`` to ``k``; at ``k = j``, minus the rate of leaving."""
    return problem[INCOME + J * (2 + j) + k]


@inline
def stiffness(problem: FloatArray, j: int, J: int) -> float:
    """Return the rate that caps ``theta`` at ``pace / stiffness``."""
    return discount(problem, j, J) - jump(problem, j, j, J) + max(-problem[RATE], 0.0)


@inline
def cell_of(i: int, move: float) -> int:
    """Return the cell through which node ``i`` moves."""
    return i if move > 0.0 else i - 1


@in_place
def choose_moves(
    grid: FloatArray,
    problem: FloatArray,
    centering: float,
    cells: FloatArray,
    policy: FloatArray,
    states: int | None,
) -> None:
    """Fill ``policy`` with each node's direction, ``theta`` and pace."""
    J, last = state_count(states), grid.size - 1
    for j in range(J):
        slack = 1.0 / stiffness(problem, j, J)
        for i in range(last + 1):
            y = income_at(problem, grid[i], j)
            move, pace = 0.0, 0.0
            if i < last and cells[C, i, j] < y:
                move, pace = 1.0, (y - cells[C, i, j]) / (grid[i + 1] - grid[i])
            elif i > 0 and cells[C, i - 1, j] > y:
                move, pace = -1.0, (cells[C, i - 1, j] - y) / (grid[i] - grid[i - 1])
            policy[i, j, MOVE], policy[i, j, PACE] = move, pace
            policy[i, j, THETA] = min(centering, pace * slack)


@in_place
def fill_chain(
    problem: FloatArray, policy: FloatArray, rows: FloatArray, states: int | None
) -> None:
    """Fill ``rows`` with the rates of the chain that ``policy`` implies; see ``_blocks``."""
    J = state_count(states)
    for i in range(rows.shape[0]):
        for j in range(J):
            theta = policy[i, j, THETA]
            up = 1.0 if policy[i, j, MOVE] > 0.0 else 0.0
            for k in range(J):
                rate = jump(problem, j, k, J)
                across = theta * rate
                if k == j:
                    across += policy[i, j, PACE] + theta * problem[RATE]
                rows[i, j, k] = (1.0 - up) * across
                rows[i, j, J + k] = (1.0 - theta) * rate
                rows[i, j, 2 * J + k] = up * across
