"""Maximum likelihood from start to finish: search, polish, and check the grid."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from ctmodels.mesh import halved
from likelihood._information import generalised_inverse
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import SAME_LOGLIKE, LocalOptima, multistart
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum, loglike_at
from likelihood.wealth.fitting.grids import NEEDLESSLY_FINE, TOO_COARSE, GridPlan
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.search import SEARCH_TOL, GridOptimiser, rough_optimum
from likelihood.wealth.fitting.spikes import SmoothScores, without_spikes
from likelihood.wealth.fitting.starts import match_mean, random_start

_START_SPREAD = 0.6  # of random starts, in logs: most are within a factor of 3 of the first

# The grid is refined until halving its cells moves no estimate by a tenth of a standard error. The
# log-likelihood must also stay put, or a spike may be hiding. It is a sum over households, so the
# change that is allowed grows with their number.
GRID_SHIFT = 0.1
_LOGLIKE_SHIFT = 1.0
_LOGLIKE_SHIFT_PER_HOUSEHOLD = 1e-6

_MAX_RIVALS = 3  # the next best optima that are tried again on the final grid, each at a fit's cost
_HOPELESS_GAP = 0.01  # in log-likelihood per household: more than a coarse grid's error can explain
_STATES_TOL = 5e-3  # a gain in log-likelihood that is a tenth of a standard error away


class Maximum(NamedTuple):
    """The best optimum, and the objective that it maximises.

    The shifts are the largest move of an estimate, in standard errors, when the grid's cells are
    halved and when the income states are doubled; NaN where that was not tried.
    """

    objective: Objective
    optimum: Optimum
    grid_shift: float
    states_shift: float


def find_optima(
    problem: Problem,
    grid: FloatArray | None,
    bounds: Transform,
    start: FloatArray | None,
    *,
    starts: int,
    max_iter: int,
    **run_options: Any,
) -> LocalOptima:
    """Maximise from ``start``, by default one that matches the data's mean, and from around it."""
    own = problem.theta_of(problem.economy)
    coordinates = Coordinates(bounds, own if start is None else start)
    first = match_mean(problem, own, coordinates) if start is None else start

    def optimise(index: int, rng: np.random.Generator) -> Optimum:
        theta = random_start(problem, first, coordinates, _START_SPREAD, rng) if index else first
        if index == 0:
            with contextlib.suppress(ModelError):
                return rough_optimum(problem, grid, theta, coordinates, max_iter)
        theta = match_mean(problem, theta, coordinates)
        return rough_optimum(problem, grid, theta, coordinates, max_iter, may_give_up=index > 0)

    advice = f"Check too that the data are in the economy's unit (--scale), or free {problem.unit}."
    advice = "" if problem.unit in problem.free else advice
    return multistart(optimise, starts, coordinates, advice=advice, **run_options).distinct()


def polish(
    problem: Problem,
    given: FloatArray | None,
    search: LocalOptima,
    *,
    checks: bool,
    tol: float,
    max_iter: int,
) -> Maximum:
    """Maximise from the best optimum on a grid that is fine enough, and then from the next best.

    The search's grids differ, and their errors can exceed the gaps between the optima.
    """
    coordinates, options = search.coordinates, {"tol": tol, "max_iter": max_iter}
    grid = given if given is not None else _final_plan(problem, search.best)
    optimiser = GridOptimiser(problem, grid, coordinates)
    best, shift = _refine(optimiser, search.best, checks, **options)
    # With two assets every start used the same grid, so their log-likelihoods compare as they are.
    for rival in search.optima[1 : _MAX_RIVALS + 1] if problem.joint is None else ():
        if search.best.loglike - rival.loglike > _HOPELESS_GAP * problem.data.size:
            break
        other = GridOptimiser(problem, optimiser.grid, coordinates)
        with contextlib.suppress(ModelError):
            found = other.maximise(rival.theta, tol=SEARCH_TOL, max_iter=max_iter)
            # The two may have adapted the grid differently, so compare them on the rival's.
            if found.loglike > loglike_at(other.objective, best.theta) + SAME_LOGLIKE:
                (best, shift), optimiser = _refine(other, found, checks, **options), other
    states_shift = _states_shift(optimiser, best, max_iter) if checks else math.nan
    return Maximum(optimiser.objective, best, shift, states_shift)


