"""The marginal propensity to consume out of a small windfall, over a period of time."""

import math

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme import elimination, readout
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.mesh import continued, halved


def mpc(solved: Solver, horizon: float, steps: int = 40) -> FloatArray:
    """Return the slope of survivors' cumulative consumption, from the Feynman-Kac equation.

    In the centered chain a change of state also moves wealth by up to a cell, which swamps a slope
    near the limit. So this uses the upwind chain on two finer grids, and extrapolates. It also
    extrapolates from ``steps`` implicit steps in time, and twice as many.
    """
    grid, problem = solved.grid, solved.problem
    if problem.unbounded:  # Go on past the top, as far as the richest get within the horizon.
        reach = 4.0 * problem.return_sd * math.sqrt(horizon) + abs(problem.interest) * horizon
        grid = continued(grid, (grid[-1] - grid[0]) * math.exp(min(reach, 5.0)))
    fine = halved(grid)
    coarse, slope = (_upwind_mpc(solved, nodes, horizon, steps) for nodes in (fine, halved(fine)))
    coarse, slope = coarse[:, ::2], slope[:, ::4]
    return np.clip(2.0 * slope - coarse, 0.0, np.maximum(slope, 1.0))[:, : solved.grid.size]


def _upwind_mpc(solved: Solver, grid: FloatArray, horizon: float, steps: int) -> FloatArray:
    solver = Solver(grid, solved.shape, "upwind")
    solver.start_from(solved)
    solver.solve_choices(solved.problem)
    flow = readout.spending(solver)[0]

    def cumulative(count: int) -> FloatArray:
        solver.factor_chain(count / horizon, mortal=False)
        total = np.zeros(flow.shape)
        for chain, spent, own in zip(solver.chain, flow, total, strict=True):
            for _ in range(count):
                own *= count / horizon
                own += spent
                elimination.solve(chain, own, solver.states)
        return total

    return np.gradient(2.0 * cumulative(2 * steps) - cumulative(steps), grid, axis=1)
