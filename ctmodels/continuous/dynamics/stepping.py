"""One implicit time step of the HJB equation, and one of the Fokker-Planck equation.

A node's equation holds ``theta`` of the way into a cell, so its time derivative must be taken there
too. ``M`` reads a function at those points. With ``G`` the chain's generator, net of deaths,

    -M dV/dt = the right side of the stationary HJB equation,    d(mass M)/dt = mass G + births.

``mass M``, called *held*, places the households on the nodes themselves. Its mean is mean wealth
whatever the policy is, and so the resource constraint holds exactly. ``M`` extrapolates from the
side that a household moves away from. Interpolating would give the implicit system negative rates
whenever the step is short.
"""

import copy
import math

import numpy as np

from ctmodels._numerics.jit import in_place, inline
from ctmodels._numerics.vector_math import scaled_exp, scaled_log
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme.arrays import (
    ABOVE,
    BELOW,
    MOVE,
    SLACK,
    THETA,
    Choices,
    Nodes,
    Richness,
    Terms,
)
from ctmodels.continuous.scheme.elimination import factor, solve, solve_transposed
from ctmodels.continuous.scheme.hjb import choose, improve, linearise
from ctmodels.continuous.scheme.moves import fill_chain
from ctmodels.continuous.scheme.solver import Solver

_MAX_ITER = 60  # Newton steps at one date; a warm start needs a few


def leaning(nodes: Nodes) -> FloatArray:
    """Return the weights of ``M`` on the two neighbours, per unit of ``theta``.

    The axes are the node, the move (down or up) and the neighbour (below or above).
    """
    above, below = nodes.width, np.append(nodes.width[0], nodes.width[:-1])
    behind, lean = np.minimum(above, below), np.empty((above.size, 2, 2))
    lean[:, 0, 0], lean[:, 0, 1] = 1.0 - behind / below, -behind / above
    lean[:, 1, 0], lean[:, 1, 1] = -behind / below, 1.0 - behind / above
    lean[0], lean[-1] = [[0.0, 0.0], [0.0, 1.0]], [[1.0, 0.0], [-above[-1] / below[-1], 0.0]]
    return lean


@inline
def neighbours(lean: FloatArray, policy: FloatArray, i: int, j: int) -> tuple[float, float]:
    """Return a node's two weights in ``lean``, for the way that it moves."""
    up = 1 if policy[i, j, MOVE] > 0.0 else 0
    return lean[i, up, 0], lean[i, up, 1]


@in_place
def add_time(
    lean: FloatArray, policy: FloatArray, per_step: float, rows: FloatArray, kill: FloatArray
) -> None:
    """Add ``per_step M`` to a matrix in the form that ``elimination`` takes."""
    J = kill.shape[1]
    for i in range(kill.shape[0]):
        for j in range(J):
            below, above = neighbours(lean, policy, i, j)
            rows[i, j, j] -= per_step * policy[i, j, THETA] * below
            rows[i, j, 2 * J + j] -= per_step * policy[i, j, THETA] * above
            kill[i, j] += per_step


@in_place
def onto_nodes(lean: FloatArray, policy: FloatArray, mass: FloatArray, held: FloatArray) -> None:
    """Set ``held`` to ``mass M``."""
    last = mass.shape[0] - 1
    for j in range(mass.shape[1]):
        carried = 0.0
        for i in range(last + 1):
            below, above = neighbours(lean, policy, i, j)
            moved = mass[i, j] * policy[i, j, THETA]
            held[i, j] = carried + mass[i, j] - moved * (below + above)
            held[max(i - 1, 0), j] += moved * below
            carried = moved * above


