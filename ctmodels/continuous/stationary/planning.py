"""The shape of the next grid to try: how long it is, and where its cells are narrow."""

import math

import numpy as np

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.arrays import FALL, RISE, THETA
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.market import PastNaturalLimit, ShortOfSavings
from ctmodels.errors import ConvergenceError
from ctmodels.income._stationary import gth
from ctmodels.mesh import PILE_UP, TAIL_GROWTH, Mesh, longer_span

USELESS = 0.01  # the grid error beyond which the finest grid is refused, not returned
_BULK, _SPAN = 6.0, 20.0  # in units of typical wealth: where most households are, and a first top
_TAIL_SPAN = 3e3  # the same first top, where wealth is unbounded
_HUMAN_WEALTH = 30.0  # years of mean income; well above it, saving is proportional to wealth
_LEAP = 12.0  # the most by which the log of such a grid's length grows at a time
_MAX_UNKNOWNS = 4_000_000


class Level:
    """A solution on one grid.

    Attributes
    ----------
    survival : ndarray
        The share of households above each node.
    """

    def __init__(self, solver: Solver, r: float) -> None:
        self.solver, self.r, self.survival = solver, r, readout.survival(solver)

    def typical(self) -> float:
        """Return about the median distance from the limit, among those not at it."""
        above, grid = self.survival, self.solver.grid
        middle = int(np.count_nonzero(above > 0.5 * above[0]))
        return float(grid[max(middle, 4)] - grid[0])


