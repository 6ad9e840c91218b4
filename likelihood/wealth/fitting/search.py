"""Starting values, and climbs from many of them."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, InputError, NoEquilibriumError
from ctmodels.laws import limit_of, wealth_model
from likelihood._optimize.trust_region import Coordinates, Optimum, maximise
from likelihood.wealth.fitting import two_assets
from likelihood.wealth.fitting.grids import Design
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem

_MAX_REBUILDS, _REDRAWS = 20, 20
_CHEAP = 1_000  # the cells below which a search can afford the default grid
# A survey cannot reject an economy whose wealth is nearly all held by people richer than anybody in
# it, though national accounts do. A random start is given up once it has spent this many steps
# among economies with more than this share of wealth above the data's maximum.
_UNSEEN_STEPS, UNSEEN_SHARE = 3, 0.5
BEYOND = "Most of the economy's wealth lies above the data's maximum."
SAME_HEIGHT, _SAME_PLACE = 0.05, 0.05  # in log-likelihood, and in the logs of the parameters


def match_mean(problem: Problem, theta: FloatArray, coordinates: Coordinates) -> FloatArray:
    """Move ``theta`` as little as possible to where the economy has about the data's mean wealth.

    Where the parameter that scales all wealth is free, it alone moves. That is usually ``tfp``.
    """
    unit = getattr(problem.economy, "_UNIT", "tfp")
    mean = problem.data.mean + problem.data.limit
    # A limit in the data's unit is far below the natural one until tfp has moved.
    without_debt = unit in problem.free and problem.data.limit < 0 < mean

    def misfit(z: FloatArray) -> float:
        economy = problem.economy_at(coordinates.theta(z))
        if without_debt:
            return math.log(wealth_model(economy.replace(borrowing_limit=0.0)).rough_mean() / mean)
        return math.log(wealth_model(economy).rough_mean() / (mean - limit_of(economy)))

    movable = [name == unit or unit not in problem.free for name in problem.free]
    z = coordinates.clip(coordinates.of(theta))
    for _ in range(30):
        if abs(gap := misfit(z)) < 0.02:
            break
        slopes = np.zeros(z.size)
        for k in np.flatnonzero(movable):
            nudge = 1e-3 if z[k] + 1e-3 < coordinates.upper[k] else -1e-3
            slopes[k] = (misfit(z + nudge * (np.arange(z.size) == k)) - gap) / nudge
        slopes[np.where(slopes * gap > 0, z <= coordinates.lower, z >= coordinates.upper)] = 0.0
        if slopes @ slopes < 1e-4:
            break
        step = -gap * slopes / (slopes @ slopes)
        z = coordinates.clip(z + (step if unit in problem.free else np.clip(step, -0.5, 0.5)))
    if abs(gap) > math.log(30.0):
        raise ConvergenceError(
            f"Mean wealth is {mean:.4g} in the data, and the free parameters "
            f"bring the economy's no nearer than {math.exp(gap):.2g} times that. Free {unit}, or "
            "put the data in the economy's unit (--scale on the command line)."
        )
    return coordinates.theta(z)


def scattered(
    problem: Problem,
    theta: FloatArray,
    coordinates: Coordinates,
    spread: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return a random point around ``theta`` at which the economy is defined.

    ``spread`` is a standard deviation in logs.
    """
    for _ in range(_REDRAWS):
        z = coordinates.of(theta) + spread * rng.standard_normal(theta.size)
        point = coordinates.theta(coordinates.clip(z))
        with contextlib.suppress(InputError, NoEquilibriumError):
            getattr(problem.economy_at(point), "_require_stationary", lambda: None)()
            break
    return point


def unseen_share(objective: Objective) -> float:
    """Return the share of the last solution's wealth that lies above the data's maximum."""
    data, wealth = objective.problem.data, objective.law.wealth()
    if not objective.problem.tail.unbounded or data.cap is not None or wealth.mean() <= 0:
        return 0.0
    top = data.wealth[-1] if data.brackets is None else data.brackets.edges[-1]
    return float(wealth.top_share(min(wealth.sf(top), 1.0))) if top < math.inf else 0.0


