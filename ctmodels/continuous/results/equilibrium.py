"""The stationary equilibrium of an economy, and its derivatives."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.solution import Solution
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary import refinement
from ctmodels.continuous.stationary.market import Market
from ctmodels.continuous.stationary.planning import Level
from ctmodels.continuous.stationary.prices import aggregate_slopes
from ctmodels.laws import with_limit
from ctmodels.parameters import central_difference

if TYPE_CHECKING:
    import pandas as pd


class Derivatives(NamedTuple):
    """Total derivatives of an equilibrium, market clearing included.

    Attributes
    ----------
    aggregates : pandas.DataFrame
        One row for each of the equilibrium's ``aggregates``, one column for each parameter.
    mass : dict of ndarray, shape (nodes, states)
        By parameter, the derivative of ``exp(wealth.log_mass)``: the atom, then each cell. For
        ``borrowing_limit`` the cells move with the limit.
    """

    aggregates: "pd.DataFrame"
    mass: dict[str, FloatArray]


class Equilibrium(Solution):
    """A stationary equilibrium: the :class:`Solution` at the prices that clear the market.

    Attributes
    ----------
    economy : Economy
        What was solved.
    capital : float
        Mean wealth.
    """

    def __init__(
        self,
        solver: Solver,
        economy: Any,
        r: float,
        grid_error: float | None,
        tol: float,
        steps: int,
    ) -> None:
        super().__init__(solver, economy.household(r), grid_error, tol)
        self._model = economy
        self.economy, self.r, self.capital, self._steps = economy, r, solver.mean, steps

    @property
    def aggregates(self) -> dict[str, float]:
        """Prices, quantities and ratios; ``consumption`` is summed over the households."""
        return self.economy.aggregates(self.r) | {"consumption": super().aggregates["consumption"]}

    @property
    def iterations(self) -> dict[str, int]:
        """The number of Newton steps on the HJB equation and on ``r``, over all grids."""
        return super().iterations | {"market": self._steps}

    @property
    def residuals(self) -> dict[str, float]:
        """As :attr:`Solution.residuals`; ``market`` is excess supply relative to wealth."""
        excess = self.capital - self.economy.asset_demand(self.r)
        return super().residuals | {"market": abs(excess) / float(self.capital - self.grid[0])}

    def derivatives(self, names: Sequence[str] | None = None) -> Derivatives:
        """Differentiate the discrete equations with respect to some parameters, by default all."""
        import pandas as pd

        known = self.economy.parameters
        names = [names] if isinstance(names, str) else list(names or known)
        market = self._market([_checks.choice("parameter", name, known) for name in names])
        market.move_to(copy.deepcopy(self._solver))
        market.clear(self.economy)
        market.differentiate()
        log_units, ratios = readout.common_units(market.solver)
        d_r, mass = market.d_r, (market.d_bins * ratios).sum(axis=1) * np.exp(log_units)[:, None]
        problem = self._solver.problem
        if "borrowing_limit" in names and (problem.unbounded or self._has_nonlinear_debt()):
            k, slopes = names.index("borrowing_limit"), self._by_limit()
            d_r[k], mass[k] = slopes[0], slopes[1:].reshape(mass[k].shape)
        slopes = aggregate_slopes(self.economy, self.r, market.names, d_r)
        table = pd.DataFrame(slopes, index=list(self.economy.aggregates(self.r)), columns=names)
        return Derivatives(table, dict(zip(names, mass, strict=True)))

    def _has_nonlinear_debt(self) -> bool:
        indebted = self.economy.replace(borrowing_limit=self.grid[0] - 1e-9)
        return indebted._conditions(self.r).problem.nonlinear is not None

    def _by_limit(self) -> FloatArray:
        """Difference ``r`` and the masses in the limit, where a moved grid is another problem."""

        def outcome(economy: Any) -> FloatArray:
            solved = economy.solve(
                with_limit(self.grid, economy.borrowing_limit), scheme=self.scheme
            )
            return np.append(solved.r, np.exp(solved.wealth.log_mass))

        return central_difference(outcome, self.economy, "borrowing_limit")

    def _market(self, names: Sequence[str] = ()) -> Market:
        market = Market(names)
        market.r, market.bracket = self.r, self.economy._bracket()
        return market

    def _how_solved(self) -> tuple[refinement.Settle, Level]:
        return refinement.in_equilibrium(self.economy, self._market()), Level(self._solver, self.r)
