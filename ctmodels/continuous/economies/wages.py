"""Economies whose households earn a wage, with their derivatives in closed form."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels.continuous.economies.economy import Economy, riskless
from ctmodels.continuous.economies.household import Household, plain_problem
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.stationary.prices import Bracket, Conditions
from ctmodels.continuous.two_states.market import TwoStateMarket, suits


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class WageEconomy(Economy):
    """An economy whose households earn a wage times their level, and the market rate.

    Households always face :meth:`household`. A class that sets ``_CLOSED_FORM`` in its own body
    also vouches that its :meth:`household` is the plain one at the wage of :meth:`_prices`, with
    the derivatives below. That saves building and differencing it. The promise is not inherited,
    since a subclass may redefine anything.
    """

    def _prices(self, r: float) -> tuple[float, float]:
        """Return the wage and the demand for assets."""
        raise NotImplementedError

    def _price_slopes(self, r: float, wage: float, demand: float, name: str) -> tuple[float, float]:
        """Return the derivatives of :meth:`_prices` in a field, in ``r`` or in ``labor``."""
        raise NotImplementedError

    def _price_powers(self) -> tuple[float, float]:
        """Return the elasticities of :meth:`_prices` in ``r - rate_bounds()[0]``: constants."""
        raise NotImplementedError

    def _power_slopes(self, name: str) -> tuple[float, float, float]:
        """Return the derivatives in a parameter of that lower bound, and of the elasticities."""
        return 0.0, 0.0, 0.0

    def household(self, r: float) -> Household:
        """Return the households' problem when the interest rate is ``r``."""
        return self._household(r, self._prices(r)[0])

    def _household(self, r: float, wage: float, **more: Any) -> Household:
        return Household._of(self, r, wage, **more)

    def asset_demand(self, r: float) -> float:
        """Return the mean wealth that clears the market at ``r``."""
        return self._prices(r)[1]

    @property
    def _has_closed_form(self) -> bool:
        return "_CLOSED_FORM" in vars(type(self)) and not self.income._DIFFERENCED

    def _market(self, names: Sequence[str] = ()) -> Any:
        if self._has_closed_form and suits(self, names):
            return TwoStateMarket(names)
        return super()._market(names)

    def _conditions(self, r: float) -> Conditions:
        if self._has_closed_form:
            wage, demand = self._prices(r)
            if 0.0 < wage < math.inf:
                return Conditions(plain_problem(self, r, wage), demand)
        return super()._conditions(r)

    def _by_rate(self, r: float) -> Conditions:
        if not self._has_closed_form:
            return super()._by_rate(r)
        d_wage, d_demand = self._price_slopes(r, *self._prices(r), "r")
        return Conditions(
            HouseholdProblem(income=d_wage * self.income.levels, interest=1.0), d_demand
        )

    def _by_parameters(self, r: float, names: Sequence[str]) -> list[Conditions]:
        if not self._has_closed_form:
            return super()._by_parameters(r, names)
        prices = self._prices(r)
        return [self._by_parameter(r, *prices, name) for name in names]

    def _by_parameter(self, r: float, wage: float, demand: float, name: str) -> Conditions:
        income = self.income
        if name in _TASTES:
            return _TASTES[name]
        if name.startswith("rho_"):
            state = np.eye(income.levels.size)[int(name.removeprefix("rho_"))]
            return Conditions(HouseholdProblem(rho=state), 0.0)
        if name in self.__dataclass_fields__:
            d_wage, d_demand = self._price_slopes(r, wage, demand, name)
            return Conditions(HouseholdProblem(income=d_wage * income.levels), d_demand)
        d_levels, d_generator = income._derivative(name)
        d_labor = income._mean_change(d_levels, d_generator)
        d_demand = self._price_slopes(r, wage, demand, "labor")[1] * d_labor
        return Conditions(HouseholdProblem(income=wage * d_levels, generator=d_generator), d_demand)

    def _bracket(self) -> Bracket:
        if not self._has_closed_form or isinstance(self.rho, tuple):
            return super()._bracket()
        if not self.income.risky:
            raise riskless()
        return self._solvent_bracket(self.rate_bounds()[0], self.rho)


_TASTES = {
    "gamma": Conditions(HouseholdProblem(gamma=1.0), 0.0),
    "rho": Conditions(HouseholdProblem(rho=1.0), 0.0),
}
