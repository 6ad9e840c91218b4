"""The household's problem on one grid: work arrays, and the steps that run the kernels on them."""

import math
from typing import Any

import numpy as np

from ctmodels._numerics.jit import Direct
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import elimination, fokker_planck, hjb, moves
from ctmodels.continuous.scheme.arrays import POLICY_FIELDS, Choices, Nodes, Richness, Terms
from ctmodels.continuous.scheme.fokker_planck import LOG_WEIGHT, WEIGHT
from ctmodels.continuous.scheme.tables import Tables
from ctmodels.continuous.scheme.top import Top
from ctmodels.continuous.tails import Rich
from ctmodels.errors import ConvergenceError, InputError

MAX_BLOCK_ENTRIES = 100_000_000  # nodes times types times states squared; about 5 GB of work arrays
STEP_TOLERANCE = 1e-6  # Newton's next step, the error that remains, is about its square
_VIEWS = ("log_c", "c", "slope", "earned", "choices", "_flat_log_c", "_laws", "tables", "terms")
_NEWTON, _SPREAD = Direct(hjb.newton), Direct(fokker_planck.spread)


class Solver:
    """Solves household problems on a fixed grid, each starting from the last one's solution.

    Arrays have shape (types, nodes, states), and each type's masses sum to 1.

    Attributes
    ----------
    mean : float
        Mean wealth; infinite where the rich outgrow their death rate.
    beyond : ndarray, shape (types, states)
        The part of each type's mean wealth that lies past the grid; see ``top``.
    cleared : bool
        Whether a market set the interest rate, so that mean wealth is known to equal a demand.
    step : float
        The last relative change in consumption.
    """

    def __init__(self, grid: FloatArray, shape: tuple[int, int], scheme: str) -> None:
        n, (K, J), grid = grid.size, shape, np.array(grid, dtype=float)
        if n * K * J * J > MAX_BLOCK_ENTRIES:
            raise InputError(
                f"{n:,} nodes with {J:,} income states and {K:,} type(s) is past the limit of "
                f"{MAX_BLOCK_ENTRIES:,} for nodes times types times states squared. Use fewer."
            )
        self.grid, self.nodes, self.shape = grid, Nodes.of(grid), shape
        self.scheme, self.centering = scheme, moves.CENTERING[scheme]
        self.states = None if J == 2 else J
        self.rich: Richness = None
        self._cells, self.units = np.zeros((4, K, n, J)), np.empty((K, 3, n))
        self.policy = np.empty((K, n, J, POLICY_FIELDS))
        self.rows, self.chain = np.empty((K, n, J, 3 * J)), np.empty((K, n, J, 3 * J))
        self.value, self.mass, self.bins = (np.empty((K, n, J)) for _ in range(3))
        self._kill, self.beyond = np.empty((n, J)), np.zeros(shape)
        self.problem, self.kink = HouseholdProblem(), -1
        self.top: Top | None = None
        self.very_rich: list[Rich] = []
        self._growth_error, self.cleared = np.zeros(shape), False
        self.warm, self.iterations, self.step, self.mean = False, 0, math.inf, math.nan
        self._make_views()

    def _make_views(self) -> None:
        self.log_c, self.c, self.slope, self.earned = self._cells
        self._flat_log_c = self.log_c.reshape(-1)
        own = zip(*self._cells, self.policy, self.value, strict=True)
        self.choices = [Choices(*arrays) for arrays in own]
        self._laws = list(
            zip(self.policy, self.chain, self.mass, self.units, self.bins, strict=True)
        )
        self.tables = Tables(self.nodes, self.shape)
        self.terms: list[Terms] = self.tables.load(self.problem) if self.problem.gamma else []

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the views, which a copy would detach from their arrays."""
        return {name: x for name, x in vars(self).items() if name not in _VIEWS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_views()

    def load(self, problem: HouseholdProblem) -> None:
        """Make ``problem`` the one that the other methods work on."""
        self.problem, self.terms, self.kink = problem, self.tables.load(problem), -1
        self.rich = None if problem.plain else True
        if problem.nonlinear is not None and (zero := np.flatnonzero(self.grid == 0)).size:
            self.kink = int(zero[0])

    def start_from(self, other: "Solver") -> None:
        """Take the first guess from a solution on another grid."""
        old, new = (s.grid - s.grid[0] + 0.5 * s.nodes.width for s in (other, self))
        used = old.size if other.problem.unbounded else old.size - 1
        # Consumption is smooth in the root of the distance from the limit, not in that distance.
        roots, beyond = (np.sqrt(new), np.sqrt(old[:used])), np.maximum(new - old[used - 1], 0.0)
        for source, target in zip(np.exp(other.log_c[:, :used]), self.log_c, strict=True):
            for j, c in enumerate(source.T):
                slope = (c[-1] - c[-2]) / (old[used - 1] - old[used - 2])
                slope = max(slope, 0.5 * c[-1] / old[used - 1])
                target[:, j] = np.log(np.interp(*roots, c) + slope * beyond)
        self.warm, self.iterations = True, other.iterations

    def shift(self, slope: FloatArray, step: float) -> None:
        """Add ``step * slope`` to the first guess of log consumption, as far as it is trusted."""
        hjb.extrapolate(slope, step, self._flat_log_c)

    def solve(self, problem: HouseholdProblem, tol: float = STEP_TOLERANCE) -> float:
        """Solve the HJB and Fokker-Planck equations, and return mean wealth."""
        self.solve_choices(problem, tol)
        self.factor_chain(0.0)
        mean, spread = 0.0, _SPREAD[self.states is None]
        for k, share in enumerate(problem.type_shares.tolist()):
            policy, chain, mass, units, bins = self._laws[k]
            if problem.death_rate:
                units[:], units[LOG_WEIGHT], mass[:] = 1.0, 0.0, self.tables.births
                elimination.solve_transposed(chain, mass, self.states)
            else:
                fokker_planck.stationary(chain, mass, units, self.states)
            mean += share * spread(self.nodes, policy, mass, units, bins, self.kink, self.states)
        self.mean = mean
        if self.top is not None:
            self.very_rich = problem.rich()
            growth = np.array([rich.growth() for rich in self.very_rich])
            self._growth_error = self._growth_error + self.top.growth - growth
            self.top = self.top._replace(growth=growth)
            self.duration = self.top.duration(problem.generator, problem.death_rate)
            inflow = self.mass[:, -1] * self.units[:, WEIGHT, -1:] * self.top.escape
            self.beyond = np.einsum("tj,tjk->tk", inflow, self.duration)
            finite = self.duration.sum(axis=2).min() > 0
            self.mean += problem.type_shares @ self.beyond.sum(axis=1) if finite else math.inf
        return float(self.mean)

    def solve_choices(self, problem: HouseholdProblem, tol: float = STEP_TOLERANCE) -> None:
        """Solve the stationary HJB equation."""
        self.load(problem)
        tol = float(tol)
        warm, self.warm, largest, most = self.warm, False, 0.0, 0
        for k in range(self.shape[0]):
            step, count = self._newton(k, self.centering, tol, 30) if warm else (math.inf, 0)
            if not step <= tol:
                step, more = self._solve_cold(k, tol)
                count += more
            largest, most = max(largest, step), max(most, count)
        self.warm, self.step, self.iterations = True, largest, self.iterations + most

    def step_back(self, problem: HouseholdProblem, per_step: float, future: FloatArray) -> bool:
        """Solve the HJB equation one implicit step before ``future``; say if that converged."""
        self.load(problem)
        self.step = max(
            self._newton(k, self.centering, STEP_TOLERANCE, 60, float(per_step), value)[0]
            for k, value in enumerate(future)
        )
        return self.step <= STEP_TOLERANCE

    def _newton(
        self,
        k: int,
        centering: float,
        tol: float,
        max_iter: int,
        per_step: float = 0.0,
        future: FloatArray | None = None,
    ) -> tuple[float, int]:
        future = self._kill if future is None else np.array(future, dtype=float, order="C")
        return _NEWTON[self.states is None, self.rich](
            *(self.nodes, self.terms[k], self.choices[k], self.rows[k], self._kill, future),
            *(per_step, centering, tol, max_iter, self.states, self.rich),
        )

    def _solve_cold(self, k: int, tol: float) -> tuple[float, int]:
        """Go from a rough guess by way of the upwind scheme, then by half steps if need be."""
        problem, log_c, count = self.problem, self.log_c[k], 0
        at_limit = problem.usual_income()[k].mean() + problem.interest * self.grid[0]
        mpc = problem.rho[k].mean()
        if problem.unbounded:
            mpc = max(problem.rich()[k].mpc().mean(), 0.2 * mpc)
        distance = self.grid - self.grid[0] + 0.5 * self.nodes.width
        guess = np.log(max(at_limit, 1e-3 * problem.usual_income()[k].max()) + mpc * distance)
        for damped in (False, True):
            log_c[:] = guess[:, None]
            count += self._newton(k, 0.0, 0.05, 100)[1]
            for _ in range(200 if damped else 1):
                before = log_c.copy() if damped else log_c
                step, more = self._newton(k, self.centering, tol, 1 if damped else 200)
                count += more
                if step <= tol:
                    return step, count
                log_c += 0.5 * (before - log_c)
        raise ConvergenceError(
            f"The HJB equation did not converge at r = {problem.interest:.6g}: consumption still "
            f"changes by {step:.1e} an iteration. Try another grid, or less extreme parameters."
        )

    def fill_chain(self, out: FloatArray, *, mortal: bool = True) -> None:
        """Fill ``out`` with the rates of the current policy's chain, and update ``top``.

        Unless ``mortal``, the chain is that of the households who survive.
        """
        loss = self.tables.deaths if mortal else np.zeros(self.shape[1])
        for k, terms in enumerate(self.terms):
            moves.fill_chain(terms.generator, loss, self._laws[k][0], out[k], self.states)
        self.top = None
        if self.problem.unbounded:
            top = Top.of(self.nodes, self.policy[:, -1], float(loss[0]))
            self.top = top._replace(growth=top.growth - self._growth_error)
            self.top.close(out[:, -1])

    def factor_chain(self, per_step: float, *, mortal: bool = True) -> None:
        """Factor ``per_step`` plus the death rate less the chain's generator, into ``chain``."""
        self.fill_chain(self.chain, mortal=mortal)
        for law in self._laws:
            self._kill.fill(per_step + mortal * self.problem.death_rate)
            elimination.factor(law[1], self._kill, self.states)
