"""The prices that clear the markets for capital and, if there is one, for bonds.

Prices are the pair (illiquid return, liquid rate). They are found roughly on coarse grids, and then
Newton's method clears the markets for the extrapolated means of the fine ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.secant import find_root
from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets import _refinement
from ctmodels.continuous.two_assets._extrapolation import Extrapolation
from ctmodels.continuous.two_assets._problem import Problem
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets._statistics import asset_means
from ctmodels.continuous.two_assets._tangents import mass_derivatives
from ctmodels.errors import ConvergenceError, InputError, ModelError, NoEquilibriumError

_ROUGH_TOL = 0.05  # the grids' tol while prices are found roughly
_ROUGH_PRICE = 2e-5  # the error allowed in those prices
_ROUGH_EXCESS = 0.3  # a search that ends with more excess supply has found a jump, not a root
_FIRST_STEP = 0.004  # of the search, in a rate of return
_RATE_RANGE = 1e-4, 1.0  # the search ends this far above the lowest rate, and above the guess
_LOWEST_RATE = -0.5  # on bonds
_CLEARED = 1e-6  # excess supply, over demand plus a year of earnings
_MOST_STEPS = 25
_GOOD_STEP = 0.2  # the most of the excess supply that a step with good derivatives leaves
_MOST_ROUNDS = 3  # of choosing grids, and clearing the markets on them
_PRICE_STEP = 1e-6  # for differences of explicit formulas


class AssetMarkets(NamedTuple):
    """What households face at given prices, and what they must hold of (capital, bonds).

    ``demand`` has one entry if the liquid rate stays at its guess.
    """

    problem: Callable[[FloatArray], Problem]
    demand: Callable[[FloatArray], FloatArray]
    guess: FloatArray
    lowest_return: float


class Cleared(NamedTuple):
    """The prices, their grid errors, and the households' solutions on three nested grids."""

    prices: FloatArray
    errors: FloatArray
    levels: list[GridSolution]


def clear(markets: AssetMarkets, tol: float) -> Cleared:
    """Return the equilibrium, on grids that meet ``tol`` at its prices if any can."""
    prices = _rough_prices(markets)
    for _ in range(_MOST_ROUNDS):
        levels = _refinement.refine(markets.problem(prices), tol)
        met = _refinement.accuracy(levels).overall <= tol
        prices, levels, jacobian = _newton(markets, prices, levels)
        accuracy = _refinement.accuracy(levels)
        if accuracy.overall <= tol or not met:
            break
    liquid_error, illiquid_error = accuracy.each[:2]
    errors = np.abs(np.linalg.inv(jacobian)) @ [illiquid_error, liquid_error][: len(jacobian)]
    return Cleared(prices, np.append(errors, 0.0)[:2], levels)


def _supply(estimate: Extrapolation) -> FloatArray:
    """Return mean illiquid and liquid wealth, which is the order of the prices."""
    return estimate.of(lambda level: asset_means(level, level.mass))[::-1]


def _rough_prices(markets: AssetMarkets) -> FloatArray:
    """Clear the capital market at each liquid rate that the search of the bond market tries."""
    prices, excess = markets.guess.copy(), np.zeros(markets.demand(markets.guess).size)
    slope: float | None = None  # of the capital market, from its last search

    def excess_supply() -> FloatArray:
        problem, demand = markets.problem(prices), markets.demand(prices)
        problem.check()
        mesh, pilot = _refinement.plan(problem, _ROUGH_TOL)
        supply = _supply(Extrapolation(pilot, GridSolution(problem, mesh.grid(0), pilot)))[
            : demand.size
        ]
        return (supply - demand) / (np.abs(supply) + np.abs(demand) + 0.1 * problem.earnings)

    def capital(rate: float) -> float:
        prices[0] = rate
        excess[:] = excess_supply()
        return excess[0]

    def clear_capital() -> None:
        nonlocal slope
        slope = _clear_one(capital, prices[0], markets.lowest_return, "capital", slope)

    def bonds(rate: float) -> float:
        prices[1] = rate
        clear_capital()
        return excess[1]

    if excess.size == 1:
        clear_capital()
    else:
        _clear_one(bonds, prices[1], _LOWEST_RATE, "bonds")
    return prices


