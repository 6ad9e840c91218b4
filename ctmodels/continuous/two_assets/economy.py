"""The stationary equilibrium in which illiquid wealth is the firms' capital."""

import dataclasses
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets import _markets, _refinement
from ctmodels.continuous.two_assets._refinement import DEFAULT_TOL
from ctmodels.continuous.two_assets.household import TwoAssetHousehold, TwoAssetSavers
from ctmodels.continuous.two_assets.solution import TwoAssetSolution
from ctmodels.errors import InputError, NoEquilibriumError
from ctmodels.firm import Firm


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoAssetEconomy(TwoAssetSavers):
    """An economy of :class:`TwoAssetHousehold`, whose illiquid wealth is the firms' capital.

    Output is ``tfp * K**alpha * L**(1 - alpha)``, and the illiquid return is the marginal product
    of capital less ``delta``. Give one of ``r`` and ``bond_supply``.

    Parameters
    ----------
    r : float, optional
        The liquid rate, at which the rest of the world borrows and lends any amount.
    bond_supply : float, optional
        Government debt per household, in units of output. The liquid rate then makes mean liquid
        wealth equal to it, and a proportional tax on earnings pays the interest.
    alpha, delta, tfp : float
        The capital share, the rate of depreciation, and productivity.
    gamma, rho, borrowing_limit, borrowing_wedge, linear_cost, convex_cost, cost_offset
        As in :class:`TwoAssetHousehold`.
    contribution, death_rate, income
        Likewise.
    """

    r: float | None = None
    bond_supply: float | None = None
    alpha: float = 0.36
    delta: float = 0.05
    tfp: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.r is None) == (self.bond_supply is None):
            raise InputError(
                "Give either r, the liquid rate, or bond_supply, which the liquid rate then "
                "clears. Set the other to None."
            )
        _checks.number_fields(self, "bond_supply" if self.r is None else "r")
        _checks.number_fields(self, "alpha", above=0, below=1)
        _checks.number_fields(self, "delta", at_least=0)
        _checks.number_fields(self, "tfp", above=0)

    def household(self, illiquid_return: float, r: float) -> TwoAssetHousehold:
        """Return the households' problem at these returns. Its ``w`` is the wage after tax."""
        illiquid_return = _checks.number("illiquid_return", illiquid_return, above=-self.delta)
        wage = self._firm.wage(illiquid_return) - r * (self.bond_supply or 0.0) / self.income.mean
        shared = {f.name: getattr(self, f.name) for f in dataclasses.fields(TwoAssetSavers)}
        return TwoAssetHousehold(illiquid_return=illiquid_return, r=r, w=wage, **shared)

    def solve(self, *, tol: float = DEFAULT_TOL) -> "TwoAssetEquilibrium":
        """Return the stationary equilibrium; ``tol`` is that of :meth:`TwoAssetHousehold.solve`.

        Raises
        ------
        NoEquilibriumError
            If no prices clear the markets.
        ConvergenceError
            If an iteration stops short of its tolerance, or the grid far short of ``tol``.
        """
        tol = _checks.number("tol", tol, above=0, below=1)
        if self.bond_supply is not None and self.bond_supply <= self.borrowing_limit:
            raise NoEquilibriumError(
                "No equilibrium: bond_supply is no more than the borrowing limit, so nobody could "
                "save in bonds. Lower borrowing_limit, or raise bond_supply."
            )
        # Precautionary saving holds both returns below rho, and liquidity is worth a few points.
        guess = np.array([0.8 * self.rho, 0.8 * self.rho - 0.02 if self.r is None else self.r])
        markets = _markets.AssetMarkets(
            lambda prices: self.household(*prices)._problem(), self._demand, guess, -self.delta
        )
        cleared = _markets.clear(markets, tol)
        equilibrium = TwoAssetEquilibrium(self, cleared, tol)
        _refinement.check_accuracy(cleared.levels[-1], equilibrium._accuracy, tol)
        return equilibrium

    def _wealth_model(self, names: Sequence[str], scheme: str) -> NoReturn:
        raise InputError(
            "Two assets are estimated at given prices. Fit a TwoAssetHousehold, whose returns and "
            "wage can be free parameters."
        )

    @property
    def _firm(self) -> Firm:
        return Firm(self.alpha, self.delta, self.tfp)

    def _demand(self, prices: FloatArray) -> FloatArray:
        capital = self._firm.capital(prices[0], self.income.mean)
        return np.array([capital] if self.bond_supply is None else [capital, self.bond_supply])


class TwoAssetEquilibrium(TwoAssetSolution):
    """The :class:`TwoAssetSolution` at the prices that clear the markets.

    Attributes
    ----------
    economy : TwoAssetEconomy
        What was solved.
    r, illiquid_return, w : float
        The two returns, and the wage before tax.
    capital : float
        What the firms demand, which is mean illiquid wealth.
    """

    def __init__(self, economy: TwoAssetEconomy, cleared: _markets.Cleared, tol: float) -> None:
        super().__init__(economy.household(*cleared.prices), cleared.levels, tol)
        self.economy = self._model = economy
        self._prices, self._price_errors = cleared.prices, cleared.errors
        self.illiquid_return, self.r = cleared.prices.tolist()
        self.w: float = economy._firm.wage(self.illiquid_return)
        self.capital = float(economy._demand(cleared.prices)[0])

    @property
    def aggregates(self) -> dict[str, float]:
        """Prices, ``capital``, ``output``, the ``tax`` on earnings, and the households' means."""
        return self._at(self._prices) | super().aggregates

    @property
    def errors(self) -> dict[str, float]:
        """The grid error of each aggregate. Those of the households' are at these prices."""
        here = self._at(self._prices)
        moved = [self._at(self._prices + shift) for shift in np.diag(self._price_errors)]
        own = {name: sum(abs(there[name] - x) for there in moved) for name, x in here.items()}
        return own | super().errors

    def _at(self, prices: FloatArray) -> dict[str, float]:
        economy, (illiquid_return, r) = self.economy, prices.tolist()
        firm = economy._firm.aggregates(illiquid_return, economy.income.mean)
        tax = r * (economy.bond_supply or 0.0) / (firm["w"] * economy.income.mean)
        quantities = {name: firm[name] for name in ("w", "capital", "output")}
        return {"r": r, "illiquid_return": illiquid_return, **quantities, "tax": tax}
