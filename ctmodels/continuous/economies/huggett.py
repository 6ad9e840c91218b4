"""Huggett's economy: households lend to one another."""

import dataclasses

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.continuous.economies.wages import WageEconomy
from ctmodels.income.poisson import JumpProcess, PoissonIncome


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class Huggett(WageEconomy):
    """Huggett's (1993) exchange economy in continuous time: households trade one bond.

    Income is the level of the household's state, and interest on the net supply is paid from
    outside. The defaults are the example of Achdou, Han, Lasry, Lions and Moll (2022).

    Parameters
    ----------
    bond_supply : float
        The net supply of bonds, which mean wealth must equal.
    gamma, rho, income, borrowing_limit
        As in :class:`Aiyagari`. The limit must be below the supply.
    """

    rho: float | tuple[float, ...] = 0.05
    income: JumpProcess = PoissonIncome(levels=[0.1, 0.2], rates=[[0, 1.2], [1.2, 0]])
    borrowing_limit: float = -0.15
    bond_supply: float = 0.0

    _CLOSED_FORM = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("bond_supply", _checks.number("bond_supply", self.bond_supply))

    def aggregates(self, r: float) -> dict[str, float]:
        """Return the interest rate, mean wealth (``capital``), mean income and consumption."""
        income = self.income.mean
        spent = income + r * self.bond_supply
        return {"r": r, "capital": self.bond_supply, "output": income, "consumption": spent}

    def _demand_factor(self, labor: float) -> float:
        return 1.0

    def _prices(self, r: float) -> tuple[float, float]:
        return 1.0, self.bond_supply

    def _price_powers(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _price_slopes(self, r: float, wage: float, demand: float, name: str) -> tuple[float, float]:
        return 0.0, float(name == "bond_supply")