def _clear_one(
    excess: Callable[[float], float],
    guess: float,
    lowest: float,
    asset: str,
    slope: float | None = None,
) -> float:
    """Call ``excess`` until its last rate clears the market, and return the search's slope.

    The search runs in the log of the distance from the ``lowest`` rate.
    """
    reason = f"Change what households must hold of {asset}."

    def excess_demand(x: float) -> float:
        nonlocal reason
        rate = lowest + math.exp(x)
        try:
            return -excess(rate)
        except ModelError as obstacle:  # Households have no stationary law: the rate is too high.
            reason = f"At {rate:.4g}: {obstacle}"
            return -math.inf

    distance = max(guess - lowest, _RATE_RANGE[0])
    root = find_root(
        excess_demand,
        math.log(distance),
        slope=slope,
        reach=_FIRST_STEP / distance,
        limits=(math.log(_RATE_RANGE[0]), math.log(distance + _RATE_RANGE[1])),
        x_tol=_ROUGH_PRICE / distance,
        noise=_ROUGH_EXCESS,
    )
    if root.outcome != "found":
        raise NoEquilibriumError(f"No rate of return clears the market for {asset}. {reason}")
    return root.slope


def _jacobian(markets: AssetMarkets, prices: FloatArray, estimate: Extrapolation) -> FloatArray:
    """Return the derivatives of the excess supplies in the prices that clear them."""
    n, problem = markets.demand(prices).size, estimate.fine.problem

    def slopes(function: Callable[[FloatArray], FloatArray]) -> FloatArray:
        steps = _PRICE_STEP * np.eye(n, 2)
        gaps = [function(prices + step) - function(prices - step) for step in steps]
        return np.array(gaps) / (2.0 * _PRICE_STEP)

    directions = [problem.shaped(row) for row in slopes(lambda p: markets.problem(p).flat())]
    supply = estimate.of(lambda level: asset_means(level, mass_derivatives(level, directions)))
    return (supply[:, ::-1][:, :n] - slopes(markets.demand)).T


def _newton(
    markets: AssetMarkets, prices: FloatArray, levels: list[GridSolution]
) -> tuple[FloatArray, list[GridSolution], FloatArray]:
    """Clear the markets on these grids.

    The derivatives come from the two coarser grids, until a step with them disappoints.
    """

    def excess_at(prices: FloatArray, levels: list[GridSolution]) -> tuple[FloatArray, float]:
        demand = markets.demand(prices)
        excess = _supply(Extrapolation(levels[2], levels[1]))[: demand.size] - demand
        return excess, float(np.abs(excess / (np.abs(demand) + levels[0].problem.earnings)).max())

    levels = [GridSolution(level.problem, level.grid, level) for level in levels]  # more exactly
    (excess, size), length, finer = excess_at(prices, levels), 1.0, 1
    for _ in range(_MOST_STEPS):
        jacobian = _jacobian(markets, prices, Extrapolation(levels[finer], levels[finer - 1]))
        if size <= _CLEARED:
            return prices, levels, jacobian
        trial = prices - length * np.append(np.linalg.lstsq(jacobian, excess)[0], 0.0)[:2]
        try:
            (problem := markets.problem(trial)).check()
            moved = [GridSolution(problem, level.grid, level) for level in levels]
            its_excess, its_size = excess_at(trial, moved)
        except (InputError, NoEquilibriumError):
            its_size = math.inf
        finer = 2 if its_size > _GOOD_STEP * size else finer
        if its_size < size:
            prices, levels, excess, size, length = trial, moved, its_excess, its_size, 1.0
        else:
            length *= 0.5
    raise ConvergenceError(
        f"The markets did not clear: excess supply is still {size:.1e} of demand, at an illiquid "
        f"return of {prices[0]:.5g} and r = {prices[1]:.5g}. Try a smaller tol."
    )
