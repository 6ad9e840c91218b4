"""The search for the interest rate, or the discount factor, that clears the asset market.

Asset supply explodes as beta (1 + r) approaches one. The search therefore runs over x, the logit of
the distance from that bound, in which the log of supply over demand is nearly a falling line.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.secant import MAX_TRIALS, Root, find_root
from ctmodels.discrete._steady import Problem, Steady, is_policy, solve_steady
from ctmodels.errors import ConvergenceError, ModelError, NoEquilibriumError

_X_RANGE = (-18.0, 12.0)  # prices within 1e-8 of the bound, or 1e-5 of the other end, are not tried
_LARGEST_STEP = 2.0  # in x, at first: a factor of 7 in the distance from the bound
_ROUGHEST = 1e-4  # tolerance of the household's problem far from the root
_PINNED = 1e-10  # the error in x at which the root counts as pinned down
_NOISE = 1e-6  # excess supply that rounding can explain, once the root is pinned down
_LEAST_SUPPLY = 1e-3  # over demand; it keeps the log finite where nobody saves


class Market(NamedTuple):
    """An asset market, cleared by a price between ``bound`` (x = -inf) and ``opposite``."""

    problem_at: Callable[[float], Problem]
    demand_at: Callable[[float], float]
    price: str
    bound: float
    opposite: float

    def price_at(self, x: float) -> float:
        """The price that the search coordinate ``x`` stands for."""
        return self.bound + (self.opposite - self.bound) / (1 + math.exp(-x))


class _Trial(NamedTuple):
    x: float
    excess: float
    steady: Steady


class PriceSearch:
    """Clears a market on one grid after another, starting each time from the last root and slope.

    The defaults are the root and the slope of a typical annual calibration.
    """

    def __init__(self, market: Market, x: float = -2.0, slope: float = -0.7) -> None:
        self.market, self.x, self.slope = market, x, slope
        self.excess = math.nan

    @property
    def price(self) -> float:
        """The latest root, as a price."""
        return self.market.price_at(self.x)

    def __call__(self, start: Steady, tol: float) -> Steady:
        """Clear the market on the grid of ``start``, to a relative excess supply of ``tol``."""
        trials: list[_Trial] = []  # the last two at which households could be solved

        def excess_supply(x: float) -> float:
            trial = self._try(x, trials, start, tol)
            if math.isfinite(trial.excess):
                trials[:] = [*trials[-1:], trial]
            return trial.excess

        root = find_root(
            excess_supply,
            self.x,
            slope=self.slope,
            reach=_LARGEST_STEP,
            limits=_X_RANGE,
            tol=tol,
            x_tol=min(tol, _PINNED),
            noise=_NOISE,
        )
        if root.outcome != "found":
            raise self._failure(root, start)
        self.x, self.slope, self.excess = root.x, root.slope, root.value
        return trials[-1].steady

    def _try(self, x: float, trials: list[_Trial], start: Steady, tol: float) -> _Trial:
        """Excess supply at ``x``, computed no more exactly than its size calls for."""
        price = self.market.price_at(x)
        problem = self.market.problem_at(price)
        demand = self.market.demand_at(price) - problem.borrowing_limit
        if not problem.is_feasible or demand <= 0:
            return _Trial(x, math.inf, start)
        steady = _predict(x, trials) if trials else start
        # The secant method about squares the excess at each step. If it turns out smaller than
        # expected, so that three of its digits are not sure, the households are solved again.
        expected = min(abs(trials[-1].excess), 1.0) ** 2 if trials else 1e-2
        while True:
            accuracy = min(max(1e-4 * expected, 0.1 * tol), _ROUGHEST)
            steady = solve_steady(problem, steady, accuracy)
            excess = math.log(max(steady.assets / demand, _LEAST_SUPPLY))
            if accuracy <= max(0.1 * tol, 1e-3 * abs(excess)):
                return _Trial(x, excess, steady)
            expected = abs(excess)

    def _failure(self, root: Root, start: Steady) -> ModelError:
        name, price = self.market.price, self.market.price_at(root.x)
        if root.outcome == "out of trials":
            return ConvergenceError(
                f"The asset market did not clear in {MAX_TRIALS} trials: the log of supply over "
                f"demand is still {root.value:.1e}. Try a larger tol."
            )
        if root.outcome == "below limits":
            return NoEquilibriumError(
                f"Households save less than is demanded at every {name} up to {price:.6g}, the "
                "highest possible. Either income carries too little risk, or the grid, which ends "
                f"{start.grid[-1]:.4g} above the borrowing limit, is too short."
            )
        return NoEquilibriumError(
            f"No {name} clears the asset market; the search ended at {name}={price:.6g}. The "
            "borrowing limit may be more debt than the lowest income can service, or more wealth "
            "than is demanded: move borrowing_limit toward zero."
        )


def _predict(x: float, trials: list[_Trial]) -> Steady:
    """Extrapolate the last two solutions to ``x``, unless it is far from them."""
    old, new = trials[0], trials[-1]
    if old is new or abs(x - new.x) > 1.5 * abs(new.x - old.x):
        return new.steady
    reach = (x - new.x) / (new.x - old.x)
    grid, euler, mass = new.steady
    euler = euler + reach * (euler - old.steady.euler)
    mass = np.maximum(mass + reach * (mass - old.steady.mass), 0.0)
    return Steady(grid, euler, mass) if is_policy(grid, euler) else new.steady