def _states_shift(optimiser: GridOptimiser, best: Optimum, max_iter: int) -> float:
    """Fit again with twice the income states, where those only stand for a continuous process.

    It is tried only with a survey's own bins: without them, the lumps are there for all to see.
    """
    problem, economy = optimiser.problem, optimiser.problem.economy_at(best.theta)
    finer = getattr(getattr(economy, "income", None), "_refined", lambda: None)()
    if finer is None or problem.bins is None or problem.data.sample.states is not None:
        return math.nan
    grid = (
        optimiser.grid._replace(halvings=0)
        if isinstance(optimiser.grid, GridPlan)
        else optimiser.grid
    )
    ends = []
    try:
        for income in (economy.income, finer):  # Both on one coarse grid, whose error cancels.
            variant = problem._replace(economy=economy.replace(income=income))
            again = GridOptimiser(variant, grid, optimiser.coordinates)
            ends.append(again.maximise(best.theta, tol=_STATES_TOL, max_iter=max_iter).theta)
    except ModelError:
        return math.nan
    interior = optimiser.coordinates.interior(best.theta)
    information = optimiser.objective(best.theta).information()[np.ix_(interior, interior)]
    return _in_errors(information @ (ends[1] - ends[0])[interior], information)


def _final_plan(problem: Problem, optimum: Optimum) -> GridPlan:
    """Prefer the model's own grid to the search's, so that likelihoods on one sample compare."""
    found, own = GridPlan(problem, *optimum.details), GridPlan.before_fitting(problem)
    suits = found.widest / NEEDLESSLY_FINE <= own.widest <= TOO_COARSE * found.widest
    return (found._replace(widest=own.widest) if suits else found).finer()


def _refine(
    optimiser: GridOptimiser, start: Optimum, checks: bool, **options: Any
) -> tuple[Optimum, float]:
    """Maximise, and halve the cells until that hardly moves the estimates or the likelihood.

    Returns the optimum, and how far one more halving would move it, in standard errors.
    """
    best, shift = optimiser.maximise(start.theta, **options), math.nan
    steps = start.iterations
    noticeable = _LOGLIKE_SHIFT + _LOGLIKE_SHIFT_PER_HOUSEHOLD * optimiser.problem.data.size
    if optimiser.problem.bins is not None:  # Fixed bins have no spikes for a coarse grid to hide.
        noticeable = math.inf
    while checks and optimiser.objective.exact:
        grid = (
            optimiser.grid.finer()
            if isinstance(optimiser.grid, GridPlan)
            else halved(optimiser.grid)
        )
        coarse, finer = optimiser.objective, optimiser.on(grid, best.theta, halved=True)
        interior = optimiser.coordinates.interior(best.theta)
        smooth = without_spikes(coarse, best.theta, interior, optimiser.problem.data.size)
        change, shift = abs(loglike_at(finer, best.theta) - best.loglike), math.inf
        if math.isfinite(change):
            score = _score_change(coarse, finer, best.theta, smooth)[interior]
            shift = _in_errors(score, smooth.information[np.ix_(interior, interior)])
        settled = shift <= GRID_SHIFT and change <= noticeable
        if settled or not isinstance(grid, GridPlan) or not grid.affordable:
            break
        optimiser.grid, steps = grid, steps + best.iterations
        best = optimiser.maximise(best.theta, **options)
    return best._replace(iterations=steps + best.iterations), shift


def _score_change(
    coarse: Objective, finer: Objective, theta: FloatArray, smooth: SmoothScores
) -> FloatArray:
    """Return the change in the score on a finer grid.

    A spike's own score jumps about, so beside one this is the expected change in the rest.
    """
    if not smooth.spiky:
        return finer(theta).score - coarse(theta).score
    change = finer(theta).probabilities - coarse(theta).probabilities
    return -coarse.problem.data.size * np.einsum("pkc,kc->p", smooth.scores, change)


def _in_errors(score: FloatArray, information: FloatArray) -> float:
    """Return the largest move of an estimate in a Newton step, in its standard errors."""
    inverse, flat = generalised_inverse(information)
    sizes = np.abs(inverse @ score)[~flat] / np.sqrt(inverse.diagonal()[~flat])
    return float(sizes.max(initial=0.0))
