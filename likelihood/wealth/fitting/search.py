"""One run of the optimiser, on a grid that is rebuilt whenever the economy outgrows it."""

import math

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.trust_region import Optimum, maximise
from likelihood.wealth.fitting import two_assets
from likelihood.wealth.fitting.grids import GridPlan
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem

SEARCH_TOL = 1e-3  # a gain in log-likelihood: close enough to rank optima, at 0.04 standard errors
_MAX_REBUILDS = 20  # of the grid at one point: by then the grids are going round in a circle
_CHEAP_CELLS = 1_000  # below this many, a search can afford the default grid, with twice as many

# A survey cannot reject an economy whose wealth is nearly all held by people richer than anybody in
# it, though national accounts do. A random start is given up once it has spent this many steps
# among economies with more than this share of wealth above the data's maximum.
_UNSEEN_STEPS = 3
UNSEEN_SHARE = 0.5
BEYOND_THE_DATA = "Most of the economy's wealth lies above the data's maximum."

# Where the data reach beyond the economy's highest wealth, rough fits to censored data raise it.
_WIDENINGS = 12  # the number of those fits, after which the economy is taken to be unable to
_WIDENING_STEPS, _WIDENING_TOL = 8, 1.0  # they need only move the right way, so they are short
_CENSORED_AT = 0.9  # of the bins that the economy reaches, so that the last one has probability
_UNREACHED = 1e-30  # a probability that is zero but for rounding


def unseen_share(objective: Objective) -> float:
    """Return the share of the last solution's wealth that lies above the data's maximum."""
    data, wealth = objective.problem.data, objective.law.wealth()
    if not objective.problem.tail.unbounded or data.cap is not None or wealth.mean() <= 0:
        return 0.0
    top = data.wealth[-1] if data.brackets is None else data.brackets.edges[-1]
    return float(wealth.top_share(min(wealth.sf(top), 1.0))) if top < math.inf else 0.0


class GridOptimiser:
    """Maximises the likelihood on a user's grid, or on one that is rebuilt as the economy moves.

    ``objective`` is the likelihood on which the last run ended, solved at its optimum. With
    ``may_give_up``, a run fails among economies whose wealth lies mostly above the data.
    """

    objective: Objective

    def __init__(
        self,
        problem: Problem,
        grid: GridPlan | FloatArray,
        coordinates: Coordinates,
        *,
        may_give_up: bool = False,
    ) -> None:
        self._may_give_up, self._steps_beyond = may_give_up and problem.tail.unbounded, 0
        self.problem, self.grid, self.coordinates = problem, grid, coordinates

    def maximise(self, start: FloatArray, *, tol: float, max_iter: int) -> Optimum:
        """Return the optimum nearest ``start``."""
        theta, steps = start, 0
        while True:
            self._prepare(theta)
            theta = self._cover_the_data(theta)
            best = (maximise if self.problem.joint is None else two_assets.maximise)(
                self.objective,
                theta,
                self.coordinates,
                tol=tol,
                max_iter=max(max_iter - steps, 0),
                stop=self._better_grid,
            )
            theta, steps = best.theta, steps + best.iterations
            self.objective(theta)
            if (better := self._better_grid()) is None:
                return best._replace(iterations=steps)
            self.grid = better

    def on(self, grid: GridPlan | FloatArray, theta: FloatArray, halved: bool = False) -> Objective:
        """Return the likelihood on another grid, ready to start from the last solution."""
        problem = self.problem._replace(economy=self.problem.economy_at(theta))
        stride = problem.stride * (2 if halved else 1)
        nodes, stride = (
            (grid.nodes(), grid.stride) if isinstance(grid, GridPlan) else (grid, stride)
        )
        objective = Objective(problem, nodes, stride)
        if hasattr(self, "objective"):
            objective.law.start_from(self.objective.law)
        return objective

    def _better_grid(self) -> GridPlan | None:
        """Return a plan that suits the last solution, or ``None`` if the grid does."""
        if self._may_give_up and unseen_share(self.objective) > UNSEEN_SHARE:
            self._steps_beyond += 1
            if self._steps_beyond > _UNSEEN_STEPS:
                raise ConvergenceError(BEYOND_THE_DATA)
            return None
        return self.grid.adapted_to(self.objective.law) if isinstance(self.grid, GridPlan) else None

    def _prepare(self, theta: FloatArray) -> None:
        """Solve at ``theta``, on a grid that suits it."""
        for _ in range(_MAX_REBUILDS):
            self.objective = self.on(self.grid, theta)
            self.objective(theta)
            if (better := self._better_grid()) is None:
                return
            self.grid = better
        raise ConvergenceError("No grid suits this economy: each one calls for another.")

    def _cover_the_data(self, theta: FloatArray) -> FloatArray:
        """Return a point with a finite likelihood.

        Data beyond the wealth that the economy allows are censored inside its support for a few
        steps. That pushes the support outwards, until it covers them.
        """
        for _ in range(_WIDENINGS):
            if math.isfinite((point := self.objective(theta)).loglike):
                return theta
            by_bin = np.append(1.0, point.probabilities[1:].sum(axis=1))
            last = int(_CENSORED_AT * np.flatnonzero(by_bin > _UNREACHED)[-1]) + 1
            shorter = Objective(
                self.objective.problem, self.objective.grid, self.objective.stride, last
            )
            if not math.isfinite(shorter(theta).loglike):
                break
            theta = maximise(
                shorter, theta, self.coordinates, tol=_WIDENING_TOL, max_iter=_WIDENING_STEPS
            ).theta
        raise ConvergenceError(
            "The economy gives some observations no probability at any parameters tried: its "
            "wealth is bounded, or an income class is out of its reach. Censor more of the top "
            "(--top-censor), free more parameters, or give it more income states. With --income, "
            "estimate its error (--income-error estimate)."
        )


def rough_optimum(
    problem: Problem,
    grid: GridPlan | FloatArray | None,
    start: FloatArray,
    coordinates: Coordinates,
    max_iter: int,
    tol: float = SEARCH_TOL,
    *,
    may_give_up: bool = False,
) -> Optimum:
    """Maximise on the given grid or plan; by default on a coarse grid, unless a fine one is cheap.

    The optimum's ``details`` are the ``widest`` and ``span`` of its final plan, if it has one.
    """
    problem = problem._replace(economy=problem.economy_at(start))
    if grid is None:
        grid = GridPlan.before_fitting(problem)
        cheap = grid.mesh().cells < _CHEAP_CELLS and not problem.tail.unbounded
        grid = grid.finer() if cheap else grid
    optimiser = GridOptimiser(problem, grid, coordinates, may_give_up=may_give_up)
    best = optimiser.maximise(start, tol=tol, max_iter=max_iter)
    if may_give_up and problem.tail.unbounded and unseen_share(optimiser.objective) > UNSEEN_SHARE:
        raise ConvergenceError(BEYOND_THE_DATA)
    final = optimiser.grid
    return best._replace(details=(final.widest, final.span) if isinstance(final, GridPlan) else ())
