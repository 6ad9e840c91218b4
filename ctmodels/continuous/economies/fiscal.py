"""The two markets that a production economy may have beside that for assets.

A government's budget determines one of its instruments. Where hours are chosen, the labour market
determines how much labour firms hire. :mod:`~ctmodels.continuous.stationary.markets` clears both.
"""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.economies.government import AMOUNTS, Governed
from ctmodels.continuous.economies.household import Household
from ctmodels.continuous.economies.wages import WageEconomy
from ctmodels.continuous.stationary.market import ShortOfSavings
from ctmodels.errors import ConvergenceError, InputError, ModelError, NoEquilibriumError

# The largest change in a rate that one Newton step may make; an amount's is a share of earnings.
_RATE_SCALES = {"labor_tax": 0.25, "capital_tax": 0.25, "progressivity": 0.25, "wealth_tax": 0.02}
_AMOUNT_SCALE, _LABOR_SCALE = 0.5, 0.5  # shares of mean earnings, and of the labour hired


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class FiscalEconomy(Governed, WageEconomy):
    """An economy that may have a government, and households that may choose their hours."""

    _labor = 1.0  # what firms hire, over the mean income level; an unknown where hours are chosen

    @property
    def _unit(self) -> float:
        """The unit of wealth, in which the disutility of hours is stated."""
        raise NotImplementedError

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that can be estimated, by name; what balances the budget is not one."""
        values = super().parameters
        if self.government is not None:
            del values[self.government.balanced_by]
        return values

    @property
    def _debt(self) -> float:
        return 0.0 if self.government is None else self.government.debt

    @property
    def _has_closed_form(self) -> bool:
        return self.government is None and not self.frisch and super()._has_closed_form

    def _household(self, r: float, wage: float, **more: Any) -> Household:
        if self.government is not None:
            more["government"] = self.government
        if self.frisch:
            more |= {"frisch": self.frisch, "disutility": self._weight_of_hours}
        return Household._of(self, r, wage, **more)

    @property
    def _weight_of_hours(self) -> float:
        return (self.disutility or 1.0) * self._unit ** (1.0 - self.gamma)

    def _with_budget(self, private: dict[str, float]) -> dict[str, float]:
        """Return the firms' aggregates, with the government's."""
        state, output = self.government, private["output"]
        assert state is not None
        budget = {"transfer": state.transfer, "spending": state.spending, "debt": state.debt}
        budget["revenue"] = state.transfer + state.spending + private["r"] * state.debt
        ratios = {f"{name}_output": amount / output for name, amount in budget.items()}
        budget[state.balanced_by] = getattr(state, state.balanced_by)
        return private | {"consumption": private["consumption"] - state.spending} | budget | ratios

    @property
    def _unknowns(self) -> tuple[str, ...]:
        budget = () if self.government is None else (self.government.balanced_by,)
        return (*budget, "_labor") if self.frisch else budget

    @property
    def _stocks(self) -> tuple[str, ...]:
        return () if self.government is None else ("debt",)

    def _value(self, name: str) -> float:
        if name in self._unknowns:
            return self._labor if name == "_labor" else getattr(self.government, name)
        return super()._value(name)

    def _neutral(self, name: str) -> float:
        """Return the value of an unknown at which its market makes no difference."""
        return float(name == "_labor")

    def _scale(self, name: str, r: float) -> float:
        if name == "_labor":
            return _LABOR_SCALE * self._labor
        if self.government is None or name in self.__dataclass_fields__:
            return super()._scale(name, r)
        if name in AMOUNTS:
            return max(_AMOUNT_SCALE * self._earnings(r), abs(self._value(name)))
        return _RATE_SCALES.get(name) or super()._scale(name, r)

    def _at(self, **values: float) -> Self:
        labor = values.pop("_labor", self._labor)
        moved = self.replace(**values) if values else copy.copy(self)
        if self.frisch and moved.frisch:
            if moved._unit != self._unit and "disutility" not in values:
                ratio = (self._unit / moved._unit) ** (1.0 - moved.gamma)
                moved._set("disutility", ratio * moved.disutility)
            moved._set("_labor", labor)
        return moved

    def _earnings(self, r: float) -> float:
        """Return mean earnings before tax, in which the budget's residual is measured."""
        return self._prices(r)[0] * self.income.mean * self._labor

    def _gaps(
        self, r: float, totals: Mapping[str, float], drift: Mapping[str, float] | None = None
    ) -> FloatArray:
        """Return the budget's surplus over mean earnings, and the excess supply of labour."""
        gaps, state = [], self.government
        if state is not None:
            if "revenue" not in totals:
                raise InputError("household(r) must keep the economy's government.")
            borrowed = drift.get("debt", 0.0) if drift else 0.0
            outlays = state.transfer + state.spending + r * state.debt
            gaps.append((totals["revenue"] + borrowed - outlays) / self._earnings(r))
        if self.frisch:
            if "labor" not in totals:
                raise InputError("household(r) must keep the economy's frisch.")
            gaps.append(totals["labor"] / (self.income.mean * self._labor) - 1.0)
        return np.array(gaps)

    def _require_sound(self, r: float) -> None:
        """Refuse an equilibrium that balances the budget by negative spending."""
        state = self.government
        if state is not None and state.spending < -1e-9 * self._earnings(r):
            raise NoEquilibriumError(
                f"The budget cannot balance: revenue falls {-state.spending:.4g} short of the "
                "transfer and the interest on debt, even with no spending. Raise a tax, or choose "
                "another balanced_by."
            )

    def _unbalanced(self, r: float, gap: float, obstacle: ModelError | None) -> ModelError:
        """Return the error for a first unknown that comes no nearer to clearing than here."""
        if self.government is None:
            return ConvergenceError(f"The labour market did not clear. {obstacle or ''}".strip())
        name, amount = self.government.balanced_by, abs(gap) * self._earnings(r)
        best = (
            f"At best, with {name} = {self._value(name):.3g}, it has a yearly "
            f"{'deficit' if gap < 0 else 'surplus'} of {amount:.3g} a household, or {abs(gap):.1%} "
            "of earnings."
        )
        remedy = "Lower spending, the transfer or debt" if gap < 0 else "Lower another tax"
        remedy += ", or choose another balanced_by."
        if isinstance(obstacle, ConvergenceError | ShortOfSavings):  # A finer grid may cure these.
            return ConvergenceError(
                f"No {name} was found that balances the budget. {best} Beyond that value the "
                f"economy could not be solved. {remedy}"
            )
        if obstacle is None:
            cause = "That is the top of the Laffer curve: moving it further loses revenue."
        elif isinstance(obstacle, InputError):
            cause = "A tax or subsidy cannot pass 100%."
        else:
            cause = f"Beyond that value there is no equilibrium. {obstacle}"
        return NoEquilibriumError(f"The budget cannot balance by {name}. {best} {cause} {remedy}")
