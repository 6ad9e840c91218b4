"""The production economy of Aiyagari (1994), in discrete time."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import number, number_fields
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray
from ctmodels.discrete._grid import checked_tol, every_other, grid_error, solve_on_grid
from ctmodels.discrete._inputs import check_levels, one_of, require_earnings
from ctmodels.discrete._market import Market, PriceSearch
from ctmodels.discrete._steady import Problem, Steady
from ctmodels.discrete.household import Household, HouseholdSolution
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.firm import Firm
from ctmodels.income.autoregressive import AR1
from ctmodels.income.chain import MarkovChain
from ctmodels.income.classical import rouwenhorst
from ctmodels.parameters import Parametrised

_DEFAULT_BETA = 0.96


def _default_income() -> MarkovChain:
    return rouwenhorst(AR1(persistence=0.9, stationary_sd=0.4), n=7).to_levels()


@checked
@dataclass(frozen=True, kw_only=True)
class Aiyagari(Parametrised):
    """Households with uninsured income risk, whose savings are the capital of a Cobb-Douglas firm.

    Give ``beta`` or ``r``, and the other is solved for. All rates are per period. The defaults are
    one of the calibrations of Aiyagari (1994).

    Parameters
    ----------
    gamma : float
        Relative risk aversion; 1 is log utility.
    beta : float, optional
        The discount factor; 0.96 if ``r`` is not given either.
    r : float, optional
        The interest rate, net of depreciation.
    alpha, delta, tfp : float
        Capital's share, depreciation and total factor productivity.
    income : MarkovChain
        Efficiency units of labour, in levels. Labour supply is their stationary mean.
    borrowing_limit : float
        The least wealth allowed; negative if households may borrow.

    Examples
    --------
    >>> round(Aiyagari(beta=0.96).solve().r, 4)
    0.0212
    >>> round(Aiyagari(r=0.03).solve().beta, 3)
    0.949
    """

    gamma: float = 3.0
    beta: float | None = None
    r: float | None = None
    alpha: float = 0.36
    delta: float = 0.08
    tfp: float = 1.0
    income: MarkovChain = field(default_factory=_default_income)
    borrowing_limit: float = 0.0

    BOUNDS: ClassVar = {
        **Household.BOUNDS,
        "alpha": (0.01, 0.99),
        "delta": (0.0, 1.0),
        "tfp": (0.0, float("inf")),
        "borrowing_limit": (float("-inf"), 0.0),
    }

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        check_levels(self.income, MarkovChain)
        number_fields(self, "gamma", above=0)
        number_fields(self, "alpha", above=0, below=1)
        number_fields(self, "delta", at_least=0, at_most=1)
        number_fields(self, "tfp", above=0)
        number_fields(self, "borrowing_limit")
        if self.r is None:
            beta = _DEFAULT_BETA if self.beta is None else self.beta
            self._set("beta", number("beta", beta, above=0, below=1))
        elif self.beta is None:
            number_fields(self, "r", above=-self.delta)
        else:
            raise InputError("Give beta or r, not both: the other is solved for.")

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other parameters. Giving ``r`` frees ``beta``, and the reverse."""
        return super().replace(**one_of(changes, "beta", "r"))

    @property
    def firm(self) -> Firm:
        """The technology."""
        return Firm(self.alpha, self.delta, self.tfp)

    @property
    def labor(self) -> float:
        """Efficiency units of labour a household."""
        return float(self.income.stationary @ self.income.values)

    def solve(
        self,
        grid: ArrayLike | int | None = None,
        *,
        tol: float = 1e-10,
        start: "Equilibrium | None" = None,
    ) -> "Equilibrium":
        """Find the stationary equilibrium.

        Parameters
        ----------
        grid : array or int, optional
            Asset nodes, rising from the borrowing limit; or their number. By default 500 nodes
            are fitted to the economy, or up to 8,000 where the equilibrium's ``grid_error``
            would exceed 0.001. Fix them, to make results smooth in the parameters.
        tol : float
            The relative gap allowed between the supply of capital and its demand.
        start : Equilibrium, optional
            An equilibrium at nearby parameters, to start from. Without ``grid`` its nodes are
            kept, unless they have become too short.

        Raises
        ------
        NoEquilibriumError
            If no price with ``beta (1 + r) < 1`` clears the market.
        """
        if start is not None and not isinstance(start, Equilibrium):
            raise InputError(f"start must be an earlier equilibrium; got {type(start).__name__}.")
        require_earnings(self.labor)
        market = self._market()
        search = PriceSearch(market) if start is None else PriceSearch(market, *start._search)
        steady = solve_on_grid(
            search,
            lambda: market.problem_at(search.price),
            wealth=market.demand_at(search.price),
            grid=grid,
            tol=checked_tol(tol),
            start=None if start is None else start._steady,
        )
        return Equilibrium(self, search, steady)

    def _market(self) -> Market:
        firm, labor, beta, r = self.firm, self.labor, self.beta, self.r
        if beta is not None:
            return Market(
                lambda r: self._problem(beta, r),
                lambda r: firm.capital(r, labor),
                price="r",
                bound=1 / beta - 1,
                opposite=-self.delta,
            )
        assert r is not None
        return Market(
            lambda beta: self._problem(beta, r),
            lambda beta: firm.capital(r, labor),
            price="beta",
            bound=min(1 / (1 + r), 1.0),
            opposite=0.0,
        )

    def _problem(self, beta: float, r: float) -> Problem:
        chain, limit = self.income, self.borrowing_limit
        income = self.firm.wage(r) * chain.values
        return Problem(beta, self.gamma, r, limit, income, chain.transition, chain.stationary)


