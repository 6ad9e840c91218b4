"""The life cycle's grid, and the discount factor that gives a ratio of wealth to income."""

import warnings
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import require_memory
from ctmodels._numerics.secant import Root, find_root
from ctmodels._typing import FloatArray
from ctmodels.discrete._grid import (
    GRID_TOL,
    asset_grid,
    given_nodes,
    node_count,
    nodes_needed,
    thinned,
    warn_if_coarse,
)
from ctmodels.discrete.cohort import LifeCycleSolution, Model
from ctmodels.errors import ConvergenceError, ModelWarning, NoEquilibriumError, caller_level

_DEFAULT_NODES, _MOST_NODES = 150, 2400  # the grid starts with the first, and grows as needed
_COARSE_NODES = 30  # of the grid on which beta is first found roughly
_BETA_RANGE = 0.02, 2.0  # with a finite life, a discount factor above 1 is allowed
_FIRST_BETA, _FIRST_STEP = 0.97, 0.02  # of the search, for a period of a year
_COARSE_TOL = 1e-3  # of beta on the coarse grid, whose own error is about as large
_CROWDED = 1e-6  # share of workers on the last node at which a grid is too short


def solve_life_cycle(model: Model, grid: ArrayLike | int | None, tol: float) -> LifeCycleSolution:
    """Choose the grid, find the discount factor, and solve."""
    if (nodes := given_nodes(grid, model.borrowing_limit)) is None:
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
    return asset_grid(
        income, model._state_shares / model._life.working, top - model._limits.min(), n
    )


def _calibrate(model: Model, grid: FloatArray, tol: float) -> LifeCycleSolution:
    """Find the discount factor on a coarse grid, and go on from there on the given one."""
    _, rough = _search(model, thinned(grid, _COARSE_NODES), _FIRST_BETA, None, _COARSE_TOL)
    better = np.clip(rough.x - rough.value / rough.slope, *_BETA_RANGE) if rough.value else rough.x
    return _search(model, grid, float(better), rough.slope, tol)[0]


def _search(
    model: Model, grid: FloatArray, beta: float, slope: float | None, tol: float
) -> tuple[LifeCycleSolution, Root]:
    """Find the discount factor on one grid, from a guess at it and at the shortfall's slope."""
    target = model.wealth_income or 0.0

    @lru_cache(maxsize=1)
    def solved(beta: float) -> LifeCycleSolution:
        return LifeCycleSolution(model, beta, grid)

    def shortfall(beta: float) -> float:
        return target - solved(beta).wealth_income

    root = find_root(shortfall, beta, slope=slope, reach=_FIRST_STEP, limits=_BETA_RANGE, x_tol=tol)
    if root.outcome in ("below limits", "above limits"):
        low, high = _BETA_RANGE
        raise NoEquilibriumError(
            f"No beta gives wealth_income={target:g}: from beta={low:g} to {high:g} the ratio runs "
            f"from {solved(low).wealth_income:.3g} to {solved(high).wealth_income:.3g}."
        )
    if root.outcome != "found":
        raise ConvergenceError(
            f"beta did not settle: wealth over income is {target - root.value:.9g}, not "
            f"{target:g}. Try a larger tol or a finer grid."
        )
    return solved(root.x), root
