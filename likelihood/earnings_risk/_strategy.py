"""A family of processes and an auxiliary model, put together as a binding function."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.discrete.earnings_risk.economy import EarningsRisk, RiskEquilibrium
from ctmodels.errors import InputError, ModelWarning
from ctmodels.firm import Firm
from ctmodels.grids import stretched_grid
from ctmodels.income.risk import RiskChain
from likelihood.earnings_risk._auxiliary import Auxiliary
from likelihood.earnings_risk._processes import Family, Params

GAMMA_BOUNDS = (0.2, 25.0)
_REACH = 15  # of the grid, in multiples of mean wealth
_FINER = 12  # times the nodes of the search, on the grid that measures its error
_STEP = 1e-6  # of a forward difference, relative


@dataclass(frozen=True, kw_only=True, eq=False)
class Strategy:
    """Maps a point of the search to auxiliary moments. It keeps no state between points.

    ``fixed`` holds every parameter that is not in the point, those of the economy included.
    ``correction`` is added to the moments, to take out the error of the grid near one point.
    """

    family: Family
    auxiliary: Auxiliary
    fixed: Params
    free: tuple[str, ...]
    nodes: int
    correction: FloatArray | float = 0.0

    @property
    def has_economy(self) -> bool:
        return self.auxiliary.needs_economy

    def parameters(self, point: Params) -> dict[str, float]:
        return self.family.parameters(point, self.fixed)

    def chain(self, point: Params) -> RiskChain:
        return self.family.chain(self.parameters(point))

    def economy(self, point: Params) -> EarningsRisk:
        params = self.parameters(point)
        given = {name: params[name] for name in ("gamma", "r", "alpha", "delta", "mu")}
        return EarningsRisk(income=self.family.chain(params), **given)

    def solve(self, point: Params, start: RiskEquilibrium | None = None) -> RiskEquilibrium:
        """Solve on a grid that is the same, in units of mean wealth, at every point."""
        economy = self.economy(point)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # a short grid is corrected for
            return economy.solve(wealth_grid(economy, self.nodes), start=start)

    def solve_finely(self, point: Params) -> RiskEquilibrium:
        return self.economy(point).solve(_FINER * self.nodes)

    def moments(self, point: Params, start: RiskEquilibrium | None = None) -> FloatArray:
        if not self.has_economy:
            return self.auxiliary.limit(self.chain(point))
        return self.auxiliary.limit(self.solve(point, start)) + self.correction

    def corrected(self, point: Params) -> "Strategy":
        """Return the strategy whose moments at this point are those of a much finer grid."""
        finer = self.auxiliary.limit(self.solve_finely(point))
        return dataclasses.replace(self, correction=self.correction + finer - self.moments(point))

    def jacobian(self, point: Params) -> FloatArray:
        """Forward differences, each solve starting from the equilibrium at the point."""
        start = self.solve(point)
        return self.slopes(lambda moved: self.moments(moved, start), point, self.free)

    def slopes(
        self, function: Callable[[Params], FloatArray], point: Params, names: Iterable[str]
    ) -> FloatArray:
        """Return forward differences, shape (values, names), that stay inside the bounds."""
        center, columns = function(point), []
        for name in names:
            step = _STEP * max(abs(point[name]), 1.0)
            if point[name] + step > self.family.bounds.get(name, (0, np.inf))[1]:
                step = -step
            try:
                moved = function({**point, name: point[name] + step})
            except InputError:  # an NGARCH at the edge of having a variance
                step = -step
                moved = function({**point, name: point[name] + step})
            columns.append((moved - center) / step)
        return np.column_stack(columns)


def wealth_grid(economy: EarningsRisk, nodes: int) -> FloatArray:
    """Return nodes that are dense where most wealth is, for an economy with a given ``r``."""
    capital = Firm(economy.alpha, economy.delta, economy.tfp).capital(economy.r)
    return stretched_grid(0.0, _REACH * capital, nodes, capital)
