"""Krusell and Smith's algorithm: believe a law of motion, save, simulate, regress, repeat."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._checks import generator
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.discrete.krusell_smith._beliefs import Beliefs, settle
from ctmodels.discrete.krusell_smith._environment import Environment
from ctmodels.discrete.krusell_smith._histogram import History, follow, stratified_states
from ctmodels.discrete.krusell_smith._households import Households, households, solve_policy
from ctmodels.discrete.krusell_smith._law import LawOfMotion, regress
from ctmodels.discrete.krusell_smith._stationary import Stationary, regrid, stationary_economy
from ctmodels.discrete.krusell_smith.solution import KrusellSmithSolution, SolverState
from ctmodels.errors import ConvergenceError, InputError, ModelWarning, caller_level

_WIDENINGS = 4  # of the capital nodes, when a simulation leaves their range
_PROBE = 0.25  # where forecasts are compared, in half-widths of the capital nodes
_MAX_CELLS = 20_000_000  # in one table: 160 MB
_LONG_BURN_IN = 1000  # periods after which a 1% error in the first capital no longer shows
_MARGIN = 1.3  # of wider capital nodes, over the range that the last simulation reached
_PILED = 0.01  # the share of wealth on the last asset node that is worth a warning
_FEWEST_PERIODS = 5  # in each aggregate state, for a regression with two coefficients


def solve(
    given: Environment,
    average: Environment,
    *,
    grid: ArrayLike | int,
    capital_nodes: int,
    periods: int,
    burn_in: int,
    seed: Seed,
    tol: float,
    max_iter: int,
    start: KrusellSmithSolution | None,
) -> SolverState:
    """See `KrusellSmith.solve`; ``average`` is the same economy without aggregate risk."""
    near = _checked_start(start, given)
    _check_size(given, grid, capital_nodes)
    states = _checked_states(given, periods, burn_in, seed)
    stationary = stationary_economy(
        average, grid, near and near.stationary, _start_tol(tol, burn_in)
    )
    width = _half_width(given)
    for _ in range(_WIDENINGS):
        nodes = np.log(stationary.capital) - width * np.cos(np.linspace(0, np.pi, capital_nodes))
        problem = households(given, stationary.grid, nodes)
        near = _iterate(problem, stationary, states, burn_in, near, tol, max_iter)
        reached = np.abs(np.log(near.path.capital[burn_in:] / stationary.capital)).max()
        if reached <= width:
            _warn_of_truncation(near)
            return near
        width = _MARGIN * max(width, reached)
    raise ConvergenceError(
        f"Capital strays {reached:.0%} from its steady state, and further with each wider grid. "
        "Try more capital_nodes, or smaller aggregate shocks."
    )


def _iterate(
    problem: Households,
    stationary: Stationary,
    states: IntArray,
    burn_in: int,
    near: SolverState | None,
    tol: float,
    max_iter: int,
) -> SolverState:
    """Find the law of motion on given capital nodes, from that of a ``near`` economy if any."""
    given, nodes = problem.environment, problem.log_capital
    probes = np.log(stationary.capital) + _PROBE * np.ptp(nodes) / 2 * np.array([-1, 1])
    first = (
        _first_law(given, stationary.capital) if near is None else _moved(near, given, stationary)
    )
    consumption = _first_consumption(problem, stationary, near)
    fixed_slope = first.slope if given.is_riskless else None  # a constant path has none to show
    path: History

    def law_of(growth: FloatArray) -> LawOfMotion:
        return LawOfMotion.through(probes, probes + growth.reshape(2, 2))

    def growth_of(law: LawOfMotion) -> FloatArray:
        return (law.forecast(probes) - probes).ravel()

    def fitted(growth: FloatArray, gap: float) -> FloatArray:
        nonlocal consumption, path
        # While beliefs are far off, the policy need not be exact.
        accuracy = max(0.01 * tol, 3e-4 * gap)
        consumption = solve_policy(problem, law_of(growth).forecast(nodes), consumption, accuracy)
        path = follow(problem, consumption, stationary.mass, states, burn_in)
        if not path.capital.min() > 0:
            raise ConvergenceError(
                "Under a trial law of motion, households ran aggregate capital down to zero. Give "
                "the solution of a nearby economy as start."
            )
        return growth_of(regress(path, fixed_slope)[0])

    start = Beliefs(growth_of(first))
    if near is not None:
        start = start._replace(jacobian=near.jacobian)
    # A change in the forecast of growth moves long-run capital 1 / (1 - slope) times as far.
    largest_step = float(np.ptp(probes) * (1 - first.slope.mean()) / 4)
    beliefs, gaps = settle(fitted, start, largest_step=largest_step, tol=tol, max_iter=max_iter)
    law = law_of(beliefs.growth)
    return SolverState(problem, stationary, law, consumption, path, beliefs.jacobian, gaps)


def _start_tol(tol: float, burn_in: int) -> float:
    """How well the market must clear in the first histogram, whose error the burn-in wears off."""
    return min(3e3 * tol, 1e-2) * float(np.clip(burn_in / _LONG_BURN_IN, 0.03, 1.0))


def _warn_of_truncation(found: SolverState) -> None:
    grid, mass = found.problem.grid, found.path.mean_mass.sum(axis=0)
    share = mass[-1] * grid[-1] / (mass @ grid)
    if share > _PILED and np.isinf(found.problem.environment.asset_limit):
        warnings.warn(
            f"{share:.0%} of wealth lies on the last asset node, {grid[-1]:.4g}, so the results "
            "depend on where the grid ends. Give a longer grid, or set asset_limit.",
            ModelWarning,
            stacklevel=caller_level(),
        )


def _swing(given: Environment) -> FloatArray:
    """How far each aggregate state would move log capital, if it lasted, with complete markets."""
    logs = np.log(given.complete_markets_capital())
    leaving = np.fliplr(given.aggregate).diagonal()
    return logs - np.average(logs, weights=leaving[::-1])


def _half_width(given: Environment) -> float:
    """The first range of the capital nodes, to each side of the steady state, in logs."""
    return max(0.05, 3 * float(np.abs(_swing(given)).max()))


def _first_law(given: Environment, capital: float) -> LawOfMotion:
    """The linearised saddle path of a representative household with the average risk aversion."""
    beta, gamma = given.beta.max(), np.exp(given.shares[0] @ np.log(given.gamma))
    rental = 1 / beta - 1 + given.delta
    consumption = rental / given.alpha - given.delta  # for each unit of capital
    substitution = beta * rental * (1 - given.alpha) * consumption / gamma
    trace = 1 + 1 / beta + substitution
    slope = (trace - np.sqrt(trace**2 - 4 / beta)) / 2
    persistence, wages = given.aggregate.trace() - 1, (1 - given.alpha) * rental / given.alpha
    response = (persistence * substitution + (1 - persistence) * wages) / (
        trace - slope - persistence
    )
    return LawOfMotion((1 - slope) * np.log(capital) + response * _swing(given), np.full(2, slope))


def _moved(near: SolverState, given: Environment, stationary: Stationary) -> LawOfMotion:
    """A nearby economy's law, changed by as much as the linearised law changes."""
    old = _first_law(near.problem.environment, near.stationary.capital)
    new = _first_law(given, stationary.capital)
    if given.is_riskless or near.problem.environment.is_riskless:
        return new
    before, after = np.log([[near.stationary.capital], [stationary.capital]])
    slope = 1 - (1 - near.law.slope) * (1 - new.slope) / (1 - old.slope)
    level = new.forecast(after) + near.law.forecast(before) - old.forecast(before)
    return LawOfMotion(level[:, 0] - slope * after, slope)


