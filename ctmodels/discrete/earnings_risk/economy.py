"""A production economy with hidden risk states and unemployment insurance."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import number_fields
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray
from ctmodels.discrete._inputs import one_of
from ctmodels.discrete.aiyagari import Aiyagari, Equilibrium
from ctmodels.discrete.earnings_risk.comparison import RiskComparison
from ctmodels.discrete.household import HouseholdSolution
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.income.chain import MarkovChain
from ctmodels.income.moments import discrete_moments
from ctmodels.income.risk import RiskChain
from ctmodels.parameters import Parametrised

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_BETA = 0.974
_PERCENTILE_PAIRS = ((95, 90), (95, 75), (75, 50), (50, 20), (20, 1))
_HELD = 1e-10  # the share of workers below which nobody is taken to hold a level of wealth
_TIED = 1e-9  # a gap in saving, over the wage, that is only the solver's error


@checked
@dataclass(frozen=True, kw_only=True)
class EarningsRisk(Parametrised):
    """The economy of Janssens (2021, section 3.2); the defaults are her Tables 2 and 3.

    Workers save in capital and cannot borrow. The unemployed get ``mu * w``, which a tax on
    earnings pays for. Hours make labour supply 1, and ``w`` is the wage for one unit of it.
    Give ``beta`` or ``r``, and the other is solved for. All rates are per period.

    Parameters
    ----------
    gamma, beta, r, alpha, delta, tfp : float
        As in `Aiyagari`, but ``beta`` is 0.974 if ``r`` is not given either.
    mu : float
        Unemployment benefits, as a fraction of the wage.
    income : RiskChain
        Earnings levels and risk states.

    Examples
    --------
    >>> equilibrium = EarningsRisk(r=0.01).solve()
    >>> round(equilibrium.capital, 1)
    41.6
    """

    gamma: float = 5.34
    beta: float | None = None
    r: float | None = None
    alpha: float = 0.373
    delta: float = 0.026
    tfp: float = 1.0
    mu: float = 0.132
    income: RiskChain = field(default_factory=RiskChain.sipp)

    BOUNDS: ClassVar = {**Aiyagari.BOUNDS, "mu": (0.001, 1.0)}

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        if not isinstance(self.income, RiskChain):
            raise InputError(f"income must be a RiskChain; got {type(self.income).__name__}.")
        number_fields(self, "mu", at_least=0)
        if self.tax >= 1:
            raise InputError(f"Benefits of mu={self.mu:g} need a tax of {self.tax:.0%}. Lower mu.")
        if self.beta is None and self.r is None:
            self._set("beta", _DEFAULT_BETA)
        for name in ("gamma", "beta", "r", "alpha", "delta", "tfp"):
            self._set(name, getattr(self._after_tax, name))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other parameters. Giving ``r`` frees ``beta``, and the reverse."""
        return super().replace(**one_of(changes, "beta", "r"))

    @property
    def hours(self) -> float:
        """The labour of an average employed worker."""
        return 1 / (1 - self.income.unemployment)

    @property
    def tax(self) -> float:
        """The tax rate on earnings that balances the budget."""
        return self.mu * self.income.unemployment

    def homogeneous(self) -> Self:
        """Return the economy in which workers with the same earnings face the same risk."""
        return self.replace(income=self.income.observed())

    def solve(
        self,
        grid: ArrayLike | int | None = None,
        *,
        tol: float = 1e-10,
        start: RiskEquilibrium | None = None,
    ) -> RiskEquilibrium:
        """Find the stationary equilibrium; the options are those of `Aiyagari.solve`."""
        guess = start._solved if isinstance(start, RiskEquilibrium) else start
        return RiskEquilibrium(self, self._after_tax.solve(grid, tol=tol, start=guess))

    @cached_property
    def _after_tax(self) -> Aiyagari:
        """With a balanced budget, this is an Aiyagari economy in net incomes."""
        earnings = (1 - self.tax) * self.hours * self.income.values
        net = np.where(self.income.groups == 0, self.mu, earnings)
        return Aiyagari(
            gamma=self.gamma,
            beta=self.beta,
            r=self.r,
            alpha=self.alpha,
            delta=self.delta,
            tfp=self.tfp,
            income=MarkovChain(states=net, transition=self.income.transition),
        )


