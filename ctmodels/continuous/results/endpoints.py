"""The two ends of a transition: where households start, and what their gains are measured from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.paths import Start
from ctmodels.continuous.dynamics.schedule import ramp
from ctmodels.continuous.dynamics.stepping import held_by
from ctmodels.continuous.results.equilibrium import Equilibrium
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.mesh import continued

_NOBODY = 1e-9  # the share of households that may lie below the limit
_FEW = 1e-6  # and above the grid, as the end of a Pareto tail does
# The grid error to reach where wealth is unbounded. Such grids are long, every date pays for
# them, and most of their error cancels in a change.
_TAIL_TOL = 3e-3


class Ends(NamedTuple):
    """The long-run equilibrium, the one that gains are measured from, and date 0's households."""

    terminal: Equilibrium
    baseline: Equilibrium
    start: Start
    wealth: WealthDistribution


def solve_for_dynamics(economy: Any, grid: ArrayLike | None, scheme: str) -> Equilibrium:
    """Return a stationary equilibrium on the grid that paths are then computed on."""
    options = {"tol": _TAIL_TOL} if grid is None and economy._guess()[0].unbounded else {}
    return economy.solve(grid, scheme=scheme, **options)


def find_ends(
    economy: Any, initial: Any, limit: float, grid: ArrayLike | None, scheme: str
) -> Ends:
    """Solve both ends of a transition whose borrowing limit at date 0 is ``limit``."""
    terminal = solve_for_dynamics(economy, grid, scheme)
    initial = terminal if initial is None else initial
    if hasattr(initial, "asset_demand"):
        shared = grid is not None and initial.borrowing_limit == economy.borrowing_limit
        initial = solve_for_dynamics(initial, grid if shared else None, scheme)
    law = _checked_law(initial, terminal)
    if grid is None and initial is not terminal:
        reach = min(1.5 * (law.ppf(1 - 1e-10) - limit), law.edges[-1] - limit)
        if reach > np.ptp(terminal.grid):
            terminal = terminal.economy.solve(continued(terminal.grid, reach), scheme=scheme)
    nodes = terminal.grid - terminal.grid[0] + limit if limit != terminal.grid[0] else terminal.grid
    if not isinstance(initial, Equilibrium):
        return Ends(terminal, terminal, _on_nodes([law], nodes, terminal), law)
    # On the nodes of date 0, the grid's error cancels between the two values that give a gain.
    if initial.grid[0] == limit and (0.0 in nodes or not initial._solver.problem.special_at_zero):
        if initial.scheme != scheme or not np.array_equal(initial.grid, nodes):
            initial = initial.economy.solve(nodes, scheme=scheme)
        solver = initial._solver
        if terminal._solver.problem.unbounded or not solver.problem.unbounded:
            mass = solver.mass * solver.units[:, WEIGHT, :, None]
            start = Start(held_by(solver, mass), mass, solver.beyond)
            return Ends(terminal, initial, start, initial.wealth)
    return Ends(
        terminal, initial, _on_nodes(initial.wealth_by_type, nodes, terminal), initial.wealth
    )


def _checked_law(initial: Any, terminal: Equilibrium) -> WealthDistribution:
    law = initial.wealth if isinstance(initial, Equilibrium) else initial
    if not isinstance(law, WealthDistribution):
        raise InputError(
            f"initial must be an economy, an equilibrium or a WealthDistribution; got {initial!r}."
        )
    types, states = terminal._solver.shape
    if law.log_mass.shape[1] != states:
        raise InputError(
            f"initial has {law.log_mass.shape[1]} income state(s), and the economy "
            f"{states}. Give the initial distribution by state."
        )
    if isinstance(initial, Equilibrium) and initial._solver.shape[0] != types:
        raise InputError(
            f"initial has {initial._solver.shape[0]} permanent type(s), and the economy {types}. "
            "Give both the same number, or start from the distribution initial.solve().wealth."
        )
    return law


def _on_nodes(laws: list[WealthDistribution], nodes: FloatArray, terminal: Equilibrium) -> Start:
    """Share each cell's mass between the two nearest nodes, which keeps the mean."""
    solver = terminal._solver
    held, beyond = np.zeros(solver.mass.shape), np.zeros(solver.shape)
    for k in range(len(held)):
        law = laws[k % len(laws)]
        centers, masses = law._segments[0], np.exp(law.log_mass)
        if masses[centers < nodes[0] - 1e-12].sum() > _NOBODY:
            lowest = law.support()[0]
            raise InputError(
                f"Some initial wealth lies below the borrowing limit, {nodes[0]:g}, and debt "
                "cannot be repaid at once. Tighten the limit gradually, as with "
                f"{ramp('borrowing_limit', lowest, terminal.grid[0])}."
            )
        excess = np.maximum(centers - nodes[-1], 0.0)
        if solver.problem.unbounded:
            beyond[k] = excess @ masses
        elif masses[excess > 0].sum() > _FEW:
            raise InputError(
                f"Some initial wealth lies above the grid, which ends at {nodes[-1]:g}. Give a "
                "longer grid."
            )
        else:  # So few are there that more households at the top can stand for their wealth.
            held[k, -1] = excess @ masses / (nodes[-1] - nodes[0])
        place = np.interp(centers, nodes, np.arange(nodes.size, dtype=float))
        below = np.minimum(place.astype(int), nodes.size - 2)
        upper = masses * (place - below)[:, None]
        np.add.at(held[k], below, masses - upper)
        np.add.at(held[k], below + 1, upper)
    held /= held.sum(axis=(1, 2), keepdims=True)
    return Start(held, held, beyond)


class Gains(NamedTuple):
    """Households' change in value, and what one percent more consumption was worth to them before.

    ``worth`` is the expected discounted sum of ``c**(1 - gamma)``. The arrays have shape
    (types, nodes, states), and ``change`` is NaN where the two values cannot be compared.
    """

    change: FloatArray
    worth: FloatArray
    gamma: float

    def each(self) -> FloatArray:
        """Return each household's gain, as a share of its consumption for life."""
        return self.share(self.change / self.worth)

    def pooled(self, weights: FloatArray) -> float:
        """Return the equal share for a group that gives it the same mean value."""
        return float(self.share(np.vdot(weights, self.change) / np.vdot(weights, self.worth)))

    def share(self, ratio: Any) -> Any:
        """Return the gain for a ratio of ``change`` to ``worth``."""
        power = 1.0 - self.gamma
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.expm1(np.log1p(power * ratio) / power if power else ratio)


def baseline_on(baseline: Equilibrium, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the baseline's value and ``worth`` at the nodes of date 0.

    Nobody starts below its borrowing limit. There the value falls at the slope that it has at the
    limit, as if the extra debt were repaid at once.
    """
    solver, grid = baseline._solver, baseline.grid
    types, states = solver.shape
    worth = baseline._value_of_consumption.reshape(-1, types, states).swapaxes(0, 1)
    if np.array_equal(grid, nodes):
        return solver.value, worth
    from scipy.interpolate import PchipInterpolator

    inside = np.clip(nodes, grid[0], grid[-1])
    value, worth = (PchipInterpolator(grid, x, axis=1)(inside) for x in (solver.value, worth))
    slope = readout.spending(solver)[0][:, :1] ** -solver.problem.gamma
    return value + slope * np.minimum(nodes - grid[0], 0.0)[:, None], worth
