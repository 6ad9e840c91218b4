"""Choosing the grids: fit their range to the households, then halve their cells."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets import _grids
from ctmodels.continuous.two_assets._extrapolation import Extrapolation, prolongation
from ctmodels.continuous.two_assets._grids import Axis, Mesh
from ctmodels.continuous.two_assets._problem import Grid, Problem
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets._statistics import MEANS, statistics
from ctmodels.errors import ConvergenceError, ModelWarning, caller_level

DEFAULT_TOL = 3e-3  # the grid error to reach, as a share of an asset's mean size
# Errors in an asset are relative to its mean size plus this many years of earnings, so that an
# asset which hardly anybody holds need not be known to three digits.
_CUSHION = 0.25
_CUT_OFF = 0.02  # the share of tol that the end of a grid may cost
_NEAR_TOP = 1.5  # households within this factor of a grid's end may be held back by it
_SHORTEST = 4.0  # years of earnings that each grid covers, even if nobody holds so much
_LONGEST = 1e12  # years of earnings; beyond, a month's saving is lost in the rounding of value
_FINEST_SCALE = 0.1  # years of earnings
_MOST_RESHAPES = 20  # of the pilot grid, before no grid is taken to hold the richest
_MOST_SHRINKS = 4  # of those, the first that may shorten it; this keeps the reshaping from cycling
_PILOT_SLACK = 5.0  # a finer grid may lose this many times the allowed wealth before it is redone
_REBALANCING = 0.8, 3.0  # limits on the factor that multiplies liquid cells, and divides illiquid
_ITERATION_SHARE = 5e-4  # the HJB equation's tolerance over tol; it moves means by under tol / 20
_MOST_UNKNOWNS = 2_000_000  # about ten seconds, and half a gigabyte
_USELESS = 0.1  # the error in net worth beyond which the finest grid is refused, not returned
# Two extrapolations can agree by chance, so the error is at least this share of the correction.
_LEAST_ERROR = 0.05
# Halving the cells removes half the error of a first-order scheme, and less on coarse grids.
_ERROR_PER_CHANGE = 2.5
_PILE_UP = 1e-4  # the share of an asset at the last node beyond which a user's grid is too short


class Accuracy(NamedTuple):
    """Estimated errors: ``overall`` is what ``tol`` bounds, and ``each`` is by statistic."""

    overall: float
    each: FloatArray


def plan(problem: Problem, tol: float) -> tuple[Mesh, GridSolution]:
    """Return a mesh that suits the stationary law, and the solution on its second grid."""
    mesh = Mesh.first_guess(problem)
    for attempt in range(_MOST_RESHAPES):
        pilot = GridSolution(problem, mesh.grid(1))
        liquid, illiquid = (
            _fitted(axis, nodes, mass, problem, tol, may_shrink=attempt < _MOST_SHRINKS)
            for axis, nodes, mass in zip(mesh[:2], pilot.grid, _marginals(pilot), strict=True)
        )
        if (liquid, illiquid) == mesh[:2]:
            return mesh, pilot
        mesh = mesh._replace(liquid=liquid, illiquid=illiquid)
    raise _no_grid_holds(problem)


def refine(problem: Problem, tol: float) -> list[GridSolution]:
    """Return solutions on three nested grids, whose extrapolation meets ``tol`` if any can."""
    mesh = balanced(*plan(problem, tol))
    levels: list[GridSolution] = []
    while True:
        start = levels[-1] if levels else None
        levels.append(GridSolution(problem, mesh.grid(len(levels)), start, _ITERATION_SHARE * tol))
        if len(levels) < 3:
            continue
        if (longer := _lengthened(mesh, levels[-1], tol)) != mesh:
            mesh, levels = longer, []
        elif accuracy(levels[-3:]).overall <= tol or 4 * levels[-1].value.size > _MOST_UNKNOWNS:
            return levels[-3:]


def balanced(mesh: Mesh, pilot: GridSolution) -> Mesh:
    """Move cells from one axis to the other, until the two cause about the same error."""
    liquid, illiquid = pilot.grid
    errors = []
    for grid in Grid(liquid[::2], illiquid), Grid(liquid, illiquid[::2]):
        mass = GridSolution(pilot.problem, grid, pilot).mass
        errors.append((_distances(pilot.grid, pilot.mass, mass) / _sizes(pilot)).max() + 1e-12)
    factor = float(np.clip(math.sqrt(errors[0] / errors[1]), *_REBALANCING))
    return mesh._replace(
        liquid=mesh.liquid._replace(cells=mesh.liquid.cells * factor),
        illiquid=mesh.illiquid._replace(cells=mesh.illiquid.cells / factor),
    )


def accuracy(levels: list[GridSolution]) -> Accuracy:
    """Estimate the error of the last extrapolation by its distance from the one before."""
    fine, coarse = Extrapolation(levels[2], levels[1]), Extrapolation(levels[1], levels[0])
    finest, middle, coarsest = (statistics(level) for level in levels[::-1])
    each = np.abs(2.0 * finest - 3.0 * middle + coarsest)
    each = np.maximum(each, _LEAST_ERROR * np.abs(finest - middle))
    # What extrapolation leaves is of the second order: a third of this distance. Half is safer.
    distances = _distances(fine.grid, fine.signed_mass, coarse.signed_mass) / 2.0
    lost = _lost_beyond_top(levels[2])
    each[:2] = np.maximum(each[:2], distances)
    each[:3] += [*lost, lost.sum()]
    return Accuracy(float((each[:2] / _sizes(levels[2])).max()), each)


def accuracy_of_given_grid(solved: GridSolution) -> Accuracy:
    """Estimate the error of a solution that is not extrapolated, from one with halved cells."""
    finer = GridSolution(solved.problem, _grids.halved(solved.grid), solved)
    each = _ERROR_PER_CHANGE * np.abs(statistics(finer) - statistics(solved))
    distances = _ERROR_PER_CHANGE * _distances(finer.grid, finer.mass, solved.mass)
    return Accuracy(float((distances / _sizes(solved)).max()), each)


def check_accuracy(solved: GridSolution, errors: Accuracy, tol: float) -> None:
    """Warn where the finest grid falls short of ``tol``, and raise if even net worth is unknown."""
    if errors.overall <= tol:
        return
    net_worth = errors.each[MEANS.index("net_worth")] / _sizes(solved).sum()
    shortfall = (
        f"The grid error is still {errors.overall:.1e} on {solved.shape[1]:,} x "
        f"{solved.shape[2]:,} nodes, against tol = {tol:g}."
    )
    if net_worth < 0.5 * errors.overall:
        shortfall += (
            f" It is {net_worth:.1e} for mean net worth. The split between the assets is hard to "
            "compute where their returns are close and moving wealth costs little."
        )
    shortfall += " Pass a larger tol, or a grid of your own."
    if net_worth > _USELESS:
        raise ConvergenceError(shortfall)
    warnings.warn(shortfall, ModelWarning, stacklevel=caller_level())


def warn_if_piled_up(solved: GridSolution) -> None:
    """Warn where one of a user's grids is too short."""
    parts = Grid._fields, solved.grid, _marginals(solved), _sizes(solved)
    for name, nodes, mass, size in zip(*parts, strict=True):
        if mass[-1] * nodes[-1] > _PILE_UP * size:
            warnings.warn(
                f"{mass[-1]:.2%} of households pile up at the last node of the {name} grid, "
                f"{nodes[-1]:g}. Lengthen the grid, or leave it out so that solve() chooses one.",
                ModelWarning,
                stacklevel=caller_level(),
            )