class RiskEquilibrium:
    """The stationary equilibrium of an `EarningsRisk` economy.

    Attributes
    ----------
    economy : EarningsRisk
    r, beta, w, capital : float
    aggregates : dict
        Prices, quantities and ratios by name, with ``unemployment``, ``tax`` and ``benefits``.
    grid : ndarray, shape (nodes,)
    converged : bool
        Always true: a solver that fails raises.
    """

    converged = True

    def __init__(self, economy: EarningsRisk, solved: Equilibrium) -> None:
        self.economy, self._solved, self.grid = economy, solved, solved.grid
        self.r, self.beta, self.w, self.capital = solved.r, solved.beta, solved.w, solved.capital
        idle = economy.income.unemployment
        insurance = {"unemployment": idle, "tax": economy.tax, "benefits": economy.mu * self.w}
        self.aggregates = solved.aggregates | insurance

    def __repr__(self) -> str:
        return f"Risk{self._solved!r}"

    @property
    def household(self) -> HouseholdSolution:
        """Policies, values, Euler errors and simulation, as (node, state) tables."""
        return self._solved.household

    @property
    def wealth(self) -> WealthDistribution:
        """The stationary law of wealth."""
        return self._solved.wealth

    @property
    def earnings(self) -> FloatArray:
        """Earnings before tax in each state, shape (states,)."""
        return self.w * self.economy.hours * self.economy.income.values

    def statistics(self) -> dict[str, float]:
        """Return prices, and the shape of wealth as in Janssens (2021, Table 6)."""
        moments = discrete_moments(self.grid, self.household.mass.sum(axis=1))
        figures = {"r": self.r, "beta": self.beta}
        for name in ("mean", "variance", "skewness", "kurtosis"):
            figures[name] = float(getattr(moments, name))
        for upper, lower in _PERCENTILE_PAIRS:
            top, bottom = self.wealth.ppf([upper / 100, lower / 100])
            figures[f"p{upper}/p{lower}"] = float(top / bottom) if bottom > 0 else np.inf
        return figures

    def saving_order(self) -> pd.DataFrame:
        """Check that saving reveals the risk state: Assumption 1 of Janssens (2021).

        Returns
        -------
        DataFrame
            A row for each earnings level, counted from 1: its states from the least saving to the
            most (``order``); the mean and the smallest gap in saving between neighbours in that
            order, over the wealth levels that workers hold; the share of its workers who are
            where a gap is not positive (``violated``); and whether there are none (``holds``).
        """
        import pandas as pd

        groups, rows = self.economy.income.groups, {}
        if self.economy.income.risk_states == 1:
            raise InputError("With one risk state there is no order of saving to check.")
        for level in range(1, groups[-1] + 1):
            states = np.flatnonzero(groups == level)
            weights = self.household.mass[:, states].sum(axis=1)
            order = states[np.argsort(weights @ self.household.saving[:, states], kind="stable")]
            gaps = np.diff(self.household.saving[:, order], axis=1).min(axis=1)
            held, tied = weights > _HELD, gaps <= _TIED * self.w
            rows[level] = {
                "order": tuple(order.tolist()),
                "mean_gap": np.average(gaps, weights=weights),
                "smallest_gap": gaps[held].min(),
                "violated": np.average(held & tied, weights=weights),
                "holds": not (held & tied).any(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("level")

    def compare(self) -> RiskComparison:
        """Compare with the `EarningsRisk.homogeneous` economy that has the same preferences."""
        twin = self.economy.homogeneous().replace(beta=self.beta)
        return RiskComparison(self, twin.solve(self.grid))

    def summary(self) -> Summary:
        """Return prices, aggregates and inequality as text."""
        return listing(repr(self), self._solved._figures() | self.aggregates)
