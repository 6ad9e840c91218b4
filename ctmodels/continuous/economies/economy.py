"""The protocol of an economy in which an interest rate clears one asset market."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.economies.household import Household
from ctmodels.continuous.economies.over_time import OverTime
from ctmodels.continuous.economies.savers import Savers
from ctmodels.continuous.problem import HouseholdProblem, difference
from ctmodels.continuous.results.binned import ContinuousModel
from ctmodels.continuous.results.equilibrium import Equilibrium
from ctmodels.continuous.stationary.market import Market
from ctmodels.continuous.stationary.markets import Markets
from ctmodels.continuous.stationary.prices import Bracket, Conditions
from ctmodels.continuous.stationary.refinement import (
    DEFAULT_TOL,
    in_equilibrium,
    solve_on_some_grid,
)
from ctmodels.errors import InputError, NoEquilibriumError
from ctmodels.parameters import neighbours


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class Economy(Savers, OverTime):
    """The base of :class:`Aiyagari`, :class:`Huggett` and economies of your own.

    A subclass is a frozen, keyword-only dataclass that says what households face at an interest
    rate (:meth:`household`) and how many assets they must then hold (:meth:`asset_demand`). Its
    float fields become parameters that can be estimated; the class attribute ``BOUNDS`` may give
    their ranges. Those two methods are differentiated numerically, and everything after them
    exactly.
    """

    def household(self, r: float) -> Household:
        """Return the households' problem when the market interest rate is ``r``."""
        raise NotImplementedError

    def asset_demand(self, r: float) -> float:
        """Return the mean wealth that clears the market at ``r``."""
        raise NotImplementedError

    def rate_bounds(self) -> tuple[float, float]:
        """Return the open interval of ``r`` on which the two methods above are defined."""
        return -1e3, 1.0

    def aggregates(self, r: float) -> dict[str, float]:
        """Return the prices, quantities and ratios to report for an equilibrium at ``r``."""
        return {"r": r, "w": self.household(r).w, "capital": self.asset_demand(r)}

    def solve(
        self, grid: ArrayLike | None = None, *, scheme: str = "centered", tol: float = DEFAULT_TOL
    ) -> Equilibrium:
        """Return the stationary equilibrium.

        Parameters
        ----------
        grid : array_like, optional
            Increasing wealth nodes from the borrowing limit. By default a grid is chosen, and
            refined until its estimated error is at most ``tol``.
        scheme : {"centered", "upwind"}
            The second-order scheme, or the first-order one of the textbooks.
        tol : float
            The grid error to reach: the larger of the error in ``r``, in percentage points, and
            the earth mover's distance of the wealth law, over mean wealth above the limit.

        Raises
        ------
        NoEquilibriumError
            If no interest rate clears the market.
        ConvergenceError
            If an iteration stops short of its tolerance, or the grid far short of ``tol``.
        """
        market = self._market()
        settle = in_equilibrium(self, market)
        level, error = solve_on_some_grid(settle, self._guess(), grid, scheme, tol)
        r = market.polish()
        return Equilibrium(level.solver, market.economy, r, error, tol, market.iterations)

    def _market(self, names: Sequence[str] = ()) -> Any:
        """Return what finds this economy's equilibria, and their derivatives in ``names``."""
        return Markets(self._unknowns, names) if self._unknowns else Market(names)

    @property
    def _unknowns(self) -> tuple[str, ...]:
        """What an equilibrium determines beside ``r``, such as the tax that balances a budget."""
        return ()

    @property
    def _debt(self) -> float:
        """The part of mean wealth that is lent to a government."""
        return 0.0

    @property
    def _stocks(self) -> tuple[str, ...]:
        """The parameters that cannot jump along a path, and whose change enters :meth:`_gaps`."""
        return ()

    def _value(self, name: str) -> float:
        """Return the present value of a parameter or of an unknown."""
        return self.parameters[name]

    def _scale(self, name: str, r: float) -> float:
        """Return the size against which a change in a parameter or an unknown is small."""
        return abs(self._value(name)) or 1e-2

    def _at(self, **values: float) -> Self:
        """Return the same households under other values of some parameters or unknowns."""
        return self.replace(**values)

    def _gaps(
        self, r: float, totals: Mapping[str, float], drift: Mapping[str, float] | None = None
    ) -> FloatArray:
        """Return a residual for each unknown, which is zero in equilibrium.

        ``totals`` holds the means of the households' accounts, and ``drift`` the yearly change in
        each of :attr:`_stocks`.
        """
        return np.empty(0)

    def _wealth_model(self, names: Sequence[str], scheme: str) -> ContinuousModel:
        """Return the economy as a likelihood sees it; see :mod:`ctmodels.laws`."""
        return ContinuousModel(self, names, scheme)

    def _guess(self) -> tuple[HouseholdProblem, float]:
        """Return a guess of the households' problem, and of mean wealth above the limit."""
        problem, demand = self._conditions(self._bracket().first_guess())
        if demand <= self.borrowing_limit:
            raise NoEquilibriumError(
                "No equilibrium: the demand for assets is no more than the borrowing limit, so "
                "nobody could save. Lower borrowing_limit, or raise the supply of assets."
            )
        return problem, demand - self.borrowing_limit

    def _conditions(self, r: float) -> Conditions:
        """Return the households' problem and the demand for assets at ``r``."""
        problem = self.household(r)._problem()
        if (problem.limit, len(problem.generator)) != (
            self.borrowing_limit,
            self.income.levels.size,
        ):
            raise InputError(
                "household(r) must keep the economy's borrowing_limit and its number of states."
            )
        return Conditions(problem, self.asset_demand(r))

    def _by_rate(self, r: float) -> Conditions:
        """Return the derivative of :meth:`_conditions` in ``r``."""
        low, high = self.rate_bounds()
        step = 1e-5 * min(r - low, high - r, 1.0)
        return _slope(self._conditions(r - step), self._conditions(r + step), 2.0 * step)

    def _by_parameters(self, r: float, names: Sequence[str]) -> list[Conditions]:
        """Return the derivative of :meth:`_conditions` in each parameter, at a fixed ``r``."""
        return [
            _slope(below._conditions(r), above._conditions(r), step)
            for below, above, step in (neighbours(self, name) for name in names)
        ]

    def _bracket(self) -> Bracket:
        """Return the interest rates at which wealth has a mean and the poorest can pay interest."""
        low, high = self.rate_bounds()
        margin = 1e-6 * min(high - low, 1.0)
        inside = min(max(0.0, low + margin), high - margin)
        problem = self._conditions(inside).problem
        if not problem.heavy_tailed and not np.ptp(problem.usual_income(), axis=1).any():
            raise riskless()

        def headroom(r: float) -> float:
            return self._conditions(r).problem.headroom()

        # Most households earn the market rate one for one, and then one step finds the ceiling.
        room = problem.headroom()
        if low + margin < inside + room < high - margin and abs(headroom(inside + room)) < 1e-14:
            return self._solvent_bracket(low, inside + room)
        if headroom(high - margin) >= 0:
            return self._solvent_bracket(low, high - margin)
        ceiling = _root(headroom, inside if room > 0 else low + margin, high - margin)
        return self._solvent_bracket(low, ceiling)

    def _solvent_bracket(self, low: float, high: float) -> Bracket:
        def solvency(r: float) -> float:
            return self._conditions(r).problem.solvency()

        if self.borrowing_limit == 0 or solvency(high) >= 0:
            return Bracket(low, high)
        return Bracket(low, _root(solvency, low + 0.01 * min(high - low, 1.0), high), natural=True)


def riskless() -> NoEquilibriumError:
    """Return the error for an economy in which nothing pins down the distribution."""
    return NoEquilibriumError(
        "Without income risk r equals rho, and any distribution of wealth is stationary. "
        "Give the income states different levels."
    )


def _slope(below: Conditions, above: Conditions, step: float) -> Conditions:
    change = difference(above.problem, below.problem, step)
    return Conditions(change, (above.demand - below.demand) / step)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    if function(low) <= 0:
        raise NoEquilibriumError(
            f"No equilibrium: even at r = {low:.6g} wealth would grow without bound, or the "
            "poorest could not pay their interest. Check rho and borrowing_limit."
        )
    return brentq(function, low, high, xtol=1e-15)
