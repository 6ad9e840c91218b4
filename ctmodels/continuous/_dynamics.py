"""What single households do over time in a stationary economy."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ctmodels import _checks
from ctmodels._numerics.jit import inline, kernel
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.continuous import _blocks
from ctmodels.continuous._mesh import halved
from ctmodels.continuous._scheme import unpack
from ctmodels.continuous._solver import Solver

if TYPE_CHECKING:
    import pandas as pd

    from ctmodels.continuous.solution import Solution

_LONGEST_STEP = 0.02  # years, in the integration of wealth between jumps


def mpc(solved: Solver, horizon: float) -> FloatArray:
    """Return the slope of cumulative consumption, from the Feynman-Kac equation.

    In the centered chain a change of state also moves wealth by up to a cell, which swamps a slope
    near the limit. So this uses the upwind chain on two finer grids, and extrapolates.
    """
    fine = halved(solved.grid)
    slopes = [_upwind_mpc(solved, grid, horizon) for grid in (fine, halved(fine))]
    return np.clip(2.0 * slopes[1][::4] - slopes[0][::2], 0.0, np.maximum(slopes[1][::4], 1.0))


def _upwind_mpc(solved: Solver, grid: FloatArray, horizon: float) -> FloatArray:
    solver = Solver(grid, solved.mass.shape[1], "upwind")
    solver.start_from(solved)
    solver.solve(solved.problem)

    def cumulative(steps: int) -> FloatArray:
        solver.factor_chain(steps / horizon)
        flow, total = solver.spending(), np.zeros(solver.mass.shape)
        for _ in range(steps):
            total = flow + total * (steps / horizon)
            _blocks.solve(solver.chain, total, solver.states)
        return total

    return np.gradient(2.0 * cumulative(80) - cumulative(40), grid, axis=0)


def simulate(
    solution: "Solution", households: int, periods: int, period: float, seed: Seed
) -> "pd.DataFrame":
    """Return a simulated panel in long form."""
    import pandas as pd

    households, periods = _checks.count("households", households), _checks.count("periods", periods)
    _checks.count("households times periods", households * periods, at_most=_checks.MAX_DRAWS)
    period, rng = _checks.number("period", period, above=0), _checks.generator(seed)
    _, r, income, _, generator = unpack(solution._solver.problem)
    wealth: FloatArray = np.empty((households, periods))
    state: IntArray = np.empty((households, periods), np.int64)
    wealth[:, 0], state[:, 0] = solution.wealth.rvs_joint(households, seed=rng)
    grid, saving = solution.grid, solution.saving
    if periods > 1:
        _advance(grid, saving, generator.copy(), period, wealth, state, rng)
    wealth, state = wealth.ravel(), state.ravel()
    consumption = r * wealth + income[state]
    for j in range(income.size):
        consumption[state == j] -= np.interp(wealth[state == j], grid, saving[:, j])
    household, time = np.divmod(np.arange(wealth.size), periods)
    columns = {"household": household, "period": time, "wealth": wealth, "state": state}
    return pd.DataFrame(columns | {"income": income[state], "consumption": consumption})


@inline
def _drift(grid: FloatArray, saving: FloatArray, a: float, j: int, i: int) -> tuple[float, int]:
    """Return saving at ``a``, and its cell, searching from cell ``i``."""
    while i > 0 and a < grid[i]:
        i -= 1
    while i < grid.size - 2 and a > grid[i + 1]:
        i += 1
    share = max((a - grid[i]) / (grid[i + 1] - grid[i]), 0.0)
    if i == 0 and saving[0, j] == 0.0:
        share = math.sqrt(share)  # This is what brings households to the limit in finite time.
    return saving[i, j] + share * (saving[i + 1, j] - saving[i, j]), i


@inline
def _destination(generator: FloatArray, j: int, draw: float) -> int:
    left, target = -draw * generator[j, j], j
    for k in range(generator.shape[0]):
        if k != j and generator[j, k] > 0.0 and left >= 0.0:
            left, target = left - generator[j, k], k
    return target


@kernel
def _advance(
    grid: FloatArray,
    saving: FloatArray,
    generator: FloatArray,
    period: float,
    wealth: FloatArray,
    state: IntArray,
    rng: np.random.Generator,
) -> None:
    """Fill in later periods: exact jump times, and the midpoint rule for wealth between them."""
    for h in range(wealth.shape[0]):
        a, j, i = wealth[h, 0], state[h, 0], 0
        for t in range(1, wealth.shape[1]):
            left = period
            while left > 0.0:
                wait = -math.log(1.0 - rng.random()) / abs(generator[j, j])
                steps = int(min(wait, left) / _LONGEST_STEP) + 1
                dt = min(wait, left) / steps
                for _ in range(steps):
                    speed, i = _drift(grid, saving, a, j, i)
                    halfway = a + 0.5 * dt * speed
                    if halfway > grid[0]:
                        speed, i = _drift(grid, saving, halfway, j, i)
                    a = min(max(a + dt * speed, grid[0]), grid[-1])
                if wait < left:
                    j = _destination(generator, j, rng.random())
                left -= wait
            wealth[h, t], state[h, t] = a, j
