"""Exact derivatives of the stationary masses on a fixed grid.

By the envelope theorem the change in value solves the linear system of the last Newton step, and
the change in mass solves the Fokker-Planck system. So each parameter costs two linear solves. A
``d_`` marks a derivative in one direction.
"""

from collections.abc import Sequence

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets._problem import Problem
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.utility import utility_by_gamma

_TOLERANCE = 1e-8  # of the linear solves


def mass_derivatives(solved: GridSolution, directions: Sequence[Problem]) -> FloatArray:
    """Return the derivatives of ``solved.mass``, shape (directions, states, liquid, illiquid)."""
    linear = _Linearisation(solved)
    slopes = [linear.d_mass(direction) for direction in directions]
    return np.reshape(slopes, (len(directions), *solved.shape))


class _Moves:
    """The upwind moves along one axis. Where there is none, a node's target is itself."""

    def __init__(self, nodes: FloatArray, sign: FloatArray, axis: int) -> None:
        shape = sign.shape
        index = np.arange(nodes.size).reshape((-1, 1) if axis == 1 else -1)
        target = np.clip(index + sign.astype(np.int64), 0, nodes.size - 1)
        step = nodes[target] - nodes[index]
        self._per_step = np.divide(1.0, step, out=np.zeros(shape), where=step != 0)
        stride = shape[2] if axis == 1 else 1
        self._target = np.arange(sign.size).reshape(shape) + stride * (target - index)

    def slope(self, value: FloatArray) -> FloatArray:
        """Return the upwind difference quotient."""
        return (value.ravel()[self._target] - value) * self._per_step

    def net_inflow(self, flux: FloatArray) -> FloatArray:
        """Return what each node gains from a flux, which is mass times drift."""
        leaving = flux * self._per_step
        arriving = np.bincount(self._target.ravel(), leaving.ravel(), leaving.size)
        return arriving.reshape(leaving.shape) - leaving


class _Linearisation:
    """What all directions share. The names ``q`` and ``p`` are those of the scheme."""

    def __init__(self, solved: GridSolution) -> None:
        self.solved, self.problem = solved, solved.problem
        self.c, self.q, self.deposit, drift, growth = solved.policy
        # Either the deposit meets its first-order condition, or it is zero, or it cancels the
        # inflow so that illiquid wealth stands still.
        idle = self.deposit == 0
        self.standing, self.free = (growth == 0) & ~idle, (growth != 0) & ~idle
        self.staying = drift == 0
        self.liquid = _Moves(solved.grid.liquid, np.sign(drift), 1)
        self.illiquid = _Moves(solved.grid.illiquid, np.sign(growth) + idle * (growth == 0), 2)
        self.reach = solved.budget.base / self.problem.convex_cost
        # The liquid wealth that one more unit of deposits takes.
        self.price = 1.0 + self.problem.linear_cost * np.sign(self.deposit)
        self.price += self.deposit / self.reach
        self.p = np.where(self.standing, self.q * self.price, self.illiquid.slope(solved.value))
        self.backward = solved.chain(self.problem.discount), solved.value_weights()
        self.forward = solved.chain(self.problem.death_rate), solved.mass_weights()

    def d_mass(self, d: Problem) -> FloatArray:
        """Return the derivative of the masses in the direction ``d``."""
        solved, problem, mass = self.solved, self.problem, self.solved.mass
        d_generator = d.rates - np.diag(d.rates.sum(axis=1))
        d_drift, d_growth = self._d_drifts(d, d_generator)
        source = self.liquid.net_inflow(mass * d_drift) + self.illiquid.net_inflow(mass * d_growth)
        source += np.tensordot(d_generator.T, mass, 1) - d.death_rate * mass
        source += solved.births(d.death_rate * problem.newborns + problem.death_rate * d.newborns)
        chain, weights = self.forward
        d_mass = chain.solve_transposed(source, np.zeros(mass.shape), weights, _TOLERANCE)
        return d_mass - mass * d_mass.sum()

    def _d_drifts(self, d: Problem, d_generator: FloatArray) -> tuple[FloatArray, FloatArray]:
        solved, gamma, (liquid, illiquid) = self.solved, self.problem.gamma, self.solved.grid
        c, q, p, deposit, reach = self.c, self.q, self.p, self.deposit, self.reach
        d_inflow = d._replace(taper=self.problem.taper).illiquid_inflow(illiquid)[:, None, :]
        d_log_reach = d.cost_offset / solved.budget.base - d.convex_cost / self.problem.convex_cost
        d_cash = d.liquid_inflow(liquid)[:, :, None] - d.linear_cost * np.abs(deposit)
        d_cash += 0.5 * deposit**2 / reach * d_log_reach

        d_gain = q * d_cash + p * d_inflow - d.discount * solved.value
        d_gain += np.tensordot(d_generator, solved.value, 1)
        if d.gamma:
            d_gain += d.gamma * _by_gamma(c, q, gamma)
        chain, weights = self.backward
        d_value = chain.solve(d_gain, weights, _TOLERANCE)

        # First the changes at a constant q, then the response to q.
        d_c = -c * np.log(c) * (d.gamma / gamma)
        d_margin = self.illiquid.slope(d_value) / q - d.linear_cost * np.sign(deposit)
        d_deposit = self.free * (reach * d_margin + deposit * d_log_reach)
        d_deposit -= self.standing * d_inflow
        d_drift = d_cash - d_c - self.price * d_deposit
        deposit_by_log_q = -(self.free * reach) * p / q
        drift_by_log_q = c / gamma - self.price * deposit_by_log_q
        d_log_q = np.where(self.staying, -d_drift / drift_by_log_q, self.liquid.slope(d_value) / q)
        d_growth = d_inflow + d_deposit + deposit_by_log_q * d_log_q
        return d_drift + drift_by_log_q * d_log_q, d_growth


@kernel
def _by_gamma(c: FloatArray, q: FloatArray, gamma: float) -> FloatArray:
    """Return the derivative of utility in ``gamma`` at each node."""
    slopes, spent, marginal = np.empty(c.size), c.ravel(), q.ravel()
    for n in range(c.size):
        slopes[n] = utility_by_gamma(gamma, np.log(spent[n]), spent[n] * marginal[n])
    return slopes.reshape(c.shape)
