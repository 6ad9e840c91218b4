"""Maximum likelihood from start to finish: search, polish, and check the grid."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, ModelError
from ctmodels.mesh import halved
from likelihood._information import generalised_inverse
from likelihood._optimize.trust_region import Coordinates, Optimum
from likelihood._transform import Transform
from likelihood.runs import run_tasks
from likelihood.wealth.fitting.grids import Design
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.search import (
    BEYOND,
    SAME_HEIGHT,
    Climber,
    Summit,
    climb_roughly,
    distinct,
    match_mean,
    scattered,
)
from likelihood.wealth.fitting.spikes import Regular, without_spikes

MAX_STARTS = 100_000  # hours for the simplest economy, and days for a ladder
GRID_SHIFT = 0.1  # the move on halving the grid, in standard errors, at which refinement stops
_NOTICEABLE = 1e-6  # the change in log-likelihood that does so: 1, and this an observation
_RIVALS, _HOPELESS = 3, 0.01  # how many summits challenge the best, and from how far below it
_ROUGH = 5e-3  # a gain in log-likelihood that is a tenth of a standard error away
_SPREAD = 0.6  # of the random starts, in the logs of the parameters


class Search(NamedTuple):
    """The distinct summits that a search found, best first, and how many of its starts failed.

    ``given_up`` counts those of them that went where most wealth lies above the data.
    """

    summits: list[Summit]
    failures: int
    coordinates: Coordinates
    given_up: int = 0


class Maximum(NamedTuple):
    """The best optimum, and the objective that it maximises.

    The shifts are the largest move of an estimate, in standard errors, when the grid's cells are
    halved and when the income states are doubled; NaN where that was not tried.
    """

    objective: Objective
    optimum: Optimum
    grid_shift: float
    states_shift: float


def multistart(
    problem: Problem,
    grid: FloatArray | None,
    bounds: Transform,
    start: FloatArray | None,
    *,
    starts: int,
    max_iter: int,
    **run_options: Any,
) -> Search:
    """Climb from ``start``, by default one that matches the data's mean, and from around it."""
    own = problem.theta_of(problem.economy)
    coordinates = Coordinates(bounds, own if start is None else start)
    first = match_mean(problem, own, coordinates) if start is None else start

    def task(index: int, rng: np.random.Generator) -> Summit:
        theta = scattered(problem, first, coordinates, _SPREAD, rng) if index else first
        if index == 0:
            with contextlib.suppress(ModelError):
                return climb_roughly(problem, grid, theta, coordinates, max_iter)
        theta = match_mean(problem, theta, coordinates)
        return climb_roughly(problem, grid, theta, coordinates, max_iter, wary=index > 0)

    run = run_tasks(task, starts, **run_options)
    if not run.succeeded:
        raise ConvergenceError(f"No start led to a fit. {run.failures[0]}{_unit_hint(problem)}")
    given_up = sum(BEYOND in message for message in run.failures.values())
    return Search(distinct(run.succeeded, coordinates), len(run.failures), coordinates, given_up)


def _unit_hint(problem: Problem) -> str:
    if (unit := getattr(problem.economy, "_UNIT", "tfp")) in problem.free:
        return ""
    return f" Check too that the data are in the economy's unit (--scale), or free {unit}."


def polish(
    problem: Problem,
    given: FloatArray | None,
    search: Search,
    *,
    checks: bool,
    tol: float,
    max_iter: int,
) -> Maximum:
    """Take the best summit to a grid that is fine enough, and let the others challenge it there.

    The search's grids differ, and their errors can exceed the gaps between summits.
    """
    summits, coordinates = search.summits, search.coordinates
    grid = given if given is not None else _design(problem, summits[0])
    climber, options = Climber(problem, grid, coordinates), {"tol": tol, "max_iter": max_iter}
    best, shift = _refine(climber, summits[0].optimum, checks, **options)
    # With two assets all starts climbed on one grid, so their heights compare as they are.
    for rival in summits[1 : _RIVALS + 1] if problem.joint is None else ():
        if summits[0].optimum.loglike - rival.optimum.loglike > _HOPELESS * problem.data.size:
            break
        challenger = Climber(problem, climber.grid, coordinates)
        with contextlib.suppress(ModelError):
            found = challenger.climb(rival.optimum.theta, tol=1e-3, max_iter=max_iter)
            # The two may have mended the grid differently, so compare them on the challenger's.
            if found.loglike > _loglike(challenger.objective, best.theta) + SAME_HEIGHT:
                (best, shift), climber = _refine(challenger, found, checks, **options), challenger
    states_shift = _states_shift(climber, best, max_iter) if checks else math.nan
    return Maximum(climber.objective, best, shift, states_shift)


