"""The household's problem on one grid: work arrays, and the steps that run the kernels on them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ctmodels._numerics.vector_math import scaled_exp, scaled_log
from ctmodels._typing import FloatArray
from ctmodels.continuous import _blocks, _fokker_planck, _hjb, _scheme, _tangents
from ctmodels.continuous._fokker_planck import LOG_WEIGHT, WEIGHT
from ctmodels.continuous._scheme import GAMMA, LOG_C, MOVE, SLOPE, THETA, C
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_BLOCK_ENTRIES = 100_000_000  # nodes times states squared; about 5 GB of work arrays
STEP_TOLERANCE = 1e-6  # Newton's next step, the error that remains, is about its square


class Solver:
    """Solves household problems on a fixed grid, each starting from the last one's solution."""

    def __init__(self, grid: FloatArray, states: int, scheme: str) -> None:
        n, J = grid.size, states
        if n * J * J > MAX_BLOCK_ENTRIES:
            raise InputError(
                f"{n:,} nodes with {J:,} income states is past the limit of "
                f"{MAX_BLOCK_ENTRIES:,} for nodes times states squared. Use fewer of either."
            )
        self.grid, self.scheme, self.centering = grid, scheme, _scheme.CENTERING[scheme]
        self.states = None if J == 2 else J
        self.cells, self.units = np.empty((3, n - 1, J)), np.empty((3, n))
        self.policy = np.empty((n, J, 3))
        self.rows, self.chain = np.empty((2, n, J, 3 * J))
        self.value, self.mass, self.bins, self.kill = np.empty((4, n, J))
        self.log_c, self._flat = self.cells[LOG_C], tuple(self.cells.reshape(3, -1))
        shapes = ((n, J, 4), (n, J, 2, 4), (n, 4), (1, 4))
        self._tangent_work = [np.empty(shape) for shape in shapes]
        self.problem = np.empty(0)
        self.warm, self.iterations, self.step = False, 0, math.inf
        self.mean = math.nan

    def __getstate__(self) -> dict[str, object]:
        """Leave out the views of ``cells``, which a copy would detach from it."""
        return {k: v for k, v in vars(self).items() if k not in ("log_c", "_flat")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.log_c, self._flat = self.cells[LOG_C], tuple(self.cells.reshape(3, -1))

    def start_from(self, other: "Solver") -> None:
        """Take the first guess from a solution on another grid."""
        old, new = (g[1:] + g[:-1] - 2.0 * g[0] for g in (other.grid, self.grid))
        beyond = np.maximum(new - old[-1], 0.0)
        for j, c in enumerate(np.exp(other.log_c.T)):
            slope = max((c[-1] - c[-2]) / (old[-1] - old[-2]), 0.5 * c[-1] / old[-1])
            self.log_c[:, j] = np.log(np.interp(np.sqrt(new), np.sqrt(old), c) + slope * beyond)
        self.warm, self.iterations = True, other.iterations

    def shift(self, slope: FloatArray, step: float) -> None:
        """Add ``step * slope`` to the first guess of log consumption, as far as it is trusted."""
        _hjb.extrapolate(slope, step, self._flat[LOG_C])

    def solve(self, problem: FloatArray, tol: float = STEP_TOLERANCE) -> float:
        """Solve the HJB and Fokker-Planck equations, and return mean wealth."""
        self.problem = problem
        if not (self.warm and self.iterate(self.centering, tol, 30)):
            self._solve_cold(tol)
        self.warm = True
        self.factor_chain(0.0)
        _fokker_planck.stationary(self.chain, self.mass, self.units, self.states)
        self.mean = _fokker_planck.spread(
            self.grid, self.policy, self.mass, self.units, self.bins, self.states
        )
        return self.mean

    def _solve_cold(self, tol: float) -> None:
        """Go from a rough guess by way of the upwind scheme, then by short steps if need be."""
        self.warm = False
        _, r, income, rho, _ = _scheme.unpack(self.problem)
        middle = 0.5 * (self.grid[1:] + self.grid[:-1]) - self.grid[0]
        guess = np.log(income.mean() + r * self.grid[0] + rho.mean() * middle)
        for inertia in (0.0, 0.5):
            self.log_c[:] = guess[:, None]
            self.iterate(0.0, 0.05, 100)
            if self.iterate(self.centering, tol, 200, inertia=inertia):
                return
        raise ConvergenceError(
            f"The HJB equation did not converge at r = {r:.6g}: consumption still changes by "
            f"{self.step:.1e} an iteration. Try another grid, or less extreme parameters."
        )

    def iterate(
        self,
        centering: float,
        tol: float,
        max_iter: int,
        *,
        inertia: float = 0.0,
        future: tuple[float, FloatArray] | None = None,
    ) -> bool:
        """Take Newton steps on the HJB equation from ``log_c``; return whether they converged.

        ``future`` is one over a time step and the value function after it, for a transition.
        """
        grid, problem, cells, policy = self.grid, self.problem, self.cells, self.policy
        gamma, flat, states = float(problem[GAMMA]), self._flat, self.states
        self.step, stale = math.inf, True
        for _ in range(max_iter + 1):
            if stale:
                scaled_exp(flat[LOG_C], -gamma, flat[SLOPE])
            scaled_exp(flat[LOG_C], 1.0, flat[C])
            _scheme.choose_moves(grid, problem, centering, cells, policy, states)
            if self.step <= tol:
                return True
            _scheme.fill_chain(problem, policy, self.rows, states)
            _hjb.linearise(
                grid, problem, centering, cells, policy, self.rows, self.kill, self.value, states
            )
            if future is not None:
                self.kill += future[0]
                self.value += future[0] * future[1]
            _blocks.factor(self.rows, self.kill, states)
            _blocks.solve(self.rows, self.value, states)
            previous = self.log_c.copy() if inertia else None
            self.step = _hjb.improve(grid, gamma, self.value, cells, states)
            scaled_log(flat[SLOPE], -1.0 / gamma, flat[LOG_C])
            self.iterations += 1
            if self.step == math.inf:
                break
            if stale := previous is not None and self.step > tol:
                self.log_c += inertia * (previous - self.log_c)
        return False

    def factor_chain(self, kill: float) -> None:
        """Factor ``kill`` minus the generator of the current policy into ``chain``."""
        _scheme.fill_chain(self.problem, self.policy, self.chain, self.states)
        self.kill.fill(kill)
        _blocks.factor(self.chain, self.kill, self.states)

    def tangents(
        self, directions: FloatArray, d_log_c: FloatArray, d_bins: FloatArray
    ) -> list[float]:
        """Set the last solution's derivatives along the four columns of ``directions``.

        Returns those of mean wealth.
        """
        grid, policy, states = self.grid, self.policy, self.states
        work, d_policy, crossing, d_mean = self._tangent_work
        point = (grid, self.problem, directions, self.centering, self.cells, policy)
        _tangents.of_value(*point, self.value, self.rows, work, states)
        _tangents.of_policy(*point, work, d_log_c, d_policy, states)
        law = (self.chain, self.mass, self.units)
        _tangents.of_mass(self.problem, directions, policy, d_policy, *law, crossing, work, states)
        _tangents.of_bins(
            grid, policy, d_policy, self.mass, work, self.units, d_bins, d_mean, states
        )
        return d_mean[0].tolist()

    def node_mass(self) -> FloatArray:
        """Return the stationary probability of each node and state."""
        return self.mass * self.units[WEIGHT][:, None]

    def points(self) -> FloatArray:
        """Return the wealth at which each node's equation holds and its mass lies."""
        return points_of(self.grid, self.policy)

    def spending(self) -> FloatArray:
        """Return consumption at :meth:`points`."""
        _, r, income, _, _ = _scheme.unpack(self.problem)
        move, spent = self.policy[..., MOVE], r * self.grid[:, None] + income
        np.copyto(spent[:-1], self.cells[C], where=move[:-1] > 0)
        np.copyto(spent[1:], self.cells[C], where=move[1:] < 0)
        return spent

    def node_saving(self) -> FloatArray:
        """Return the drift of wealth at the nodes, to the order of the scheme."""
        _, r, income, _, _ = _scheme.unpack(self.problem)
        move, earned = self.policy[..., MOVE], r * self.grid[:, None] + income
        if not self.centering:
            return earned - self.spending()
        # Consumption is smooth in the root of the distance from the limit, not in that distance.
        root = np.sqrt(self.grid - self.grid[0])
        middle = np.sqrt(0.5 * (root[1:] ** 2 + root[:-1] ** 2))
        cell = np.clip(np.arange(root.size) - 1, 0, middle.size - 2)
        share = ((root - middle[cell]) / (middle[cell + 1] - middle[cell]))[:, None]
        spent = (1.0 - share) * self.cells[C][cell] + share * self.cells[C][cell + 1]
        spent[0] = self.spending()[0]
        return move * np.maximum(move * (earned - spent), 0.0)

    def generator(self) -> "csr_array":
        """Return the chain's generator, with the state running fastest in its index."""
        from scipy.sparse import csr_array, diags_array

        rows, (n, J) = np.empty_like(self.rows), self.mass.shape
        _scheme.fill_chain(self.problem, self.policy, rows, self.states)
        rows[:, np.arange(J), J + np.arange(J)] = 0.0
        i, j, column = np.nonzero(rows)
        rates = csr_array((rows[i, j, column], (i * J + j, (i - 1) * J + column)), (n * J, n * J))
        return rates - diags_array(rates.sum(axis=1))

    def wealth(self) -> WealthDistribution:
        """Return the stationary law."""
        with np.errstate(divide="ignore"):
            log_mass = np.log(np.maximum(self.bins, 0.0))
        return WealthDistribution(self.grid, log_mass + self.units[LOG_WEIGHT][:, None])

    def top_share(self) -> float:
        """Return the share of wealth above the limit that is piled up at the last node."""
        piled = self.units[WEIGHT, -1] * self.mass[-1].sum()
        return piled and piled * (self.grid[-1] - self.grid[0]) / (self.mean - self.grid[0])


def points_of(grid: FloatArray, policy: FloatArray) -> FloatArray:
    """Return where each node's mass lies under one policy, or under a stack of them."""
    width = np.diff(grid, prepend=grid[0], append=grid[-1])[:, None]
    step = np.where(policy[..., MOVE] > 0, width[1:], -width[:-1])
    return grid[:, None] + policy[..., THETA] * step
