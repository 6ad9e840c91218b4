"""Choosing the asset grid, and solving from coarse to fine on it."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import MAX_NODES, count, number
from ctmodels._typing import FloatArray
from ctmodels.discrete._steady import Problem, Steady, first_guess, saving_policy, solve_policy
from ctmodels.errors import InputError, ModelWarning, NoEquilibriumError, caller_level
from ctmodels.grids import checked_grid, stretched_grid
from ctmodels.inequality import Lorenz

#: Solves on the grid of its first argument, starting from it, to the tolerance of its second.
Solver = Callable[[Steady, float], Steady]

DEFAULT_NODES = 500
_COARSE_NODES = 70  # of the pilot solution, which shows how far the grid must reach
_COARSE_TOL = 1e-3  # of the pilot: its grid's own error is larger
_TAIL = 1e-9  # share of wealth that an automatic grid may leave beyond half its length
_CROWDED = 1e-6  # share of wealth on the last node at which a grid is too short
_REACH = 300  # of a first grid, in multiples of mean wealth or of the highest income
_SCALE = 3.0  # of the densely spaced part of a grid, in multiples of a low income
_WIDENINGS, _WIDER = 4, 30  # how often the pilot grid may be lengthened, and by what factor
_TRIFLE = 0.01  # mean wealth below this share of mean income has its error measured against that
GRID_TOL = 1e-3  # the grid error at which an automatic grid gets more nodes: the third digit
_TOO_COARSE = 5e-3  # the error at which one that can get no more is worth a warning
_MOST_NODES = 8000  # of an automatic grid
_MANY_STATES, _MOST_NODES_OF_MANY_STATES = 15, 2000  # more would take minutes
_CHECK_TOL = 1e-6  # of the solution on half the nodes, which only measures the error


def solve_on_grid(
    solve: Solver,
    latest: Callable[[], Problem],
    *,
    wealth: float,
    grid: ArrayLike | int | None,
    tol: float,
    start: Steady | None,
) -> Steady:
    """Run ``solve`` on the user's grid, on that of ``start``, or on one fitted to the economy.

    ``latest()`` is the problem that ``solve`` solved last, or before that a guess at it.
    ``wealth`` is a rough idea of mean assets above the limit.
    """
    problem = latest()
    _check_start(problem, start)
    if (nodes := given_nodes(grid, problem.borrowing_limit)) is not None:
        return _solve_on_nodes(solve, problem, nodes, tol, start)
    if grid is None and start is not None:
        steady = _solve_if_long_enough(solve, start, tol)
        if steady is not None:
            return steady
    n = node_count(grid, DEFAULT_NODES)
    pilot = _pilot(solve, problem, wealth)
    top = max(2 * pilot.grid[np.count_nonzero(_tail(pilot) > _TAIL)], 10 * problem.income.max())
    if grid is not None:
        return solve(pilot.regrid(asset_grid(problem.income, problem.shares, top, n)), tol)
    steady = pilot
    most = _MOST_NODES if len(problem.income) <= _MANY_STATES else _MOST_NODES_OF_MANY_STATES
    while True:
        nodes = asset_grid(problem.income, problem.shares, top, n)
        coarse = solve(steady.regrid(every_other(nodes)), max(tol, _CHECK_TOL))
        steady = solve(coarse.regrid(nodes), tol)
        error = grid_error(latest(), steady, coarse)
        if error <= GRID_TOL or n == most:
            warn_if_coarse(error, n)
            return steady
        n = min(nodes_needed(n, error), most)


def grid_error(problem: Problem, steady: Steady, coarse: Steady) -> float:
    """Estimate the larger of the errors in the Gini and, relatively, in mean wealth.

    ``coarse`` is the solution on every other node. Errors fall with the square of the spacing, so
    a third of the gap remains. Where wealth moves by less than a cell in a period they fall more
    slowly, and the lottery's own variance tells more.
    """
    scale = max(steady.assets, _TRIFLE * float(problem.shares @ problem.income))
    error = abs(steady.assets - coarse.assets) / scale / 3
    if min(steady.assets, coarse.assets) > 0:
        ours, theirs = (Lorenz(x.grid, x.mass.sum(axis=1)).gini() for x in (steady, coarse))
        error = max(error, abs(ours - theirs) * steady.assets / scale / 3)
    return float(max(error, _gini_bias(problem, steady)))


def every_other(grid: FloatArray) -> FloatArray:
    """Half of the nodes, with both ends."""
    return np.append(grid[:-1:2], grid[-1])


def nodes_needed(n: int, error: float) -> int:
    """The nodes at which the ``error`` of ``n`` nodes would fall to half of the tolerance."""
    return round(n * np.sqrt(2 * error / GRID_TOL))


def warn_if_coarse(error: float, n: int) -> None:
    """Say that the finest automatic grid is not fine enough."""
    if error > _TOO_COARSE:
        warnings.warn(
            f"Even on {n:,} asset nodes, the estimated grid error of the distribution is "
            f"{error:.1%}. Pass more, as in solve(grid={4 * n}), and look at grid_error.",
            ModelWarning,
            stacklevel=caller_level(),
        )


def solve_policy_on_grid(
    problem: Problem, grid: ArrayLike | int | None, tol: float, start: Steady | None
) -> Steady:
    """Solve for the policy alone, where wealth has no stationary law to fit the grid to."""
    _check_start(problem, start)
    if (nodes := given_nodes(grid, problem.borrowing_limit)) is None:
        income, n = problem.income, node_count(grid, DEFAULT_NODES)
        nodes = asset_grid(income, problem.shares, _REACH * income.max(), n)
    guess = first_guess(problem, nodes) if start is None else start.regrid(nodes)
    return guess._replace(euler=solve_policy(problem, nodes, guess.euler, tol))


def checked_tol(tol: float) -> float:
    """Return a tolerance that double precision can meet."""
    return number("tol", tol, at_least=1e-12, at_most=_COARSE_TOL)


def given_nodes(grid: ArrayLike | int | None, borrowing_limit: float) -> FloatArray | None:
    """Return a user's nodes, measured from the limit; None if ``grid`` is at most their number."""
    if grid is None or np.ndim(grid) == 0:
        return None
    return checked_grid(grid, borrowing_limit) - borrowing_limit