def divide(lean: FloatArray, policy: FloatArray, b: FloatArray, *, transposed: bool) -> FloatArray:
    """Solve ``M x = b``, or ``x M = b``; ``b`` has shape (types, nodes, states, columns)."""
    from scipy.linalg.lapack import dgtsv

    up = (policy[..., MOVE] > 0).swapaxes(1, 2)
    theta = policy[..., THETA].swapaxes(1, 2)
    below, above = ((theta * np.where(up, *lean[:, ::-1, side].T)).ravel() for side in range(2))
    lower, upper = (above[:-1], below[1:]) if transposed else (below[1:], above[:-1])
    by_state = b.swapaxes(1, 2)
    x = dgtsv(lower, 1.0 - below - above, upper, by_state.reshape(below.size, -1))[3]
    return np.ascontiguousarray(x.reshape(by_state.shape).swapaxes(1, 2))


@in_place
def _choose(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    centering: float,
    states: int | None,
    rich: Richness,
) -> None:
    """Set marginal utility from log consumption, and then all that follows from the two."""
    size = choices.c.size
    scaled_exp(choices.log_c.reshape(size), -terms.gamma, choices.slope.reshape(size))
    choose(nodes, terms, choices, centering, states, rich)


@in_place
def _prepare(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    lean: FloatArray,
    future: FloatArray,
    per_step: float,
    centering: float,
    rows: FloatArray,
    source: FloatArray,
) -> None:
    """Set ``source`` to ``per_step M future``, and allow for how ``M`` varies with saving.

    Where ``theta`` is capped it depends on saving in one cell, which adds a rate to Newton's matrix
    as it does in ``hjb``.
    """
    (last, J), slope, policy = (future.shape[0] - 1, future.shape[1]), choices.slope, choices.policy
    for i in range(last + 1):
        lower, upper = max(i - 1, 0), min(i + 1, last)
        for j in range(J):
            (below, above), move = neighbours(lean, policy, i, j), policy[i, j, MOVE]
            lead = below * (future[lower, j] - future[i, j])
            lead += above * (future[upper, j] - future[i, j])
            source[i, j] = per_step * (future[i, j] + policy[i, j, THETA] * lead)
            capped = policy[i, j, SLACK] > 0.0
            if policy[i, j, THETA] == 0.0 or not (capped or terms.variance > 0.0):
                continue
            lead += below * nodes.width[lower] * slope[lower, j]
            lead -= above * nodes.width[i] * slope[i, j]
            gap = per_step * lead * move * nodes.per_width[i if move > 0.0 else lower]
            sign = move if capped else -move
            m = i if sign > 0.0 else lower
            spent, pay, by_saving = choices.c[m, j], choices.earned[m, j], policy[i, j, SLACK] * gap
            if not capped:
                weight = policy[i, j, ABOVE if sign > 0.0 else BELOW]
                if weight == 0.0:
                    continue
                y = terms.income[j] + terms.interest * nodes.wealth[i] + terms.nonlinear[i, j]
                by_saving = (
                    move * centering * gap * weight / (nodes.per_span[i] * (y - spent + pay))
                )
            response = by_saving * (spent / terms.gamma + terms.elasticity * pay)
            rows[i, j, 2 * J + j if sign > 0.0 else j] += (
                sign * response * nodes.per_width[m] / slope[m, j]
            )
            source[i, j] -= response


@in_place
def _value_step(
    nodes: Nodes,
    terms: Terms,
    choices: Choices,
    lean: FloatArray,
    future: FloatArray,
    per_step: float,
    centering: float,
    tol: float,
    rows: FloatArray,
    kill: FloatArray,
    source: FloatArray,
    states: int | None,
    rich: Richness,
) -> float:
    """Take Newton steps from ``choices.log_c``, and return the size of the last."""
    value, size, step = choices.value, choices.value.size, math.inf
    for _ in range(_MAX_ITER):
        _choose(nodes, terms, choices, centering, states, rich)
        fill_chain(terms.generator, terms.discount, choices.policy, rows, states)
        _prepare(nodes, terms, choices, lean, future, per_step, centering, rows, source)
        linearise(nodes, terms, choices, rows, kill, centering, states, rich)
        add_time(lean, choices.policy, per_step, rows, kill)
        for i in range(value.shape[0]):
            for j in range(value.shape[1]):
                value[i, j] += source[i, j]
        factor(rows, kill, states)
        solve(rows, value, states)
        step = improve(nodes, terms, choices, states)
        scaled_log(choices.slope.reshape(size), -1.0 / terms.gamma, choices.log_c.reshape(size))
        if step <= tol or step == math.inf:
            break
    return step


