"""The solved household problem."""

import copy
import math
import textwrap
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summary
from ctmodels._typing import FloatArray, Seed
from ctmodels.continuous.dynamics.mpc import mpc
from ctmodels.continuous.dynamics.simulation import simulate
from ctmodels.continuous.dynamics.stepping import held_by
from ctmodels.continuous.results.features import features
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.readout import side_by_side
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary import refinement
from ctmodels.continuous.stationary.planning import Level
from ctmodels.continuous.stationary.totals import totals
from ctmodels.distribution import WealthDistribution
from ctmodels.inequality import statistics_if_defined
from ctmodels.utility import NEAR_LOG

if TYPE_CHECKING:
    import pandas as pd
    import sparse

_STEP = 1e-4  # of the central difference in the log of the disutility of hours


@checked
class Solution:
    """Policies and the stationary law of wealth. Arrays have shape (nodes, states).

    With permanent types, the arrays' columns are the income states of each type in turn.

    Attributes
    ----------
    grid : ndarray, shape (nodes,)
        The wealth nodes.
    scheme : str
        ``"centered"`` or ``"upwind"``.
    r, w : float
        The interest rate and the wage.
    converged : bool
        False, with a warning, where the finest grid misses ``tol``. Any other failure raises.
    """

    def __init__(
        self, solver: Solver, household: Any, grid_error: float | None, tol: float
    ) -> None:
        self.converged = grid_error is None or grid_error <= tol
        self._solver, self._grid_error, self.household = solver, grid_error, household
        self.grid, self.scheme = solver.grid.copy(), solver.scheme
        self._model = household
        self.r: float = household.r
        self.w: float = household.w

    @property
    def aggregates(self) -> dict[str, float]:
        """The prices, mean wealth (``capital``) and mean consumption."""
        solver = self._solver
        spent = float(np.vdot(readout.node_mass(solver), readout.spending(solver)[0]))
        spent += readout.consumption_beyond(solver, solver.beyond)
        return {"r": self.r, "w": self.w, "capital": self._solver.mean, "consumption": spent}

    @cached_property
    def accounts(self) -> dict[str, float]:
        """Means over households, with a government or chosen hours; otherwise empty.

        They are ``hours`` and efficient ``labor``; and with a government the yearly ``revenue``,
        and its parts ``labor_revenue``, ``capital_revenue`` and ``wealth_revenue``.
        """
        return totals(self.household, self._solver)

    @cached_property
    def wealth(self) -> WealthDistribution:
        """The stationary law of wealth and the income state, over all types."""
        return readout.wealth(self._solver)

    @cached_property
    def wealth_by_type(self) -> list[WealthDistribution]:
        """The law of wealth within each permanent type, the most patient first."""
        return [readout.wealth(self._solver, k) for k in range(self._solver.shape[0])]

    @cached_property
    def mass(self) -> FloatArray:
        """The stationary probabilities of the :attr:`generator`'s states; mass, not density."""
        return side_by_side(readout.node_mass(self._solver))

    @cached_property
    def value(self) -> FloatArray:
        """The value function, for utility ``c**(1 - gamma) / (1 - gamma)`` or ``log(c)``.

        Where hours are chosen, it is net of their disutility.
        """
        return readout.value_function(self._solver.problem, self._solver.value)

    @cached_property
    def saving(self) -> FloatArray:
        """The drift of wealth at the nodes, a year."""
        return side_by_side(readout.node_consumption(self._solver)[1])

    @cached_property
    def consumption(self) -> FloatArray:
        """Consumption at the nodes, a year."""
        return side_by_side(readout.node_consumption(self._solver)[0])

    @cached_property
    def hours(self) -> FloatArray:
        """Hours of work at the nodes; 1 unless households choose them."""
        problem, consumed = self._solver.problem, readout.node_consumption(self._solver)[0]
        power = problem.gamma * problem.earnings_elasticity
        earned = np.atleast_2d(problem.earnings)[:, None] * consumed**-power
        return side_by_side(np.broadcast_to(self.household._hours(earned), consumed.shape)).copy()

    @cached_property
    def _value_of_consumption(self) -> FloatArray:
        """The expected discounted sum of ``c**(1 - gamma)``, shape (nodes, states).

        It is what one percent more consumption for life, at the same hours, is worth. By the
        envelope theorem, the discounted cost of hours is the fall in value with the log of its
        weight.
        """
        problem, value = self._solver.problem, self._solver.value
        if problem.earnings_elasticity:
            solver = copy.deepcopy(self._solver)
            for sign in (1.0, -1.0):
                factor = math.exp(sign * _STEP * problem.earnings_elasticity)
                solver.solve_choices(problem._replace(earnings=factor * problem.earnings))
                value = value + sign * solver.value / (2.0 * _STEP)
        constant = problem.annuity()[:, None] if abs(1.0 - problem.gamma) < NEAR_LOG else 0.0
        return side_by_side((1.0 - problem.gamma) * value + constant)

    @cached_property
    def _entrants(self) -> FloatArray:
        """Whose value is long-run welfare: newborns, or everybody where nobody dies; by node."""
        solver = self._solver
        if death := solver.problem.death_rate:
            shares = solver.problem.type_shares[:, None, None]
            return side_by_side(shares * solver.tables.births / death)
        return side_by_side(held_by(solver, readout.node_mass(solver)))

    @cached_property
    def generator(self) -> "sparse.COO":
        """The rates of the scheme's Markov chain, as a (node, state, node, state) tensor.

        Where households die, it is the chain of those who survive.
        """
        import sparse

        matrix, shape = readout.generator(self._solver).tocoo(), self.mass.shape
        where = [*np.unravel_index(matrix.row, shape), *np.unravel_index(matrix.col, shape)]
        return sparse.COO(np.array(where), matrix.data, shape=shape * 2)

    @cached_property
    def tail_exponent(self) -> float:
        """The Pareto exponent of wealth; infinite where the tail is thinner than any power."""
        return self._solver.problem.tail_exponent()

    @cached_property
    def grid_error(self) -> float:
        """The estimated error from the grid, in the units of ``solve``'s ``tol``."""
        if self._grid_error is not None:
            return self._grid_error
        return refinement.error_of_given_grid(*self._how_solved())

    @property
    def iterations(self) -> dict[str, int]:
        """The number of Newton steps, over all grids."""
        return {"hjb": self._solver.iterations}

    @property
    def residuals(self) -> dict[str, float]:
        """How well the discrete equations hold.

        ``hjb`` is the last relative change in consumption, and ``fokker_planck`` the sum of the
        states' net flows over the sum of their gross flows.
        """
        solver, mass = self._solver, self.mass.ravel()
        matrix, death = readout.generator(solver), solver.problem.death_rate
        births = side_by_side(solver.problem.type_shares[:, None, None] * solver.tables.births)
        gross = max(float(-matrix.diagonal() @ mass) + death, 1e-300)
        net = float(np.abs(matrix.T @ mass + births.ravel() - death * mass).sum())
        return {"hjb": self._solver.step, "fokker_planck": net / gross}

    def mpc(self, horizon: float = 0.25) -> FloatArray:
        """Return the share of a small windfall that is spent within ``horizon`` years.

        This is the slope in wealth of expected cumulative consumption (Achdou, Han, Lasry, Lions
        and Moll, 2022) for a household that survives, shape (nodes, states). Its population mean is
        ``(solution.mass * solution.mpc(horizon)).sum()``.
        """
        return side_by_side(mpc(self._solver, _checks.number("horizon", horizon, above=0)))

    def simulate(
        self, n: int, periods: int = 1, *, period: float = 1.0, seed: Seed = None
    ) -> "pd.DataFrame":
        """Simulate a panel that starts from the stationary law.

        Parameters
        ----------
        n, periods : int
            The numbers of households and of periods; one period gives a cross-section.
        period : float
            Years between observations.
        seed : int, optional

        Returns
        -------
        pandas.DataFrame
            One row for each ``household`` and ``period``, with ``wealth``, ``state``, labour
            ``income`` (after any tax and transfer) and ``consumption``; the last two are flows a
            year. With permanent types there is a ``type``. Where households die, a newborn takes
            the row's place, and ``generation`` counts the deaths so far.
        """
        return simulate(self._solver, n, periods, period, seed)

    def to_frame(self) -> "pd.DataFrame":
        """Return the policies and masses, one row for each node and state."""
        import pandas as pd

        node, kind, state = np.indices((self.grid.size, *self._solver.shape)).reshape(3, -1)
        index = {"wealth": self.grid[node], "state": state} | ({"type": kind} if kind.any() else {})
        names: tuple[str, ...] = ("value", "consumption", "saving", "mass")
        names += ("hours",) if self._solver.problem.earnings_elasticity else ()
        columns = {name: getattr(self, name).ravel() for name in names}
        return pd.DataFrame(index | columns)

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters, aggregates, inequality and diagnostics; undefined ones are NaN."""
        return {
            "parameters": self._model.parameters,
            **self._outcomes,
            "converged": self.converged,
            "scheme": self.scheme,
            "nodes": self.grid.size,
            "grid_error": self.grid_error,
            "iterations": self.iterations,
            "residuals": self.residuals,
        }

    def summary(self) -> Summary:
        """Return the aggregates and their accuracy, as text."""
        values = ", ".join(f"{name} {x:g}" for name, x in self._model.parameters.items())
        outcomes = [f"{k:<16}{x:>12.6g}" for k, x in self._outcomes.items() if math.isfinite(x)]
        residuals = ", ".join(f"{name} {x:.0e}" for name, x in self.residuals.items())
        steps = ", ".join(f"{name} {n}" for name, n in self.iterations.items())
        title = f"{type(self._model).__name__} {type(self).__name__.lower()}"
        verdict = "" if self.converged else ", NOT CONVERGED"
        return Summary.of(
            textwrap.fill(f"{title} at {values}", 96),
            "\n".join(outcomes),
            f"{self.scheme.capitalize()} scheme on {self.grid.size:,} nodes; estimated grid error "
            f"{self.grid_error:.1e}{verdict}\n"
            f"Iterations: {steps}; residuals: {residuals}",
        )

    @cached_property
    def _outcomes(self) -> dict[str, float]:
        inequality = statistics_if_defined(self.wealth.inequality)
        tails = {"mass_at_limit": self.wealth.mass_at_limit, "tail_exponent": self.tail_exponent}
        aggregates = self.aggregates
        aggregates |= {name: x for name, x in self.accounts.items() if name not in aggregates}
        return aggregates | inequality | tails | features(self._solver, costly=True)

    def _how_solved(self) -> tuple[refinement.Settle, Level]:
        """Return the way to solve this again on another grid, and the present solution."""
        problem = self._solver.problem
        return refinement.at_prices(problem), Level(self._solver, problem.interest)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(r={self.r:.6g}, w={self.w:.6g}, "
            f"mean_wealth={self._solver.mean:.6g}, nodes={self.grid.size}, scheme={self.scheme!r})"
        )