def node_count(grid: ArrayLike | int | None, default: int) -> int:
    """Return the number of nodes that a user asked for."""
    return default if grid is None else count("grid", grid, at_least=10, at_most=MAX_NODES)


def asset_grid(income: FloatArray, shares: FloatArray, top: float, n: int) -> FloatArray:
    """Nodes from zero to ``top``, dense below the scale of the low incomes, where saving kinks."""
    mean = float(np.sum(shares * income))
    return stretched_grid(0.0, top, n, _SCALE * np.sqrt(mean * max(income.min(), 0.01 * mean)))


def thinned(grid: FloatArray, n: int) -> FloatArray:
    """At most ``n`` of the nodes, evenly picked, with both ends."""
    return grid[np.linspace(0, len(grid) - 1, min(n, len(grid))).round().astype(int)]


def _check_start(problem: Problem, start: Steady | None) -> None:
    if start is not None and start.euler.shape[1] != len(problem.income):
        raise InputError(
            f"start has {start.euler.shape[1]} income states, but this economy has "
            f"{len(problem.income)}. Leave start out."
        )


def _solve_on_nodes(
    solve: Solver, problem: Problem, grid: FloatArray, tol: float, start: Steady | None
) -> Steady:
    if start is None:
        start = solve(first_guess(problem, thinned(grid, _COARSE_NODES)), _COARSE_TOL)
    steady = solve(start.regrid(grid), tol)
    if _tail(steady)[-1] > _CROWDED:
        warnings.warn(
            "The asset grid is too short: households pile up on its last node and would save more. "
            "Extend it, or pass grid=None.",
            ModelWarning,
            stacklevel=caller_level(),
        )
    return steady


def _solve_if_long_enough(solve: Solver, start: Steady, tol: float) -> Steady | None:
    try:
        steady = solve(start, tol)
    except NoEquilibriumError:
        return None
    return steady if _tail(steady)[-1] <= _CROWDED else None


def _pilot(solve: Solver, problem: Problem, wealth: float) -> Steady:
    """A rough solution on a coarse grid that reaches beyond the wealthiest."""
    top = _REACH * max(wealth, problem.income.max())
    for _ in range(_WIDENINGS):
        grid = asset_grid(problem.income, problem.shares, top, _COARSE_NODES)
        pilot = solve(first_guess(problem, grid), _COARSE_TOL)
        if _tail(pilot)[-1] <= _TAIL:
            return pilot
        top *= _WIDER
    raise NoEquilibriumError(
        f"Wealth has no stationary law below {pilot.grid[-1]:.3g}: households are so patient that "
        "they keep saving. Lower beta or r."
    )


def _gini_bias(problem: Problem, steady: Steady) -> float:
    """About how much the histogram's lottery adds to the Gini coefficient.

    The lottery is noise in saving, so it widens wealth by half its share in the long-run variance
    of net saving. That is taken to be an AR(1)'s.
    """
    grid, _, mass = steady
    saving, (index, lower, upper) = saving_policy(problem, grid, steady.euler)
    flow = saving - grid[:, None]
    ahead, states = flow @ problem.transition.T, np.arange(flow.shape[1])
    ahead = lower * ahead[index, states] + upper * ahead[index + 1, states]
    variance, covariance = np.sum(mass * flow**2), np.sum(mass * flow * ahead)
    if steady.assets <= grid[1] or variance <= abs(covariance):  # wealth does not move
        return 0.0
    long_run = variance * (variance + covariance) / (variance - covariance)
    noise = np.sum(mass * lower * upper * np.diff(grid)[index] ** 2)
    return float(Lorenz(grid, mass.sum(axis=1)).gini() * noise / long_run / 2)


def _tail(steady: Steady) -> FloatArray:
    """The share of wealth held at each node and above."""
    held = np.cumsum((steady.grid * steady.mass.sum(axis=1))[::-1])[::-1]
    return held / max(held[0], steady.grid[1])