class Stepper:
    """Takes time steps on a copy of a solved problem. Arrays have shape (types, nodes, states).

    Each step is implicit: the time derivative is ``per_step`` times the distance from a blend of
    the two dates that are already known (see :class:`Clock`).
    """

    def __init__(self, solver: Solver) -> None:
        self.solver, self._grid = copy.deepcopy(solver), solver.grid.copy()
        self.lean = leaning(solver.nodes)
        self._kill, self._source = np.empty((2, *solver.mass.shape[1:]))

    def load(self, problem: HouseholdProblem) -> None:
        """Take up a date's problem. The nodes move with its borrowing limit."""
        if problem.limit != self.solver.grid[0]:
            self.solver.grid[:] = self._grid - self._grid[0] + problem.limit
        self.solver.load(problem)

    def choose(self, problem: HouseholdProblem, log_c: FloatArray) -> Solver:
        """Return the solver, holding the policy that goes with this log consumption."""
        self.load(problem)
        solver = self.solver
        solver.log_c[:] = log_c
        for terms, choices in zip(solver.terms, solver.choices, strict=True):
            _choose(solver.nodes, terms, choices, solver.centering, solver.states, solver.rich)
        solver.fill_chain(solver.chain)
        return solver

    def back(
        self,
        problem: HouseholdProblem,
        per_step: float,
        future: FloatArray,
        tol: float,
        *,
        at_nodes: bool = False,
    ) -> bool:
        """Solve for the solver's value function, from its ``log_c``; say if that converged.

        ``at_nodes`` takes the time derivative there, with ``M`` the identity.
        """
        self.load(problem)
        solver, lean = self.solver, 0.0 * self.lean if at_nodes else self.lean
        work = (self._kill, self._source, solver.states, solver.rich)
        return all(
            _value_step(
                solver.nodes,
                terms,
                choices,
                lean,
                own,
                per_step,
                solver.centering,
                tol,
                rows,
                *work,
            )
            <= tol
            for terms, choices, own, rows in zip(
                solver.terms, solver.choices, future, solver.rows, strict=True
            )
        )

    def on(self, per_step: float, held: FloatArray, beyond: FloatArray, mass: FloatArray) -> None:
        """Carry ``held`` and the wealth past the grid to the date of the last :meth:`choose`.

        Both are replaced, and ``mass`` is set.
        """
        solver, problem = self.solver, self.solver.problem
        np.multiply(held, per_step, out=mass)
        if problem.death_rate:
            mass += solver.tables.births
        for policy, chain, own, out in zip(solver.policy, solver.chain, mass, held, strict=True):
            self._kill.fill(problem.death_rate)
            add_time(self.lean, policy, per_step, chain, self._kill)
            factor(chain, self._kill, solver.states)
            solve_transposed(chain, own, solver.states)
            onto_nodes(self.lean, policy, own, out)
        if solver.top is not None:
            inflow = per_step * beyond + mass[:, -1] * solver.top.escape
            duration = solver.top.duration(problem.generator, per_step + problem.death_rate)
            beyond[:] = np.einsum("tj,tjk->tk", inflow, duration)


def held_by(solver: Solver, mass: FloatArray) -> FloatArray:
    """Return ``mass M`` under a solver's policy."""
    held, lean = np.empty(mass.shape), leaning(solver.nodes)
    for own in zip(solver.policy, mass, held, strict=True):
        onto_nodes(lean, *own)
    return held