def _first_consumption(
    problem: Households, stationary: Stationary, near: SolverState | None
) -> FloatArray:
    """Stationary consumption, moved by the aggregate state as it is in the nearby economy."""
    guess = np.broadcast_to(stationary.consumption, problem.cash.shape)
    if near is None or near.consumption.shape[1] != guess.shape[1]:
        return guess
    effect = near.consumption / near.stationary.consumption
    return guess * regrid(effect, near.stationary.relative_grid, stationary.relative_grid)


def _checked_start(start: KrusellSmithSolution | None, given: Environment) -> SolverState | None:
    if start is None:
        return None
    if not isinstance(start, KrusellSmithSolution):
        raise InputError(
            f"start must be a result of KrusellSmith.solve; got {type(start).__name__}."
        )
    theirs = len(start._internals.problem.environment.beta) // 2
    if theirs != len(given.beta) // 2:
        raise InputError(
            f"start has {theirs} preference type(s), and this economy {len(given.beta) // 2}. "
            "Start from an economy with as many, or from none."
        )
    return start._internals


def _check_size(given: Environment, grid: ArrayLike | int, capital_nodes: int) -> None:
    states = 2 * capital_nodes * len(given.beta)
    nodes = grid if isinstance(grid, int | np.integer) else np.size(grid)
    if states * max(states, nodes) > _MAX_CELLS:
        raise InputError(
            f"{states:,} states by {nodes:,} asset nodes is too large a problem. Use fewer types, "
            "capital_nodes or grid nodes."
        )


def _checked_states(given: Environment, periods: int, burn_in: int, seed: Seed) -> IntArray:
    rng = generator(seed)
    states = np.concatenate(
        [stratified_states(given, n, rng) for n in (burn_in, periods - burn_in)]
    )
    if (fewest := np.bincount(states[burn_in:], minlength=2).min()) < _FEWEST_PERIODS:
        raise InputError(
            f"After the burn-in, one aggregate state occurs in only {fewest} period(s): too few "
            "for a regression. Raise periods."
        )
    return states
