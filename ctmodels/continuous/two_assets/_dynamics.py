"""What single households do over time: how they spend a windfall, and where their wealth goes."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.lookup import nearest_segment, pick
from ctmodels._typing import FloatArray, IntArray
from ctmodels.continuous.two_assets._cells import cell_edges
from ctmodels.continuous.two_assets._grids import interpolate, locate
from ctmodels.continuous.two_assets._problem import Grid
from ctmodels.continuous.two_assets._solver import GridSolution

if TYPE_CHECKING:
    import pandas as pd

WINDFALL = 0.01  # of a year's mean earnings: about the $500 of the studies of tax rebates
_MPC_STEPS = 10  # implicit steps over the horizon; extrapolated with twice as many
_LONGEST_STEP = 0.01  # years, in the integration of wealth between jumps


def mpc(solved: GridSolution, horizon: float, windfall: float) -> FloatArray:
    """Return the share of a liquid windfall that survivors spend, by the Feynman-Kac equation."""
    flow, weights = solved.policy.consumption, 1.0 / solved.policy.consumption

    def cumulative(steps: int) -> FloatArray:
        chain, total = solved.chain(steps / horizon), np.zeros(solved.shape)
        for _ in range(steps):
            total = chain.solve(flow + total * (steps / horizon), weights, 1e-9)
        return total

    spent, grid = 2.0 * cumulative(2 * _MPC_STEPS) - cumulative(_MPC_STEPS), solved.grid
    richer = grid._replace(liquid=grid.liquid + windfall)
    return (interpolate(spent, grid, richer) - spent) / windfall


def draw(
    grid: Grid, mass: FloatArray, n: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Draw liquid wealth, illiquid wealth and the income state from masses on a grid."""
    state, *nodes = np.unravel_index(rng.choice(mass.size, n, p=mass.ravel()), mass.shape)
    liquid, illiquid = (
        rng.uniform(edges[node], edges[node + 1])
        for edges, node in zip(map(cell_edges, grid), nodes, strict=True)
    )
    return liquid, illiquid, state


def panel(
    solved: GridSolution,
    mass: FloatArray,
    shape: tuple[int, int],
    period: float,
    rng: np.random.Generator,
) -> "pd.DataFrame":
    """Return a simulated panel of ``shape`` (households, periods), in long form."""
    import pandas as pd

    problem, policy, grid = solved.problem, solved.policy, solved.grid
    paths = np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.zeros(shape, np.int64)
    paths[0][:, 0], paths[1][:, 0], paths[2][:, 0] = draw(grid, mass, shape[0], rng)
    if shape[1] > 1:
        drifts, births = policy[3:], problem.death_rate * problem.newborns
        _advance(grid, drifts, problem.rates, births, period, paths, rng)
    flat: list[Any] = [path.ravel() for path in paths]
    liquid, illiquid, state, generation = flat
    where = state, *locate(grid.liquid, liquid), *locate(grid.illiquid, illiquid)
    household, time = np.divmod(np.arange(state.size), shape[1])
    return pd.DataFrame(
        {
            "household": household,
            "period": time,
            "generation": generation,
            "liquid": liquid,
            "illiquid": illiquid,
            "net_worth": liquid + illiquid,
            "state": state,
            "income": (problem.take_home + problem.paid_in)[state],
            "consumption": _between_nodes(policy.consumption, *where),
            "deposit": _between_nodes(policy.deposit, *where),
        }
    )


def _between_nodes(values: FloatArray, k: Any, i: Any, u: Any, j: Any, v: Any) -> Any:
    """Interpolate in state ``k``, at the places ``u`` and ``v`` of the cells ``i`` and ``j``."""
    low = values[k, i, j] + v * (values[k, i, j + 1] - values[k, i, j])
    high = values[k, i + 1, j] + v * (values[k, i + 1, j + 1] - values[k, i + 1, j])
    return low + u * (high - low)


_bilinear = inline(_between_nodes)


@inline
def _cell(nodes: FloatArray, x: float, cell: int) -> tuple[int, float]:
    """Return the cell of ``x``, searching from ``cell``, and its place there."""
    cell = nearest_segment(nodes, x, cell)
    return cell, (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell])


@kernel(allocates=False)
def _velocity(
    grid: Grid, drifts: tuple[FloatArray, FloatArray], b: float, a: float, k: int, i: int, j: int
) -> tuple[float, float, int, int]:
    """Return the two drifts at ``(b, a)``, and its cells, searching from ``(i, j)``."""
    i, u = _cell(grid.liquid, b, i)
    j, v = _cell(grid.illiquid, a, j)
    # Next to an atom the drift is a square root, which brings households there in finite time.
    if i == 0 or grid.liquid[i] == 0.0:
        u = math.sqrt(u)
    elif grid.liquid[i + 1] == 0.0:
        u = 1.0 - math.sqrt(1.0 - u)
    return _bilinear(drifts[0], k, i, u, j, v), _bilinear(drifts[1], k, i, u, j, v), i, j


@inline
def _moved(nodes: FloatArray, x: float, change: float) -> float:
    """Return ``x + change``, within the grid. A step stops at zero, where the drift jumps."""
    if x * (x + change) < 0.0 and nodes[0] <= 0.0:
        return 0.0
    return min(max(x + change, nodes[0]), nodes[-1])


@kernel
def _advance(
    grid: Grid,
    drifts: tuple[FloatArray, FloatArray],
    rates: FloatArray,
    births: FloatArray,
    period: float,
    paths: tuple[FloatArray, FloatArray, IntArray, IntArray],
    rng: np.random.Generator,
) -> None:
    """Fill in the later periods of liquid and illiquid wealth, the state and the count of deaths.

    Jumps and deaths come at exact times, and wealth follows the midpoint rule between them.
    ``births`` is the death rate times the newborns' shares by state.
    """
    liquid, illiquid, state, deaths = paths
    death_rate, leaving = births.sum(), rates.sum(axis=1)
    for h in range(liquid.shape[0]):
        b, a, k, died, i, j = liquid[h, 0], illiquid[h, 0], state[h, 0], 0, 0, 0
        for t in range(1, liquid.shape[1]):
            left = period
            while left > 0.0:
                wait = -math.log(1.0 - rng.random()) / (leaving[k] + death_rate)
                steps = int(min(wait, left) / _LONGEST_STEP) + 1
                dt = min(wait, left) / steps
                for _ in range(steps):
                    db, da, i, j = _velocity(grid, drifts, b, a, k, i, j)
                    half_b = _moved(grid.liquid, b, 0.5 * dt * db)
                    half_a = _moved(grid.illiquid, a, 0.5 * dt * da)
                    later_db, da, i, j = _velocity(grid, drifts, half_b, half_a, k, i, j)
                    arrived = half_b == 0.0 or half_b == grid.liquid[0]
                    b = _moved(grid.liquid, b, dt * (db if arrived else later_db))
                    a = _moved(grid.illiquid, a, dt * da)
                if wait < left:
                    event = rng.random() * (leaving[k] + death_rate)
                    if event < death_rate:
                        b, a, k, died = 0.0, grid.illiquid[0], pick(births, event), died + 1
                    else:
                        k = pick(rates[k], event - death_rate)
                left -= wait
            liquid[h, t], illiquid[h, t], state[h, t], deaths[h, t] = b, a, k, died
