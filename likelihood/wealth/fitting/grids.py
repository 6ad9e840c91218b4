"""The grid of a likelihood: shaped by the data, and as fine as the economy needs."""

import math
from typing import NamedTuple

from ctmodels._typing import FloatArray
from ctmodels.errors import NoEquilibriumError
from ctmodels.laws import BinnedLaw
from ctmodels.mesh import Mesh
from likelihood.wealth.fitting.problem import Problem

# What a fit can afford. A solve takes time in proportion to cells times states, until there are so
# many states that the work on each cell's block, which grows with their square, takes over.
_MAX_HALVINGS = 5  # a second-order scheme's error is then a thousandth of the search's
_MAX_UNKNOWNS = 400_000  # cells times states, on the finest grid that a fit tries
_MAX_BLOCK_ENTRIES = 2_000_000  # cells times states squared, likewise
_EXPLORING_CELLS = 2_000  # the most cells in a wide search, which tries many poor economies
_CELLS_PER_BULK_CELL = 4.4  # allows for two halvings, and a tenth for the tail

# The bulk is where most households are, and where cells must be narrow enough for the centred
# scheme. It reaches to a multiple of mean wealth and, unless the tail is Pareto, past the data.
_BULK_OVER_MEAN = 6.0
_BULK_OVER_HIGHEST = 1.1

# The grid ends far enough out that its top does not bend the law where there are data.
_TOP_OVER_MEAN = 12.0
_TOP_OVER_HIGHEST = 3.0
_UNBOUNDED_TOP_OVER_HIGHEST = 30.0  # wealth that is unbounded thins out slowly

# Unbounded wealth spans many powers of ten, so its cells are evenly spaced in logs.
_LOG_CELLS_FROM = 0.1  # of the median: poorer households say little, and get even cells
_LOG_CELL_WIDTH = 0.2  # in a search

# A grid is rebuilt only when its cells are well off the width that the economy needs, because each
# rebuilding restarts the optimiser. The new cells are narrower than needed, so that they last.
TOO_COARSE, _MARGIN_WHEN_REFINING = 1.5, 0.8
NEEDLESSLY_FINE, _MARGIN_WHEN_COARSENING = 4.0, 0.5
_NO_LIMIT = 1e30  # of the median: a finite width that stands for cells of any width


class GridPlan(NamedTuple):
    """What a likelihood's grid is built from, so that it can be built again finer or longer.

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
    def before_fitting(cls, problem: Problem) -> "GridPlan":
        """Return the plan for the problem's economy, as if its wealth had the data's mean."""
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
        cells = min(_MAX_UNKNOWNS // states, _MAX_BLOCK_ENTRIES // states**2) // types
        return int(min(cells, self.problem.tail.most_cells))

    @property
    def _highest(self) -> float:
        data = self.problem.data
        return (data.wealth[-1] if data.censor_point is None else data.censor_point) - data.limit

    @property
    def _bulk(self) -> float:
        """The distance from the limit over which no cell may be wider than ``widest``."""
        pareto = self.problem.tail.heavy_tailed
        return max(
            _BULK_OVER_MEAN * self.problem.data.mean,
            0.0 if pareto else _BULK_OVER_HIGHEST * self._highest,
        )

    @property
    def _narrowest(self) -> float:
        cells = _EXPLORING_CELLS if self.problem.outliers else self.max_cells
        return _CELLS_PER_BULK_CELL * self._bulk / cells

    def mesh(self) -> Mesh:
        """Return the mesh; where its cells are the bins, it has a node at the censoring point."""
        data, tail, widest = self.problem.data, self.problem.tail, max(self.widest, self._narrowest)
        if tail.unbounded:
            scale = _LOG_CELLS_FROM * data.typical
            mesh = Mesh.coarsest(data.limit, scale, widest, self._bulk, _LOG_CELL_WIDTH)
        else:
            mesh = Mesh.coarsest(data.limit, data.typical, widest, self._bulk)
        if tail.node_at_zero:
            mesh = mesh.from_zero()
        elif data.censor_point is not None:
            mesh = mesh.ending_at(self._highest)
        reach = (
            _UNBOUNDED_TOP_OVER_HIGHEST if tail.unbounded else _TOP_OVER_HIGHEST
        ) * self._highest
        mesh = mesh.reaching(max(_TOP_OVER_MEAN * data.mean, reach, self.span))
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
        """Whether a fit may use this grid."""
        return self.halvings <= _MAX_HALVINGS and self.mesh().cells <= self.max_cells

    def finer(self) -> "GridPlan":
        """Return the plan with its cells halved."""
        return self._replace(halvings=self.halvings + 1)

    def adapted_to(self, law: BinnedLaw) -> "GridPlan | None":
        """Return a plan that suits a solved economy, if this one is too short, coarse or fine."""
        needed, span, *_ = law.needs()
        if span:
            return self._replace(span=span)
        matters = Mesh.spacing_at(self.problem.data.typical, self._bulk)
        if TOO_COARSE * max(needed, self._narrowest) < min(self.widest, matters):
            return self._replace(widest=_rounded(_MARGIN_WHEN_REFINING * needed, self.problem))
        if NEEDLESSLY_FINE * max(self.widest, self._narrowest) < min(needed, matters):
            return self._replace(widest=_rounded(_MARGIN_WHEN_COARSENING * needed, self.problem))
        return None


def _rounded(width: float, problem: Problem) -> float:
    """Round a width up to one of a few values, so that similar economies share their bins."""
    typical = problem.data.typical
    return typical * 2.0 ** (math.ceil(2.0 * math.log2(min(width / typical, _NO_LIMIT))) / 2.0)
