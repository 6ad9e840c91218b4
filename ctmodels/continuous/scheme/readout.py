"""Reading a solver's arrays as policies, masses and a law of wealth.

Functions that return shape (types, nodes, states) say nothing of shape. :func:`side_by_side` turns
that into the (nodes, types times states) that users see.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import moves
from ctmodels.continuous.scheme.arrays import ABOVE, BELOW, MOVE, THETA, Nodes
from ctmodels.continuous.scheme.fokker_planck import LOG_WEIGHT, WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.distribution import WealthDistribution
from ctmodels.pareto import ParetoTailed
from ctmodels.utility import subtracted_constant

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def side_by_side(by_type: FloatArray) -> FloatArray:
    """Return (..., types, nodes, states) as (..., nodes, types times states)."""
    return by_type.swapaxes(-3, -2).reshape(*by_type.shape[:-3], by_type.shape[-2], -1)


def node_mass(solver: Solver) -> FloatArray:
    """Return the stationary probability of each type, node and state."""
    weights = solver.units[:, WEIGHT] * solver.problem.type_shares[:, None]
    return solver.mass * weights[..., None]


def points_of(nodes: Nodes, policy: FloatArray) -> FloatArray:
    """Return the wealth at which each node's equation holds and its mass lies."""
    above, below = nodes.width[:, None], np.roll(nodes.width, 1)[:, None]
    step = np.where(policy[..., MOVE] > 0, above, -below)
    return nodes.wealth[:, None] + policy[..., THETA] * step


def spending(solver: Solver) -> tuple[FloatArray, FloatArray]:
    """Return consumption, and earnings from chosen hours, at :func:`points_of`."""
    consumed, earned = np.empty((2, *solver.mass.shape))
    for k, terms in enumerate(solver.terms):
        moves.fill_spending(solver.nodes, terms, solver.choices[k], consumed[k], earned[k])
    return consumed, earned


def value_function(problem: HouseholdProblem, value: FloatArray) -> FloatArray:
    """Return the kernels' ``value`` side by side, for utility ``c**(1 - gamma) / (1 - gamma)``."""
    if constant := subtracted_constant(problem.gamma):
        value = value + problem.annuity()[:, None] * constant
    return side_by_side(value).copy()


def rich_mpc(solver: Solver) -> Any:
    """Return the share of the wealth past the grid that is consumed a year, by type and state."""
    if solver.top is None:
        return 0.0
    return np.array([rich.returns for rich in solver.problem.rich()]) - solver.top.growth


def consumption_beyond(solver: Solver, beyond: FloatArray) -> float:
    """Return mean consumption out of the wealth past the grid, given by type and state."""
    if solver.top is None:
        return 0.0
    return float(solver.problem.type_shares @ (beyond * rich_mpc(solver)).sum(axis=1))


def node_consumption(solver: Solver) -> tuple[FloatArray, FloatArray]:
    """Return consumption and saving at the nodes themselves, to the order of the scheme."""
    problem, policy, (consumed, earned) = solver.problem, solver.policy, spending(solver)
    resources = problem.resources(solver.grid)
    if not solver.centering:
        return consumed, resources + earned - consumed
    used = solver.grid.size if problem.unbounded else solver.grid.size - 1
    distance = solver.grid - solver.grid[0]
    # Consumption is smooth in the root of the distance from the limit, not in that distance.
    root, middle = np.sqrt(distance), np.sqrt(distance + 0.5 * solver.nodes.width)
    cell = np.clip(np.arange(root.size) - 1, 0, used - 2)
    share = ((root - middle[cell]) / (middle[cell + 1] - middle[cell]))[:, None]
    between = (1.0 - share) * solver.c[:, cell] + share * solver.c[:, cell + 1]
    between[:, 0] = consumed[:, 0]
    power, scale = problem.gamma * problem.earnings_elasticity, np.atleast_2d(problem.earnings)
    saving = resources + (scale[:, None] * between**-power if power else 0.0) - between
    # Without return risk, a node that stays does not save, and one that moves keeps its direction.
    riskless = (policy[..., ABOVE] == 0) | (policy[..., BELOW] == 0)
    stays = riskless & (policy[..., MOVE] * saving <= 0)
    still = np.where(policy[..., MOVE] == 0, consumed, between + saving)
    return np.where(stays, still, between), np.where(stays, 0.0, saving)


