"""The population means that a linearised steady state can follow, each as a :class:`Total`."""

from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.households import Total
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.arrays import MOVE, THETA
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.totals import FAR, Population

_STEP = 1e-6  # of a central difference, relative to consumption


def signed_widths(solver: Solver) -> FloatArray:
    """Return the distance from each node to the one that its households move to."""
    width = solver.nodes.width[:, None]
    return np.where(solver.policy[..., MOVE] > 0, width, -np.roll(width, 1))


def wealth(solver: Solver) -> Total:
    """Return mean wealth."""
    return Total(readout.points_of(solver.nodes, solver.policy), 1.0, signed_widths(solver))


def consumption(solver: Solver, population: Population) -> Total:
    """Return mean consumption."""
    return Total(population.consumed, readout.rich_mpc(solver), by_consumed=1.0, of_rich=1.0)


def efficiency(household: Any) -> Total:
    """Return the mean income level, over its long-run mean."""
    return Total(household.income.levels / household.income.mean)


def accounts(household: Any, solver: Solver, population: Population) -> dict[str, Total]:
    """Return the means of the household's accounts, as :meth:`Population.totals` takes them."""
    grid, (_, _, consumed, earned, _) = solver.grid[:, None], population
    ends = np.stack(np.broadcast_arrays(grid, grid + signed_widths(solver)))
    theta = solver.policy[..., THETA]
    if not (level := household._accounts(ends, consumed, earned)):
        return {}

    def between(flow: FloatArray) -> FloatArray:
        here, there = np.broadcast_to(flow, ends.shape)
        return here + theta * (there - here)

    def slopes(d_consumed: Any, d_earned: Any) -> dict[str, FloatArray]:
        more = household._accounts(ends, consumed + d_consumed, earned + d_earned)
        less = household._accounts(ends, consumed - d_consumed, earned - d_earned)
        step = np.maximum(2.0 * (d_consumed + d_earned), 1e-300)
        return {name: between(more[name] - less[name]) / step for name in level}

    by_consumed, by_earned = slopes(_STEP * consumed, 0.0), slopes(0.0, _STEP * earned)
    far = FAR * np.abs(solver.grid).max() * np.array([1.0, 2.0]).reshape(2, 1, 1, 1)
    at_top, totals = household._accounts(far, consumed[:, -1:], earned[:, -1:]), {}
    for name, flow in level.items():
        here, there = np.broadcast_to(flow, ends.shape)
        lower, upper = np.broadcast_to(at_top[name], (2, *consumed[:, -1:].shape))
        by_pool = (upper - lower)[:, 0] / far.min()
        totals[name] = Total(
            between(flow), by_pool, there - here, by_consumed[name], by_earned[name]
        )
    return totals
