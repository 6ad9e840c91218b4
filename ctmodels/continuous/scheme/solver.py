"""The household's problem on one grid: work arrays, and the steps that run the kernels on them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._numerics.jit import Direct
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import elimination, fokker_planck, hjb, moves, regridding, together
from ctmodels.continuous.scheme.arrays import POLICY_FIELDS, Choices, Nodes, Richness, Terms
from ctmodels.continuous.scheme.fokker_planck import LOG_WEIGHT, WEIGHT
from ctmodels.continuous.scheme.tables import Tables
from ctmodels.continuous.scheme.top import Top
from ctmodels.continuous.tails import Rich
from ctmodels.errors import ConvergenceError, InputError

MAX_BLOCK_ENTRIES = 100_000_000  # nodes times types times states squared; about 5 GB of work arrays
STEP_TOLERANCE = 1e-6  # Newton's next step, the error that remains, is about its square
ROUGH_STEP = 0.05  # the step at which a cold start goes on from the upwind to the centered scheme
_CELLS = {"log_c", "c", "slope", "earned", "_flat_log_c"}
_VIEWS = {"choices", "tables", "terms", "_distributions", "_systems", "_work"}
_NO_PROBLEM = HouseholdProblem()
_INTERPOLATE = Direct(regridding.interpolate)
_NEWTON, _ADVANCE, _SPREAD = Direct(hjb.newton), Direct(hjb.advance), Direct(fokker_planck.spread)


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
        self.value, self.mass = np.empty((K, n, J)), np.empty((K, n, J))
        self.bins = np.empty((K, n, J))
        self._kill, self.beyond = np.empty((K, n, J)), np.zeros(shape)
        self.problem, self.kink = _NO_PROBLEM, -1
        self.top: Top | None = None
        self.very_rich: list[Rich] = []
        self._growth_error, self.cleared = np.zeros(shape), False
        self.warm, self.iterations, self.step, self.mean = False, 0, math.inf, math.nan
        self._name_cells()

    def _name_cells(self) -> None:
        cells = self._cells
        self.log_c, self.c, self.slope, self.earned = cells[0], cells[1], cells[2], cells[3]
        self._flat_log_c = self.log_c.reshape(-1)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Make the kernels' views at their first use, which ``two_states`` may never make."""
            if name not in _VIEWS:
                raise AttributeError(name)
            self._make_views()
            return vars(self)[name]

    def _make_views(self) -> None:
        own = zip(*self._cells, self.policy, self.value, strict=True)
        self.choices = [Choices(*arrays) for arrays in own]
        self._distributions = list(
            zip(self.policy, self.chain, self.mass, self.units, self.bins, strict=True)
        )
        self._systems = list(zip(self.choices, self.rows, self._kill, strict=True))
        shared = self.shape[0] > 1 and self.shape[1] > 2
        self._work: Any = together.workspace(self.shape[1]) if shared else None
        self.tables = Tables(self.nodes, self.shape)
        self.terms: list[Terms] = self.tables.load(self.problem) if self.problem.gamma else []

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the views, which a copy would detach from their arrays."""
        return {name: x for name, x in vars(self).items() if name not in _VIEWS | _CELLS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._name_cells()

    def load(self, problem: HouseholdProblem) -> None:
        """Make ``problem`` the one that the other methods work on."""
        self.problem = _NO_PROBLEM  # so that views which are made now do not load the last one
        self.problem, self.terms, self.kink = problem, self.tables.load(problem), -1
        self.rich = None if problem.plain else True
        self._version = (self.states is None, self.rich)
        if self._work is not None:
            self._band = together.bandwidth(problem.generator)
        if problem.nonlinear is not None and (zero := np.flatnonzero(self.grid == 0)).size:
            self.kink = int(zero[0])

    def start_from(self, other: "Solver") -> None:
        """Take the first guess from a solution on another grid."""
        used = other.grid.size - (0 if other.problem.unbounded else 1)
        _INTERPOLATE[None](other.nodes, used, np.exp(other.log_c), self.nodes, self.c)
        np.log(self.c, out=self.log_c)
        self.warm, self.iterations = True, other.iterations

    def start_cold(self, problem: HouseholdProblem) -> None:
        """Take a rough first guess for a problem with one type."""
        self.problem = problem
        self.log_c[0] = self._guess(0)[:, None]

    def shift(self, slope: FloatArray, step: float) -> None:
        """Add ``step * slope`` to the first guess of log consumption, as far as it is trusted."""
        hjb.extrapolate(slope, step, self._flat_log_c)

    def solve(self, problem: HouseholdProblem, tol: float = STEP_TOLERANCE) -> float:
        """Solve the HJB and Fokker-Planck equations, and return mean wealth."""
        self.solve_choices(problem, tol)
        self.factor_chain(0.0)
        mean, spread = 0.0, _SPREAD[self.states is None]
        for k, share in enumerate(problem.type_shares.tolist()):
            policy, chain, mass, units, bins = self._distributions[k]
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
        tol, warm, self.warm = float(tol), self.warm, False
        steps, counts = [math.inf] * self.shape[0], [0] * self.shape[0]
        if warm:
            self._newton(range(len(steps)), self.centering, tol, 30, steps, counts)
        if max(steps) > tol:
            self._solve_cold(tol, steps, counts)
        self.warm, self.step, self.iterations = True, max(steps), self.iterations + max(counts)

    def _newton(
        self,
        types: Sequence[int],
        centering: float,
        tol: float,
        max_iter: int,
        steps: list[float],
        counts: list[int],
    ) -> None:
        """Take Newton steps for some types. Note each one's last step, and add to its count."""
        nodes, terms, own, version = self.nodes, self.terms, self._systems, self._version
        if self._work is None:
            for k in types:
                steps[k], count = _NEWTON[version](
                    nodes, terms[k], *own[k], centering, tol, max_iter, self.states, self.rich
                )
                counts[k] += count
            return
        for count in range(max_iter + 1):
            settings = (centering, tol, count == 0, count == max_iter, self.states, self.rich)
            for k in types:
                steps[k] = _ADVANCE[version](nodes, terms[k], *own[k], *settings)
                counts[k] += count > 0
            types = [k for k in types if count == 0 or tol < steps[k] < math.inf]
            if not types or count == max_iter:
                return
            together.factor(self.rows, self._kill, types, self._work, self._band)

    def _solve_cold(self, tol: float, steps: list[float], counts: list[int]) -> None:
        """Solve the types that have not converged, from a rough guess and the upwind scheme.

        Those that still fail go again, by half steps.
        """
        for damped in (False, True):
            types = [k for k, step in enumerate(steps) if step > tol]
            for k in types:
                self.log_c[k] = self._guess(k)[:, None]
            self._newton(types, 0.0, ROUGH_STEP, 100, steps, counts)
            for _ in range(200 if damped else 1):
                before = self.log_c.copy() if damped else self.log_c
                self._newton(types, self.centering, tol, 1 if damped else 200, steps, counts)
                if not (types := [k for k in types if steps[k] > tol]):
                    return
                self.log_c[types] += 0.5 * (before[types] - self.log_c[types])
        raise ConvergenceError(
            f"The HJB equation did not converge at r = {self.problem.interest:.6g}: consumption "
            f"still changes by {max(steps):.1e} an iteration. Try another grid, or less extreme "
            "parameters."
        )

    def _guess(self, k: int) -> FloatArray:
        """Return a rough log consumption for a type, by cell."""
        problem, income = self.problem, self.problem.usual_income()[k].tolist()
        at_limit = sum(income) / len(income) + problem.interest * problem.limit
        mpc = sum(problem.rho[k].tolist()) / len(income)
        if problem.unbounded:
            mpc = max(problem.rich()[k].mpc().mean(), 0.2 * mpc)
        distance = self.grid - self.grid[0] + 0.5 * self.nodes.width
        return np.log(max(at_limit, 1e-3 * max(income)) + mpc * distance)

    def fill_chain(self, out: FloatArray, *, mortal: bool = True) -> None:
        """Fill ``out`` with the rates of the current policy's chain, and update ``top``.

        Unless ``mortal``, the chain is that of the households who survive.
        """
        loss = self.tables.deaths if mortal else np.zeros(self.shape[1])
        for k, terms in enumerate(self.terms):
            moves.fill_chain(terms.generator, loss, self._distributions[k][0], out[k], self.states)
        self.top = None
        if self.problem.unbounded:
            top = Top.of(self.nodes, self.policy[:, -1], float(loss[0]))
            self.top = top._replace(growth=top.growth - self._growth_error)
            self.top.close(out[:, -1])

    def factor_chain(self, per_step: float, *, mortal: bool = True) -> None:
        """Factor ``per_step`` plus the death rate less the chain's generator, into ``chain``."""
        self.fill_chain(self.chain, mortal=mortal)
        self._kill.fill(per_step + mortal * self.problem.death_rate)
        if self._work is None:
            for law, system in zip(self._distributions, self._systems, strict=True):
                elimination.factor(law[1], system[2], self.states)
        else:
            together.factor(self.chain, self._kill, range(self.shape[0]), self._work, self._band)