class Climber:
    """Maximises the likelihood on a user's grid, or on one that is rebuilt as the climb needs.

    ``objective`` is the likelihood on which the last climb ended, solved at its optimum. A
    ``wary`` climber gives up among economies whose wealth lies mostly above the data.
    """

    objective: Objective

    def __init__(
        self,
        problem: Problem,
        grid: Design | FloatArray,
        coordinates: Coordinates,
        *,
        wary: bool = False,
    ) -> None:
        self._wary, self._steps_beyond = wary and problem.tail.unbounded, 0
        self.problem, self.grid, self.coordinates = problem, grid, coordinates

    def climb(self, start: FloatArray, *, tol: float, max_iter: int) -> Optimum:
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
                stop=self._mended,
            )
            theta, steps = best.theta, steps + best.iterations
            self.objective(theta)
            if (better := self._mended()) is None:
                return best._replace(iterations=steps)
            self.grid = better

    def on(self, grid: Design | FloatArray, theta: FloatArray, halved: bool = False) -> Objective:
        """Return the likelihood on another grid, ready to start from the last solution."""
        problem = self.problem._replace(economy=self.problem.economy_at(theta))
        stride = problem.stride * (2 if halved else 1)
        nodes, stride = (grid.nodes(), grid.stride) if isinstance(grid, Design) else (grid, stride)
        objective = Objective(problem, nodes, stride)
        if hasattr(self, "objective"):
            objective.law.start_from(self.objective.law)
        return objective

    def _mended(self) -> Design | None:
        if self._wary and unseen_share(self.objective) > UNSEEN_SHARE:
            self._steps_beyond += 1
            if self._steps_beyond > _UNSEEN_STEPS:
                raise ConvergenceError(BEYOND)
            return None
        return self.grid.mended(self.objective.law) if isinstance(self.grid, Design) else None

    def _prepare(self, theta: FloatArray) -> None:
        """Solve at ``theta``, on a grid that suits it."""
        for _ in range(_MAX_REBUILDS):
            self.objective = self.on(self.grid, theta)
            self.objective(theta)
            if (better := self._mended()) is None:
                return
            self.grid = better
        raise ConvergenceError("No grid suits this economy: each one calls for another.")

    def _cover_the_data(self, theta: FloatArray) -> FloatArray:
        """Return a point with a finite likelihood.

        Data beyond the wealth that the economy allows are censored inside its support for a few
        steps. That pushes the support outwards, until it covers them.
        """
        for _ in range(12):
            if math.isfinite((point := self.objective(theta)).loglike):
                return theta
            reach = np.flatnonzero(np.append(1.0, point.probabilities[1:].sum(axis=1)) > 1e-30)[-1]
            whole = self.objective
            shorter = Objective(whole.problem, whole.grid, whole.stride, int(0.9 * reach) + 1)
            if not math.isfinite(shorter(theta).loglike):
                break
            theta = maximise(shorter, theta, self.coordinates, tol=1.0, max_iter=8).theta
        raise ConvergenceError(
            "The economy gives some observations no probability at any parameters tried: its "
            "wealth is bounded, or an income class is out of its reach. Censor more of the top "
            "(--top-censor), free more parameters, or give it more income states. With --income, "
            "estimate its error (--income-error estimate)."
        )


class Summit(NamedTuple):
    """Where some climbs ended, how many did, and the design of the best one's grid."""

    optimum: Optimum
    design: tuple[Any, ...]
    starts: int = 1


def climb_roughly(
    problem: Problem,
    grid: Design | FloatArray | None,
    start: FloatArray,
    coordinates: Coordinates,
    max_iter: int,
    tol: float = 1e-3,
    *,
    wary: bool = False,
) -> Summit:
    """Climb on a user's grid, from a given design, or on the default grid if that is cheap."""
    problem = problem._replace(economy=problem.economy_at(start))
    if grid is None:
        grid = Design.before_fitting(problem)
        cheap = grid.mesh().cells < _CHEAP and not problem.tail.unbounded
        grid = grid.finer() if cheap else grid
    climber = Climber(problem, grid, coordinates, wary=wary)
    best = climber.climb(start, tol=tol, max_iter=max_iter)
    if wary and problem.tail.unbounded and unseen_share(climber.objective) > UNSEEN_SHARE:
        raise ConvergenceError(BEYOND)
    final = climber.grid
    return Summit(best, (final.widest, final.span) if isinstance(final, Design) else ())


def distinct(summits: Sequence[Summit], coordinates: Coordinates) -> list[Summit]:
    """Merge summits of one height or, since their grids differ, at one place; best first."""
    found: list[Summit] = []
    for summit in sorted(summits, key=lambda s: -s.optimum.loglike):
        for k, (known, _, starts) in enumerate(found):
            apart = np.abs(coordinates.of(known.theta) - coordinates.of(summit.optimum.theta))
            if known.loglike - summit.optimum.loglike < SAME_HEIGHT or apart.max() < _SAME_PLACE:
                found[k] = found[k]._replace(starts=starts + summit.starts)
                break
        else:
            found.append(summit)
    return found
