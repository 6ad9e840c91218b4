"""The stationary equilibrium without aggregate risk, which places the grids and starts the path."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import count
from ctmodels._numerics.secant import find_root
from ctmodels._typing import FloatArray
from ctmodels.discrete._egm import lottery, scatter
from ctmodels.discrete._linear import Moves, stationary_mass
from ctmodels.discrete.krusell_smith._environment import Environment
from ctmodels.discrete.krusell_smith._households import households, solve_policy
from ctmodels.errors import InputError, NoEquilibriumError
from ctmodels.grids import checked_grid, stretched_grid

_FIRST_STEP = 0.004  # in log capital; with little risk the root is within 1% of the first guess
_FARTHEST = 6.0  # how far from the first guess the search goes, in log capital
_JUMP = 0.05  # excess supply at a root, beyond which supply is taken to be discontinuous
_REACHES = (1e2, 1e3)  # of the asset grid, in multiples of capital
_WEALTH_AT_TOP = 2e-3  # the share of wealth on the last node at which the grid is too short


class Stationary(NamedTuple):
    """Capital, and (s, asset node) tables of consumption and of the histogram."""

    grid: FloatArray
    scale: float  # capital with complete markets
    capital: float
    consumption: FloatArray
    mass: FloatArray

    @property
    def relative_grid(self) -> FloatArray:
        """Distances from the borrowing limit, in units of `scale`."""
        return (self.grid - self.grid[0]) / self.scale


def stationary_economy(
    average: Environment, grid: ArrayLike | int, near: Stationary | None, tol: float
) -> Stationary:
    """Solve on the given nodes, or on that many, which reach far enough to hold the richest."""
    scale, limit = float(average.complete_markets_capital()[0]), average.borrowing_limit
    if np.ndim(grid) > 0:
        return _clear_market(average, _guess(average, _checked(grid, average), near), tol)
    nodes = count("grid", grid, at_least=20)
    capped = math.isfinite(average.asset_limit)
    for top in [average.asset_limit] if capped else [reach * scale for reach in _REACHES]:
        trial = stretched_grid(limit, top, nodes, scale / 4)
        near = result = _clear_market(average, _guess(average, trial, near), tol)
        if result.mass[:, -1].sum() * trial[-1] < _WEALTH_AT_TOP * result.capital:
            break
    return result


def regrid(table: FloatArray, old: FloatArray, new: FloatArray) -> FloatArray:
    """Interpolate along the last axis, holding the last value beyond the old nodes."""
    index, weight = np.empty(len(new), np.int64), np.empty(len(new))
    lottery(old, new, index, weight)
    return weight * table[..., index] + (1 - weight) * table[..., index + 1]


def _checked(grid: ArrayLike, average: Environment) -> FloatArray:
    nodes = checked_grid(grid, average.borrowing_limit)
    if math.isfinite(average.asset_limit) and not math.isclose(nodes[-1], average.asset_limit):
        raise InputError(
            f"grid must end at asset_limit, {average.asset_limit:g}; it ends at {nodes[-1]:g}."
        )
    return nodes


def _guess(average: Environment, grid: FloatArray, near: Stationary | None) -> Stationary:
    """Scale a nearby solution, or else put capital a little above its complete-markets level."""
    scale = float(average.complete_markets_capital()[0])
    capital = scale * (1.01 if near is None else near.capital / near.scale)
    r, wage = average.prices(0, capital)
    shape = (len(average.beta), len(grid))
    consumption = average.income(0, wage).mean() + max(r, 1e-3) * (grid - grid[0])
    mass = np.outer(average.shares[0], np.full(len(grid), 1 / len(grid)))
    guess = Stationary(grid, scale, capital, np.broadcast_to(consumption, shape), mass)
    if near is None or guess.relative_grid[-1] > 2 * near.relative_grid[-1]:
        return guess
    grids = near.relative_grid, guess.relative_grid
    return guess._replace(
        consumption=regrid(near.consumption, *grids) * scale / near.scale,
        mass=regrid(near.mass, *grids) + 1e-9 * mass,
    )


def _clear_market(average: Environment, start: Stationary, tol: float) -> Stationary:
    """Find the capital at whose prices households hold just that much, to a fraction ``tol``."""
    grid, first = start.grid, math.log(start.capital)
    tried: dict[float, Stationary] = {}

    def excess_supply(log_capital: float) -> float:
        near = tried[min(tried, key=lambda x: abs(x - log_capital))] if tried else start
        result = tried[log_capital] = _at_capital(average, log_capital, near, tol)
        held = max(float((result.mass @ (grid - grid[0])).sum()), 1e-3 * result.capital)
        # Assets have a pole near the root, so their reciprocal is the smoother function.
        return 1 - (result.capital - grid[0]) / held

    limits = first - _FARTHEST, first + _FARTHEST
    root = find_root(
        excess_supply,
        first,
        reach=_FIRST_STEP,
        limits=limits,
        tol=tol,
        x_tol=1e-3 * tol,
        noise=_JUMP,
    )
    if root.outcome == "found":
        return tried[root.x]
    if root.outcome == "jump":
        return _with_its_capital(tried[root.x], average)
    raise NoEquilibriumError(
        f"Even without aggregate risk, no capital between {start.capital:.4g} and "
        f"{math.exp(root.x):.4g} clears the market. Check that the grid reaches well beyond it."
    )


def _with_its_capital(found: Stationary, average: Environment) -> Stationary:
    """Give everyone mean capital where supply jumps: without personal risk, any wealth stays."""
    index, weight, row = np.empty(1, np.int64), np.empty(1), np.empty(len(found.grid))
    lottery(found.grid, np.array([found.capital]), index, weight)
    scatter(np.ones(1), index, weight, row)
    return found._replace(mass=np.outer(average.shares[0], row))


def _at_capital(
    average: Environment, log_capital: float, start: Stationary, tol: float
) -> Stationary:
    grid, node = start.grid, np.array([log_capital])
    problem = households(average, grid, node)
    consumption = solve_policy(problem, node[None], start.consumption, 1e-5 * tol)[0, 0]
    saving = problem.cash[0, 0] - consumption
    index, weight = np.empty(saving.shape, np.int64), np.empty(saving.shape)
    for s in range(len(saving)):
        lottery(grid, saving[s], index[s], weight[s])
    moves = Moves(index.T.copy(), weight.T.copy(), 1 - weight.T.copy())
    mass = stationary_mass(
        moves, average.moves[0, 0], average.shares[0], start.mass.T.copy(), 1e-5 * tol
    )
    return Stationary(grid, start.scale, math.exp(log_capital), consumption, mass.T.copy())
