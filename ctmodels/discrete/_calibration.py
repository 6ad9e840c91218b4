"""The life cycle's grid, and the discount factor that gives a ratio of wealth to income."""

import warnings
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import require_memory
from ctmodels._typing import FloatArray
from ctmodels.discrete._grid import (
    GRID_TOL,
    asset_grid,
    node_count,
    nodes_needed,
    thinned,
    warn_if_coarse,
)
from ctmodels.discrete.cohort import LifeCycleSolution, Model
from ctmodels.errors import ConvergenceError, ModelWarning, NoEquilibriumError, caller_level
from ctmodels.grids import checked_grid

_DEFAULT_NODES, _MOST_NODES = 150, 2400
_COARSE_NODES = 30
_BETA_RANGES = (0.9, 1.02), (0.02, 2.0)  # the usual one is tried first
_MAX_STEPS = 30
_CROWDED = 1e-6  # share of workers on the last node at which a grid is too short


def solve_life_cycle(model: Model, grid: ArrayLike | int | None, tol: float) -> LifeCycleSolution:
    """Choose the grid, find the discount factor, and solve."""
    if grid is not None and np.ndim(grid) > 0:
        nodes = checked_grid(grid, model.borrowing_limit) - model.borrowing_limit
    else:
        nodes = _automatic_grid(model, node_count(grid, _DEFAULT_NODES))
    solution = _solve_on(model, nodes, tol)
    while grid is None and solution.grid_error > GRID_TOL and len(nodes) < _MOST_NODES:
        n = min(nodes_needed(len(nodes), solution.grid_error), _MOST_NODES)
        solution = _solve_on(model, nodes := _automatic_grid(model, n), tol)
    if grid is None:
        warn_if_coarse(solution.grid_error, len(nodes))
    elif solution.mass[: model._life.working, -1].sum(axis=1).max() > _CROWDED:
        message = "The asset grid is too short: workers pile up on its last node. Extend it."
        warnings.warn(message, ModelWarning, stacklevel=caller_level())
    return solution


def _solve_on(model: Model, nodes: FloatArray, tol: float) -> LifeCycleSolution:
    size = 3 * model._income.size * len(nodes)  # saving, the endogenous grid and the histogram
    require_memory(f"A life cycle on {len(nodes):,} nodes", size, "Use fewer nodes or states.")
    if model.beta is None:
        return _calibrate(model, nodes, tol)
    return LifeCycleSolution(model, model.beta, nodes)


def _automatic_grid(model: Model, n: int) -> FloatArray:
    """Nodes up to the wealth of one who always earns the most and never consumes."""
    income, top = model._income[: model._life.working], model.initial_wealth
    for best in income.max(axis=1).tolist():
        top = (1 + max(model.r, 0.0)) * top + best
    return asset_grid(income, model._laws / model._life.working, top - model._limits.min(), n)


def _calibrate(model: Model, grid: FloatArray, tol: float) -> LifeCycleSolution:
    """Polish the discount factor of a coarse grid by the secant method."""
    target = model.wealth_income or 0.0
    beta, slope = _rough_beta(model, thinned(grid, _COARSE_NODES), target)
    solution = LifeCycleSolution(model, beta, grid)
    for _ in range(_MAX_STEPS):
        ratio = solution.wealth_income
        if abs(step := (target - ratio) / slope) <= tol:
            return solution
        solution = LifeCycleSolution(model, solution.beta + step, grid)
        slope = (solution.wealth_income - ratio) / step
    raise ConvergenceError(
        f"beta did not settle: wealth over income is {solution.wealth_income:.9g}, not {target:g}. "
        "Try a larger tol or a finer grid."
    )


def _rough_beta(model: Model, grid: FloatArray, target: float) -> tuple[float, float]:
    """Find the discount factor by Brent's method, and the slope of the ratio there."""
    from scipy.optimize import brentq

    @cache
    def ratio(beta: float) -> float:
        return LifeCycleSolution(model, beta, grid).wealth_income

    for low, high in _BETA_RANGES:
        if ratio(low) <= target <= ratio(high):
            beta = brentq(lambda beta: ratio(beta) - target, low, high, xtol=1e-3)
            return beta, (ratio(beta + 1e-4) - ratio(beta)) / 1e-4
    raise NoEquilibriumError(
        f"No beta gives wealth_income={target:g}: from beta={low:g} to {high:g} the ratio runs "
        f"from {ratio(low):.3g} to {ratio(high):.3g}."
    )
