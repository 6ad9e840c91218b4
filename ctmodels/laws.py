"""The protocol between a likelihood and any economy: its law of wealth on fixed bins.

A likelihood calls :func:`wealth_model`, and never asks what kind of economy it has. An economy with
exact derivatives supplies its own :class:`WealthModel` through a method ``_wealth_model``. Any
other needs only ``parameters``, ``replace`` and ``solve(grid=)``, and is differenced numerically.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from inspect import signature
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.parameters import central_difference

SCHEMES = ("centered", "upwind")


class GridNeeds(NamedTuple):
    """What an economy needs of a grid. The default is one that keeps its own, and needs nothing.

    Attributes
    ----------
    widest : float
        The widest cell in which the scheme keeps its order, where most households are.
    span : float
        The distance from the limit that the grid must cover; 0 if the present one will do.
    heavy_tailed : bool
        Whether wealth may have a Pareto tail.
    unbounded : bool
        Whether the part of that tail past the grid is added in closed form.
    node_at_zero : bool
        Whether zero wealth, above the limit, must be a node.
    shape : (int, int)
        The numbers of types and of income states, which limit the number of cells.
    most_cells : float
        A further limit, where the economy has a second asset with a grid of its own.
    """

    widest: float = math.inf
    span: float = 0.0
    heavy_tailed: bool = False
    unbounded: bool = False
    node_at_zero: bool = False
    shape: tuple[int, int] = (1, 2)
    most_cells: float = math.inf


class Reports(Protocol):
    """How a survey reports liquid and illiquid wealth.

    A model of two assets has a ``liquid_limit``, and a method ``reported`` that takes one of these.
    Its wealth is illiquid wealth. The bins of its laws are the survey's own, and their columns are
    the survey's ranges of liquid wealth.
    """

    @property
    def typical_liquid(self) -> float:
        """The median positive holding of liquid wealth."""

    @property
    def liquid(self) -> FloatArray:
        """The edges between the ranges of liquid wealth."""

    @property
    def illiquid(self) -> FloatArray:
        """The edges between the bins of illiquid wealth."""

    def transfers(self, liquid: FloatArray, illiquid: FloatArray) -> list[FloatArray]:
        """Return, for each asset's cells, the chance of a report in each bin; (bins, cells)."""


class BinnedLaw(Protocol):
    """The equilibrium law of wealth on fixed bins, as a function of some parameters.

    After :meth:`solve`, the probability of bin ``k`` and column ``j`` is
    ``bins[k, j] * exp(log_units[k])``. Bin 0 is the atom at the limit. The columns are the income
    states, within each permanent type in turn.
    """

    bins: FloatArray
    log_units: FloatArray

    def start_from(self, other: Any) -> None:
        """Take the first guess from a solved law of the same model on another grid."""

    def solve(self, economy: Any, theta: FloatArray) -> None:
        """Find the equilibrium of ``economy``, whose values of the parameters are ``theta``."""

    def slopes(self) -> FloatArray:
        """Return the derivatives of ``bins``, shape (parameters, bins, columns)."""

    def aggregates(self) -> dict[str, float]:
        """Return the prices, quantities and ratios that macro data can measure."""

    def aggregate_slopes(self) -> FloatArray:
        """Return their derivatives, shape (aggregates, parameters)."""

    def features(self, *, costly: bool = False) -> dict[str, float]:
        """Return what else is worth reporting; ``costly`` adds what takes more solves."""

    def income(self) -> FloatArray:
        """Return labour income, shape (columns,)."""

    def income_slopes(self) -> FloatArray:
        """Return its derivatives, shape (parameters, columns)."""

    def wealth(self) -> WealthDistribution:
        """Return the law itself."""

    def needs(self) -> GridNeeds:
        """Return what this solution needs of a grid."""

    def unresolved(self) -> float:
        """Return the share of wealth that the grid's top distorts."""


class BatchedLaw(BinnedLaw, Protocol):
    """A law that may solve several economies in little more time than one. No law has to."""

    def expect(self, thetas: FloatArray, *, slopes: bool) -> bool:
        """Note the rows of parameters that come next, and say whether that is of any use.

        ``slopes`` says whether those will be wanted too.
        """

    def take(self, k: int) -> bool:
        """Become the law at row ``k``; false where that must be left to :meth:`solve`."""

    def tables(self, first: int) -> FloatArray | None:
        """Return only the probabilities of the bins, for some rows from ``first`` on.

        The shape is (rows, 1 + derivatives, bins, columns). A row that it could not solve is NaN,
        and ``None`` stands for all of them. The law itself must be solved again before it is read.
        """


class WealthModel(Protocol):
    """An economy as a likelihood sees it, for given free parameters.

    Attributes
    ----------
    limit : float
        The borrowing limit.
    exact : bool
        Whether it is solved on the likelihood's own grid, with exact derivatives and income.
    lumpy : bool
        Whether wealth has atoms above the limit, as it has in discrete time.
    """

    limit: float
    exact: bool
    lumpy: bool

    def shape(self) -> tuple[int, int]:
        """Return the numbers of permanent types and of income states."""

    def rough_mean(self) -> float:
        """Return about mean wealth above the limit, cheaply."""

    def aggregate_names(self) -> list[str]:
        """Return the keys of :meth:`BinnedLaw.aggregates`."""

    def tail(self) -> GridNeeds:
        """Return the needs that do not depend on prices, wherever the free parameters go."""

    def needs(self) -> GridNeeds:
        """Return what the economy will need of a grid, in its own unit of wealth."""

    def accurate_grid(self, tol: float) -> FloatArray | None:
        """Return a grid on which its error is below ``tol``; ``None`` if it cannot choose one."""

    def on(self, grid: FloatArray, stride: int = 1) -> BinnedLaw:
        """Return the law on a grid, with ``stride`` of its cells to a bin."""


