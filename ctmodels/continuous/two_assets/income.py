"""Income with a persistent and a transitory part."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.income.diffusion import DiffusionIncome
from ctmodels.income.poisson import JumpProcess
from ctmodels.parameters import central_difference


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoPartIncome(JumpProcess):
    """A :class:`DiffusionIncome` times a part that flips between low and high; the mean is 1.

    Households meet persistent shocks with illiquid wealth. It is transitory ones that make them
    hold liquid wealth. State ``2 i`` is the diffusion's node ``i`` with the low part, and the next
    state is that node with the high part.

    Parameters
    ----------
    persistence, volatility, n
        As in :class:`DiffusionIncome`.
    transitory_sd : float
        The standard deviation of the log of the transitory part.
    transitory_rate : float
        How many times a year it flips, on average.
    """

    persistence: float = 0.98
    volatility: float = 0.18
    n: int = 7
    transitory_sd: float = 0.4
    transitory_rate: float = 1.0

    BOUNDS = DiffusionIncome.BOUNDS | {"transitory_sd": (0.01, 2.0), "transitory_rate": (0.05, 12)}

    def __post_init__(self) -> None:
        for name in ("persistence", "volatility", "n"):
            self._set(name, getattr(self._persistent, name))
        for name, most in (("transitory_sd", 10), ("transitory_rate", None)):
            self._set(name, _checks.number(name, getattr(self, name), above=0, at_most=most))

    @cached_property
    def _persistent(self) -> DiffusionIncome:
        return DiffusionIncome(persistence=self.persistence, volatility=self.volatility, n=self.n)

    @cached_property
    def levels(self) -> FloatArray:  # type: ignore[override]
        """Efficiency in each state, shape (2 n,)."""
        swing = math.tanh(self.transitory_sd)
        return _checks.frozen(np.outer(self._persistent.levels, [1 - swing, 1 + swing]).ravel())

    @cached_property
    def rates(self) -> FloatArray:  # type: ignore[override]
        """``rates[i, j]`` is the rate a year from state ``i`` to ``j``."""
        rates = np.zeros((2 * self.n, 2 * self.n))
        rates[::2, ::2] = rates[1::2, 1::2] = self._persistent.rates
        states = np.arange(2 * self.n)
        rates[states, states ^ 1] = self.transitory_rate
        return _checks.frozen(rates)

    def _refined(self) -> "TwoPartIncome":
        """Return the same process on twice the nodes, with which a result can check itself."""
        return self.replace(n=2 * self.n)

    def _derivative(self, name: str) -> tuple[FloatArray, FloatArray]:
        d_levels = central_difference(lambda income: income.levels, self, name)
        return d_levels, central_difference(lambda income: income.generator, self, name)
