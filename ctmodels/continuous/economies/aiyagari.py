"""Aiyagari's economy: households' wealth is the firms' capital."""

import dataclasses
import math

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.continuous.economies.fiscal import FiscalEconomy
from ctmodels.errors import NoEquilibriumError
from ctmodels.firm import Firm


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Aiyagari(FiscalEconomy):
    """Aiyagari's (1994) economy in continuous time: households' wealth is the firms' capital.

    Output is ``tfp * K**alpha * L**(1 - alpha)``. Time is in years, and the defaults are Table 1
    of Parra-Alvarez, Posch and Wang (2017).

    Parameters
    ----------
    gamma : float
        Relative risk aversion; 1 is log utility.
    rho : float or sequence of float
        The discount rate, or one for each income state, which can give wealth a Pareto tail.
    alpha : float
        Capital's share of output.
    delta : float
        The rate of depreciation.
    tfp : float
        Productivity. With a borrowing limit of 0 it only sets the unit of wealth.
    income : PoissonIncome, LadderIncome or DiffusionIncome
        Labour efficiency.
    borrowing_limit : float
        The least wealth allowed, at most 0.
    government : Government, optional
        Taxes, a transfer, spending and debt, with a balanced budget. Its fields are parameters too.
    frisch : float, optional
        The Frisch elasticity of labour supply. With it households choose their hours ``l``, and
        ``L`` is the mean of efficiency times hours. Without it everyone works one unit.
    disutility : float, optional
        The weight ``chi`` in the cost of hours, ``chi l**(1 + 1 / frisch) / (1 + 1 / frisch)``,
        when ``tfp`` is 1. By default 1. In general ``chi`` is ``disutility * tfp**((1 - gamma) /
        (1 - alpha))``, so that hours do not depend on the unit of wealth.

    Examples
    --------
    >>> round(Aiyagari().solve().r, 5)
    0.04879
    """

    alpha: float = 0.36
    delta: float = 0.1038
    tfp: float = 1.0

    BOUNDS = {"alpha": (0.02, 0.95), "delta": (1e-5, 1.0), "tfp": (0.0, math.inf)}
    BOUNDS |= {"frisch": (0.01, 5.0), "disutility": (0.0, math.inf)}
    _CLOSED_FORM = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("alpha", _checks.number("alpha", self.alpha, above=0, below=1))
        self._set("delta", _checks.number("delta", self.delta, at_least=0))
        self._set("tfp", _checks.number("tfp", self.tfp, above=0))
        self._check_policy()

    @property
    def firm(self) -> Firm:
        """The firm, with methods ``capital(r, labor)``, ``wage(r)`` and ``output(K, L)``."""
        return Firm(self.alpha, self.delta, self.tfp)

    def rate_bounds(self) -> tuple[float, float]:
        """Return the open interval of ``r`` on which the firm's demand is defined."""
        return -self.delta, 1.0

    def aggregates(self, r: float) -> dict[str, float]:
        """Return prices, quantities and ratios; the saving rate is investment over output."""
        private = self.firm.aggregates(r, self.income.mean * self._labor)
        return private if self.government is None else self._with_budget(private)

    @property
    def _unit(self) -> float:
        return self.tfp ** (1.0 / (1.0 - self.alpha))

    def _demand_factor(self, labor: float) -> float:
        return 1.0 if self.frisch else labor  # Chosen labour is an unknown of its own.

    def _prices(self, r: float) -> tuple[float, float]:
        firm, debt = self.firm, 0.0 if self.government is None else self._debt
        try:
            return firm.wage(r), firm.capital(r, self.income.mean * self._labor) + debt
        except OverflowError:
            raise NoEquilibriumError(
                f"The demand for capital overflows at r = {r:.6g}. Lower alpha or tfp."
            ) from None

    def _price_powers(self) -> tuple[float, float]:
        return self.alpha / (self.alpha - 1.0), 1.0 / (self.alpha - 1.0)

    def _power_slopes(self, name: str) -> tuple[float, float, float]:
        d_power = -1.0 / (self.alpha - 1.0) ** 2 if name == "alpha" else 0.0
        return -1.0 if name == "delta" else 0.0, d_power, d_power

    def _price_slopes(self, r: float, wage: float, demand: float, name: str) -> tuple[float, float]:
        alpha = self.alpha
        if name in ("r", "delta"):
            growth = -1.0 / ((1.0 - alpha) * (r + self.delta))
            return alpha * growth * wage, growth * demand
        if name == "tfp":
            growth = 1.0 / ((1.0 - alpha) * self.tfp)
            return growth * wage, growth * demand
        if name == "alpha":
            log_k = np.log(demand / self.income.mean)
            return log_k / (1.0 - alpha) * wage, (1.0 / alpha + log_k) / (1.0 - alpha) * demand
        return 0.0, demand / self.income.mean if name == "labor" else 0.0