def wealth_model(economy: Any, names: Sequence[str] = (), scheme: str = "centered") -> WealthModel:
    """Return an economy's law of wealth as a function of the parameters ``names``."""
    own = getattr(economy, "_wealth_model", None)
    return NumericalModel(economy, names) if own is None else own(names, scheme)


def limit_of(economy: Any) -> float:
    """Return an economy's borrowing limit."""
    return float(getattr(economy, "borrowing_limit", 0.0))


class NumericalModel:
    """Any economy with ``solve(grid)``. ``options`` go to that method."""

    exact = False

    def __init__(
        self, economy: Any, names: Sequence[str], *, lumpy: bool = True, **options: Any
    ) -> None:
        self._economy, self._names, self._options = economy, names, options
        self.limit, self.lumpy = limit_of(economy), lumpy

    @cached_property
    def _solved(self) -> Any:
        return self._economy.solve(**self._options)

    def shape(self) -> tuple[int, int]:
        """Return the numbers of permanent types and of income states."""
        return 1, self._solved.wealth.log_mass.shape[1]

    def rough_mean(self) -> float:
        """Return mean wealth above the limit."""
        return float(self._solved.wealth.mean()) - self.limit

    def aggregate_names(self) -> list[str]:
        """Return the names of the equilibrium's aggregates."""
        return list(self._solved.aggregates)

    def needs(self) -> GridNeeds:
        """Return no needs: the economy keeps its own grid."""
        return GridNeeds()

    tail = needs

    def accurate_grid(self, tol: float) -> FloatArray | None:
        """Return ``None``."""
        return None

    def on(self, grid: FloatArray, stride: int = 1) -> BinnedLaw:
        """Return the law, regrouped from the economy's own grid onto the bins."""
        # A histogram has kinks, and a longer step across them would hide a flat direction.
        step = 1e-6 if self.lumpy else 1e-4
        options = dict(self._options)
        if "start" in signature(self._economy.solve).parameters:
            options["start"] = None
        return _NumericalLaw(self._solved.grid, self._names, grid[::stride], step, options)


class _NumericalLaw:
    """A :class:`BinnedLaw` with central differences.

    The economy's grid stays fixed, except that it moves with a borrowing limit that is estimated.
    """

    bins: FloatArray

    def __init__(
        self,
        own_grid: Any,
        names: Sequence[str],
        edges: FloatArray,
        step: float,
        options: dict[str, Any],
    ) -> None:
        self._own_grid, self._names, self._edges = np.asarray(own_grid), names, edges
        self._step, self._options, self.log_units = step, options, np.zeros(edges.size)
        self._slopes: FloatArray | None = None

    def start_from(self, other: Any) -> None:
        pass

    def solve(self, economy: Any, theta: FloatArray) -> None:
        self._economy, self._equilibrium, self._slopes = economy, self._solved(economy), None
        if "start" in self._options:
            self._options["start"] = self._equilibrium
        self.bins = np.exp(self.wealth().log_probabilities(self._edges))

    def _solved(self, economy: Any) -> Any:
        return economy.solve(grid=with_limit(self._own_grid, limit_of(economy)), **self._options)

    def _all_slopes(self) -> FloatArray:
        def outcomes(economy: Any) -> FloatArray:
            solved = self._solved(economy)
            bins = np.exp(solved.wealth.log_probabilities(self._edges))
            return np.append(bins, list(solved.aggregates.values()))

        if self._slopes is None:
            rows = [central_difference(outcomes, self._economy, n, self._step) for n in self._names]
            self._slopes = np.array(rows)
        return self._slopes

    def slopes(self) -> FloatArray:
        return self._all_slopes()[:, : self.bins.size].reshape(-1, *self.bins.shape)

    def aggregates(self) -> dict[str, float]:
        return dict(self._equilibrium.aggregates)

    def aggregate_slopes(self) -> FloatArray:
        return self._all_slopes()[:, self.bins.size :].T

    def features(self, *, costly: bool = False) -> dict[str, float]:
        return {}

    def income(self) -> FloatArray:
        raise InputError(
            "Observed income needs a continuous-time economy with a fixed borrowing limit."
        )

    income_slopes = income

    def wealth(self) -> WealthDistribution:
        return self._equilibrium.wealth

    def needs(self) -> GridNeeds:
        return GridNeeds()

    def unresolved(self) -> float:
        return 0.0


def with_limit(grid: FloatArray, limit: float) -> FloatArray:
    """Return a grid moved to another borrowing limit. A node at zero, above the limit, stays."""
    if limit < 0 and (grid[1:] == 0).any():
        return np.where(grid < 0, grid * (limit / grid[0]), grid)
    return limit + (grid - grid[0])
