"""The figures by which economies with death, return risk or permanent types are judged."""

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics.mpc import mpc
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.solver import Solver

_MPC_STEPS = 6  # in a year; the mean is then within 1% of its limit
# Less than this share of a year's mean income counts as no wealth. Many households lie within a
# few dollars of zero, so the share with exactly nothing would depend on the grid.
_NOTHING = 1e-3


def features(solver: Solver, *, costly: bool) -> dict[str, float]:
    """Return the share with no wealth, the tail exponent, and each type's share of wealth.

    ``costly`` adds the mean MPC over a year. An economy without death, return risk or types has
    none of these in its results.
    """
    problem = solver.problem
    if not problem.unbounded and solver.shape[0] == 1:
        return {}
    income = problem.type_shares @ problem.usual_income() @ problem.newborn_states
    figures = {"no_wealth": float(readout.wealth(solver).cdf(_NOTHING * income))}
    figures["tail_exponent"] = problem.tail_exponent()
    if costly:
        figures["mpc"] = float(np.vdot(readout.node_mass(solver), mpc(solver, 1.0, _MPC_STEPS)))
    if solver.shape[0] > 1:
        held = problem.type_shares * type_means(solver)
        figures |= {f"type_{k}_share": x for k, x in enumerate((held / held.sum()).tolist())}
    return figures


def type_means(solver: Solver) -> FloatArray:
    """Return each type's mean wealth."""
    return np.array([readout.wealth(solver, k).mean() for k in range(solver.shape[0])])
