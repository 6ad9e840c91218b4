"""The consumption-saving problem at given prices."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.economies.government import Governed
from ctmodels.continuous.economies.savers import Savers
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.results.solution import Solution
from ctmodels.continuous.stationary.refinement import DEFAULT_TOL, at_prices, solve_on_some_grid
from ctmodels.errors import InputError, NoEquilibriumError

_MAX_TYPES = 100  # each is a household problem of its own, solved at every interest rate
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
        """Return rho by type and income state. Each patience comes with each fixed effect."""
        rates = _discount_rates(self.rho, self.rho_sd, self.types, self.income.levels.size)
        return (
            rates if (effects := self.income.effects.size) == 1 else rates.repeat(effects, axis=0)
        )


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


def plain_problem(savers: Savers, r: float, w: float) -> HouseholdProblem:
    """Return the problem of a :class:`Household` with only these fields, without building it."""
    levels = (income := savers.income).levels
    return HouseholdProblem(
        savers.gamma,
        _discount_rates(savers.rho, 0.0, 1, levels.size),
        income.generator,
        w * levels[None],
        float(r),
        newborn_states=income.stationary,
        limit=savers.borrowing_limit,
        type_shares=_equal_shares(1),
    )


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Household(Governed, Lives):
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
    government : Government, optional
        The taxes that households pay and the transfer that they receive. No budget is balanced.
    frisch, disutility : float, optional
        With a Frisch elasticity, households choose their hours ``l`` and earn ``w e l``. Utility
        then falls by ``disutility * l**(1 + 1 / frisch) / (1 + 1 / frisch)``; the default weight
        is 1.
    """

    r: float
    w: float = 1.0
    newborn_wealth: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_policy()
        self._set("r", _checks.number("r", self.r))
        self._set("w", _checks.number("w", self.w, above=0))
        self._set(
            "newborn_wealth", _checks.number("newborn_wealth", self.newborn_wealth, at_least=0)
        )

    @classmethod
    def _of(cls, economy: Savers, r: float, w: float, **more: Any) -> Self:
        """Return an economy's household, without checking again the fields that they share."""
        household, given = object.__new__(cls), vars(economy)
        shared = _LIVES if isinstance(economy, Lives) else _SAVERS
        prices = {"r": _checks.number("r", r), "w": _checks.number("w", w, above=0)}
        vars(household).update({name: given[name] for name in shared}, **prices, **more)
        return household

    def resources(self, wealth: ArrayLike) -> FloatArray:
        """Return what a household can consume in a year and keep its expected wealth the same.

        This is ``w e + (r + (1 - inheritance) death_rate) a + borrowing_wedge min(a, 0)``, less
        taxes and plus the transfer. Where hours are chosen, earnings are left out. Redefine it in
        a subclass for any other budget that becomes linear in wealth among the very rich.

        Parameters
        ----------
        wealth : array_like, shape (n,)

        Returns
        -------
        ndarray, shape (n, states)
            If income has fixed effects, there is a first axis of types.
        """
        a = _checks.array("wealth", wealth).reshape(-1, 1)
        rest = self.borrowing_wedge * np.minimum(a, 0.0)
        if (state := self.government) is not None:
            # The linear part taxes all wealth as it does that of the very rich. So give back the
            # tax on the interest on debts, and the tax on wealth below the exemption.
            rest += state.capital_tax * self.r * np.minimum(a, 0.0)
            rest += state.wealth_tax * np.minimum(a, state.wealth_exemption)
        return self._linear_resources(a) + rest

    def solve(
        self, grid: ArrayLike | None = None, *, scheme: str = "centered", tol: float = DEFAULT_TOL
    ) -> Solution:
        """Return the policies and the stationary law of wealth.

        The arguments are those of :meth:`Economy.solve`.
        """
        problem = self._problem()
        if (left := problem.solvency()) < -1e-12 * problem.usual_income().max():
            if (poorest := problem.resources(np.zeros(1)).min()) < 0:
                raise InputError(
                    f"The poorest would have {poorest:g} to live on. Raise the transfer."
                )
            raise InputError(
                f"borrowing_limit, {self.borrowing_limit:g}, is below the natural limit, "
                f"{self.borrowing_limit * poorest / (poorest - left):g}: the poorest could not pay "
                "the interest. Raise it."
            )
        if (room := problem.headroom()) <= 0:
            room /= 1.0 if self.government is None else 1.0 - self.government.capital_tax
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
        """The return of the very rich: interest and survivors' share of estates, after taxes."""
        gross, state = self.r + (1.0 - self.inheritance) * self.death_rate, self.government
        return gross if state is None else gross - state.capital_tax * self.r - state.wealth_tax

    def _efficiency(self) -> FloatArray:
        """Return the income levels by state; with fixed effects, shape (types, 1, states)."""
        if self.income.effects.size == 1:
            return self.income.levels
        return np.tile(self.income.effects, self.types)[:, None, None] * self.income.levels

    def _by_type(self, by_state: FloatArray) -> FloatArray:
        """Return values like :meth:`_efficiency` with shape (types, states)."""
        if by_state.ndim > 1:
            return by_state[:, 0]
        return by_state[None].repeat(self.types * self.income.effects.size, axis=0)

    def _take_home(self) -> FloatArray:
        """Return what one unit of hours earns after tax, by state."""
        gross = self.w * self._efficiency()
        if self.government is None:
            return gross
        return self.government._kept(gross, self.w * self.income.mean)

    def _fixed_income(self) -> FloatArray:
        """Return the income that depends on neither wealth nor a choice, by state."""
        if self.government is None and not self.frisch:
            return self.w * self._efficiency()
        income = np.zeros(self.income.levels.size) if self.frisch else self._take_home()
        return income if self.government is None else income + self.government.transfer

    @property
    def _retention(self) -> float:
        """The elasticity of earnings after tax with respect to hours."""
        return 1.0 if self.government is None else 1.0 - self.government.progressivity

    def _hours(self, earned: FloatArray) -> FloatArray:
        """Return the hours that earn this much after tax; the last axis is the income state."""
        if not self.frisch:
            return np.ones(self.income.levels.size)
        return (earned / np.maximum(self._take_home(), 1e-300)) ** (1.0 / self._retention)

    def _accounts(
        self, wealth: FloatArray, consumed: FloatArray, earned: FloatArray
    ) -> dict[str, FloatArray]:
        """Return the yearly flows whose means matter to other markets, such as taxes paid.

        The arrays broadcast to (types, n, states). Each flow is a function of the state and the
        choices, plus one of wealth alone that is linear among the very rich.
        """
        if self.government is None and not self.frisch:
            return {}
        hours = self._hours(earned)
        flows = {"hours": hours, "labor": hours * self._efficiency()}
        if (state := self.government) is not None:
            kept = earned if self.frisch else self._take_home()
            taxes = {
                "labor_revenue": self.w * flows["labor"] - kept,
                "capital_revenue": state._on_interest(wealth, self.r),
                "wealth_revenue": state._on_wealth(wealth),
            }
            flows |= taxes | {"revenue": np.asarray(sum(taxes.values()))}
        shape = np.broadcast_shapes(np.shape(wealth), np.shape(earned), flows["labor"].shape)
        return {name: np.broadcast_to(flow, shape) for name, flow in flows.items()}

    def _linear_resources(self, column: FloatArray) -> FloatArray:
        return self._fixed_income() + self._interest * column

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
        income, earned = self.income, self._by_type(self._fixed_income())
        redefined = type(self).resources is not Household.resources
        bent = redefined or (self.borrowing_wedge > 0 and self.borrowing_limit < 0)
        if self.government is not None:
            bent = bent or self.government._bends(self.borrowing_limit)
        problem = HouseholdProblem(
            gamma=self.gamma,
            rho=self._discount_rates(),
            generator=income.generator,
            income=earned,
            interest=self._interest,
            nonlinear=self._nonlinear_resources if bent else None,
            return_sd=self.return_sd,
            death_rate=self.death_rate,
            newborn_wealth=self.newborn_wealth,
            newborn_states=income.stationary,
            limit=self.borrowing_limit,
            type_shares=_equal_shares(len(earned)),
        )
        return self._with_hours(problem, self.frisch) if self.frisch else problem

    def _with_hours(self, problem: HouseholdProblem, frisch: float) -> HouseholdProblem:
        """Add the first-order condition, ``disutility l**(1 / frisch) = u'(c) d earned / dl``."""
        pay, retention = self._take_home(), self._retention
        elasticity = retention / (1.0 / frisch + 1.0 - retention)
        earnings = pay * (retention * pay / (self.disutility or 1.0)) ** elasticity
        return problem._replace(earnings=self._by_type(earnings), earnings_elasticity=elasticity)


_SAVERS, _LIVES = ([field.name for field in dataclasses.fields(c)] for c in (Savers, Lives))
