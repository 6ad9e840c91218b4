"""Population means of the households' accounts, such as taxes paid, and their derivatives."""

from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.arrays import ABOVE, BELOW, MOVE, THETA
from ctmodels.continuous.scheme.derivatives import Tangents
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.scheme.tangents import D_ABOVE, D_BELOW, D_THETA

FAR = 1e3  # wealth, over the grid's top, at which resources and accounts are taken to be linear


class Population(NamedTuple):
    """Where households are and what they do; or a change in that.

    The first four have shape (types, nodes, states). The scheme takes resources to be linear
    between nodes, so the part ``shifted`` of a node's mass counts at the node that it moves to.
    ``beyond`` is the mean wealth past the grid, by type and state.
    """

    mass: FloatArray
    shifted: FloatArray
    consumed: FloatArray
    earned: FloatArray
    beyond: FloatArray

    @classmethod
    def of(
        cls, solver: Solver, mass: FloatArray | None = None, beyond: FloatArray | None = None
    ) -> "Population":
        """Return the households of a solver's policy, by default in its stationary law."""
        mass = readout.node_mass(solver) if mass is None else mass
        beyond = solver.problem.type_shares[:, None] * (solver.beyond if beyond is None else beyond)
        return cls(mass, mass * solver.policy[..., THETA], *readout.spending(solver), beyond)

    def change(
        self, solver: Solver, tangents: Tangents, k: int, change: HouseholdProblem
    ) -> "Population":
        """Return the derivative of a stationary population along direction ``k``, ``change``."""
        shares = solver.problem.type_shares[:, None]
        d_mass = tangents.mass[..., k] * (solver.units[:, WEIGHT] * shares)[..., None]
        d_theta = tangents.policy[..., D_THETA, k]
        d_shifted = d_mass * solver.policy[..., THETA] + self.mass * d_theta
        d_spending = _spending_change(solver, tangents, k, change, self)
        return Population(d_mass, d_shifted, *d_spending, shares * tangents.beyond[..., k])

    def moved(self, change: "Population", step: float) -> "Population":
        """Return this population plus ``step`` times a change."""
        return Population(*(x + step * d_x for x, d_x in zip(self, change, strict=True)))

    def consumption(self, solver: Solver) -> float:
        """Return mean consumption, with what is consumed out of the wealth past the grid."""
        on_grid = np.vdot(self.mass, self.consumed)
        return float(on_grid + np.sum(self.beyond * readout.rich_mpc(solver)))

    def totals(self, household: Any, solver: Solver) -> dict[str, float]:
        """Return the mean of each of the household's accounts."""
        grid, n = solver.grid, solver.grid.size
        by_choice = household._accounts(grid[:1, None], self.consumed, self.earned)
        if not by_choice:
            return {}
        # The part that depends on wealth is taken at the nodes, the ghost node and two far points.
        far, past = FAR * (grid[-1] - grid[0]), float(self.beyond.sum())
        points = np.append(grid, [grid[-1] + solver.nodes.width[-1], far, 2.0 * far])
        moving = np.einsum("knj->n", self.shifted)
        rising = np.einsum("knj,knj->n", self.shifted, solver.policy[..., MOVE] > 0)
        held = np.append(np.einsum("knj->n", self.mass) - moving, [0.0, -past / far, past / far])
        held[1 : n + 1] += rising
        held[: n - 1] += (moving - rising)[1:]
        anyone = (x[:1, :1] for x in (self.consumed, self.earned))
        by_wealth = household._accounts(points[:, None], *anyone)
        return {
            name: float(np.einsum("knj,knj", self.mass, by_choice[name]))
            + float(held @ (flow[0, :, 0] - flow[0, 0, 0]))
            for name, flow in by_wealth.items()
        }


def totals(
    household: Any, solver: Solver, mass: FloatArray | None = None, beyond: FloatArray | None = None
) -> dict[str, float]:
    """Return the means of the accounts under a solver's policy, by default in its stationary law.

    ``mass`` is as :func:`readout.node_mass` gives it, and ``beyond`` as in the solver.
    """
    return Population.of(solver, mass, beyond).totals(household, solver)


def _spending_change(
    solver: Solver, tangents: Tangents, k: int, change: HouseholdProblem, point: Population
) -> tuple[FloatArray, FloatArray]:
    """Differentiate :func:`readout.spending`, a weighted mean over a node's three options."""
    problem, policy, d_log_c = solver.problem, solver.policy, tangents.log_c[..., k]
    above, below = policy[..., ABOVE], policy[..., BELOW]
    d_above, d_below = tangents.policy[..., D_ABOVE, k], tangents.policy[..., D_BELOW, k]
    staying = np.where(policy[..., MOVE] == 0, 1.0 - above - below, 0.0)

    def over_cells(x: FloatArray, d_x: FloatArray) -> FloatArray:
        return above * d_x + d_above * x + below * _lower(d_x) + d_below * _lower(x)

    def own(mean: FloatArray, x: FloatArray) -> FloatArray:
        """Return the staying option's part of a mean; 1 where it has no weight."""
        rest = mean - above * x - below * _lower(x)
        return np.divide(rest, staying, out=np.ones_like(rest), where=staying > 1e-9)

    d_weight = np.where(staying > 1e-9, -d_above - d_below, 0.0)
    d_income = np.broadcast_to(change.income, problem.shape)
    d_resources, c = change._replace(income=d_income).resources(solver.grid), solver.c
    own_c = np.maximum(own(point.consumed, c), 1e-300)
    d_consumed = over_cells(c, c * d_log_c) + d_weight * own_c
    if not problem.earnings_elasticity:
        return d_consumed + staying * d_resources, np.zeros_like(d_consumed)
    # Earnings are ``earnings * c**-power``, and a household that stays consumes them and the rest.
    power = problem.gamma * problem.earnings_elasticity
    d_power = (
        change.gamma * problem.earnings_elasticity + problem.gamma * change.earnings_elasticity
    )
    d_log_scale = (change.earnings / np.maximum(problem.earnings, 1e-300))[:, None]
    earned, own_earned = solver.earned, own(point.earned, solver.earned)
    d_cells = earned * (d_log_scale - power * d_log_c - d_power * solver.log_c)
    d_own_c = d_resources + own_earned * (d_log_scale - d_power * np.log(own_c))
    d_own_c *= own_c / (own_c + power * own_earned)
    d_earned = over_cells(earned, d_cells) + d_weight * own_earned
    return d_consumed + staying * d_own_c, d_earned + staying * (d_own_c - d_resources)


def _lower(by_cell: FloatArray) -> FloatArray:
    """Return the value in the cell below each node. The first node gives that no weight."""
    return np.roll(by_cell, 1, axis=1)
