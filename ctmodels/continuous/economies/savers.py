"""What a household and an economy have in common: preferences, income and a borrowing limit."""

import dataclasses
import re
from typing import Any, Self

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.errors import InputError
from ctmodels.income.poisson import JumpProcess, PoissonIncome, check_income
from ctmodels.parameters import Parametrised

# Employment and unemployment in the United States (Parra-Alvarez, Posch and Wang, 2017, Table 1).
DEFAULT_INCOME = PoissonIncome(levels=[0.2, 1.0], rates=[[0, 7.3822], [0.5578, 0]])
_STATE_RHO = re.compile(r"rho_(\d+)")
_RANGES = {"gamma": (0.05, 20.0), "rho": (1e-5, 0.5), "borrowing_limit": (-np.inf, 0.0)}


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class Savers(Parametrised):
    """Households with CRRA utility. A ``rho`` for each state is named ``rho_0``, ``rho_1``, ..."""

    gamma: float = 2.0
    rho: float | tuple[float, ...] = 0.049
    income: JumpProcess = DEFAULT_INCOME
    borrowing_limit: float = 0.0

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        check_income(self.income)
        self._set("gamma", _checks.number("gamma", self.gamma, above=0))
        self._set("rho", self._checked_rho())
        limit = _checks.number("borrowing_limit", self.borrowing_limit, at_most=0)
        self._set("borrowing_limit", limit)

    def _checked_rho(self) -> float | tuple[float, ...]:
        if isinstance(self.rho, float) or np.ndim(self.rho) == 0:
            return _checks.number("rho", self.rho, above=0)
        if len(self.rho) != self.income.levels.size:
            raise InputError(
                f"rho must be one number, or one for each of the {self.income.levels.size} "
                f"income states; got {len(self.rho)}."
            )
        return tuple(_checks.number(f"rho_{j}", rho, above=0) for j, rho in enumerate(self.rho))

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that can be estimated, by name."""
        if not isinstance(self.rho, tuple):
            return super().parameters
        by_state = {f"rho_{j}": rho for j, rho in enumerate(self.rho)}
        return {"gamma": self.gamma} | by_state | super().parameters

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The default search range of each parameter."""
        common = {name: _RANGES.get(_STATE_RHO.sub("rho", name)) for name in self.parameters}
        own = {name: pair for name, pair in common.items() if pair and name not in self.BOUNDS}
        return super().bounds | own

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some fields or parameters."""
        for name in [name for name in changes if name.startswith("rho_")]:
            if (match := _STATE_RHO.fullmatch(name)) and int(match[1]) < self.income.levels.size:
                rho = np.broadcast_to(
                    changes.get("rho", self.rho), self.income.levels.size
                ).tolist()
                rho[int(match[1])] = changes.pop(name)
                changes["rho"] = tuple(rho)
        return super().replace(**changes)
