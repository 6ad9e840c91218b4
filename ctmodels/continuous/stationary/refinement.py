"""Choosing a grid: lengthen it until nothing piles up, and halve its cells until nothing moves."""

import contextlib
import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.arrays import ABOVE, BELOW, SLACK, THETA
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.market import Market, ShortOfSavings
from ctmodels.continuous.stationary.planning import (
    USELESS,
    Level,
    Planner,
    TailPlanner,
    unresolved,
)
from ctmodels.continuous.stationary.prices import AssetMarket
from ctmodels.errors import ConvergenceError, ModelError, ModelWarning, caller_level
from ctmodels.grids import checked_grid
from ctmodels.laws import SCHEMES
from ctmodels.mesh import PILE_UP, halved

DEFAULT_TOL = 2e-4
_LARGE, _EVERY = 4000, 16  # on a user's grid of more nodes, the first guess is from every 16th

# Solves on a solver's grid to the given tolerance, and returns the interest rate.
Settle = Callable[[Solver, float], float]


def at_prices(problem: HouseholdProblem) -> Settle:
    """Return the way to solve one household problem on any grid."""

    def settle(solver: Solver, _: float) -> float:
        solver.solve(problem)
        return problem.interest

    return settle


def in_equilibrium(economy: AssetMarket, market: Market) -> Settle:
    """Return the way to solve an economy on any grid, starting from ``market``'s last rate."""
    cells: list[int] = []
    rates: list[float] = []

    def settle(solver: Solver, tol: float) -> float:
        size = solver.grid.size - 1
        if cells[-2:] == [size / 4, size / 2]:
            # Each halving of the cells moves the rate by a fixed share of the last move.
            move = (rates[-1] - rates[-2]) * (0.25 if solver.centering else 0.5)
            if abs(move) < 0.1 * (market.bracket.high - market.r):
                market.r += move
        market.move_to(solver)
        rates.append(market.clear(economy, tol))
        cells.append(size)
        return rates[-1]

    return settle


def solve_on_some_grid(
    settle: Settle,
    guess: tuple[HouseholdProblem, float],
    grid: ArrayLike | None,
    scheme: str,
    tol: float,
) -> tuple[Level, float | None]:
    """Solve on the user's grid or on a chosen one; the error of the former is not yet known.

    ``guess`` holds a guess of the households' problem, and of mean wealth above the limit.
    """
    scheme, tol = _checks.choice("scheme", scheme, SCHEMES), _checks.number("tol", tol, above=0)
    if grid is None:
        return _solve_adaptively(settle, *guess, scheme, tol)
    solver = Solver(checked_grid(grid, guess[0].limit), guess[0].shape, scheme)
    if solver.grid.size > _LARGE:
        rough = Solver(
            solver.grid[np.r_[: solver.grid.size - 1 : _EVERY, -1]], solver.shape, scheme
        )
        with contextlib.suppress(ModelError):
            settle(rough, 1e-3)
            solver.start_from(rough)
    level = Level(solver, settle(solver, 1e-3))
    if (share := unresolved(solver)) > 100 * PILE_UP:
        warnings.warn(
            f"{share:.2%} of wealth piles up at the grid's last node, {solver.grid[-1]:g}. "
            "Lengthen the grid, or leave it out so that solve() chooses one.",
            ModelWarning,
            stacklevel=caller_level(),
        )
    return level, None


def _solve_adaptively(
    settle: Settle, problem: HouseholdProblem, scale: float, scheme: str, tol: float
) -> tuple[Level, float]:
    """Return a solution whose estimated grid error is at most ``tol``, and that estimate.

    Where even the finest grid falls a little short, its solution comes with a warning.
    """
    planner = (TailPlanner if problem.unbounded else Planner)(problem, scale)
    last: Level | None = None
    coarse: Level | None = None
    error = math.inf
    while planner.mesh.cells <= planner.most:
        solver = Solver(planner.mesh.nodes(), problem.shape, scheme)
        if last is not None:
            solver.start_from(last.solver)
        try:
            last = Level(solver, settle(solver, 1e-2 if last is None else min(3e-3, tol**0.5)))
        except (ShortOfSavings, ConvergenceError) as failure:
            planner.recover(solver, failure)
            last = coarse = None
            continue
        if planner.reshape(last, tol):
            coarse, error = None, math.inf
        elif coarse is not None and (error := grid_error(coarse, last)) <= tol:
            return last, _with_tail(last.solver, error, tol)
        else:
            coarse = last if planner.refine(error) else None
    shortfall = (
        f"The grid error is still {error:.1e} on {planner.mesh.cells // 2:,} cells, against tol = "
        f"{tol:g}. Pass a larger tol, or a grid of your own."
    )
    if last is None or coarse is None or error > USELESS:
        raise ConvergenceError(shortfall)
    warnings.warn(shortfall, ModelWarning, stacklevel=caller_level())
    return last, error


def _with_tail(solver: Solver, error: float, tol: float) -> float:
    """Return the grid error, or that of a tail which even the longest grid does not resolve."""
    if (tail := unresolved(solver)) <= tol:
        return error
    warnings.warn(
        f"The Pareto exponent, {solver.problem.tail_exponent():.5g}, is so near 1 that about "
        f"{tail:.1e} of wealth is misplaced even on the longest grid, against tol = {tol:g}.",
        ModelWarning,
        stacklevel=caller_level(),
    )
    return tail


def grid_error(coarse: Level, fine: Level) -> float:
    """Estimate the error of a solution from one on every second node.

    It is the larger of the interest rate's error, in percentage points, and the earth mover's
    distance of the wealth law over mean wealth above the limit. Richardson's factor is that of a
    second-order scheme only so far as ``theta`` is not capped.
    """
    solver, grid, above = fine.solver, coarse.solver.grid, (coarse.survival, fine.survival)
    gaps, policy = np.abs(above[1][::2] - above[0]), solver.policy
    second_order = policy[..., THETA] == 0.5
    if solver.problem.unbounded:
        distance = _area(gaps[:-1], grid[:-1])
        distance += abs(_wealth_above(fine, above[1], 2) - _wealth_above(coarse, above[0], 1))
        second_order |= (policy[..., ABOVE] * policy[..., BELOW] > 0) & (policy[..., SLACK] == 0)
    else:
        distance = _area(gaps, grid)
    scale = solver.mean - grid[0] + 0.01 * solver.problem.usual_income().max()
    centered = np.vdot(readout.node_mass(solver), second_order)
    return float(max(distance / scale, 100.0 * abs(fine.r - coarse.r)) / (1.0 + 2.0 * centered))


def _area(heights: FloatArray, grid: FloatArray) -> float:
    return 0.5 * float((heights[1:] + heights[:-1]) @ (grid[1:] - grid[:-1]))


def _wealth_above(level: Level, survival: FloatArray, cells: int) -> float:
    """Return the mean excess of wealth over the node that is ``cells`` below the top."""
    grid = level.solver.grid
    return float(level.solver.mean - grid[0]) - _area(survival[:-cells], grid[:-cells])


def error_of_given_grid(settle: Settle, level: Level) -> float:
    """Estimate the error of a solution from one with its cells halved."""
    solver = Solver(halved(level.solver.grid), level.solver.shape, level.solver.scheme)
    solver.start_from(level.solver)
    finer = Level(solver, settle(solver, 1e-6))
    return grid_error(level, finer) * (4.0 if solver.centering else 2.0)