def _states_shift(climber: Climber, best: Optimum, max_iter: int) -> float:
    """Fit again with twice the income states, where those only stand for a continuous process.

    It is tried only with a survey's own bins: without them, the lumps are there for all to see.
    """
    problem, economy = climber.problem, climber.problem.economy_at(best.theta)
    finer = getattr(getattr(economy, "income", None), "_refined", lambda: None)()
    if finer is None or problem.bins is None or problem.data.sample.states is not None:
        return math.nan
    grid = climber.grid._replace(halvings=0) if isinstance(climber.grid, Design) else climber.grid
    ends = []
    try:
        for income in (economy.income, finer):  # Both on one coarse grid, whose error cancels.
            variant = problem._replace(economy=economy.replace(income=income))
            again = Climber(variant, grid, climber.coordinates)
            ends.append(again.climb(best.theta, tol=_ROUGH, max_iter=max_iter).theta)
    except ModelError:
        return math.nan
    loose = inside(best.theta, climber.coordinates)
    information = climber.objective(best.theta).information()[np.ix_(loose, loose)]
    return _in_errors(information @ (ends[1] - ends[0])[loose], information)


def _design(problem: Problem, summit: Summit) -> Design:
    """Prefer the model's own grid to the search's, so that likelihoods on one sample compare."""
    found, own = Design(problem, *summit.design), Design.before_fitting(problem)
    suits = found.widest / 4.0 <= own.widest <= 1.5 * found.widest
    return (found._replace(widest=own.widest) if suits else found).finer()


def _refine(
    climber: Climber, start: Optimum, checks: bool, **options: Any
) -> tuple[Optimum, float]:
    """Climb, and halve the cells until that hardly moves the estimates or the likelihood.

    Returns the optimum, and how far one more halving would move it, in standard errors.
    """
    best, shift = climber.climb(start.theta, **options), math.nan
    steps, noticeable = start.iterations, 1.0 + _NOTICEABLE * climber.problem.data.size
    if climber.problem.bins is not None:  # Fixed bins have no spikes for a coarse grid to hide.
        noticeable = math.inf
    while checks and climber.objective.exact:
        grid = climber.grid.finer() if isinstance(climber.grid, Design) else halved(climber.grid)
        coarse, finer = climber.objective, climber.on(grid, best.theta, halved=True)
        loose = inside(best.theta, climber.coordinates)
        regular = without_spikes(coarse, best.theta, loose, climber.problem.data.size)
        change, shift = abs(_loglike(finer, best.theta) - best.loglike), math.inf
        if math.isfinite(change):
            pull = _pull(coarse, finer, best.theta, regular)[loose]
            shift = _in_errors(pull, regular.information[np.ix_(loose, loose)])
        settled = shift <= GRID_SHIFT and change <= noticeable
        if settled or not isinstance(grid, Design) or not grid.affordable:
            break
        climber.grid, steps = grid, steps + best.iterations
        best = climber.climb(best.theta, **options)
    return best._replace(iterations=steps + best.iterations), shift


def _pull(coarse: Objective, finer: Objective, theta: FloatArray, regular: Regular) -> FloatArray:
    """Return the change in the score on a finer grid.

    A spike's own score jumps about, so beside one this is the expected change in the rest.
    """
    if not regular.spiky:
        return finer(theta).score - coarse(theta).score
    change = finer(theta).probabilities - coarse(theta).probabilities
    return -coarse.problem.data.size * np.einsum("pkc,kc->p", regular.scores, change)


def _loglike(objective: Objective, theta: FloatArray) -> float:
    try:
        return objective(theta).loglike
    except ModelError:
        return -math.inf


def _in_errors(score: FloatArray, information: FloatArray) -> float:
    """Return the largest move of an estimate in a Newton step, in its standard errors."""
    inverse, flat = generalised_inverse(information)
    sizes = np.abs(inverse @ score)[~flat] / np.sqrt(inverse.diagonal()[~flat])
    return float(sizes.max(initial=0.0))


def inside(theta: Sequence[float] | FloatArray, coordinates: Coordinates) -> np.ndarray:
    """Return which parameters are not on a bound."""
    z = coordinates.of(np.asarray(theta))
    return (z > coordinates.lower + 1e-6) & (z < coordinates.upper - 1e-6)