def max_cells(shape: tuple[int, int]) -> int:
    """Return the most cells that a chosen grid may have."""
    types, states = shape
    return min(_MAX_UNKNOWNS // states, 8 * _MAX_UNKNOWNS // states**2) // types


@kernel(allocates=False)
def _travel(shares: FloatArray, income: FloatArray, leaving: FloatArray) -> tuple[float, float]:
    """Return 1.6 times the distance of :func:`widest_cell`, and the mean speed of wealth."""
    mean, flow, distance = 0.0, 0.0, 0.0
    for j in range(income.size):
        mean += shares[j] * income[j]
    for j in range(income.size):
        speed = abs(income[j] - mean)
        flow, distance = flow + shares[j] * speed, distance + shares[j] * (speed**2 / leaving[j])
    return (1.6 * (distance / flow) if flow > 1e-12 * mean else math.inf), flow


def widest_cell(problem: HouseholdProblem) -> float:
    """Return about the widest cell in which ``theta`` is not capped.

    The cap binds past twice the distance that wealth travels between income jumps. Saving is
    taken to be income less its mean, and states are weighted by the wealth that they move.
    """
    income = problem.type_shares.dot(problem.usual_income())
    discount = problem.rho[0] + problem.death_rate
    widest, flow = _travel(gth(problem.generator), income, discount - problem.generator.diagonal())
    # Where return risk outweighs saving across a cell, the scheme is central, and has no cap.
    return math.inf if (problem.return_sd / TAIL_GROWTH) ** 2 * widest > 0.25 * flow else widest


def unresolved(solver: Solver) -> float:
    """Return about the share of wealth that is wrong because the grid ends where it does.

    That is all the wealth at the top. Where the tail is added in closed form, it is only the part
    that income, which that form ignores, still affects.
    """
    if not solver.problem.unbounded:
        return readout.piled_up(solver)
    return float(_unresolved_by_type(solver).sum())


def _unresolved_by_type(solver: Solver) -> FloatArray:
    problem, top = solver.problem, float(solver.grid[-1])
    if solver.mean == math.inf:
        return problem.type_shares
    at_top = solver.units[:, WEIGHT, -1] * solver.mass[:, -1].sum(axis=1) * (top - problem.limit)
    shares = (
        problem.type_shares * (at_top + solver.beyond.sum(axis=1)) / (solver.mean - problem.limit)
    )
    if solver.cleared:
        # The market then fixes the tail's wealth, and the error goes into r. That is at most the
        # room which the rich have left to grow, here in percentage points.
        shares = np.minimum(shares, 100.0 / solver.duration.sum(axis=2).max(axis=1))
    income = float((problem.usual_income() @ problem.newborn_states).max())
    fading = np.array([rich.forgetting() for rich in solver.very_rich])
    return shares * min(_HUMAN_WEALTH * income / top, 1.0) ** fading


def span_needed(solver: Solver, scale: float, pile_up: float) -> float | None:
    """Return a length for which :func:`unresolved` should fall below ``pile_up``.

    It is 0 if the grid is long enough already, and ``None`` if no grid can be.
    """
    if (share := unresolved(solver)) <= pile_up:
        return 0.0
    problem, factor = solver.problem, 0.0
    if problem.unbounded:
        worst = solver.very_rich[int(_unresolved_by_type(solver).argmax())]
        power = worst.exponent() - 1.0 + worst.forgetting()
        factor = math.exp(min(max(math.log(2.0 * share / pile_up) / max(power, 0.01), 1.0), _LEAP))
    return longer_span(float(solver.grid[-1] - solver.grid[0]), scale, problem.gamma, factor)


class Planner:
    """Holds the next mesh to try, and changes its shape where a solution calls for that.

    ``problem`` is a guess of the households' problem, and ``scale`` of mean wealth above the limit.
    """

    def __init__(self, problem: HouseholdProblem, scale: float) -> None:
        self._problem, self._heavy = problem, problem.heavy_tailed
        self.most, self._failures, self._rescalings = max_cells(problem.shape), 0, 0
        self._design(scale, widest_cell(problem), _BULK * scale, _SPAN * scale)

    def _design(self, scale: float, widest: float, bulk: float, span: float) -> None:
        self._scale, self._widest = scale, max(widest, 2.2 * bulk / self.most)
        mesh = Mesh.coarsest(self._problem.limit, scale, self._widest, bulk)
        self.mesh = (mesh.from_zero() if self._problem.special_at_zero else mesh).reaching(span)
        self._halvings = 0

    def recover(self, solver: Solver, failure: Exception) -> None:
        """Prepare another try after a failure, or give up by raising it."""
        if self._heavy and isinstance(failure, ShortOfSavings) and unresolved(solver) > PILE_UP:
            self._lengthen(solver, PILE_UP)
        else:
            self._refine_or_raise(failure)

    def _refine_or_raise(self, failure: Exception) -> None:
        self._failures += 1
        if self._failures > 4 or 2 * self.mesh.cells > self.most:
            raise failure
        self.mesh = self.mesh.refined()

    def reshape(self, level: Level, tol: float) -> bool:
        """Change the mesh if wealth piles up or is on another scale; say whether it changed."""
        solver, pile_up = level.solver, min(PILE_UP, 0.01 * tol)
        if unresolved(solver) > pile_up:
            if self._heavy or not _hides_dissaving(solver) or self._rescalings > 6:
                self._lengthen(solver, pile_up)
                return True
            narrower = 0.5 * min(self._widest, float(solver.nodes.width[-2]))
            self._design(self._scale, narrower, self.mesh.span, self.mesh.span)
        elif self._rescalings < 2 and not 0.2 < (typical := level.typical()) / self._scale < 2.0:
            # Cells that hide dissaving also distort the median, so then trust only the mean.
            share = math.inf if _hides_dissaving(solver) else 2.0
            bulk = _BULK * min(solver.mean - self._problem.limit, share * typical)
            self._design(typical, widest_cell(solver.problem), bulk, self.mesh.span)
        else:
            return False
        self._rescalings += 1
        return True

    def refine(self, error: float) -> bool:
        """Halve the cells, and say so; or where that is failing, even out the tail's first.

        With little risk the pull back from high wealth is so weak that the bias of wide cells in
        the tail can outweigh it.
        """
        mesh = self.mesh
        failing = self._halvings >= 2 and error > USELESS
        if failing and not self._heavy and mesh.pause[0] < mesh.pause[1] < 0.5 * mesh.span:
            span = min(mesh.span, _SPAN * max(self._scale, mesh.pause[1] / _BULK))
            self._design(self._scale, 0.5 * self._widest, span, span)
            return False
        self.mesh, self._halvings = mesh.refined(), self._halvings + 1
        return True

    def _lengthen(self, solver: Solver, pile_up: float) -> None:
        if (span := span_needed(solver, self._scale, pile_up)) is None:
            raise ConvergenceError(
                "Wealth has a Pareto exponent so near 1 that no grid holds its mean. Make the "
                "discount rates more alike, or the patient state more common."
            )
        self.mesh = self.mesh.reaching(span)


class TailPlanner(Planner):
    """The planner for unbounded wealth: a long grid, whose cells start out wide."""

    def _design(self, scale: float, widest: float, bulk: float, span: float) -> None:
        problem, self._scale, self._halvings = self._problem, scale, 0
        # Many households hold less than a year's income, whatever the mean.
        income = float((problem.usual_income() @ problem.newborn_states).min())
        widest = max(2.0 * widest, 2.2 * bulk / self.most)
        mesh = Mesh.coarsest(problem.limit, min(scale, income), widest, bulk, TAIL_GROWTH)
        mesh = mesh.from_zero() if problem.special_at_zero else mesh
        self.mesh = mesh.reaching(_TAIL_SPAN * max(scale, income))

    def recover(self, solver: Solver, failure: Exception) -> None:
        """Halve the cells after a failure, or give up by raising it."""
        if isinstance(failure, PastNaturalLimit) and self._failures:
            raise failure
        self._refine_or_raise(failure)

    def reshape(self, level: Level, tol: float) -> bool:
        """Lengthen the mesh if its top matters, and say whether it changed."""
        solver = level.solver
        if span := span_needed(solver, self._scale, 0.1 * tol):
            self.mesh = self.mesh.reaching(span)
        elif unresolved(solver) > USELESS:
            raise ConvergenceError(_TOO_NEAR_ONE)
        return bool(span)


_TOO_NEAR_ONE = (
    "Wealth would have a Pareto exponent so near 1 that its mean cannot be computed: the rich save "
    "nearly all of their returns. Lower gamma or return_sd, or raise rho or death_rate."
)


def _hides_dissaving(solver: Solver) -> bool:
    """Say whether the top cell is so wide that interest across it rivals all dissaving there.

    The scheme then sees saving but not dissaving, and ratchets wealth up to the last node.
    """
    top, interest = solver.policy[:, -1], solver.problem.interest
    return bool((top[..., RISE] + top[..., FALL] - top[..., THETA] * interest).max() < 2 * interest)