def _marginals(solved: GridSolution) -> tuple[FloatArray, FloatArray]:
    return solved.mass.sum(axis=(0, 2)), solved.mass.sum(axis=(0, 1))


def _by_asset(
    measure: Callable[[FloatArray, FloatArray, Problem], float], solved: GridSolution
) -> FloatArray:
    """Apply a function of nodes and their masses to liquid and to illiquid wealth."""
    pairs = zip(solved.grid, _marginals(solved), strict=True)
    return np.array([measure(nodes, mass, solved.problem) for nodes, mass in pairs])


def _size(nodes: FloatArray, mass: FloatArray, problem: Problem) -> float:
    return float(np.abs(nodes) @ mass) + _CUSHION * problem.earnings


def _sizes(solved: GridSolution) -> FloatArray:
    return _by_asset(_size, solved)


def _distances(grid: Grid, fine: FloatArray, coarse: FloatArray) -> FloatArray:
    """Return the earth mover's distance of each marginal, between masses on nested grids."""
    distances = []
    for nodes, other in zip(grid, (2, 1), strict=True):
        rough = coarse.sum(axis=(0, other))
        rough = rough @ prolongation(nodes) if rough.size < nodes.size else rough
        above = np.cumsum((fine.sum(axis=(0, other)) - rough)[:0:-1])[::-1]
        distances.append(np.abs(above) @ np.diff(nodes))
    return np.array(distances)


