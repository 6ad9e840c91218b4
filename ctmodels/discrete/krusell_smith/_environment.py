"""An economy as arrays.

A household's state s is (beta type, gamma type, employment), with employment fastest.
"""

from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.firm import Firm


class Environment(NamedTuple):
    """Everything that households take as given, but for the law of motion of capital."""

    aggregate: FloatArray  # (z, z'): the chain of aggregate states
    moves: FloatArray  # (z, z', s, s'): the household's chain, given the aggregate move
    shares: FloatArray  # (z, s): the share of households in each state
    beta: FloatArray  # (s,)
    gamma: FloatArray  # (s,)
    pay: FloatArray  # (z, s): earnings after tax, or benefits, over the hourly wage
    home: FloatArray  # (s,): home production
    productivity: FloatArray  # (z,)
    labor: FloatArray  # (z,): the hours behind prices
    worked: FloatArray  # (z,): the hours of those with jobs; `labor`, unless the chain is fixed
    alpha: float
    delta: float
    borrowing_limit: float
    asset_limit: float  # infinite where there is none

    def firm(self, z: Any) -> Firm:
        """The firm in aggregate state ``z``."""
        return Firm(self.alpha, self.delta, self.productivity[z])

    def prices(self, z: Any, capital: Any) -> tuple[Any, Any]:
        """The interest rate and the wage; ``z`` and ``capital`` broadcast."""
        r = self.firm(z).rate(capital, self.labor[z])
        return r, self.firm(z).wage(r)

    def income(self, z: Any, wage: Any) -> FloatArray:
        """Income other than interest, with a last axis for s."""
        return np.asarray(wage)[..., None] * self.pay[z] + self.home

    def complete_markets_capital(self) -> FloatArray:
        """Where the most patient, fully insured, would take capital if each z lasted for ever."""
        return self.firm(slice(None)).capital(1 / self.beta.max() - 1, self.labor)

    @property
    def is_consistent(self) -> bool:
        """Whether firms pay for the hours that are worked, so that incomes add up to output."""
        return bool((self.labor == self.worked).all())

    @property
    def is_riskless(self) -> bool:
        """Whether the aggregate states are alike in all but name."""
        same = (self.productivity == self.productivity[0]).all() and np.ptp(self.labor) == 0
        return bool(same and np.allclose(self.moves, self.moves[0, 0], rtol=0, atol=1e-14))
