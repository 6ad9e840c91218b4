"""What risk heterogeneity does to wealth and to welfare."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._summary import Summary
from ctmodels._typing import FloatArray
from ctmodels.utility import inverse_utility, utility

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class RiskComparison:
    """Two equilibria with the same preferences and grid: with risk heterogeneity, and without.

    A gain is the permanent rise in consumption, as a fraction, that makes the heterogeneous
    economy as good as the homogeneous one. The transition between them is left out.
    """

    heterogeneous: Any  # each a RiskEquilibrium, whose module builds on this one
    homogeneous: Any

    @property
    def welfare_gain(self) -> float:
        """The gain behind a veil of ignorance, each economy in its own stationary law."""
        without, with_risk = (
            self._certainty_equivalent(household.equivalent_consumption, household.mass)
            for household in (self.homogeneous.household, self.heterogeneous.household)
        )
        return without / with_risk - 1

    @property
    def gains(self) -> FloatArray:
        """The gain of a worker who keeps her wealth and earnings, shape (nodes, states)."""
        return self._moved / self.heterogeneous.household.equivalent_consumption - 1

    def gains_by_state(self) -> pd.Series:
        """Return the gain of workers who know their state, and keep their unknown wealth."""
        import pandas as pd

        household, names = self.heterogeneous.household, self.heterogeneous.economy.income.names
        columns = zip(
            self._moved.T, household.equivalent_consumption.T, household.mass.T, strict=True
        )
        gains = [
            self._certainty_equivalent(moved, mass) / self._certainty_equivalent(own, mass) - 1
            for moved, own, mass in columns
        ]
        return pd.Series(gains, index=pd.Index(names, name="state"), name="gain")

    def table(self) -> pd.DataFrame:
        """Return the prices and the wealth statistics of both economies."""
        import pandas as pd

        names = ("homogeneous", "heterogeneous")
        return pd.DataFrame({name: getattr(self, name).statistics() for name in names})

    def summary(self) -> Summary:
        """Return the table and the gains as text."""
        gains = [f"  {name:<20}{gain:>9.3%}" for name, gain in self.gains_by_state().items()]
        table = self.table().to_string(float_format="{:.5g}".format)
        return Summary.of(
            table, "\n".join([f"{'Welfare gain':<22}{self.welfare_gain:>9.3%}", *gains])
        )

    def __repr__(self) -> str:
        return f"RiskComparison(welfare_gain={self.welfare_gain:.4g})"

    @property
    def _moved(self) -> FloatArray:
        """Equivalent consumption without heterogeneity, for each node and heterogeneous state."""
        groups = self.heterogeneous.economy.income.groups
        return self.homogeneous.household.equivalent_consumption[:, groups - groups[0]]

    def _certainty_equivalent(self, consumption: FloatArray, mass: FloatArray) -> float:
        """The sure consumption whose utility is the mean utility of ``consumption``."""
        held, gamma = mass > 0, self.heterogeneous.economy.gamma
        if not held.any():
            return np.nan
        mean_utility = np.average(utility(consumption[held], gamma), weights=mass[held])
        return float(inverse_utility(np.asarray(mean_utility), gamma))
