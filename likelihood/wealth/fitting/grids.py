"""The grid of a likelihood: shaped by the data, and as fine as the economy needs."""

import math
from typing import NamedTuple

from ctmodels._typing import FloatArray
from ctmodels.errors import NoEquilibriumError
from ctmodels.laws import BinnedLaw
from ctmodels.mesh import Mesh
from likelihood.wealth.fitting.problem import Problem

_MAX_HALVINGS = 5
_MAX_UNKNOWNS = 400_000  # cells times states, on the finest grid that a fit tries
_EXPLORING_CELLS = 2_000  # the same, in cells, for a wide search that tolerates outliers
_POOR = 0.1  # of the median: the wealth down to which an unbounded law's cells keep narrowing
_TAIL_CELLS = 0.2  # their width in logs, in a search
_PAST_THE_DATA = 30.0  # an unbounded law's top, over the highest wealth that is fitted


class Design(NamedTuple):
    """A likelihood's mesh, by what it is built from.

    Attributes
    ----------
    widest : float
        The widest cell under the data, before any halving.
    span : float
        The least distance to cover.
    halvings : int
        0 for the search, 1 for the default grid, and more where a fit needs it.
    """

    problem: Problem
    widest: float
    span: float = 0.0
    halvings: int = 0

    @classmethod
    def before_fitting(cls, problem: Problem) -> "Design":
        """Return the design for the problem's economy, as if its wealth had the data's mean."""
        model = problem.model()
        try:
            needs = model.needs()
        except NoEquilibriumError:  # A limit in the data's unit cannot be repaid until tfp moves.
            if model.limit == 0 or "tfp" not in problem.free:
                raise
            model = problem._replace(economy=problem.economy.replace(borrowing_limit=0.0)).model()
            needs = model.needs()
        if needs.widest == math.inf and not needs.span:
            return cls(problem, _rounded(math.inf, problem))
        unit = problem.data.mean / model.rough_mean()
        return cls(problem, _rounded(needs.widest * unit, problem), needs.span * unit)

    @property
    def max_cells(self) -> int:
        """The most cells that a fit may use."""
        types, states = self.problem.tail.shape
        cells = min(_MAX_UNKNOWNS // states, 5 * _MAX_UNKNOWNS // states**2) // types
        return int(min(cells, self.problem.tail.most_cells))

    @property
    def _highest(self) -> float:
        data = self.problem.data
        return (data.wealth[-1] if data.censor_point is None else data.censor_point) - data.limit

    @property
    def _bulk(self) -> float:
        """How far the cap on ``theta`` must be avoided. In a Pareto tail saving outgrows it."""
        pareto = self.problem.tail.heavy_tailed
        return max(6.0 * self.problem.data.mean, 0.0 if pareto else 1.1 * self._highest)

    @property
    def _narrowest(self) -> float:
        return 4.4 * self._bulk / (_EXPLORING_CELLS if self.problem.outliers else self.max_cells)

    def mesh(self) -> Mesh:
        """Return the mesh; where its cells are the bins, it has a node at the censoring point."""
        data, tail, widest = self.problem.data, self.problem.tail, max(self.widest, self._narrowest)
        if tail.unbounded:
            mesh = Mesh.coarsest(data.limit, _POOR * data.typical, widest, self._bulk, _TAIL_CELLS)
        else:
            mesh = Mesh.coarsest(data.limit, data.typical, widest, self._bulk)
        if tail.node_at_zero:
            mesh = mesh.from_zero()
        elif data.censor_point is not None:
            mesh = mesh.ending_at(self._highest)
        reach = (_PAST_THE_DATA if tail.unbounded else 3.0) * self._highest
        mesh = mesh.reaching(max(12.0 * data.mean, reach, self.span))
        for _ in range(self.halvings):
            mesh = mesh.refined()
        return mesh

    def nodes(self) -> FloatArray:
        """Return the grid."""
        return self.mesh().nodes()

    @property
    def stride(self) -> int:
        """The number of cells in a bin: refinement past the default grid keeps its bins."""
        return 2 ** max(self.halvings - 1, 0)

    @property
    def affordable(self) -> bool:
        """Whether a fit may climb on this grid."""
        return self.halvings <= _MAX_HALVINGS and self.mesh().cells <= self.max_cells

    def finer(self) -> "Design":
        """Return the design with its cells halved."""
        return self._replace(halvings=self.halvings + 1)

    def mended(self, law: BinnedLaw) -> "Design | None":
        """Return a design that suits a solved economy, if this one is too short, coarse or fine."""
        needed, span, *_ = law.needs()
        if span:
            return self._replace(span=span)
        matters = Mesh.spacing_at(self.problem.data.typical, self._bulk)
        if 1.5 * max(needed, self._narrowest) < min(self.widest, matters):
            return self._replace(widest=_rounded(0.8 * needed, self.problem))
        if 4.0 * max(self.widest, self._narrowest) < min(needed, matters):
            return self._replace(widest=_rounded(0.5 * needed, self.problem))
        return None


def _rounded(width: float, problem: Problem) -> float:
    """Round a width up to a few set values, so that similar economies share their bins."""
    typical = problem.data.typical
    return typical * 2.0 ** (math.ceil(2.0 * math.log2(min(width / typical, 1e30))) / 2.0)