def _wealth_above(nodes: FloatArray, mass: FloatArray, problem: Problem) -> FloatArray:
    """Return the mean wealth that is at stake if the grid ends near each node."""
    # Cutting a Pareto tail loses 1 / (exponent - 1) times the wealth that gathers at the cut.
    factor = max(1.0, 1.0 / (problem.tail_exponent() - 1.0))
    return factor * np.cumsum((mass * np.maximum(nodes, 0.0))[::-1])[::-1]


def _lost(nodes: FloatArray, mass: FloatArray, problem: Problem) -> float:
    near_top = min(np.searchsorted(nodes, nodes[-1] / _NEAR_TOP), nodes.size - 2)
    return float(_wealth_above(nodes, mass, problem)[near_top])


def _lost_beyond_top(solved: GridSolution) -> FloatArray:
    return _by_asset(_lost, solved)


def _longer(axis: Axis, excess: float, problem: Problem) -> Axis:
    """Return an axis at whose end ``excess`` times less wealth should gather."""
    if axis.top >= _LONGEST * problem.earnings:
        raise _no_grid_holds(problem)
    log_factor = math.log(3.0 * excess) / (problem.tail_exponent() - 1.0)
    factor = max(math.exp(min(log_factor, math.log(_LONGEST))), 4.0)
    return axis._replace(top=min(axis.top * factor, _LONGEST * problem.earnings))


def _lengthened(mesh: Mesh, solved: GridSolution, tol: float) -> Mesh:
    """Return the mesh, made longer where a finer grid shows that the pilot's was too short."""
    excesses = _lost_beyond_top(solved) / (_CUT_OFF * tol * _sizes(solved))
    liquid, illiquid = (
        _longer(axis, excess, solved.problem) if excess > _PILOT_SLACK else axis
        for axis, excess in zip(mesh[:2], excesses, strict=True)
    )
    return mesh._replace(liquid=liquid, illiquid=illiquid)


def _fitted(
    axis: Axis, nodes: FloatArray, mass: FloatArray, problem: Problem, tol: float, may_shrink: bool
) -> Axis:
    """Return an axis that suits a marginal law; ``axis`` itself if it is near enough."""
    allowed = _CUT_OFF * tol * _size(nodes, mass, problem)
    if (excess := _lost(nodes, mass, problem) / allowed) > 1.0:
        return _longer(axis, excess, problem)
    holders = np.cumsum(mass * (nodes > 0))
    median = float(nodes[np.searchsorted(holders, 0.5 * holders[-1])])
    scale = max(median, _FINEST_SCALE * problem.earnings)
    needed = float(nodes[np.argmax(_wealth_above(nodes, mass, problem) < 0.3 * allowed)])
    top = max(1.2 * _NEAR_TOP * needed, _SHORTEST * problem.earnings)
    if may_shrink and not (0.5 < scale / axis.scale < 2.0 and top > 0.5 * axis.top):
        return axis._replace(scale=scale, top=min(top, axis.top))
    return axis


def _no_grid_holds(problem: Problem) -> ConvergenceError:
    if math.isfinite(exponent := problem.tail_exponent()):
        cause = f"Wealth has a Pareto exponent of {exponent:.3f}, so near 1"
    else:
        decline = -problem.growth_of_the_rich()
        cause = f"The wealth of the rich falls by {decline:.3%} a year, so slowly"
    return ConvergenceError(
        f"{cause} that no grid holds its mean. Lower illiquid_return or r, or raise rho."
    )