def generator(solver: Solver) -> "csr_array":
    """Return the generator of the survivors' chain, in the order of :func:`side_by_side`."""
    from scipy.sparse import csr_array, diags_array

    rows, (K, n, J), top = np.empty_like(solver.rows), solver.mass.shape, solver.top
    solver.fill_chain(rows)
    solver.top = top
    rows[..., np.arange(J), J + np.arange(J)] = 0.0
    k, i, j, column = np.nonzero(rows)
    source, target = (i * K + k) * J + j, ((i - 1 + column // J) * K + k) * J + column % J
    rates = csr_array((rows[k, i, j, column], (source, target)), (n * K * J,) * 2)
    return rates - diags_array(rates.sum(axis=1))


def common_units(solver: Solver) -> tuple[FloatArray, FloatArray]:
    """Return a log unit for each bin, and what turns each type's ``bins`` into that unit."""
    logs = solver.units[:, LOG_WEIGHT] + np.log(solver.problem.type_shares)[:, None]
    common = logs.max(axis=0)
    return common, np.exp(logs - common)[..., None]


def wealth(solver: Solver, only_type: int | None = None) -> WealthDistribution:
    """Return the law of wealth and the income state, among all households or one type."""
    problem = solver.problem
    if only_type is None:
        (log_units, ratios), shares = common_units(solver), problem.type_shares
        bins = (solver.bins * ratios).sum(axis=0)
    else:
        log_units, bins = solver.units[only_type, LOG_WEIGHT], solver.bins[only_type]
        shares = np.arange(solver.shape[0]) == only_type
    with np.errstate(divide="ignore"):
        log_mass = np.log(np.maximum(bins, 0.0)) + log_units[:, None]
    if not problem.unbounded:
        return WealthDistribution(solver.grid, log_mass)
    # The last node's mass was counted at the centre of the last cell, which is short of its place.
    shortfall = points_of(solver.nodes, solver.policy)[:, -1] - solver.grid[-2:].mean()
    past = solver.beyond + solver.mass[:, -1] * solver.units[:, WEIGHT, -1:] * shortfall
    exponents = [rich.exponent() for rich, has in zip(problem.rich(), shares, strict=True) if has]
    return ParetoTailed(solver.grid, log_mass, min(exponents), shares @ past)


def survival(solver: Solver) -> FloatArray:
    """Return the share of households above each node."""
    above = np.zeros(solver.grid.size)
    for k, share in enumerate(solver.problem.type_shares.tolist()):
        _add_survival(solver.bins[k], solver.units[k], share, above)
    return above


@in_place
def _add_survival(bins: FloatArray, units: FloatArray, share: float, above: FloatArray) -> None:
    total = 0.0
    for i in range(len(bins) - 1, 0, -1):
        own = 0.0
        for j in range(bins.shape[1]):
            own += bins[i, j]
        total += share * units[WEIGHT, i] * own
        above[i - 1] += total


def piled_up(solver: Solver) -> float:
    """Return the share of wealth above the limit that lies at the last node, or past it."""
    held, span = 0.0, solver.grid.item(-1) - solver.grid.item(0)
    for k, share in enumerate(solver.problem.type_shares.tolist()):
        at_top = solver.units.item(k, WEIGHT, -1) * sum(solver.mass[k, -1].tolist())
        held += share * (at_top * span + sum(solver.beyond[k].tolist()))
    return held and held / (solver.mean - solver.grid[0])