class Equilibrium:
    """The stationary equilibrium of a discrete-time `Aiyagari` economy.

    Attributes
    ----------
    economy : Aiyagari
    r, beta, w, capital, labor : float
    aggregates : dict
        Prices, quantities and ratios, by name.
    residual : float
        The log of capital supplied over capital demanded, both measured from the borrowing limit.
    converged : bool
        Always true: a solver that fails raises.
    """

    converged = True

    def __init__(self, economy: Aiyagari, search: PriceSearch, steady: Steady) -> None:
        problem = search.market.problem_at(search.price)
        self.economy, self.beta, self.r = economy, problem.beta, problem.r
        self.aggregates: dict[str, float] = economy.firm.aggregates(self.r, economy.labor)
        self.w, self.capital, self.labor = (self.aggregates[k] for k in ("w", "capital", "labor"))
        self.residual, self._search = search.excess, (search.x, search.slope)
        self._steady = steady

    @cached_property
    def household(self) -> HouseholdSolution:
        """Policies, values, Euler errors and simulation, at the equilibrium's prices."""
        economy = self.economy
        household = Household(
            income=economy.income.replace(states=self.w * economy.income.values, names=()),
            r=self.r,
            beta=self.beta,
            gamma=economy.gamma,
            borrowing_limit=economy.borrowing_limit,
        )
        return HouseholdSolution(household, self._steady)

    @property
    def grid(self) -> FloatArray:
        """The asset nodes."""
        return self.economy.borrowing_limit + self._steady.grid

    @cached_property
    def wealth(self) -> WealthDistribution:
        """The stationary law of wealth."""
        return WealthDistribution.from_points(self.grid, self._steady.mass)

    @cached_property
    def grid_error(self) -> float:
        """The estimated error in the Gini of wealth above the limit or, relatively, in its mean.

        It is the larger of the two, and comes from clearing the market again on every other node.
        """
        search = PriceSearch(self.economy._market(), *self._search)
        coarse = search(self._steady.regrid(every_other(self._steady.grid)), 1e-8)
        return grid_error(self.economy._problem(self.beta, self.r), self._steady, coarse)

    def summary(self) -> Summary:
        """Return prices, aggregates and inequality as text."""
        return listing(repr(self), self._figures())

    def _figures(self) -> dict[str, float]:
        figures = {"beta": self.beta, **self.aggregates, **self.wealth.inequality()}
        return figures | {"mass_at_limit": self.wealth.mass_at_limit, "grid_error": self.grid_error}

    def __repr__(self) -> str:
        return (
            f"Equilibrium(r={self.r:.6g}, beta={self.beta:.6g}, w={self.w:.6g}, "
            f"capital={self.capital:.6g}, nodes={len(self.grid)})"
        )
