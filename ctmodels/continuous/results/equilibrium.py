"""The stationary equilibrium of an economy, and its derivatives."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.solution import Solution
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary import refinement
from ctmodels.continuous.stationary.markets import aggregate_changes
from ctmodels.continuous.stationary.planning import Level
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


@checked
class Equilibrium(Solution):
    """A stationary equilibrium: the :class:`Solution` at the prices that clear the market.

    Attributes
    ----------
    economy : Economy
        What was solved. If it has a government, the instrument is at the value that balances it.
    capital : float
        Mean wealth, less any public debt.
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
        self.economy, self.r, self._steps = economy, r, steps
        self.capital = solver.mean - economy._debt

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
        """As :attr:`Solution.residuals`; ``market`` is excess supply relative to wealth.

        Where they apply, ``budget`` is the government's surplus relative to earnings, and ``labor``
        the relative excess supply of labour.
        """
        economy, mean = self.economy, self._solver.mean
        gaps = {"market": (mean - economy.asset_demand(self.r)) / float(mean - self.grid[0])}
        if economy._unknowns:
            names = ["labor" if name == "_labor" else "budget" for name in economy._unknowns]
            gaps |= zip(names, economy._gaps(self.r, self.accounts).tolist(), strict=True)
        return super().residuals | {name: abs(gap) for name, gap in gaps.items()}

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
        mass = (market.d_bins * ratios).sum(axis=1) * np.exp(log_units)[:, None]
        slopes = aggregate_changes(market)
        if "borrowing_limit" in names and self._limit_changes_the_problem():
            k, (own, rest) = (
                names.index("borrowing_limit"),
                np.split(self._by_limit(), [len(slopes)]),
            )
            slopes[:, k], mass[k] = own, rest.reshape(mass[k].shape)
        table = pd.DataFrame(slopes, index=list(self.economy.aggregates(self.r)), columns=names)
        return Derivatives(table, dict(zip(names, mass, strict=True)))

    def _limit_changes_the_problem(self) -> bool:
        if self._solver.problem.unbounded or self.economy._unknowns:
            return True
        indebted = self.economy.replace(borrowing_limit=self.grid[0] - 1e-9)
        return indebted._conditions(self.r).problem.nonlinear is not None

    def _by_limit(self) -> FloatArray:
        """Difference the aggregates and the masses in the borrowing limit."""

        def outcome(economy: Any) -> FloatArray:
            solved = economy.solve(
                with_limit(self.grid, economy.borrowing_limit), scheme=self.scheme
            )
            aggregates = list(solved.economy.aggregates(solved.r).values())
            return np.append(aggregates, np.exp(solved.wealth.log_mass))

        return central_difference(outcome, self.economy, "borrowing_limit")

    def _market(self, names: Sequence[str] = ()) -> Any:
        market = self.economy._market(names)
        market.economy, market.r, market.bracket = self.economy, self.r, self.economy._bracket()
        return market

    def _how_solved(self) -> tuple[refinement.Settle, Level]:
        return refinement.in_equilibrium(self.economy, self._market()), Level(self._solver, self.r)
