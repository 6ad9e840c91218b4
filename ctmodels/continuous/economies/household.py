"""The consumption-saving problem at given prices."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.economies.savers import Savers
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.results.solution import Solution
from ctmodels.continuous.stationary.refinement import DEFAULT_TOL, at_prices, solve_on_some_grid
from ctmodels.errors import InputError, NoEquilibriumError

_MAX_TYPES = 100
_MEAN_WEALTH = 4.0  # a first guess, in years of income


@dataclasses.dataclass(frozen=True, kw_only=True)
class Lives(Savers):
    """The fields of :class:`Household` that an economy hands on to it unchanged."""

    rho_sd: float = 0.0
    types: int = 1
    return_sd: float = 0.0
    death_rate: float = 0.0
    inheritance: float = 0.0
    borrowing_wedge: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("rho_sd", "return_sd", "death_rate", "borrowing_wedge"):
            self._set(name, _checks.number(name, getattr(self, name), at_least=0))
        share = _checks.number("inheritance", self.inheritance, at_least=0, at_most=1)
        self._set("inheritance", share)
        self._set("types", _checks.count("types", self.types, at_most=_MAX_TYPES))
        if self.rho_sd and (lowest := self._discount_rates().min()) + self.death_rate <= 0:
            raise InputError(
                f"The most patient type would discount at {lowest:.4g} plus a death rate of "
                f"{self.death_rate:g}, so its utility has no bound. Lower rho_sd, or raise rho."
            )

    def _discount_rates(self) -> FloatArray:
        """Return rho by type and income state."""
        return _discount_rates(self.rho, self.rho_sd, self.types, self.income.levels.size)


@functools.lru_cache(maxsize=64)
def _discount_rates(rho: Any, sd: float, types: int, states: int) -> FloatArray:
    rates = np.empty((types, states))
    rates[:] = rho
    if types > 1:
        steps = np.arange(types) - 0.5 * (types - 1)
        rates += (sd / np.sqrt((types**2 - 1) / 12) * steps)[:, None]
    return _checks.frozen(rates)


@functools.cache
def _equal_shares(types: int) -> FloatArray:
    return _checks.frozen(np.full(types, 1.0 / types))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Household(Lives):
    """Households that save at the rate ``r`` against risks that they cannot insure.

    Each maximises the expected integral of ``exp(-(rho + death_rate) t) c**(1 - gamma) /
    (1 - gamma)``, subject to ``a >= borrowing_limit`` and

        da = (resources(a) - c) dt + return_sd max(a, 0) dW,

    where :meth:`resources` is ``r a + w e`` in the plain case, and ``e`` is the level of its income
    state (Achdou, Han, Lasry, Lions and Moll, 2022). Time is in years.

    Parameters
    ----------
    r : float
        The interest rate, of either sign.
    w : float
        The wage for a unit of the income process's levels.
    newborn_wealth : float
        The mean wealth with which households are born. It is lognormal, with a standard deviation
        of 1 in logs.
    gamma, rho, income, borrowing_limit
        As in :class:`Aiyagari`.
    rho_sd, types, return_sd, death_rate, inheritance, borrowing_wedge
        As in :class:`PerpetualYouth`, but by default they are absent.
    """

    r: float
    w: float = 1.0
    newborn_wealth: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("r", _checks.number("r", self.r))
        self._set("w", _checks.number("w", self.w, above=0))
        self._set(
            "newborn_wealth", _checks.number("newborn_wealth", self.newborn_wealth, at_least=0)
        )

    @classmethod
    def _of(cls, economy: Savers, r: float, w: float, **more: float) -> Self:
        """Return an economy's household, without checking again the fields that they share."""
        household, given = object.__new__(cls), vars(economy)
        shared = _LIVES if isinstance(economy, Lives) else _SAVERS
        prices = {"r": _checks.number("r", r), "w": _checks.number("w", w, above=0)}
        vars(household).update({name: given[name] for name in shared}, **prices, **more)
        return household

    def resources(self, wealth: ArrayLike) -> FloatArray:
        """Return what a household can consume in a year and keep its expected wealth the same.

        This is ``w e + (r + (1 - inheritance) death_rate) a + borrowing_wedge min(a, 0)``. Redefine
        it in a subclass for any other budget that becomes linear in wealth among the very rich.

        Parameters
        ----------
        wealth : array_like, shape (n,)

        Returns
        -------
        ndarray, shape (n, states)
        """
        a = _checks.array("wealth", wealth).reshape(-1, 1)
        return self._linear_resources(a) + self.borrowing_wedge * np.minimum(a, 0.0)

    def solve(
        self, grid: ArrayLike | None = None, *, scheme: str = "centered", tol: float = DEFAULT_TOL
    ) -> Solution:
        """Return the policies and the stationary law of wealth.

        The arguments are those of :meth:`Economy.solve`.
        """
        problem = self._problem()
        if (left := problem.solvency()) < -1e-12 * problem.income.max():
            poorest = problem.resources(np.zeros(1)).min()
            raise InputError(
                f"borrowing_limit, {self.borrowing_limit:g}, is below the natural limit, "
                f"{self.borrowing_limit * poorest / (poorest - left):g}: the poorest could not pay "
                "the interest. Raise it."
            )
        if (room := problem.headroom()) <= 0:
            raise NoEquilibriumError(
                f"At r = {self.r:g} mean wealth grows without bound. "
                f"Choose r below {self.r + room:g}, or raise rho."
            )
        income = (problem.usual_income() @ self.income.stationary).mean()
        guess = (problem, _MEAN_WEALTH * income - self.borrowing_limit)
        level, error = solve_on_some_grid(at_prices(problem), guess, grid, scheme, tol)
        level.solver.solve(problem)
        return Solution(level.solver, self, error, tol)

    @property
    def _interest(self) -> float:
        """The return on savings: the interest rate, and survivors' share of the estates."""
        return self.r + (1.0 - self.inheritance) * self.death_rate

    def _accounts(
        self, wealth: FloatArray, consumed: FloatArray, earned: FloatArray
    ) -> dict[str, FloatArray]:
        """Return the yearly flows whose means matter to other markets, such as taxes paid.

        The arrays have shape (types, n, states). Each flow is linear in wealth among the very rich.
        """
        return {}

    def _linear_resources(self, column: FloatArray) -> FloatArray:
        return self.w * self.income.levels + self._interest * column

    def _nonlinear_resources(self, wealth: FloatArray) -> FloatArray:
        linear = self._linear_resources(wealth[:, None])
        whole = _checks.array("resources(wealth)", self.resources(wealth))
        if whole.shape != linear.shape:
            raise InputError(
                f"resources(wealth) must return a row for each wealth and a column for each income "
                f"state, here shape {linear.shape}; got {whole.shape}."
            )
        return whole - linear

    def _problem(self) -> HouseholdProblem:
        income, types = self.income, self.types
        redefined = type(self).resources is not Household.resources
        bent = redefined or (self.borrowing_wedge > 0 and self.borrowing_limit < 0)
        earned = self.w * income.levels[None]
        return HouseholdProblem(
            gamma=self.gamma,
            rho=self._discount_rates(),
            generator=income.generator,
            income=earned.repeat(types, axis=0) if types > 1 else earned,
            interest=self._interest,
            nonlinear=self._nonlinear_resources if bent else None,
            return_sd=self.return_sd,
            death_rate=self.death_rate,
            newborn_wealth=self.newborn_wealth,
            newborn_states=income.stationary,
            limit=self.borrowing_limit,
            type_shares=_equal_shares(types),
        )


_SAVERS, _LIVES = ([field.name for field in dataclasses.fields(c)] for c in (Savers, Lives))
