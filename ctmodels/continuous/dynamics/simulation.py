"""The lives of single households in a stationary economy."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmodels import _checks
from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.lookup import nearest_segment, pick
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.scheme.tables import NEWBORN_LOG_SD

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_STEP = 0.02  # years, in the integration of wealth between jumps
_MAX_YEARS = 1e9  # household-years in one simulation: some minutes of work


class _Risks(NamedTuple):
    """What can befall a household, and the highest wealth that it can reach."""

    generator: FloatArray
    return_sd: float
    death_rate: float
    newborn_wealth: float
    newborn_states: FloatArray
    ceiling: float


def simulate(
    solver: Solver, households: int, periods: int, period: float, seed: Seed
) -> "pd.DataFrame":
    """Return a simulated panel in long form."""
    import pandas as pd

    households, periods = _checks.count("households", households), _checks.count("periods", periods)
    _checks.count("households times periods", households * periods, at_most=_checks.MAX_DRAWS)
    period, rng = _checks.number("period", period, above=0), _checks.generator(seed)
    years = households * (periods - 1) * period
    _checks.number("households times the years simulated", years, at_most=_MAX_YEARS)
    _checks.require_memory("The panel", 12 * households * periods, "Simulate in batches.")
    problem, grid, types = solver.problem, solver.grid, solver.shape[0]
    kind = np.zeros(households, np.int64)
    if types > 1:
        kind = rng.choice(types, households, p=problem.type_shares)
    risks = _Risks(
        problem.generator.copy(),
        problem.return_sd,
        problem.death_rate,
        problem.newborn_wealth,
        problem.newborn_states.copy(),
        math.inf if problem.unbounded else float(grid[-1]),
    )
    wealth, income, consumption = np.empty((3, households, periods))
    state, heirs = np.zeros((2, households, periods), np.int64)
    at_nodes, saving = readout.node_consumption(solver)
    for k in np.unique(kind).tolist():
        own = kind == k
        a, j, born = wealth[own], state[own], heirs[own]
        a[:, 0], j[:, 0] = readout.wealth(solver, k).rvs_joint(len(a), seed=rng)
        if periods > 1:
            _advance(grid, saving[k], risks, period, a, j, born, rng)
        wealth[own], state[own], heirs[own] = a, j, born
        income[own], consumption[own] = _flows(solver, k, at_nodes[k], a, j)
    household, time = np.divmod(np.arange(wealth.size), periods)
    columns = {"household": household, "period": time, "wealth": wealth, "state": state}
    columns |= {"income": income, "consumption": consumption}
    columns |= {"type": kind.repeat(periods)} if types > 1 else {}
    columns |= {"generation": heirs} if problem.death_rate else {}
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def _flows(
    solver: Solver, k: int, at_nodes: FloatArray, wealth: FloatArray, state: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return the labour income and the consumption of households of type ``k``."""
    problem, grid = solver.problem, solver.grid
    income, consumption = problem.income[k][state], np.empty(wealth.shape)
    for j in range(solver.shape[1]):
        a = wealth[state == j]
        spent = np.interp(a, grid, at_nodes[:, j])
        spent *= np.maximum((a - grid[0]) / (grid[-1] - grid[0]), 1.0)  # past the top
        consumption[state == j] = spent
        if problem.earnings_elasticity:
            power = problem.gamma * problem.earnings_elasticity
            income[state == j] += problem.earnings[k, j] * spent**-power
    return income, consumption


@inline
def _drift(grid: FloatArray, saving: FloatArray, a: float, j: int, i: int) -> tuple[float, int]:
    """Return saving at ``a``, and its cell, searching from cell ``i``."""
    i = nearest_segment(grid, a, i)
    share = max((a - grid[i]) / (grid[i + 1] - grid[i]), 0.0)
    if i == 0 and saving[0, j] == 0.0:
        share = math.sqrt(share)  # This is what brings households to the limit in finite time.
    return saving[i, j] + share * (saving[i + 1, j] - saving[i, j]), i


@inline
def _lognormal(sd: float, rng: np.random.Generator) -> float:
    """Draw a lognormal factor with mean 1."""
    return math.exp(sd * (rng.standard_normal() - 0.5 * sd))


@kernel
def _advance(
    grid: FloatArray,
    saving: FloatArray,
    risks: _Risks,
    period: float,
    wealth: FloatArray,
    state: IntArray,
    heirs: IntArray,
    rng: np.random.Generator,
) -> None:
    """Fill in later periods: exact times of jumps and deaths, and the midpoint rule between them.

    A household that dies is followed by a newborn, and ``heirs`` counts these.
    """
    for h in range(wealth.shape[0]):
        a, j, i, born = wealth[h, 0], state[h, 0], 0, 0
        for t in range(1, wealth.shape[1]):
            left = period
            while left > 0.0:
                hazard = abs(risks.generator[j, j]) + risks.death_rate
                wait = -math.log(1.0 - rng.random()) / hazard
                steps = int(min(wait, left) / _LONGEST_STEP) + 1
                dt = min(wait, left) / steps
                for _ in range(steps):
                    speed, i = _drift(grid, saving, a, j, i)
                    halfway = a + 0.5 * dt * speed
                    if halfway > grid[0]:
                        speed, i = _drift(grid, saving, halfway, j, i)
                    a = min(max(a + dt * speed, grid[0]), risks.ceiling)
                    if risks.return_sd > 0.0 and a > 0.0:
                        a *= _lognormal(risks.return_sd * math.sqrt(dt), rng)
                if wait < left and risks.death_rate and rng.random() * hazard < risks.death_rate:
                    a, born = risks.newborn_wealth * _lognormal(NEWBORN_LOG_SD, rng), born + 1
                    j = pick(risks.newborn_states, rng.random())
                elif wait < left:
                    j = pick(risks.generator[j], -rng.random() * risks.generator[j, j])
                left -= wait
            wealth[h, t], state[h, t], heirs[h, t] = a, j, born
